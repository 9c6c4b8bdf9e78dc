from lineplan.core.messages import Note, data_check


def test_the_data_check_puts_the_largest_loss_first():
    summary = Note("read", "100 trips", trips=100)
    preset = Note("assumed", "presets")
    estimated = Note("assumed", "no shapes", trips=100)
    unused_row = Note("left out", "a bad row on another day", is_fault=True)
    copies = Note("merged", "copies", trips=10, is_fault=True)
    unmatched = Note("left out", "unknown stops", riders_per_hour=200)
    notes = [summary, preset, estimated, unused_row, copies, unmatched]
    assert data_check(notes, 100, 1000) == [unmatched, copies, estimated, unused_row]
    assert data_check(notes, 100, 5000) == [copies, unmatched, estimated, unused_row]


def test_a_note_says_where_to_look():
    assert Note("read", "", file="stops.txt", row=12).where == "stops.txt, row 12"
    assert Note("read", "", file="stops.txt").where == "stops.txt"

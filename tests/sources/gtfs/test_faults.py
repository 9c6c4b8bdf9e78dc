import pytest
from hypothesis import given
from hypothesis import strategies as st

from lineplan.core.messages import InputError
from lineplan.sources.gtfs.timetable import parse_time_s
from tests.sources.feeds import (
    CALENDAR,
    PLACES_KM,
    feed_files,
    notes,
    patterns,
    read_source,
    rows,
    shapes_txt,
    stops_txt,
    totals,
    trip,
    write_zip,
)

GOOD = "A@07:00 B@07:03 C@07:06"


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (trip(GOOD, route="ghost"), "routes that routes.txt lacks (ghost): t2"),
        (trip(GOOD, service="ghost"), "no calendar file has (ghost): t2"),
        ("A@07:00", "fewer than two stops in stop_times.txt: t2"),
        ("", "fewer than two stops in stop_times.txt: t2"),
        ("A B@07:05", "no time at the first or last stop: t2"),
        ("A@07:00 B@06:50", "an end before the start in stop_times.txt: t2"),
        ("A@07:00 B@07:05!11", "fewer than two stops open to riders: t2"),
        ("A@07:00 far@07:05", "impossible speed"),
    ],
)
def test_unusable_trip_is_named_and_the_rest_is_read(read_feed, bad, reason):
    imported = read_feed(GOOD, bad, stops=stops_txt(PLACES_KM | {"far": (500, 0)}))
    assert totals(imported.network) == (1, 0.1)
    assert reason in notes(imported, "left out")


def test_when_nothing_is_left_the_error_says_why(read_feed):
    with pytest.raises(InputError, match=r"(?s)no trip is left.*ferry route"):
        read_feed(routes=rows("route_id,route_type", "R,4"))


@pytest.mark.parametrize("row", ["", "X,Nowhere,,", "X,Null Island,0,0"])
def test_stop_without_a_position_is_passed_and_named(read_feed, row):
    imported = read_feed("A@07:00 X@07:02 C@07:06", stops=stops_txt(PLACES_KM) + row)
    assert [(p.stops, p.minutes) for p in patterns(imported)] == [(("A", "C"), (6,))]
    assert '"X"' in notes(imported, "left out")


def test_calls_of_an_unknown_trip_are_reported(read_feed):
    stop_times = feed_files()["stop_times.txt"] + "ghost,07:00:00,07:00:00,A,1,0,0\n"
    assert "trips.txt lacks: ghost" in notes(read_feed(stop_times=stop_times), "left out")


def test_rows_given_twice_count_once(read_feed):
    doubled = {name[:-4]: text + text.split("\n", 1)[1] for name, text in feed_files().items()}
    assert patterns(read_feed(**doubled)) == patterns(read_feed())


@pytest.mark.parametrize(
    ("file", "row", "number"),
    [
        ("stops", "A,Again,1,1", 6),
        ("routes", "R,Again,0", 3),
        ("routes", "S,2,bus", 3),
        ("trips", "t1,R,other,,", 3),
        ("stop_times", "t1,7h05,7h05,B,2,0,0", 5),
        ("stop_times", "t1,,,D,,0,0", 5),
        ("calendar", "other,1,1,1,1,1,0,0,20240230,20240628", 3),
    ],
)
def test_one_bad_row_is_named_and_changes_nothing(read_feed, file, row, number):
    imported = read_feed(**{file: feed_files()[f"{file}.txt"] + row})
    assert patterns(imported) == patterns(read_feed())
    assert [(n.file, n.row) for n in imported.notes if n.is_fault] == [(f"{file}.txt", number)]


def test_a_file_of_bad_rows_is_an_error_that_lists_them(read_feed):
    with pytest.raises(InputError) as error:
        read_feed("A@07:00 B@7h05 C@07:61")
    assert 'row 3: arrival_time "7h05"' in str(error.value) and "row 4" in str(error.value)


def test_swapped_coordinates_are_an_error(read_feed):
    stops = rows("stop_id,stop_lat,stop_lon", "A,145.7,-16.9", "B,145.8,-16.9")
    with pytest.raises(InputError, match='row 2: stop_lat "145.7" must be from -90 to 90'):
        read_feed(stops=stops)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read_feed, encoding):
    imported = read_feed(stops=stops_txt(PLACES_KM).replace("Stop A", "Café").encode(encoding))
    assert imported.network.stops[0].name == "Café"
    assert ("windows-1252" in notes(imported, "assumed")) == (encoding == "cp1252")


WHOLE = feed_files(
    trip(GOOD, shape="s"),
    "C@08:00 A@08:10",
    shapes=shapes_txt(s=[(0, 0), (1, 0), (2, 0)]),
    frequencies=rows("trip_id,start_time,end_time,headway_secs", "t2,07:00:00,08:00:00,600"),
    calendar_dates=rows("service_id,date,exception_type", "week,20240102,2"),
)


@given(
    st.sampled_from(sorted(WHOLE)),
    st.integers(0, 5),
    st.integers(0, 9),
    st.sampled_from(["", "0", "-1", "90", "1e300", "nan", "A", '"', "1,5", "999:00:00"]),
)
def test_no_damaged_cell_causes_a_crash(tmp_path_factory, file, row, column, value):
    cells = [line.split(",") for line in WHOLE[file].splitlines()]
    cells[row % len(cells)][column % len(cells[0])] = value
    files = WHOLE | {file: rows(*map(",".join, cells))}
    try:
        imported = read_source(write_zip(tmp_path_factory.getbasetemp() / "damaged.zip", files))
    except InputError:
        return
    assert all(0 < value < 1e6 for p in patterns(imported) for value in p.km + p.minutes)


def test_a_feed_that_went_through_a_spreadsheet(read_feed):
    feed = read_feed(
        agency=rows("sep=;", "Our operators", "Agency ID;Agency Name", "1;Coast Lines"),
        calendar=rows(CALENDAR, "week,1.0,0.0,1.0,1.0,1.0,0.0,0.0,20240101.0,20240628.0"),
        calendar_dates=rows("service_id,date,exception_type", "week,20240305.0,1.0"),
    )
    assert feed.network.name == "Coast Lines"
    assert totals(feed.network) == pytest.approx((1, 0.1))


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("7:05:09 AM", 25509), ("12:30 am", 1800), ("12:00:00 PM", 43200), ("25:00:00.000", 90000)],
)
def test_times_as_a_spreadsheet_shows_them(text, seconds):
    assert parse_time_s(text) == seconds

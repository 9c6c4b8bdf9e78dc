import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lineplan.core.messages import InputError
from lineplan.loading import import_source
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.gtfs import feed as blocks
from lineplan.sources.options import options_of
from lineplan.sources.table_reading import read_table
from tests.sources.feeds import feed_files, rows, shapes_txt, totals, trip, write_zip
from tests.sources.maps import bent_line, box
from tests.sources.test_selection import REGION

CELLS = st.sampled_from(["a", "b", "", " é ", '"x,y"', '"say ""a"""', "1,2"])


def in_blocks(data, size):
    def cut(*_):
        return (data[at : at + size] for at in range(0, len(data), size))

    return Folder("feed", {"t.txt": cut})


@given(
    lines=st.lists(st.tuples(CELLS, CELLS).map(",".join), max_size=30),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    size=st.integers(40, 80),
)
def test_reading_in_blocks_equals_reading_whole(lines, end, encoding, size):
    data = end.join(["A title", "trip_id,stop_id", *lines]).encode(encoding)
    whole = read_table(data, "t.txt", ["trip_id"], ["stop_id"])
    keep = blocks.rows_with("trip_id", ["a", "é"])
    kept = blocks.read_kept(in_blocks(data, size), "t.txt", ["trip_id"], ["stop_id"], keep)
    assert kept.cells.to_dict("index") == whole.where(keep(whole)).cells.to_dict("index")
    assert sorted(kept.problems) == sorted(whole.problems)


def test_a_line_break_in_quotes_may_fall_on_a_blocks_end():
    data = b"trip_id,name,x\n" + b'a,"two\nlines",1\n' * 9
    for size in range(20, 40):
        table = blocks.read_kept(in_blocks(data, size), "t.txt", ["trip_id"], ["name"], None)
        assert (table["name"].tolist(), table.problems) == (["two\nlines"] * 9, [])


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MOST_ROWS", 10, "stop_times.txt has more than 10 rows"),
        ("LARGEST_UNPACKED_BYTES", 300, "stop_times.txt holds .* over the limit"),
        ("MOST_STOPS", 4, "more than 4 stops"),
    ],
)
def test_a_feed_past_a_limit_loads_once_it_is_filtered(
    tmp_path, monkeypatch, limit, value, message
):
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 150)
    feed = write_zip(tmp_path / "feed.zip", REGION)
    with pytest.raises(InputError, match=f"{message}.* an area"):
        import_source(feed)
    for options in ({"area": box(20, -1, 40, 1)}, {"routes": "b2"}):
        assert totals(import_source(feed, options=options_of(**options)).network)[0] == 1


def test_small_files_that_would_fill_the_memory(tmp_path, monkeypatch, read_feed):
    every_second = rows("trip_id,start_time,end_time,headway_secs", *["t1,0:00,999:00,1"] * 3)
    with pytest.raises(InputError, match="more than 10,000,000 departures"):
        read_feed(frequencies=every_second)

    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in feed_files(stop_times="\n" * 51_000_000).items():
            archive.writestr(name, text)
    with pytest.raises(InputError, match="stop_times.txt unpacks to 51 MB, over 200 times"):
        import_source(tmp_path / "feed.zip")

    monkeypatch.setattr(limits, "MOST_SHAPE_CELLS", 5)
    with pytest.raises(InputError, match="Thin out shape s"):
        read_feed(trip("A@07:00 B C@07:09", shape="s"), shapes=shapes_txt(s=[(0, 0), (2, 0)]))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MOST_STREET_POINTS", "street points"),
        ("MOST_ROUTE_STOPS", "relation 1 has more than 2 stops"),
        ("LARGEST_UNPACKED_BYTES", "the limit for this format"),
    ],
)
def test_maps_past_a_limit(read_map, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=message):
        read_map(bent_line())


def test_no_entry_of_a_zip_is_ever_written(server, tmp_path):
    escapes = {"../../escaped.txt": "x", str(tmp_path / "absolute.txt"): "x"}
    data = write_zip(tmp_path / "feed.zip", feed_files() | escapes).read_bytes()
    import_source(server.answer("/feed.zip", data))
    assert sorted(path.suffix for path in tmp_path.rglob("*.*")) == [".download", ".zip"]


def test_stop_times_give_the_same_network_in_blocks(read_feed, monkeypatch):
    """Their columns are categories, which differ from block to block."""
    trips = [f"A@07:{n}0 B C@07:{n}{n + 3}!10 D@07:{n}9" for n in range(6)]
    whole = read_feed(*trips).network
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 150)
    assert read_feed(*trips).network.routes == whole.routes
    assert totals(whole) == pytest.approx((6, 6 * 9 / 60))

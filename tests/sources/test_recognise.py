import pytest

from lineplan.core.messages import InputError
from lineplan.sources import limits
from tests.sources.feeds import (
    TUESDAY,
    feed_files,
    notes,
    read_source,
    totals,
    write_folder,
    write_zip,
)

FEED = feed_files()


@pytest.mark.parametrize("inside", ["", "gtfs/", "export/gtfs/", "gtfs\\", "../"])
def test_zipped_feed_is_read_without_extracting(tmp_path, inside):
    path = write_zip(tmp_path / "upload", FEED | {"__MACOSX/._stops.txt": "\0"}, inside)
    assert totals(read_source(path).network) == (1, 0.1)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("inside", [".", "gtfs"])
def test_unzipped_feed_in_any_letter_case(tmp_path, inside):
    write_folder(tmp_path / inside, {name.title(): text for name, text in FEED.items()})
    assert totals(read_source(str(tmp_path)).network) == (1, 0.1)


def test_folder_that_holds_the_zip_among_others(tmp_path):
    write_zip(tmp_path / "feed.zip", FEED)
    write_zip(tmp_path / "photos.zip", {"bus.jpg": ""})
    (tmp_path / "broken.zip").write_text("half a download")
    assert totals(read_source(tmp_path).network) == (1, 0.1)


def test_two_feeds_are_not_chosen_between(tmp_path):
    write_zip(tmp_path / "2023.zip", FEED)
    write_zip(tmp_path / "2024.zip", FEED)
    with pytest.raises(InputError, match="2 networks.*2023.zip.*2024.zip"):
        read_source(tmp_path)


def test_zipped_tables_take_the_uploads_name_and_note_a_date(tmp_path, cases):
    tables = {path.name: path.read_bytes() for path in (cases / "common-lines").iterdir()}
    imported = read_source(write_zip(tmp_path / "tmp1", tables), TUESDAY, name="town.zip")
    assert (imported.network.name, imported.settings_origin) == ("town", "town.zip/settings.toml")
    assert "the date had no effect" in notes(imported, "left out")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"report.pdf": ""}, "stops.txt, routes.txt, trips.txt, stop_times.txt.*report.pdf"),
        ({}, "holds no files"),
        (feed_files(trips=None), "lacks trips.txt"),
        ({"stops.csv": ""}, "lacks links.csv"),
        ({"inner.zip": ""}, "give the zip that is inside"),
    ],
)
def test_zip_that_is_no_feed(tmp_path, content, message):
    with pytest.raises(InputError, match=f"^mine.zip .*{message}"):
        read_source(write_zip(tmp_path / "tmp1", content), name="mine.zip")


def _locked(data):
    flags = data.index(b"PK\x01\x02", data.rindex(b"stops.txt") - 46) + 8
    return data[:flags] + b"\x01" + data[flags + 1 :]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:200], "damaged"),
        (lambda data: b"<html>Not found</html>", "no zip file"),
        (lambda data: data.replace(b"Stop A", b"Stop Z"), "stops.txt cannot be unpacked"),
        (_locked, "password"),
    ],
)
def test_damaged_or_locked_zip(tmp_path, damage, message):
    path = write_zip(tmp_path / "feed.zip", FEED)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_source(path)


def test_oversized_file_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read_source(write_zip(tmp_path / "feed.zip", FEED))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("missing.zip", "no such file or folder"),
        ("", "No source"),
        ("city.osm.pbf", "is no OpenStreetMap file"),
        ("stops.txt", "Give the folder"),
        ("notes.doc", "neither a zip nor a folder"),
    ],
)
def test_other_sources_say_what_to_give(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(
        write_folder(tmp_path, {"city.osm.pbf": "", "stops.txt": "", "notes.doc": ""})
    )
    with pytest.raises(InputError, match=message):
        read_source(source)

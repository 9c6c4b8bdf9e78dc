"""The catalogue, Nominatim and Overpass, played by a server on loopback."""

import io
import json
import re

import pytest

import lineplan
from lineplan.cli import main
from lineplan.core.messages import InputError
from lineplan.loading import import_source
from lineplan.sources.options import options_of
from lineplan.sources.web.catalogue import fetch_catalogue
from tests.sources.feeds import feed_files, notes, patterns, totals, write_zip
from tests.sources.maps import bent_line, box
from tests.sources.servers import Reply, catalogue_csv, place, refusing

CITY, DIRECT, LATEST = "location.municipality", "urls.direct_download", "urls.latest"
OVERPASS = "/api/interpreter"


@pytest.fixture
def catalogue(server):
    url = server.answer("/latest.zip", write_zip(io.BytesIO(), feed_files()).getvalue())
    gone = server.url("/gone.zip")
    feeds = catalogue_csv(
        {"id": "mdb-1", "provider": "Old", CITY: "São Brás", DIRECT: url, "status": "inactive"},
        {"id": "mdb-2", "provider": "Buses, Ltd", CITY: "São Brás", DIRECT: gone, LATEST: url}
        | {"urls.license": "https://licence.test"},
        {"id": "mdb-3", "provider": "Live", CITY: "São Brás", DIRECT: url, "data_type": "gtfs_rt"},
        {"id": "mdb-4", "provider": "Older", CITY: "São Brás", DIRECT: url}
        | {"status": "deprecated", "redirect.id": "mdb-2"},
        {"id": "tld-5", "provider": "Brasside Rail", DIRECT: url, "urls.authentication_type": "1"},
    )
    server.answer("/feeds_v2.csv", feeds)


@pytest.mark.parametrize(
    ("words", "ids"),
    [
        ("SAO bras", ["mdb-2", "mdb-1"]),
        ("bras", ["mdb-2", "mdb-1", "tld-5"]),
        ("buses, ltd (", ["mdb-2"]),
        ("Atlantis", []),
    ],
)
def test_search_by_city_or_agency_puts_running_feeds_first(catalogue, words, ids):
    assert [entry.id for entry in fetch_catalogue().search(words)] == ids


def test_from_a_city_name_to_its_network_on_the_command_line(catalogue, capsys):
    assert main(["feeds", "São", "Brás", "--json"]) == 0
    source = json.loads(capsys.readouterr().out)["feeds"][0]["source"]
    assert main(["inspect", source, "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (source, record["trips"]) == ("catalogue:mdb-2", 1)
    assert "https://licence.test" in json.dumps(record["report"])


def test_entries_that_are_replaced_locked_or_unknown(catalogue):
    assert "successor is mdb-2" in notes(import_source("catalogue:mdb-4"), "assumed")
    for feed_id, message in (("tld-5", "needs a key"), ("mdb-3", "no timetable feed with the id")):
        with pytest.raises(InputError, match=message):
            import_source(f"catalogue:{feed_id}")


@pytest.mark.parametrize("body", ["<html>Maintenance</html>", "", catalogue_csv()])
def test_a_reply_that_is_no_catalogue(server, body):
    server.answer("/feeds_v2.csv", body)
    with pytest.raises(InputError, match="other than its list of feeds"):
        fetch_catalogue()


def test_offline_search_exits_as_bad_input(server, monkeypatch, capsys):
    with refusing() as nowhere:
        monkeypatch.setenv("LINEPLAN_CATALOGUE_URL", nowhere)
        assert main(["feeds", "Alderport"]) == 2
    assert "offline" in capsys.readouterr().err


@pytest.mark.parametrize("as_point", [False, True])
def test_a_place_by_name_is_cut_to_its_outline(server, as_point):
    found = [
        place("Hotel Alder, Elsewhere", box(50, 0, 51, 1), "tourism"),
        place("Alder, Equatoria", box(-0.1, -1, 1.5, 1), as_point=as_point),
        place("Alder, Farland", box(90, 0, 91, 1)),
    ]
    server.answer("/search", json.dumps(found))
    server.answer(OVERPASS, bent_line().xml())
    typed = 'Alder"];out; & Co'
    imported = import_source(f"osm:{typed}")
    assert (imported.network.name, len(imported.network.stops)) == ("Alder", 2)
    assert 'could also be "Alder, Farland"' in notes(imported, "assumed")
    search, query = server.asked
    assert search.values["q"] == typed and "Alder" not in query.values["data"]


def test_a_drawn_area_is_asked_for_in_overpass_order(server):
    server.answer(OVERPASS, bent_line().xml())
    assert totals_km(lineplan.load("osm", area="9.9,-0.1,10.1,0.2")) == pytest.approx(3, 1e-3)
    asked = re.search(r"\(([-\d.,]+)\)", server.asked[0].values["data"])[1]
    assert list(map(float, asked.split(","))) == pytest.approx([-0.1, 9.9, 0.2, 10.1], abs=0.01)


def totals_km(imported):
    return sum(sum(pattern.km) for pattern in patterns(imported))


def test_streets_are_downloaded_once_around_a_feed(server, tmp_path):
    server.answer(OVERPASS, bent_line().xml())
    feed = write_zip(tmp_path / "feed.zip", feed_files())
    imported = import_source(feed, options=options_of(streets="osm"))
    assert totals_km(imported) == pytest.approx(3, 1e-3)
    assert (totals(imported.network), len(server.asked)) == (pytest.approx((1, 0.1)), 1)


def remark(text):
    return bent_line().xml(remark=f"<remark> runtime error: {text} </remark>\n")


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (remark('Query timed out in "query" at line 3 after 181 seconds.'), "gave up.*timed out"),
        (remark("Query run out of memory using about 2048 MB of RAM."), "gave up.*memory"),
        (bent_line().xml()[:-30], "cut short"),
        ("<html><p>Error: the server is probably too busy</p></html>", "other than map data"),
        (Reply(status=429), "busy"),
        (Reply(status=504), "busy"),
        (Reply(status=400), "HTTP 400"),
    ],
    ids=range(7),
)
def test_a_failed_query_is_an_error_and_never_a_smaller_city(server, reply, message):
    area = options_of(area=box(-1, -1, 3, 1))
    server.answer(OVERPASS, reply)
    with pytest.raises(InputError, match=message):
        import_source("osm", options=area)
    server.answer(OVERPASS, bent_line().xml())
    assert len(import_source("osm", options=area).network.stops) == 3


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("[]", 'no town or district called "Alder"'),
        ('{"error": {"code": 400, "message": "Nothing to search for."}}', "other than places"),
        (Reply("<html>Access blocked</html>", 403), "HTTP 403"),
        (json.dumps([place("Alderland", box(0, 0, 100, 100))]), r"spans 10,\d+ km²"),
    ],
    ids=range(4),
)
def test_places_that_cannot_be_had(server, reply, message):
    server.answer("/search", reply)
    with pytest.raises(InputError, match=message):
        import_source("osm:Alder")
    assert [request.path for request in server.asked] == ["/search"]

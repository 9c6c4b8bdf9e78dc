"""The catalogue, Nominatim and Overpass, played by a server on loopback."""

import io
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import shapely

import lineplan
from lineplan.cli import main
from lineplan.core.messages import InputError
from lineplan.loading import import_source
from lineplan.sources.area import parse_area, square_km
from lineplan.sources.options import options_of
from lineplan.sources.web.catalogue import fetch_catalogue, find_feeds
from lineplan.sources.web.openstreetmap import fetch_map, find_place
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
    assert [entry.id for entry in find_feeds(words)[0]] == ids


OPERATORS = [
    ("Boston", 42.36, -71.06, "us", "Massachusetts Bay"),
    ("Philadelphia", 39.95, -75.16, "us", "Southeastern Pennsylvania"),
    ("Denver", 39.74, -104.98, "us", "Regional Transportation District (RTD)"),
    ("Minneapolis", 44.98, -93.27, "us", "Metro Transit"),
    ("San Jose", 37.34, -121.89, "us", "Santa Clara Valley"),
    ("Pittsburgh", 40.44, -80.0, "us", "Port Authority of Allegheny"),
    ("Salt Lake City", 40.76, -111.89, "us", "Utah Transit"),
    ("Sydney", -33.87, 151.21, "au", "Transport for New South Wales"),
    ("Oslo", 59.91, 10.74, "no", "Entur"),
    ("Amsterdam", 52.37, 4.89, "nl", "OVapi"),
    ("Copenhagen", 55.69, 12.57, "dk", "Rejseplanen"),
    ("München", 48.14, 11.58, "de", "Münchner Verkehrsgesellschaft"),
    ("Wroclaw", 51.11, 17.03, "pl", "MPK Wrocław"),
    ("Freiburg, Germany", 48.0, 7.85, "de", "Freiburger Verkehrs AG"),
]


def test_a_citys_operator_is_among_the_first_five(server, reference):
    server.answer("/feeds_v2.csv", (reference / "data/catalogue/feeds_v2.csv").read_bytes())
    catalogue = fetch_catalogue()
    for city, lat, lon, country, operator in OPERATORS:
        outline = place(city, (lon - 0.1, lat - 0.1, lon + 0.1, lat + 0.1))
        server.answer("/search", json.dumps([outline | {"address": {"country_code": country}}]))
        titles = [entry.title for entry in catalogue.search(city, find_place(city)[0])[:5]]
        assert any(operator in title for title in titles), (city, titles)


def test_a_feed_is_found_by_a_town_that_it_covers(server, command):
    corners = {"minimum_longitude": 9, "maximum_longitude": 11}
    corners |= {"minimum_latitude": -1, "maximum_latitude": 1}
    entry = {f"location.bounding_box.{key}": value for key, value in corners.items()}
    server.answer(
        "/feeds_v2.csv", catalogue_csv(entry | {"id": "mdb-1", "provider": "Bus", CITY: "Aach"})
    )
    for town, east_km, ids in (("Zell", 0, ["mdb-1"]), ("Far", 500, [])):
        server.answer("/search", json.dumps([place(town, box(east_km, 0, east_km + 1, 1))]))
        assert [feed["id"] for feed in command("feeds", town, "--json")["feeds"]] == ids


def test_without_the_place_search_names_still_match(catalogue, server):
    server.answer("/search", "[]", Reply(status=403))
    assert find_feeds("Buses")[1] == ()
    found, (note,) = find_feeds("Brasside")
    assert [entry.id for entry in found] == ["tld-5"] and "by name alone" in note.text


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


def test_every_window_of_a_feed_shares_one_download(server, tmp_path):
    server.answer(OVERPASS, bent_line().xml())
    trips = "A@07:10 B@07:13", "B@12:10 C@12:13"
    feed = write_zip(tmp_path / "feed.zip", feed_files(*trips))
    for window in ("07:00-09:00", "12:00-13:00", "06:00-18:00"):
        import_source(feed, "2024-03-05", window, options=options_of(streets="osm"))
    assert len(server.asked) == 1


def test_a_distant_island_does_not_bring_in_the_sea(server):
    """One box around both would hold 110 x 102 km."""
    parts = [parse_area(box(-1, -1, 3, 1)), parse_area(box(-107, 100, -106, 101))]
    outline = shapely.geometry.mapping(shapely.MultiPolygon(parts))
    server.answer("/search", json.dumps([place("Port", outline)]))
    server.answer(OVERPASS, bent_line().xml())
    assert len(import_source("osm:Port").network.stops) == 3
    boxes = set(
        re.findall(r"\(([-\d.]+),([-\d.]+),([-\d.]+),([-\d.]+)\)", server.asked[1].values["data"])
    )
    asked = [shapely.box(*map(float, (w, s, e, n))) for s, w, n, e in boxes]
    assert all(shapely.union_all(asked).covers(parts))
    assert sum(map(square_km, asked)) == pytest.approx(5 * 3 + 2 * 2, rel=0.02)


def test_after_too_many_requests_overpass_gets_30_seconds_also_from_the_next_run(server):
    server.answer(OVERPASS, *[Reply(status=429)] * 3, bent_line().xml())
    area = options_of(area=box(-1, -1, 3, 1))
    with pytest.raises(InputError, match="HTTP 429"):
        import_source("osm", options=area)
    assert import_source("osm", options=area)
    assert (len(server.asked), server.pauses_s) == (4, [30, 30, 30])


def test_a_long_pause_that_a_service_asks_for_is_kept(server):
    server.answer(OVERPASS, Reply(status=429, headers={"Retry-After": "600"}))
    for message in ("HTTP 429", "Try again in 10 min"):
        with pytest.raises(InputError, match=message):
            import_source("osm", options=options_of(area=box(-1, -1, 3, 1)))
    assert len(server.asked) == 1


def test_places_are_asked_for_a_second_apart(server):
    server.answer("/search", json.dumps([place("Alder", box(0, 0, 1, 1))]))
    for name in ("Alder", "Birch", "Alder"):
        find_place(name)
    assert (len(server.asked), server.pauses_s) == (2, [1])


def test_workers_that_need_the_same_map_ask_once(server):
    server.answer(OVERPASS, bent_line().xml())
    with ThreadPoolExecutor(4) as workers:
        fetched = list(workers.map(fetch_map, [[(9.9, -0.1, 10.1, 0.1)]] * 4, "ABCD"))
    assert (len({download.path for download in fetched}), len(server.asked)) == (1, 1)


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
        (Reply(status=406), "refuses this computer.*LINEPLAN_OVERPASS_URL"),
    ],
    ids=range(8),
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

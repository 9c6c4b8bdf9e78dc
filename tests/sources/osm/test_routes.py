import bz2
import gzip
import re

import numpy as np
import osmium
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lineplan
from lineplan.core.messages import InputError
from lineplan.exports.geojson import to_geojson
from lineplan.loading import import_source, problem_of
from lineplan.sources.osm.stops import shortest_order
from tests.sources.feeds import notes, patterns
from tests.sources.maps import Map, bent_line, box


def km(*values):
    return pytest.approx(values, abs=0.002)


def names(imported):
    stops = imported.network.stop_by_id
    return ["".join(stops[stop].name for stop in pattern.stops) for pattern in patterns(imported)]


def _as_pbf(data, path):
    with osmium.SimpleWriter(osmium.io.File(str(path), "pbf")) as writer:
        for element in osmium.FileProcessor(osmium.io.FileBuffer(data, "osm")):
            writer.add(element)


@pytest.mark.parametrize(
    "save",
    [
        lambda data, path: path.write_bytes(data),
        lambda data, path: path.write_bytes(gzip.compress(data)),
        lambda data, path: path.write_bytes(bz2.compress(data)),
        lambda data, path: path.write_text(bent_line().xml(backwards=True)),
        lambda data, path: path.write_bytes(re.sub(rb' (id|ref)="', rb' \1="-', data)),
        _as_pbf,
    ],
    ids=["xml", "gz", "bz2", "relations first", "drawn in an editor", "pbf"],
)
def test_every_format_gives_the_route_along_its_ways(tmp_path, save):
    save(bent_line().xml().encode(), tmp_path / "upload")
    (pattern,) = patterns(import_source(tmp_path / "upload"))
    assert pattern.km == km(1, 2)
    assert [len(hop) for hop in pattern.shapes] == [2, 4]
    assert pattern.minutes == pytest.approx((2 + 25 / 60, 4 + 25 / 60), abs=0.01)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(bent_line().xml().encode() * 99)[:-20], "cut short"),
        (bent_line().xml().replace("</way>", "", 1).encode(), "damaged.*<way>"),
        (bent_line().xml().replace('lat="0.0', 'lat="x').encode(), "damaged"),
        (b"\0\0\0\r\n\tOSMHeader\x18" + bytes(40), "damaged"),
        (bent_line().xml(remark="<remark>runtime error: x</remark>").encode(), "incomplete"),
        (Map().xml().encode(), "no stops and no streets"),
    ],
    ids=range(6),
)
def test_damaged_files(tmp_path, data, message):
    (tmp_path / "town.osm").write_bytes(data)
    with pytest.raises(InputError, match=f"^town.osm .*{message}"):
        import_source(tmp_path / "town.osm", name="town.osm")


def test_a_stop_position_and_its_platform_are_one_stop(read_map):
    town = Map()
    edge = town.way((0.98, 0.01), (1.02, 0.01), role="platform", highway="platform")
    members = town.stop("A", 0), town.platform("A", 0), edge, town.stop("", 1)
    town.relation(edge, members[-1], public_transport="stop_area", name="B")
    town.route(*members, town.way((0, 0), (1, 0)))
    stops = read_map(town).network.stops
    assert [(stop.name, stop.lat, stop.station) for stop in stops] == [
        ("A", 0, None),
        ("B", 0, "r1"),
    ]


def test_a_long_platform_without_a_name_is_no_further_stop(read_map):
    town = Map()
    edge = town.way((1, 0.01), (1.12, 0.01), role="platform", highway="platform")
    town.route(town.stop("A", 0), town.stop("B", 1), edge, town.way((0, 0), (1, 0)))
    assert names(read_map(town)) == ["AB"]


@pytest.mark.parametrize(("listed", "kept"), [("ADXBEC", "ABCDE"), ("ABCDEX", "ABCDEX")])
def test_a_stop_far_from_the_ways_goes_only_from_a_jumbled_list(read_map, listed, kept):
    town = Map()
    places = {name: (east, 0) for east, name in enumerate("ABCDE")} | {"X": (4, 1)}
    town.route(*(town.stop(name, *places[name]) for name in listed), town.way((0, 0), (4, 0)))
    imported = read_map(town)
    assert names(imported)[0] == kept
    assert ("500 m from their route's ways" in notes(imported, "left out")) == ("X" not in kept)


@pytest.mark.parametrize(
    ("options", "locked"),
    [({}, ("RE",)), ({"area": box(-1, -1, 9, 9)}, ("RE",)), ({"modes": ["bus", "rail"]}, ())],
)
def test_trains_beside_a_towns_buses_are_planned_only_if_chosen(read_map, options, locked):
    town = bent_line()
    town.route(town.stop("N", 0, 0.1), town.stop("Far", 5, 5), ref="RE", route="train")
    imported = read_map(town, **options)
    assert problem_of(imported).settings.locked_routes == locked
    assert ("plans leave them alone" in notes(imported, "assumed")) == bool(locked)


def test_platforms_without_stop_positions_are_used(read_map):
    town = Map()
    way = town.way((0, 0), (0.5, 0), (0.5, 0.5), (1.5, 0.5))
    town.route(town.platform("A", 0.1), town.platform("B", 1, 0.51), way)
    imported = read_map(town)
    assert patterns(imported)[0].km == km(1.4)
    assert "Platforms stand in" in notes(imported, "read")


def test_a_route_without_ways_takes_the_streets_or_else_an_estimate(read_map):
    town = Map()
    town.route(town.platform("A", 0), town.platform("B", 1), town.platform("C", 3))
    bare = read_map(town)
    assert patterns(bare)[0].km == km(1.15, 2.3)
    assert "1.15 times the straight line" in notes(bare, "assumed")
    town.way((0, 0), (0.5, 0), (0.5, -0.25), (0.7, -0.25), (0.7, 0), (1, 0))
    assert patterns(read_map(town))[0].km == km(1.5, 2.3)


def test_a_clipped_relation_gives_what_the_extract_has(read_map):
    town = bent_line()
    town.route(town.stop("C", 2), town.stop("D", 9), ("way", 77, ""), ref="far")
    town.clip((0, 0), (9, 0))
    imported = read_map(town)
    assert (names(imported), patterns(imported)[0].km) == (["BC"], km(2))
    assert "others are kept, on 1 route (1)" in notes(imported, "left out")
    assert "fewer than two stops in the extract, of 1 route (far)" in notes(imported, "left out")


def test_a_roundabout_is_driven_from_entry_to_exit(read_map):
    town = Map()
    ring = town.way((1, 0), (1.1, -0.1), (1.2, 0), (1.1, 0.1), (1, 0), junction="roundabout")
    ways = town.way((0, 0), (1, 0)), ring, town.way((1.1, 1), (1.1, 0.1))
    town.route(town.stop("A", 0), town.stop("B", 1.1, 1), *ways)
    assert patterns(read_map(town))[0].km == km(1 + 3 * 0.1 * 2**0.5 + 0.9)


def test_a_road_driven_twice_keeps_the_listed_order(read_map):
    town = Map()
    stops = [town.stop(name, east) for name, east in zip("ACB", (0, 3, 1), strict=True)]
    town.route(*stops, town.way((0, 0), (1, 0)), *[town.way((1, 0), (3, 0))] * 2)
    imported = read_map(town)
    assert (names(imported), patterns(imported)[0].km) == (["ACB"], km(3, 2))


def test_an_old_relation_with_jumbled_members_runs_both_ways(read_map):
    town = Map()
    stops = [town.stop("ABCDE"[east], east, role="") for east in (0, 3, 1, 4, 2)]
    town.route(*stops, *(town.way((x, 0), (x + 1, 0)) for x in (2, 0, 3, 1)), version="1")
    imported = read_map(town)
    assert names(imported) == ["ABCDE", "EDCBA"]
    assert "not listed in driving order" in notes(imported, "assumed")


@given(st.lists(st.integers(0, 500), min_size=2, max_size=12, unique=True))
def test_stops_on_a_street_never_keep_an_order_that_zigzags(places):
    east_m = 400.0 * np.array(places)
    order = shortest_order(np.column_stack([east_m, 0 * east_m]))
    assert sorted(order) == list(range(len(places)))
    assert np.abs(np.diff(east_m[order])).sum() <= 1.4 * np.ptp(east_m) + 1e-6


def test_lines_by_master_or_by_number_and_place(read_map):
    town = Map()
    a, b, x, y = (town.stop(name, east) for name, east in zip("ABXY", (0, 1, 30, 31), strict=True))
    there, back = town.route(a, b, ref="7"), town.route(b, a, ref="Bus 7")
    town.relation(there, back, type="route_master", ref="7", interval="00:20", colour="red")
    for stops in ((a, b), (b, a), (x, y)):
        town.route(*stops, route="tram", operator="Trams & <Co>")
    town.route(a, b, ref="N1", by_night="yes")
    town.route(a, b, ref="F", route="ferry")
    imported = read_map(town)
    assert [(r.id, r.mode, r.color, r.direction_frequency) for r in imported.network.routes] == [
        ("1-r4", "tram", None, {0: 6, 1: 6}),
        ("1-r6", "tram", None, {0: 6}),
        ("7", "bus", "#ff0000", {0: 3, 1: 3}),
    ]
    assert re.search(r"night route \(N1\).*ferry route \(F\)", notes(imported, "left out"))
    assert len(read_map(town, agencies="trams & <co>").network.routes) == 2


def square(*ways_km, repeat=False, **tags):
    town = Map()
    corners = [(0, 0), (0, 1), (1, 1), (1, 0)]
    stops = [town.stop(name, *corner) for name, corner in zip("ABCD", corners, strict=True)]
    town.route(*stops, *stops[:repeat], *(town.way(*way) for way in ways_km), **tags)
    return town


RING = ((0, 0), (0, 1), (1, 1)), ((1, 1), (1, 0), (0, 0))


@pytest.mark.parametrize(
    ("town", "stops"),
    [
        (square(*RING, roundtrip="yes"), "ABCDA"),
        (square(*RING, roundtrip="yes", repeat=True), "ABCDA"),
        (square(*RING), "ABCDA"),
        (square(roundtrip="yes"), "ABCDA"),
        (square(*RING, roundtrip="no"), "ABCD"),
        (square(((0, 0), (0, 1), (1, 1), (1, 0)), roundtrip="yes"), "ABCD"),
        (bent_line(roundtrip="yes"), "ABC"),
    ],
    ids=range(7),
)
def test_a_ring_goes_on_to_its_first_stop(read_map, town, stops):
    assert names(read_map(town)) == [stops]


def test_a_round_trip_is_scored_like_one_that_repeats_its_first_stop(reference, command):
    case = reference / "cases/faults/osm-roundtrip"
    short, repeated = (
        command("evaluate", case / name, "--demand", case / "od.csv", "--json")
        for name in ("map.osm", "repeated.osm")
    )
    # Six trips an hour round a square of 2 km.
    assert (short["unserved_riders"], short["vehicle_km"]) == (0, pytest.approx(48, rel=0.005))
    assert short["travel_time_min"] == pytest.approx(repeated["travel_time_min"])


@pytest.mark.parametrize("code_page", ["cp1252", "ascii"])
@pytest.mark.parametrize("folder", ["Jürgen", "Иван"])
def test_a_path_with_any_letters(tmp_path, monkeypatch, folder, code_page):
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    (tmp_path / folder).mkdir()
    _as_pbf(bent_line().xml().encode(), tmp_path / "town.pbf")
    path = (tmp_path / "town.pbf").rename(tmp_path / folder / "town.pbf")
    assert patterns(import_source(path))[0].km == km(1, 2)


def test_exports_credit_openstreetmap(tmp_path):
    problem = lineplan.load(bent_line().write(tmp_path / "town.osm"))
    assert (
        "© OpenStreetMap contributors"
        in to_geojson(problem, lineplan.evaluate(problem))["attribution"]
    )


@pytest.mark.slow
def test_monaco_and_freiburg_give_fronts(reference):
    monaco = lineplan.load(reference / "data/osm/monaco.osm.pbf")
    buses = [route for route in monaco.network.routes if route.mode == "bus"]
    assert [(route.name, len(route.patterns)) for route in buses] == [(n, 2) for n in "12456"]
    assert len(lineplan.front(monaco).plans) >= 5

    trams = lineplan.load(reference / "data/osm/freiburg.osm.bz2", modes=["tram"])
    line_1 = trams.network.route_by_id["1"]
    assert line_1.direction_frequency == {0: 12, 1: 12}  # interval:peak=5
    assert [9 < sum(pattern.km) < 11 for pattern in line_1.patterns] == [True, True]
    assert len(lineplan.front(trams).plans) >= 5

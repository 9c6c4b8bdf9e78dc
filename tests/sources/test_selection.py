"""Filters, fixed service and several feeds."""

import json
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lineplan
from lineplan.cli import main
from lineplan.core.messages import InputError
from lineplan.loading import import_source
from lineplan.sources.area import parse_area
from lineplan.sources.options import options_of
from lineplan.sources.selection import narrowed
from tests.sources.feeds import (
    CALENDAR,
    REGION,
    feed_files,
    lat_lon,
    notes,
    patterns,
    rows,
    stops_txt,
    totals,
    write_folder,
    write_zip,
)
from tests.sources.maps import bent_line, box

TOWN = box(-0.5, -1, 2.5, 1)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return write_zip(tmp_path_factory.mktemp("feeds") / "region.zip", REGION)


def read(source, **options):
    return import_source(source, options=options_of(**options))


@pytest.mark.parametrize(
    ("options", "ids"),
    [
        ({"agencies": "town transport"}, "b1 t1"),
        ({"agencies": "S", "modes": "Bus"}, "b2"),
        ({"modes": ["tram", "rail"]}, "r1 t1"),
        ({"routes": ["1", "t1"]}, "b1 b2 t1"),
        ({"routes": "1", "area": TOWN}, "b1"),
        ({"area": box(20, -1, 40, 1)}, "b2"),
    ],
)
def test_filters(region, options, ids):
    assert list(read(region, **options).network.route_by_id) == ids.split()


def test_an_area_cuts_a_trip_after_its_blank_times_are_filled_in(region):
    imported = read(region, area=TOWN)
    (train,) = imported.network.route_by_id["r1"].patterns
    assert train.stops == ("C", "B", "A")
    assert train.minutes == pytest.approx((1.15, 1.15), abs=0.001)
    assert "outside the area, of 1 route (RE)" in notes(imported, "left out")


@settings(max_examples=20)
@given(
    agencies=st.lists(st.sampled_from(["T", "State Lines"]), max_size=2),
    modes=st.lists(st.sampled_from(["bus", "tram", "rail"]), max_size=2),
    edges_km=st.sets(st.sampled_from([-1, 0.5, 1.5, 9, 30.5, 40]), min_size=2, max_size=2),
    others_fixed=st.booleans(),
)
def test_filtering_while_reading_equals_filtering_afterwards(
    region, agencies, modes, edges_km, others_fixed
):
    area = box(min(edges_km), -1, max(edges_km), 1)
    options = options_of(agencies=agencies, modes=modes, area=area, others_fixed=others_fixed)

    def outcome(make):
        try:
            imported = make()
        except InputError:
            return None
        minutes = [(p.stops, p.frequency, round(sum(p.minutes), 3)) for p in patterns(imported)]
        return minutes, imported.network.stops, imported.fixed_routes

    late = outcome(lambda: narrowed(import_source(region), options.selection))
    assert outcome(lambda: import_source(region, options=options)) == late


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agencies": ["T", "State Line"]}, 'no agency "State Line". Did you mean "State Lines"'),
        ({"routes": "99"}, 'no route "99". Choose from "1", "Red", "RE"'),
        ({"modes": "boat"}, "Choose from bus, tram, metro, rail"),
        ({"modes": "metro"}, "no running route has mode metro. It has bus, rail, tram"),
        ({"area": "-1,9,1,11"}, "longitude comes before latitude"),
        ({"area": "1,2,3"}, "not four numbers"),
        ({"area": "11,0,10,1"}, "from west to east"),
        ({"area": (4e5, 5e6, 5e5, 6e6)}, "not in degrees"),
        ({"area": {"type": "Point", "coordinates": [1, 2]}}, "encloses nothing"),
        ({"area": {"features": 3}}, "not GeoJSON"),
        ({"area": "missing.geojson"}, "no such file"),
        ({"others_fixed": True}, "No route is left out"),
        ({"headway_min": 0}, "Give 1 to 240"),
    ],
)
def test_bad_filters_say_what_to_give(region, options, message):
    with pytest.raises(InputError, match=message):
        read(region, **options)


def test_an_outline_that_crosses_itself_keeps_both_halves(tmp_path):
    bow_tie = {"type": "Polygon", "coordinates": [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]]}
    (tmp_path / "area.json").write_text(json.dumps({"features": [{"geometry": bow_tie}]}))
    assert parse_area(tmp_path / "area.json").area == 2


def test_a_box_west_of_greenwich_is_no_flag(region, capsys):
    assert (
        main(["inspect", str(region), "--area", "-1,-1,10.1,1", "--mode", "bus,tram", "--json"])
        == 0
    )
    assert json.loads(capsys.readouterr().out)["routes"] == 2


def test_fixed_routes_carry_riders_and_never_change(region):
    problem = lineplan.load(
        region,
        window="07:00-08:00",
        modes=["bus"],
        area=TOWN,
        others_fixed=True,
        settings={"locked_routes": []},
    )
    assert problem.settings.locked_routes == ("r1", "t1")
    plans = lineplan.front(problem).plans
    assert len(plans) > 1
    for result in plans:
        fixed = [scored for scored in result.score.lines if scored.line.base != "b1"]
        assert [(route.line.frequency, route.line.express) for route in fixed] == [(1, False)] * 2
    assert any(line.boardings.sum() for line in lineplan.evaluate(problem).lines[1:])


def test_an_area_alone_fixes_the_routes_outside_it(region):
    imported = read(region, area=TOWN, others_fixed=True)
    assert (imported.fixed_routes, len(imported.network.stops)) == (("b2",), 5)


def test_a_sources_own_riders_outside_the_selection_are_reported(tmp_path):
    tables = {
        "stops.csv": rows("stop_id", "A", "B", "C"),
        "links.csv": rows("from,to,km,minutes", "A,B,1,2", "B,C,1,2"),
        "lines.csv": rows("line_id,stops,frequency", "1,A B,4", "2,B C,4"),
        "demand.csv": rows("origin,destination,riders", "A,B,5", "A,C,30"),
    }
    part = read(write_zip(tmp_path / "tables.zip", tables), routes="1")
    assert (part.demand.riders_per_hour, len(part.network.links)) == (5, 1)
    assert "30 riders an hour" in notes(part, "left out")


@pytest.fixture
def two_feeds(tmp_path):
    """Both call their route R. They share stop C; A is another place in each."""

    def write(calendar="week,1,1,1,1,1,0,0,20240101,20240628"):
        second = feed_files(
            "C@07:10 A@07:22",
            stops=stops_txt({"C": (2, 0.01), "A": (2, 5)}),
            calendar=rows(CALENDAR, calendar),
        )
        return write_zip(tmp_path / "a.zip", feed_files()), write_zip(tmp_path / "b.zip", second)

    return write


def test_feeds_share_stops_and_keep_clashing_ids_apart(two_feeds, tmp_path):
    first, second = two_feeds()
    (tmp_path / "od.csv").write_text("origin,destination,riders\nA,2:A,10\n")
    problem = lineplan.load(first, add=[second], demand=tmp_path / "od.csv")
    assert {p.id: p.stops for p in patterns(problem)} == {
        "R:1": ("A", "B", "C"),
        "2:R:1": ("C", "2:A"),
    }
    score = lineplan.evaluate(problem)
    assert (score.unserved_riders, score.ride_min) == pytest.approx((0, 10 * 18))
    assert list(read(first, add=second, routes="2:R").network.route_by_id) == ["2:R"]


def test_a_feed_of_another_year_gives_a_like_day_and_an_idle_one_nothing(two_feeds):
    first, later = two_feeds("week,1,1,1,1,1,0,0,20260101,20260628")
    imported = read(first, add=later)
    assert totals(imported.network) == pytest.approx((2, 0.3))
    assert "timetable of Tuesday 2026-01-06 is used" in notes(imported, "assumed")
    first, weekends = two_feeds("week,0,0,0,0,0,1,1,20231201,20240628")
    assert "b.zip: nothing runs on Tuesday" in notes(read(first, add=weekends), "left out")


def test_the_same_feed_twice_counts_once_and_a_map_may_be_added(two_feeds, tmp_path, cases):
    first, _ = two_feeds()
    assert totals(read(first, add=first).network) == pytest.approx((1, 0.1))
    network = read(first, add=bent_line().write(tmp_path / "town.osm")).network
    assert list(network.route_by_id) == ["R", "2:1"] and "OpenStreetMap" in network.credit
    with pytest.raises(InputError, match="Load it alone"):
        read(first, add=cases / "small-express")


def test_a_cut_line_keeps_its_skipped_stops_and_ends_at_a_served_one(tmp_path):
    ids = "ABCDEF"
    stops = [f"{stop},{lat_lon(east_km, 0)}" for east_km, stop in enumerate(ids)]
    files = {
        "stops.csv": rows("stop_id,lat,lon", *stops),
        "links.csv": rows("from,to,km,minutes", *(f"{a},{b},1,2" for a, b in pairwise(ids))),
        "lines.csv": rows("line_id,stops,skips,frequency", "1,A B C D E F,B D,4"),
    }
    options = options_of(area=box(0.5, -1, 5.5, 1))
    (route,) = import_source(write_folder(tmp_path, files), options=options).network.routes
    assert [(pattern.stops, pattern.skips) for pattern in route.patterns] == [(tuple("CDEF"), (1,))]

"""Feeds that are not what they seem. Every expected value is worked out by hand.

The base feed of the reference cases has two routes, with 24 trips in 4.8 hours in the window.
Ten riders who wait `wait_weight=1` times half the headway need 10 x (ride + headway / 2) minutes.
"""

import io
import zipfile

import pytest
from pytest import approx

import lineplan
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.records import network_record
from lineplan.loading import import_source
from lineplan.sources.options import options_of
from tests.sources.feeds import (
    PLACES_KM,
    feed_files,
    notes,
    patterns,
    rows,
    shapes_txt,
    stops_txt,
    totals,
    trip,
    write_zip,
)

BY_HAND = {"wait_weight": 1}


@pytest.fixture(scope="module")
def cases(reference):
    return reference / "cases" / "faults"


def faults(imported):
    return [(note.file, note.row, note.trips) for note in imported.notes if note.is_fault]


def every(headway_min, calls, first="06:00", last="10:00", **fields):
    """Trips like "A@0 B@3", whose minutes count from each departure."""
    first_min, last_min = (60 * int(time[:2]) + int(time[3:]) for time in (first, last))
    for start in range(first_min, last_min + 1, headway_min):
        stops = (call.split("@") for call in calls.split())
        timed = (f"{s}@{(start + int(m)) // 60}:{(start + int(m)) % 60:02d}" for s, m in stops)
        yield trip(" ".join(timed), **fields)


@pytest.mark.parametrize(
    ("case", "found"),
    [
        ("duplicate-trips/feed.zip", [("trips.txt", 54, 24)]),
        ("overlapping-periods/feed.zip", []),
        ("door-to-door/feed.zip", []),
        ("time-typo/feed.zip", [("stop_times.txt", 43, 1)]),
        ("unclosed-quotes/feed.zip", [("trips.txt", 6, 0)]),
        ("one-bad-row/negative-time.zip", [("stop_times.txt", 242, 0)]),
        ("one-bad-row/route-twice.zip", [("routes.txt", 4, 0)]),
        ("one-bad-row/same-sequence.zip", [("stop_times.txt", 4, 0)]),
        ("one-bad-row/nested.zip", []),
        ("time-zone/feed.zip", []),
    ],
)
def test_the_base_feed_reads_the_same_however_it_is_damaged(cases, case, found):
    imported = import_source(cases / case)
    assert totals(imported.network) == approx((24, 4.8))
    assert [route.direction_frequency for route in imported.network.routes] == [
        {0: 4, 1: 4},
        {0: 2, 1: 2},
    ]
    assert faults(imported) == found


@pytest.mark.parametrize(
    ("case", "demand", "area", "minutes"),
    [
        ("hourly-bands", "od.csv", None, 10 * (10 + 25 / 2)),
        # The hourly bus that picks up, or one of six an hour back to B, and on from there in 20.
        ("some-pickup", "od.csv", None, 10 * (60 / 7 / 2 + (10 + 6 * (5 + 5 + 20)) / 7)),
        ("under-way", "od.csv", "9.9,49.99,10.1,50.1", 10 * (10 + 10 / 2)),
    ],
)
def test_service_is_what_the_rider_meets(cases, case, demand, area, minutes):
    folder = cases / case
    problem = lineplan.load(folder / "gtfs", demand=folder / demand, area=area, settings=BY_HAND)
    assert lineplan.evaluate(problem).travel_time_min == approx(minutes)


def test_a_hold_is_the_end_of_its_hop(cases):
    out = patterns(import_source(cases / "hold/gtfs"))[0]
    assert (out.minutes, out.hold_min) == ((5, 15, 5, 5, 5), (0, 10, 0, 0, 0))


def test_a_ferry_carries_riders_and_is_not_counted(cases):
    problem = lineplan.load(cases / "ferry/gtfs", demand=cases / "ferry/od.csv")
    score = lineplan.evaluate(problem)
    assert score.unserved_riders == 0
    assert [scored.energy_kwh for scored in score.lines if scored.line.base == "Y"] == [0, 0]
    assert [route.cost for route in score.routes if route.route == "Y"] == [0]


def test_a_school_route_is_in_every_plan_as_today(cases):
    problem = lineplan.load(cases / "school-bus/type712.zip", date="2024-03-05")
    plans = [result.plan for result in lineplan.front(problem).plans]
    assert len(plans) > 1
    assert {(ln.frequency, ln.skips) for p in plans for ln in p.lines if ln.base == "X"} == {
        (2, ())
    }


def test_hail_and_ride_skips_no_stop(tmp_path):
    routes = rows("route_id,route_type,continuous_pickup", "R,3,0")
    places = {name: (0.2 * at, 0) for at, name in enumerate("ABCDEF")}
    trips = every(10, "A@0 B@1 C@2 D@3 E@4 F@5")
    feed = write_zip(tmp_path / "f.zip", feed_files(*trips, routes=routes, stops=stops_txt(places)))
    (riders := tmp_path / "od.csv").write_text("origin,destination,riders\nA,F,200\n")
    problem = lineplan.load(feed, demand=riders, settings={"scope": "consolidate"})
    assert not any(line.skips for r in lineplan.front(problem).plans for line in r.plan.lines)


def test_one_direction_id_both_ways(cases):
    (route,) = import_source(cases / "one-direction-id/gtfs").network.routes
    assert route.direction_frequency == {0: 6, 1: 6}


def test_buses_under_a_rail_route(cases, read_feed):
    (route,) = import_source(cases / "trip-mode/gtfs").network.routes
    assert (route.id, route.mode, route.fixed) == ("R", "bus", "")
    trips = rows("trip_id,route_id,service_id,trip_route_type", "t1,R,week,", "t2,R,week,714")
    routes = rows("route_id,route_type", "R,2")
    mixed = read_feed("A@7:00 B@7:02", "A@8:00 B@8:05", trips=trips, routes=routes).network
    assert [(r.mode, r.fixed) for r in mixed.routes] == [("rail", ""), ("bus", "rail replacement")]


@pytest.mark.parametrize(("case", "stops", "km"), [("loop-shape", 4, 96), ("padded-ids", 6, 276)])
def test_lengths(cases, case, stops, km):
    record = network_record(lineplan.load(cases / case / "gtfs"))
    assert (record["stops"], record["vehicle_km"]) == (stops, approx(km, abs=0.5))


def test_a_line_with_a_route_for_each_direction_is_planned_as_one(cases, tmp_path):
    folder, fronts = cases / "route-per-direction", []
    for name in ("joined.zip", "feed.zip"):
        problem = lineplan.load(folder / name, demand=folder / "riders.csv", settings=BY_HAND)
        plans = lineplan.front(problem, method="headways").plans
        fronts.append([figure for r in plans for figure in (r.score.energy_kwh, r.score.vehicles)])
    assert fronts[1] == approx(fronts[0])
    (path := tmp_path / "new.zip").write_bytes(gtfs_zip([Planned(problem, plans[-1].score)])[0])
    trips = {p.id: p.trips for p in patterns(import_source(path))}
    assert trips == dict.fromkeys(("R1_in:1", "R1_out:1"), 2 * plans[-1].plan.lines[0].frequency)
    part = import_source(folder / "feed.zip", options=options_of(routes="R1_out"))
    assert totals(part.network)[0] == 24
    locked = lineplan.load(folder / "feed.zip", settings={"locked_routes": ["R1_out"]})
    assert locked.settings.locked_routes == ("R1_in",)


@pytest.mark.parametrize(
    ("names", "other", "lines"),
    [
        (("Hill line out", "Hill line back"), "D@0 C@3 B@6 A@9", ["Hill line"]),
        (("101", "102"), "D@0 C@3 B@6 A@9", ["101 / 102"]),
        (("1", "1"), "A@5 B@8 C@11", ["1"]),  # a short turn
        (("1", "2"), "A@5 B@8 C@11 D@14", ["1", "2"]),
        (("1", "1"), "X@0 Y@5", ["1", "1"]),  # another town's
    ],
)
def test_what_is_one_line(read_feed, names, other, lines):
    routes = rows("route_id,route_short_name,route_type", f"R,{names[0]},3", f"S,{names[1]},3")
    stops = stops_txt(PLACES_KM | {"X": (30, 0), "Y": (31, 0)})
    trips = *every(60, "A@0 B@3 C@6 D@9"), *every(60, other, route="S")
    assert [r.name for r in read_feed(*trips, routes=routes, stops=stops).network.routes] == lines


@pytest.mark.parametrize("with_others", [True, False])
@pytest.mark.parametrize(
    ("calls", "row"),
    [
        ("A@19:30 B@07:33 C@07:36 D@07:42", 2),
        ("A@00:30 B@07:33 C@07:36 D@07:42", 2),
        ("A@07:30 B@17:33 C@07:36 D@07:42", 3),
        ("A@07:30 B@07:33 C@01:36 D@07:42", 4),
        ("A@07:30 B@07:33 C@01:36-07:36 D@07:42", 4),
        ("A@07:30 B@07:33 C@07:36 D@09:42", 5),
        ("A@07:30 B@07:33 C@07:36 D@06:42", 5),
        ("A@07:30 B@07:33 C@07:36 D", 5),
    ],
)
def test_any_one_mistyped_time_is_put_right(read_feed, calls, row, with_others):
    others = every(60, "A@0 B@3 C@6 D@12", "07:00", "08:00") if with_others else ()
    imported = read_feed(calls, *others)
    (pattern,) = patterns(imported)
    assert (pattern.minutes, pattern.hold_min) == (approx((3, 3, 6), rel=1e-3), None)
    assert faults(imported) == [("stop_times.txt", row, 1)]


def test_a_day_of_service_between_two_stops_is_no_trip(read_feed):
    imported = read_feed("A@07:00 B@07:03", "A@08:00 D@17:00")
    assert (totals(imported.network), faults(imported)) == ((1, 0.05), [("trips.txt", 3, 1)])


@pytest.mark.parametrize("shape", ["s", ""])
@pytest.mark.parametrize("stop", "ACE")
def test_any_one_misplaced_stop_is_put_back(read_feed, stop, shape):
    places = {name: (at, 0) for at, name in enumerate("ABCDE")}
    imported = read_feed(
        trip("A@07:00 B@07:03 C@07:06 D@07:09 E@07:12", shape=shape),
        stops=stops_txt(places | {stop: (2, 40)}),
        shapes=shapes_txt(s=list(places.values())),
    )
    assert patterns(imported)[0].km == approx((1 if shape else 1.15,) * 4, rel=1e-3)
    assert faults(imported) == [("stops.txt", 2 + "ABCDE".index(stop), 1)]


def test_a_long_spur_with_time_for_it_is_no_fault(read_feed):
    stops = stops_txt(PLACES_KM | {"B": (1, 6)})
    assert not faults(read_feed("A@07:00 B@07:08 C@07:16 D@07:22", stops=stops))


def test_a_misplaced_shape_point_is_named(read_feed):
    shapes = shapes_txt(s=[(0, 0), (0.5, 4), (1, 0), (2, 0)])
    imported = read_feed(trip("A@07:00 B@07:03 C@07:06", shape="s"), shapes=shapes)
    assert patterns(imported)[0].km == approx((1, 1), rel=1e-3)
    assert faults(imported) == [("shapes.txt", 3, 1)]


@pytest.mark.parametrize(("blocks", "number"), [("ab", 2), ("aa", 1), (["", ""], 1)])
def test_two_trips_at_once_are_two_buses_only_in_two_blocks(read_feed, blocks, number):
    listed = (f"t{at},R,week,{block}" for at, block in enumerate(blocks, 1))
    trips = rows("trip_id,route_id,service_id,block_id", *listed)
    assert totals(read_feed(*["A@07:00 B@07:03"] * 2, trips=trips).network)[0] == number


def test_an_added_feed_is_read_by_the_first_ones_clock(tmp_path):
    def feed(name, zone, calls):
        agency = rows("agency_name,agency_timezone", f"{name},{zone}")
        return write_zip(tmp_path / f"{name}.zip", feed_files(calls, agency=agency))

    first, second = feed("a", "Europe/Rome", "A@7:00 B@7:05"), feed("b", "UTC", "C@6:30 D@6:35")
    both = import_source(first, "2024-03-05", options=options_of(add=second))
    assert [trip.start_s / 3600 for trip in both.network.trips] == [7, 7.5]
    assert "1 hour later" in notes(both, "assumed")


@pytest.mark.parametrize("window", ["07:00-09:00", "07:30-09:30", "06:45-08:00", "08:10-09:00"])
def test_headways_do_not_hang_on_the_window(read_feed, window):
    times = ("5:59", "6:29", "6:59", "7:30", "8:00", "8:30", "9:00", "9:31", "10:01")
    uneven = (f"A@{time} B@{time}:59" for time in times)
    trips = *uneven, *every(45, "B@0 A@3", "05:10", "11:00")
    (route,) = read_feed(*trips, window=window).network.routes
    assert sorted(60 / f for f in route.direction_frequency.values()) == approx([30, 45])


def test_bunched_trips_are_no_headway(read_feed):
    (route,) = read_feed(*every(3, "A@0 B@5", "07:20", "07:29")).network.routes
    assert (route.frequency, route.fixed) == (4 / 2, "bunched trips")


@pytest.mark.parametrize(
    ("encoding", "route", "names"),
    [
        ("cp1251", "5А", ["Вокзал", "Площадь Ленина", "Больница"]),
        ("cp1250", "Łąka", ["Dworzec Główny", "Łąkowa", "Śródmieście"]),
    ],
)
def test_all_files_of_a_feed_are_read_in_one_encoding(read_feed, encoding, route, names):
    files = feed_files(
        trip("A@7:00 B@7:03 C@7:06", route), routes=f"route_id,route_type\n{route},3"
    )
    for stop, name in zip("ABC", names, strict=True):
        files["stops.txt"] = files["stops.txt"].replace(f"Stop {stop}", name)
    network = read_feed(
        **{name[:-4]: text.encode(encoding) for name, text in files.items()}
    ).network
    assert (network.routes[0].id, [stop.name for stop in network.stops]) == (route, names)


def test_an_exported_feed_has_one_encoding(cases):
    problem = lineplan.load(cases / "export-encoding/cp1252")
    changed = lineplan.front(problem, method="headways").plans[0].score
    with zipfile.ZipFile(io.BytesIO(gtfs_zip([Planned(problem, changed)])[0])) as archive:
        texts = {name: archive.read(name).decode("utf-8") for name in archive.namelist()}
    assert "SüdA" in texts["routes.txt"] and "SüdA" in texts["trips.txt"]

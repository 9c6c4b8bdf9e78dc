"""transfers.txt, and what blocks say about staying aboard."""

import math

import pytest
from pytest import approx

import lineplan
from lineplan.core.transfers import Connection, TransferRule
from tests.sources.feeds import notes, rows, stops_txt, trip

ROUTES = rows("route_id,route_short_name,route_type", "R,1,3", "S,2,3", "T,3,3")
HEAD = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,to_route_id"
BY_TRIP = "from_stop_id,to_stop_id,transfer_type,from_trip_id,to_trip_id"
# R reaches B at :10; S leaves it at :13 and T at :40. They are the trips t1 to t6.
TRIPS = [
    trip(calls.format(hour), route)
    for route, calls in (
        ("R", "A@{0}:00 B@{0}:10"),
        ("S", "B@{0}:13 C@{0}:20"),
        ("T", "B@{0}:40 D@{0}:50"),
    )
    for hour in ("07", "08")
]


@pytest.fixture
def read(read_feed):
    return lambda *lines, **files: read_feed(*TRIPS, routes=ROUTES, transfers=rows(*lines), **files)


def in_blocks(*blocks):
    lines = (
        f"t{n},{route},week,{block}"
        for n, (route, block) in enumerate(zip("RRSSTT", blocks, strict=True), 1)
    )
    return rows("trip_id,route_id,service_id,block_id", *lines)


@pytest.mark.parametrize(
    ("case", "unserved", "minutes", "reported"),
    [
        ("transfer-forbidden", 10, 10 * (5 + 5), "1 forbidden"),
        # Five minutes for the change, counted twice, then the penalty.
        (
            "transfer-declared",
            0,
            10 * (5 + 5) + 10 * (5 + 10 + 10 + 5 + 5 + 15),
            "1 with a minimum",
        ),
    ],
)
def test_riders_keep_to_transfers_txt(reference, case, unserved, minutes, reported):
    folder = reference / "cases/faults" / case
    loaded = lineplan.load(folder / "gtfs", demand=folder / "od.csv", settings={"wait_weight": 1})
    score = lineplan.evaluate(loaded)
    assert (score.unserved_riders, score.travel_time_min) == approx((unserved, minutes))
    assert any(reported in note.text for note in loaded.report)


@pytest.mark.parametrize(
    ("lines", "rules"),
    [
        (["B,B,,,,"], [("B", "B", 0)]),
        (["B,B,2,180,,"], [("B", "B", 3)]),
        (["B,B,3,,,"], [("B", "B", math.inf)]),
        (["B,B,3,,R,S"], [("B", "B", math.inf, "R", "S")]),
        (["B,B,3,,,", "B,B,0,,,T"], [("B", "B", 0), ("B", "B", math.inf, "R", "S")]),
        (["B,B,2,60,,", "B,B,2,600,R,T"], [("B", "B", 1), ("B", "B", 10, "R", "T")]),
        (["B,Z,2,60,,", "B,B,3,,Sunday,"], []),
    ],
)
def test_the_most_exact_row_decides(read, lines, rules):
    for order in (lines, lines[::-1]):
        assert read(HEAD, *order).network.transfer_rules == tuple(TransferRule(*r) for r in rules)


def test_a_stations_row_holds_for_its_platforms(read):
    header, *lines = stops_txt(
        {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (4, 0), "P": (1, 0)}
    ).splitlines()
    more = {"B": ",0,P", "P": ",1,"}
    stops = rows(
        f"{header},location_type,parent_station", *(x + more.get(x[0], ",0,") for x in lines)
    )
    assert read(HEAD, "P,P,2,240,,", stops=stops).network.transfer_rules == (
        TransferRule("B", "B", 4),
    )


def test_a_timed_transfer_is_one_that_the_timetable_makes(read):
    assert read(HEAD, "B,B,1,,,").network.connections == (
        Connection("timed", "R:1", "S:1", "B", "B", 3),
    )


def test_single_trips_forbid_a_transfer_only_if_they_are_most(read):
    one = read(BY_TRIP, "B,B,3,t1,t3")
    assert one.network.transfer_rules == () and "single trips" in notes(one, "left out")
    both = read(BY_TRIP, "B,B,3,t1,t3", "B,B,3,t2,t4")
    assert both.network.transfer_rules == (TransferRule("B", "B", math.inf, "R", "S"),)


def test_staying_aboard_follows_blocks_unless_the_file_says_otherwise(read):
    blocks, onto_s = in_blocks(*"xyxy", "", ""), (Connection("through", "R:1", "S:1", "B", "B", 3),)
    assert read(BY_TRIP).network.connections == ()
    assert read(BY_TRIP, trips=blocks).network.connections == onto_s
    assert read(BY_TRIP, trips=in_blocks("x", "y", "", "", "x", "y")).network.connections == ()
    assert read(BY_TRIP, ",,5,t1,t3", ",,5,t2,t4", trips=blocks).network.connections == ()
    onto_t = (Connection("through", "R:1", "T:1", "B", "B", 30),)
    assert read(BY_TRIP, ",,4,t1,t5", ",,4,t2,t6", trips=blocks).network.connections == onto_t


def test_a_bad_row_is_named_and_the_others_hold(read):
    imported = read(HEAD, "B,B,2,180,,", "A,B,9,,,", "A,B,2,soon,,")
    assert imported.network.transfer_rules == (TransferRule("B", "B", 3),)
    (fault,) = [note for note in imported.notes if note.is_fault]
    assert (fault.file, fault.row) == ("transfers.txt", 3) and "2 rows" in fault.text


def test_a_file_without_its_columns_does_not_refuse_the_feed(read):
    imported = read("from,to", "B,B")
    assert len(imported.network.routes) == 3 and "transfers.txt" in notes(imported, "left out")


def test_a_time_with_thousands_is_not_read_as_a_fraction(read):
    assert read(HEAD, "B,B,2,1 200,,").network.transfer_rules == (TransferRule("B", "B", 20),)
    assert "from row 2 on" in notes(read(HEAD, 'B,B,2,"1,200",,'), "left out")

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lineplan.core.period import clock
from tests.sources.feeds import (
    PLACES_KM,
    feed_files,
    lat_lon,
    notes,
    patterns,
    rows,
    stops_txt,
    totals,
    trip,
)


def test_a_pattern_per_stop_sequence_busiest_first_in_each_direction(read_feed):
    imported = read_feed(
        trip("C@07:00 A@07:08", direction=1),
        trip("A@07:00 B@07:03 C@07:06 D@07:10", direction=0),
        trip("A@07:10 B@07:12 C@07:15", direction=0),
        trip("A@07:20 B@07:24 C@07:29", direction=0),
    )
    assert [(p.id, "".join(p.stops), p.direction, p.frequency) for p in patterns(imported)] == [
        ("R:1", "ABC", 0, 1.0),
        ("R:2", "ABCD", 0, 0.5),  # D has one departure in the window, and stays
        ("R:3", "CA", 1, 0.5),
    ]
    assert patterns(imported)[0].minutes == (3, 4)
    assert imported.network.routes[0].frequency == 1.5


def test_row_order_does_not_matter(read_feed):
    trips = ("A@07:00 B@07:03 C@07:06", "C@07:00 B@07:04 A@07:09", "A@08:00 D@08:09")
    files = feed_files(*trips)
    upside_down = {}
    for name in ("trips", "stop_times"):
        header, *lines = files[f"{name}.txt"].splitlines()
        upside_down[name] = rows(header, *reversed(lines))
    assert patterns(read_feed(**upside_down)) == patterns(read_feed(*trips))


def test_hops_include_halts_but_not_the_wait_at_either_end(read_feed):
    imported = read_feed("A@06:50-7:00 B@7:03-7:05 C@7:08-7:30")
    assert patterns(imported)[0].minutes == (5, 3)


def test_blank_times_are_filled_by_distance(read_feed):
    imported = read_feed("A@07:00 B C D@07:12")
    assert patterns(imported)[0].minutes == approx((3, 3, 6))
    assert "50% of stop times are blank" in notes(imported, "assumed")


def test_stops_at_the_same_time_share_with_the_slower_neighbour(read_feed):
    imported = read_feed("A@07:00 B@07:06 C@07:06 D@07:10")
    assert patterns(imported)[0].minutes == approx((3, 3, 4))
    assert "too little time to drive 1 hop" in notes(imported, "assumed")


def test_two_stops_at_one_place_still_take_time(read_feed):
    stops = stops_txt(PLACES_KM | {"B2": (1, 0)})
    pattern = patterns(read_feed("A@07:00 B@07:03 B2@07:03 C@07:06", stops=stops))[0]
    assert min(pattern.minutes) > 0 and min(pattern.km) > 0
    assert sum(pattern.minutes) == approx(6)


def test_trip_without_any_running_time_gets_the_speed_of_the_others(read_feed):
    imported = read_feed("A@07:00 B@07:03", "B@07:00 C@07:00 D@07:00")
    assert patterns(imported)[0].minutes == approx((3, 6))
    assert imported.assumed_vehicle_hours == approx(9 / 60)
    assert "no running time to 1 trip" in notes(imported, "assumed")


def test_clock_that_restarts_at_midnight(read_feed):
    imported = read_feed("A@23:55 B@23:59 C@00:04", window="23:00-24:00")
    assert patterns(imported)[0].minutes == (4, 5)


def test_time_that_runs_backwards_is_estimated_anew(read_feed):
    imported = read_feed("A@07:00 B@17:02 C@07:08")
    assert patterns(imported)[0].minutes == approx((4, 4))
    assert "backwards" in notes(imported, "assumed")


def test_passed_stops_keep_their_time_and_distance(read_feed):
    imported = read_feed("A@07:00!11 B@07:02 C@07:05!11 D@07:10")
    (pattern,) = patterns(imported)
    assert (pattern.stops, pattern.minutes) == (("B", "D"), (10,))
    assert pattern.km == approx((4 * 1.15,), rel=1e-4)
    assert [stop.id for stop in imported.network.stops] == ["B", "D"]


def test_trips_that_pass_or_omit_a_stop_are_one_pattern(read_feed):
    (pattern,) = patterns(read_feed("A@07:00 B@07:02!11 C@07:06", "A@08:00 C@08:04"))
    assert (pattern.stops, pattern.minutes, pattern.frequency) == (("A", "C"), (5,), 1)


def test_boarding_rules(read_feed):
    (pattern,) = patterns(read_feed("A@07:00!31 B@07:03!01 C@07:06!12 D@07:10!10"))
    assert (pattern.no_drop_off, pattern.no_pickup) == ({1}, {2})


@pytest.mark.parametrize("middle", ["B@07:03!10 B@07:05!01", "B@07:02 D!11 B@07:05"])
def test_stop_served_twice_in_a_row_is_one_call(read_feed, middle):
    (pattern,) = patterns(read_feed(f"A@06:50 {middle} C@07:08", window="06:00-07:00"))
    assert (pattern.stops, pattern.minutes) == (("A", "B", "C"), approx((15, 3)))
    assert not pattern.no_pickup | pattern.no_drop_off


def test_directions_follow_from_the_map_even_for_branches(read_feed):
    places = PLACES_KM | {"N": (0, 3), "A2": (0, 0.02), "C2": (2, 0.02)}
    imported = read_feed(
        *["A@07:00 C@07:10"] * 2,
        "C2@07:00 A2@07:10",
        "B@07:00 C@07:05 D@07:10",
        "A@07:00 N@07:10",
        "N@07:00 A2@07:10",
        stops=stops_txt(places),
    )
    way = {"".join(p.stops): p.direction for p in patterns(imported)}
    assert (way["AC"], way["BCD"], way["C2A2"]) == (0, 0, 1)
    assert way["AN"] != way["NA2"]


def test_loops_in_opposite_senses_are_two_directions(read_feed):
    stops = stops_txt({"A": (0, 0), "B": (1, 0), "C": (1, 1)})
    imported = read_feed("A@07:00 B C A@07:15", "A@07:00 C B A@07:15", stops=stops)
    assert imported.network.routes[0].direction_frequency == {0: 0.5, 1: 0.5}


def test_missing_direction_follows_the_given_ones(read_feed):
    imported = read_feed(trip("A@07:00 C@07:10", direction=1), "A@07:00 D@07:10", "D@07:00 A@07:10")
    assert imported.network.routes[0].direction_frequency == {0: 0.5, 1: 1.0}


def test_platforms_stay_apart_and_inherit_from_their_station(read_feed):
    stops = rows(
        "stop_id,stop_name,stop_lat,stop_lon,parent_station",
        f"S,Central,{lat_lon(0, 0)},",
        "A,,,,S",
        f"B,Bay 2,{lat_lon(0.1, 0)},S",
        f"C,Zoo,{lat_lon(2, 0)},",
        "unused,Broken,north,east,",
    )
    found = read_feed(stops=stops).network.stops
    assert [(s.id, s.name, s.station) for s in found] == [
        ("A", "Central", "S"),
        ("B", "Bay 2", "S"),
        ("C", "Zoo", None),
    ]
    assert (found[0].lat, found[0].lon) == (0, 10)


def test_route_types_are_mapped_and_the_rest_listed(read_feed):
    modes = {3: "bus", 11: "bus", 200: "bus", 715: "bus", 800: "bus", 0: "tram", 5: "tram"}
    modes |= {900: "tram", 1400: "tram", 1: "metro", 12: "metro", 405: "metro", 109: "rail"}
    modes |= {4: "other", 1300: "other", 1702: "other"}
    codes = [*modes, 1100, 1501]
    imported = read_feed(
        *(trip("A@07:00 B@07:05", route=code) for code in codes),
        routes=rows("route_id,route_type", *(f"{code},{code}" for code in codes)),
    )
    assert {int(route.id): route.mode for route in imported.network.routes} == modes
    assert {int(r.id) for r in imported.network.routes if r.fixed} == {4, 715, 1300, 1702}
    for text in ("air route (1100)", "taxi route (1501)"):
        assert text in notes(imported, "left out")


def test_route_names_and_colours(read_feed):
    routes = rows(
        "route_id,route_short_name,route_long_name,route_type,route_color",
        "007,7,Harbour,3,FFAA00",
        "NA,,<b>{{Airport}}</b>,3,red;x",
        "7,,,3,",
    )
    imported = read_feed(
        *(trip("A@07:00 B@07:05", id_) for id_ in ("007", "NA", "7")), routes=routes
    )
    assert [(r.id, r.name, r.long_name, r.color) for r in imported.network.routes] == [
        ("007", "7", "Harbour", "#ffaa00"),
        ("7", "7", "", None),
        ("NA", "<b>{{Airport}}</b>", "", None),
    ]
    assert imported.network.name == "Equator Buses"
    assert imported.network.stops_on_request
    assert "Colours" in notes(imported, "left out")


LATER_CALL = st.tuples(st.sampled_from("ABCD"), st.integers(0, 4), st.booleans(), st.booleans())


@given(st.dictionaries(st.integers(400, 560), st.lists(LATER_CALL, max_size=5), max_size=4))
def test_totals_equal_the_timetables_however_it_is_rounded(read_feed, drawn):
    trips, durations_min = [], []
    for start, middle in ({420: []} | drawn).items():
        calls, now = [f"A@{clock(60 * start)}"], start
        for stop, minutes, blank, passed in middle:
            now += minutes
            calls.append(stop + ("" if blank else f"@{clock(60 * now)}") + "!11" * passed)
        trips.append(" ".join([*calls, f"D@{clock(60 * (now + 20))}"]))
        durations_min += [now + 20 - start] * (420 <= start < 540)
    imported = read_feed(*trips)
    assert totals(imported.network) == approx((len(durations_min), sum(durations_min) / 60))
    for pattern in patterns(imported):
        assert all(0 < 60 * km / m < 100 for km, m in zip(pattern.km, pattern.minutes, strict=True))
        assert all(a != b for a, b in zip(pattern.stops, pattern.stops[1:], strict=False))

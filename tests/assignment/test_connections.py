"""Service as riders meet it. A minute's wait counts as one, so a wait is half the headway."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.analysis.riders import journey_of
from lineplan.core.transfers import Connection, TransferRule
from lineplan.evaluation.city import CityEvaluator
from tests.networks import problem, random_city, route, stop_at

PLAIN = {"wait_weight": 1, "walk_weight": 1, "walk_detour": 1, "walk_speed_kph": 6}


@pytest.mark.parametrize(
    ("feed", "riders", "minutes"),
    [
        ("ring/feed.zip", "ring/across.csv", 12 + 12),
        ("ring/feed.zip", "ring/within.csv", 12 + 12),
        ("hold/gtfs", "hold/od.csv", 5 + 10),
        ("coupled/gtfs", "coupled/od.csv", 15 + 10),
        ("platforms/gtfs", "platforms/od.csv", 5 + 10),
        ("platforms/control", "platforms/od.csv", 5 + 10),
        ("platforms/gtfs", "platforms/via.csv", 5 + 10 + 5 + 5 + 10),
        ("platforms/control", "platforms/via.csv", 5 + 10 + 5 + 5 + 10),
    ],
)
def test_ten_riders_by_hand(reference, feed, riders, minutes):
    cases = reference / "cases/faults"
    loaded = lineplan.load(cases / feed, demand=cases / riders, settings={"wait_weight": 1})
    assert lineplan.evaluate(loaded).travel_time_min == approx(10 * minutes, abs=0.5)


def with_(loaded, **changes):
    return replace(loaded, network=replace(loaded.network, **changes))


def minutes_at(loaded, **frequencies):
    """Of one rider, with some lines' frequencies changed."""
    evaluator = CityEvaluator(loaded)
    lines = [scored.line for scored in evaluator.today.lines]
    lines = [line.at(frequencies.get(line.id, line.frequency)) for line in lines]
    return evaluator.evaluate(lines).score.travel_time_min


def test_a_hold_is_charged_to_those_who_sit_through_it():
    line = route("1", "A B C", 6, hop_min=[13, 5], hold_min=(8, 0))
    onward = route("2", "B D", 6, hop_min=4)
    for trip, ride_min in (("AB", 5), ("AC", 18), ("BC", 5), ("AD", 5 + 4)):
        score = lineplan.evaluate(problem("ABCD", [line, onward], {tuple(trip): 1}, **PLAIN))
        assert (score.ride_min, score.walk_min) == approx((ride_min, 0))


def test_riders_who_stay_aboard_sit_through_the_layover_and_board_once():
    ring = problem("ABC", [route("1", "A B C A", 2, hop_min=5)], {("C", "B"): 10}, **PLAIN)
    evaluator = CityEvaluator(
        with_(ring, connections=(Connection("through", "1", "1", "A", "A", 3),))
    )
    score = evaluator.today
    assert (score.ride_min, score.wait_min, score.transfer_min) == approx((130, 150, 0))
    assert score.lines[0].loads.tolist() == [[10, 0, 10]]
    assert score.lines[0].boardings.tolist() == [[0, 0, 10, 0]]
    journey = journey_of(evaluator, score, 2, 1)
    assert journey.parts_min == approx((0, 15, 13, 0))
    assert [(ride.start, ride.end, ride.minutes) for ride in journey.rides] == [("C", "B", 13)]


def two_routes(**more):
    routes = [route("a", "A B", 2, hop_min=10), route("b", "B C", 2, hop_min=10)]
    return with_(problem("ABC", routes, {("A", "C"): 1}, **PLAIN), **more)


@pytest.mark.parametrize(("kind", "penalty_min"), [("timed", 5), ("through", 0)])
def test_a_connection_between_routes_lasts_while_todays_trips_all_run(kind, penalty_min):
    loaded = two_routes(connections=(Connection(kind, "a", "b", "B", "B", 2),))
    assert minutes_at(loaded) == approx(15 + 10 + 2 + penalty_min + 10)
    assert minutes_at(loaded, b=4) == approx(15 + 10 + 2 + penalty_min + 10)
    assert minutes_at(loaded, b=3) == approx(15 + 10 + 10 + 5 + 10)
    assert minutes_at(loaded, a=1) == approx(30 + 10 + 15 + 5 + 10)


def test_a_rule_holds_in_its_own_direction_only():
    stops = [stop_at("A", 0), stop_at("B", 5000), stop_at("C", 5100), stop_at("D", 9000)]
    routes = [route(name, path, 6, two_way=True) for name, path in (("1", "A B"), ("2", "C D"))]
    loaded = problem(stops, routes, {("A", "D"): 1, ("D", "A"): 10}, **PLAIN)
    slow = lineplan.evaluate(with_(loaded, transfer_rules=(TransferRule("B", "C", 4),)))
    assert slow.walk_min == approx(1 * 4 + 10 * 1)
    barred = lineplan.evaluate(with_(loaded, transfer_rules=(TransferRule("B", "C", np.inf),)))
    assert (barred.riders, barred.unserved_riders) == approx((10, 1))


def test_a_rule_for_two_routes_leaves_the_others_alone():
    routes = [
        route("a", "A B", 6),
        route("b", "B C", 6),
        route("c", "B D", 6),
        route("d", "E B", 6),
    ]
    trips = {("A", "B"): 1, ("A", "C"): 2, ("A", "D"): 4, ("E", "C"): 8}
    loaded = problem("ABCDE", routes, trips, **PLAIN)
    score = lineplan.evaluate(
        with_(loaded, transfer_rules=(TransferRule("B", "B", np.inf, "a", "b"),))
    )
    assert score.unserved_riders == 2
    assert score.travel_time_min == approx(1 * (5 + 2) + 12 * (5 + 2 + 5 + 5 + 2))
    slow = lineplan.evaluate(with_(loaded, transfer_rules=(TransferRule("B", "B", 7, "a", "b"),)))
    assert (slow.unserved_riders, slow.walk_min) == approx((0, 2 * 7))


@pytest.mark.parametrize(
    ("trip", "north", "wait_min"),
    [("AB", 2, 15), ("AN", 2, 15), ("AS", 2, 15), ("AB", 4, 7.5), ("AS", 4, 15), ("AN", 4, 7.5)],
)
def test_coupled_portions_are_one_departure(trip, north, wait_min):
    routes = [route("north", "A B N", north), route("south", "A B S", 2)]
    loaded = problem("ABNS", routes, {tuple(trip): 1}, **PLAIN | {"transfer_penalty_min": 30})
    coupled = (Connection("coupled", "north", "south", "A", "A"),)
    score = lineplan.evaluate(with_(loaded, connections=coupled))
    assert (score.wait_min, score.transfer_min) == approx((wait_min, 0))


@pytest.mark.parametrize(("apart_m", "wait_min"), [(20, 5), (400, 10)])
def test_riders_watch_the_platforms_that_are_close_together(apart_m, wait_min):
    stops = [stop_at("P1", 0, station="P"), stop_at("P2", 0, apart_m, "P"), stop_at("B", 5000)]
    routes = [route("1", "P1 B", 3), route("2", "P2 B", 3)]
    score = lineplan.evaluate(problem(stops, routes, {("P1", "B"): 1}, **PLAIN))
    assert (score.wait_min, score.walk_min) == approx((wait_min, 0))


@given(st.integers(0, 10_000))
@settings(max_examples=10)
def test_the_parts_of_all_trips_add_up_to_the_score(seed):
    random, city = np.random.default_rng(seed), random_city(seed, direct_walk_m=500)
    patterns = list(city.network.pattern_by_id.values())
    connections = tuple(
        Connection(kind, a.id, b.id, a.stops[at], b.stops[onto], random.uniform(0, 3))
        for a in patterns
        for b in patterns
        for kind, at, onto in (("through", -1, 0), ("timed", 2, 1))
        if random.random() < 0.3 and (kind == "through" or a.stops[at] == b.stops[onto])
    )
    evaluator = CityEvaluator(with_(city, connections=connections))
    score, riders, total_min = evaluator.today, city.demand.riders, np.zeros(4)
    for origin, destination in zip(*np.nonzero(riders[:, :4]), strict=True):
        if journey := journey_of(evaluator, score, origin, destination):
            total_min += riders[origin, destination] * np.array(journey.parts_min)
    some = replace(city.demand, riders=riders * (np.arange(len(riders)) < 4))
    score = lineplan.evaluate(replace(evaluator.problem, demand=some))
    expected = score.walk_min, score.wait_min, score.ride_min, score.transfer_min
    assert total_min == approx(expected, abs=1e-6)

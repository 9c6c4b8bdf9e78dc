from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.demand import Demand, Zone
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.evaluation.city import CityEvaluator
from tests.networks import problem, random_city, route, stop_at, strategy_lp_minutes

PLAIN = {"wait_weight": 1, "walk_weight": 1, "walk_detour": 1, "walk_speed_kph": 6}


def test_spiess_and_florians_example(cases):
    score = lineplan.evaluate(lineplan.load(cases / "common-lines"))
    assert score.travel_time_min == approx(2775)
    # Half take line 1, half line 2; at Y these split 2 : 10 between lines 3 and 4.
    assert [scored.boardings.sum() for scored in score.lines] == approx([50, 50, 50 / 6, 250 / 6])
    assert (score.ride_min, score.wait_min, score.walk_min) == approx((2350, 425, 0))


def test_time_splits_into_ride_wait_walk_and_transfer():
    # The lines meet at two stops 200 m apart: 2 minutes on foot.
    stops = [stop_at("A", 0), stop_at("B", 5000), stop_at("C", 5200), stop_at("D", 9000)]
    routes = [route("1", "A B", 6, hop_min=10), route("2", "C D", 3, hop_min=8)]
    weights = PLAIN | {"wait_weight": 2, "walk_weight": 1.5, "transfer_penalty_min": 4}
    score = lineplan.evaluate(problem(stops, routes, {("A", "D"): 10}, **weights))
    assert score.ride_min == approx(10 * 18)
    assert score.wait_min == approx(10 * (2 * 2.5 + 2.5 + 2 * 10))
    assert score.walk_min == approx(10 * 1.5 * 2)
    assert score.transfer_min == approx(10 * 4)


@pytest.mark.parametrize(("frequency", "minutes", "boardings"), [(2, 10, 0), (12, 2.5 + 3, 1)])
def test_riders_walk_all_the_way_if_that_is_quicker(frequency, minutes, boardings):
    stops = [stop_at("A", 0), stop_at("B", 1000)]
    routes = [route("1", "A B", frequency, hop_min=3)]
    score = lineplan.evaluate(problem(stops, routes, {("A", "B"): 1}, **PLAIN))
    assert score.travel_time_min == approx(minutes)
    assert score.lines[0].boardings.sum() == approx(boardings)


def test_platforms_of_a_station_connect_however_far_apart():
    stops = [stop_at("A", 0), stop_at("B", 5000, station="S"), stop_at("C", 5700, station="S")]
    routes = [route("1", "A B", 6), route("2", "C D", 6)]
    loaded = problem([*stops, stop_at("D", 9000)], routes, {("A", "D"): 1}, **PLAIN)
    assert lineplan.evaluate(loaded).walk_min == approx(7)


def test_riders_start_around_a_zones_centre():
    stops = [stop_at("A", 0), stop_at("B", 5000)]
    loaded = problem(stops, [route("1", "A B", 6)], {}, **PLAIN)
    west = stop_at("west", -400)
    zones = (Zone("west", "west", west.lat, west.lon, spread_m=300), loaded.demand.zones[1])
    demand = Demand(zones, np.array([[0, 1.0], [0, 0]]))
    score = lineplan.evaluate(Problem(loaded.network, demand, loaded.settings))
    assert score.walk_min == approx(5)  # hypot(400, 300) metres


def test_no_pickup_and_no_drop_off_are_obeyed():
    line = route("1", "A B C D", 6, no_pickup=frozenset({1}), no_drop_off=frozenset({2}))
    trips = {("A", "B"): 1, ("B", "D"): 2, ("A", "C"): 4, ("C", "D"): 8}
    score = lineplan.evaluate(problem("ABCD", [line], trips))
    assert (score.riders, score.unserved_riders) == (9, 6)


def test_a_loop_is_boarded_at_its_better_visit():
    line = route("1", "A B C B D", 6, hop_min=5)
    score = lineplan.evaluate(problem("ABCD", [line], {("B", "D"): 1}, **PLAIN))
    assert score.travel_time_min == approx(5 + 5)
    assert score.lines[0].loads.tolist() == [[0, 0, 0, 1]]


def test_without_waiting_riders_take_the_fastest_line():
    routes = [route("slow", "A B", 30, hop_min=10), route("fast", "A B", 1, hop_min=9)]
    score = lineplan.evaluate(problem("AB", routes, {("A", "B"): 10}, wait_share=0))
    assert (score.travel_time_min, score.wait_min) == approx((90, 0))


@pytest.mark.parametrize(
    ("headway_min", "weight", "wait_min"),
    [(4, 2, 4), (5, 2, 5), (20, 2, 5 + 7.5), (60, 2, 5 + 27.5), (60, 3, 7.5 + 27.5), (60, 0.5, 15)],
)
def test_only_the_start_of_the_first_wait_weighs_more(headway_min, weight, wait_min):
    routes = [route("1", "A B", 60 / headway_min), route("2", "B C", 2)]
    score = lineplan.evaluate(problem("ABC", routes, {("A", "C"): 1}, wait_weight=weight))
    assert (score.wait_min, score.walk_min) == approx((wait_min + weight * 15, 0))


@given(st.integers(0, 10_000))
def test_riders_who_time_their_arrival_take_the_best_set_of_lines(seed):
    random = np.random.default_rng(seed)
    lines = list(zip(random.uniform(0.5, 5, 4), random.uniform(5, 40, 4), strict=True))

    def minutes(taken):
        frequency = sum(f for f, _ in taken)
        wait_min = 30 / frequency
        return (
            wait_min + min(wait_min, 2.5) + sum(f * ride_min for f, ride_min in taken) / frequency
        )

    best_min = min(minutes(taken) for n in range(1, 5) for taken in combinations(lines, n))
    routes = [route(f"r{n}", "A B", f, hop_min=ride_min) for n, (f, ride_min) in enumerate(lines)]
    score = lineplan.evaluate(problem("AB", routes, {("A", "B"): 1}))
    assert (score.travel_time_min, score.walk_min) == approx((best_min, 0))


def test_no_riders_is_no_error():
    score = lineplan.evaluate(problem("AB", [route("1", "A B", 6)], {}))
    assert (score.travel_time_min, score.vehicles) == (0, 1)


@given(st.integers(0, 10_000), st.sampled_from([0, 3]))
def test_travel_time_equals_the_linear_programs(seed, penalty_min):
    random = np.random.default_rng(seed)
    names = list("ABCDEFG")
    paths = [[*names, "A"]] + [list(random.permutation(names)[:4]) for _ in range(4)]
    runs = [(path, random.uniform(1, 9, len(path) - 1), random.uniform(1, 12)) for path in paths]
    routes = [route(f"r{n}", path, f, hop_min=times) for n, (path, times, f) in enumerate(runs)]
    trips = {(a, b): random.uniform(1, 9) for a in names for b in names[:3] if a != b}
    loaded = problem(names, routes, trips, wait_weight=0.75, transfer_penalty_min=penalty_min)
    expected = strategy_lp_minutes(runs, trips, 60 * 0.5 * 0.75, penalty_min)
    assert lineplan.evaluate(loaded).travel_time_min == approx(expected, rel=1e-7)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_riders_are_conserved_and_threads_change_nothing(seed):
    loaded = random_city(seed, stop_count=70, route_count=14)
    evaluator = CityEvaluator(loaded)
    plan, scores = todays_plan(loaded.network, loaded.settings), []
    for evaluator.assigner.threads in (1, 3):
        scores.append(evaluator.score(plan))
    assert scores[0].travel_time_min == scores[1].travel_time_min
    assert scores[0].riders + scores[0].unserved_riders == approx(loaded.demand.riders.sum())
    for score in scores[0].lines:
        assert score.boardings.sum(axis=1) == approx(score.alightings.sum(axis=1))


def test_cairns_agrees_with_aequilibrae(reference):
    from tests.assignment.peer import Peer, on_peers_terms  # slow to import

    # With whole minutes, a transfer can tie with a longer ride, and the two split ties differently.
    feed, no_ties = reference / "data/feeds/cairns/gtfs.zip", {"transfer_penalty_min": 5.137}
    loaded = on_peers_terms(lineplan.load(feed, date="2014-06-03", settings=no_ties))
    peer, score = Peer(loaded), lineplan.evaluate(loaded)
    peer.assign()
    assert (score.ride_min, score.walk_min, score.transfer_min) == approx(peer.minutes(), rel=1e-6)

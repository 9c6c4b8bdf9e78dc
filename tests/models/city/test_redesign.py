from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import lineplan
from lineplan.core.diff import changed_routes, served_stops
from lineplan.core.goal import Goal
from lineplan.core.plan import todays_lines
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.goal import reach_goal
from lineplan.models.city.redesign.designs import RouteMove, Versions
from lineplan.models.city.redesign.estimates import MoveEstimator, ScoredDesign
from lineplan.models.city.redesign.standards import Standards
from lineplan.network import redrawing
from lineplan.network.stop_graph import stop_graph
from lineplan.optimize.model import Task
from tests.models.city.redesigns import crossroads, every_network, worst_gap
from tests.scheduling.test_timetable import loaded, trips_every
from tests.sources.feeds import trip
from tests.streets import bus_route, town

# Route 2 runs beside route 1 all the way, and most riders change between routes 1 and 3.
ROUTES = [
    bus_route("1", "a0 b0 c0 d0"),
    bus_route("2", "a0 b0 c0"),
    bus_route("3", "d0 e0 f0"),
]
TRIPS = {("a0", "f0"): 20, ("b0", "e0"): 10, ("c0", "d0"): 2}
QUICK = {"scope": "redesign", "effort": 0.02}


@cache
def front(**settings):
    return lineplan.front(town(ROUTES, TRIPS, **QUICK | settings), method="headways")


def points(found):
    return [(plan.score.energy_kwh, plan.score.travel_time_min) for plan in found.plans]


def test_it_joins_the_routes_between_which_riders_change():
    found = front()
    best = next(p for p in found.plans if p.score.travel_time_min <= found.today.travel_time_min)
    assert best.score.transfer_min == 0 and best.score.energy_kwh < 0.8 * found.today.energy_kwh
    assert best.score.vehicles <= found.today.vehicles
    rescored = lineplan.evaluate(town(ROUTES, TRIPS, **QUICK), best.plan)
    assert rescored.travel_time_min == approx(best.score.travel_time_min)
    assert not any(plan.score.violations or plan.score.unserved_riders for plan in found.plans)


def test_it_repeats_and_is_never_worse_than_a_narrower_scope():
    assert points(front.__wrapped__()) == points(front())
    for kwh, minutes in points(front(scope="consolidate")):
        assert any(a <= kwh + 1e-9 and b <= minutes + 1e-6 for a, b in points(front()))


@pytest.mark.slow
def test_it_keeps_locks_protected_stops_and_the_cap_on_changes():
    found = front(locked_routes="3", protected_stops="b0", max_changed_routes=1)
    assert any(plan.plan.routes for plan in found.plans)
    for plan in found.plans:
        assert changed_routes(found.today, plan.score) in (set(), {"1"}, {"2"}, {"N1"}, {"1b"})
        assert "b0" in served_stops(plan.score)


def test_a_solve_reaches_a_bound_that_headways_cannot():
    problem = town(ROUTES, TRIPS, **QUICK, max_headway_min=30)
    bound = 0.8 * lineplan.evaluate(problem).energy_kwh
    narrow = lineplan.solve(problem.with_settings(scope="consolidate"), max_energy_kwh=bound)
    wide = lineplan.solve(problem, max_energy_kwh=bound, method="headways")
    assert narrow.status == "no_plan" and wide.score.energy_kwh <= bound


def test_a_goal_keeps_held_routes_and_its_limit_on_trips():
    problem = town(ROUTES, TRIPS, **QUICK | {"effort": 0.1}, max_headway_min=30)
    held = {"2": todays_lines(ROUTES[1], problem.settings)}
    goal = Goal(saving_share=0.15, extra_min=12)
    answer = reach_goal(CityEvaluator(problem), goal, Task("headways"), held)
    assert answer.met and answer.plan.worst_extra_min <= 12
    assert [line for line in answer.plan.result.plan.lines if line.base == "2"] == held["2"]


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_it_is_within_one_percent_of_every_possible_network(seed):
    problem = crossroads(seed)
    assert worst_gap(lineplan.front(problem, method="headways"), every_network(problem)) <= 0.01


def test_routes_end_only_where_buses_turn_or_the_user_allows():
    problem = town(ROUTES, TRIPS)
    graph = stop_graph(problem.network, "bus")
    short = redrawing.shorten(graph, ROUTES[2], "e0", "f0")
    assert not Standards(graph, problem.settings).accepts(short)
    assert Standards(graph, problem.with_settings(turning_stops=("e0",)).settings).accepts(short)


def test_a_route_that_goes_round_in_a_circle_is_not_accepted():
    routes = [bus_route("1", "a0 b0 c0"), bus_route("2", "c0 c1 b1 a1"), bus_route("3", "c0 d0 e0")]
    problem = town(routes, {})
    graph = stop_graph(problem.network, "bus")
    joined = [redrawing.join(graph, routes[0], other) for other in routes[1:]]
    assert [Standards(graph, problem.settings).accepts(route) for route in joined] == [False, True]


def test_a_route_whose_directions_part_for_long_is_not_accepted():
    street, parallel = (f"a0 {' '.join(x + y for x in 'bcdefghijklmnopqrs')} t0" for y in "01")
    routes = [bus_route("1", street), bus_route("2", parallel)]
    problem = town(routes, {})
    graph, (out, back) = stop_graph(problem.network, "bus"), routes[0].patterns
    # Only the way out takes the parallel street, 500 m off, for a fifth of its stops.
    stops = ("a0", "b1", "c1", "d1", "e1", *out.stops[5:])
    aside = replace(out, id="aside", stops=stops, is_drawn=True, follows=out.id)
    apart = replace(routes[0], patterns=(aside, back), replaces=("1",))
    together = replace(apart, patterns=(replace(aside, stops=out.stops), back))
    standards = Standards(graph, problem.settings)
    assert (standards.accepts(together), standards.accepts(apart)) == (True, False)


def test_the_way_back_of_added_one_way_trips_is_counted():
    versions = Versions(CityEvaluator(town(ROUTES, TRIPS, scope="redesign")))
    out, back = ROUTES[0].patterns
    uneven = versions.of(replace(ROUTES[0], patterns=(replace(out, frequency=4.0), back)))
    assert versions.added_deadhead_km(uneven) == approx(2 * 1.5)
    assert versions.added_deadhead_km(versions.today["1"]) == 0


def test_a_single_trip_is_left_as_it_is(tmp_path):
    trips = [*trips_every(30, 310, {"A": 0, "C": 7}, "R"), trip("A@07:25 C@07:32", "S")]
    versions = Versions(CityEvaluator(loaded(tmp_path, trips, ["A,C,20"], scope="redesign")))
    assert [versions.may_change(versions.today[id_]) for id_ in "RS"] == [True, False]


def test_a_sample_of_destinations_estimates_a_move():
    evaluator = CityEvaluator(lineplan.load("example"))
    versions, trip_min = (
        Versions(evaluator),
        np.full(evaluator.assigner.demand.riders.shape, np.inf),
    )
    design = versions.design(versions.today.values())
    score = evaluator.evaluate(design.lines, trip_min=trip_min).score
    base, estimator = ScoredDesign(design, score, trip_min, np.ones(1)), MoveEstimator(versions)
    for version in list(design.versions.values())[:4]:
        move = RouteMove((version,), (versions.stepped(version, 1),))
        exact = evaluator.evaluate(design.after(move).lines).score
        added_min = exact.travel_time_min - score.travel_time_min
        assert estimator.estimate(base, move, 1).minutes == approx(added_min, rel=0.3)


def test_a_new_route_takes_the_streets_where_no_bus_runs():
    class Streets:
        def between(self, start, end):
            return 1.0, (start, end)

    problem = town([ROUTES[0], bus_route("9", "d2 e2")], {})
    graph = stop_graph(replace(problem.network, streets=Streets()), "bus")
    out = redrawing.new_route(graph, ["c0", "d0", "d2"], 2.0).patterns[0]
    assert (out.stops, out.km) == (("c0", "d0", "d2"), (0.5, 1.0))

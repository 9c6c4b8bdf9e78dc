import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lineplan
from lineplan.analysis.stops import stop_losses
from lineplan.core.geo import points_m
from lineplan.core.network import Footpaths, Route
from lineplan.core.plan import todays_plan
from lineplan.evaluation.city import CityEvaluator
from tests.networks import problem, route, stop_at

STOPS = [stop_at("A", 0), stop_at("B", 200), stop_at("C", 2000), stop_at("D", 4000)]


def scored(trips=None, frequency=4, change=None, **settings):
    line = route("1", "A B C D", frequency, hop_min=4, two_way=True)
    loaded = problem(STOPS, [line], trips or {("A", "D"): 100}, **settings)
    today = todays_plan(loaded.network, loaded.settings)
    lines = change(today.lines[0]) if change else today.lines
    return lineplan.evaluate(loaded, replace(today, lines=tuple(lines)))


def rules(**arguments):
    return {violation.rule for violation in scored(**arguments).violations}


def becomes(**changes):
    return lambda line: [replace(line, **changes)]


def with_express(**changes):
    return lambda line: [line, replace(line, id="x", service="express", **changes)]


def test_today_passes_even_where_it_is_worse_than_the_limits():
    assert rules(trips={("A", "D"): 900}, frequency=0.5, max_frequency=0.25) == set()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"change": becomes(frequency=2)}, set()),
        ({"change": becomes(frequency=2), "max_headway_min": 20}, {"longest_headway"}),
        ({"change": becomes(frequency=1)}, {"load"}),
        ({"change": becomes(frequency=1), "max_load_share": 1.5}, set()),
        ({"change": becomes(frequency=40)}, {"most_frequency"}),
        ({"change": becomes(frequency=5), "locked_routes": ["1"]}, {"locked_route"}),
        ({"change": becomes(skips=(1,))}, set()),
        ({"change": becomes(skips=(1,)), "max_extra_walk_m": 240}, {"extra_walk"}),
        ({"change": becomes(skips=(1,)), "protected_stops": ["B"]}, {"protected_stop"}),
        ({"change": becomes(skips=(2,))}, {"extra_walk"}),
        ({"change": becomes(skips=(2,)), "trips": {("C", "D"): 1}}, {"extra_walk", "stranded"}),
        ({"change": with_express(skips=(1, 2))}, set()),
        ({"change": lambda line: []}, {"longest_headway", "stranded", "extra_walk"}),
    ],
)
def test_each_constraint(arguments, expected):
    assert rules(scope="consolidate", **arguments) == expected


def test_an_overloaded_route_may_stay_as_full_but_not_get_fuller():
    trips = {("A", "D"): 560}  # 200% today
    assert rules(trips=trips, change=becomes(frequency=5)) == set()
    assert rules(trips=trips, change=becomes(frequency=3)) == {"load"}


def test_riders_who_cannot_travel_today_are_counted_but_are_no_violation():
    score = lineplan.evaluate(problem("AB", [route("1", "A B", 4)], {("B", "A"): 7}))
    assert (score.unserved_riders, score.violations) == (7, ())


def test_cost_comes_from_whole_vehicles_with_layover():
    # A round trip is 2 x (12 + 5) = 34 minutes and 3 km; 4 an hour keep 2.27 buses busy.
    score = scored(cost_per_vehicle_hour=40, cost_per_km=2)
    assert (score.vehicles, score.cost) == (3, approx(3 * 40 + 4 * 3 * 2))


def test_a_cycle_that_fills_its_vehicles_exactly_needs_no_more():
    assert scored(turnaround_min=3).vehicles == 2
    assert scored(turnaround_min=3, layover_share=0.3).vehicles == 3


def test_an_express_has_its_own_vehicles_and_saves_what_is_set():
    savings = {"skip_saves_min": 1, "skip_saves_kwh": 0.1, "wait_weight": 1}
    score = scored(trips={("A", "D"): 1e-9}, change=with_express(skips=(1, 2)), **savings)
    local, express = score.lines
    assert express.running_min == approx(10)
    assert local.energy_kwh - express.energy_kwh == approx(4 * 2 * 2 * 0.1)
    assert score.vehicles == 3 + 2
    # Riders take whichever comes first: 3.75 minutes' wait, then 12 or 10.
    assert score.travel_time_min / score.riders == approx(3.75 + 11)


def test_a_lines_own_cost_replaces_vehicles_and_km():
    line = Route("1", "1", route("1", "A B", 4, two_way=True).patterns, cost=7)
    assert lineplan.evaluate(problem("AB", [line], {("A", "B"): 1})).cost == 28


def thinned(*lines, on_request=True):
    """Four buses an hour today. Four riders board at B, and ten ride through it."""
    trips = {("A", "C"): 10, ("B", "C"): 4}
    loaded = problem("ABC", [route("1", "A B C", 4)], trips, on_request, wait_weight=1)
    today = todays_plan(loaded.network, loaded.settings)
    changed = tuple(replace(today.lines[0], **changes) for changes in lines)
    return lineplan.evaluate(loaded, replace(today, lines=changed))


def test_dwell_follows_the_riders():
    # At half the trips, each has two riders at B for one, and stops there more often.
    extra_min = (2.75 + (math.exp(-1) - math.exp(-2)) * 11.94) / 60
    half = thinned({"frequency": 2})
    assert half.lines[0].running_min == approx(4 + extra_min, abs=1e-4)
    assert half.ride_min == approx(10 * (4 + extra_min) + 4 * 2, abs=1e-3)
    assert thinned({"frequency": 8}).lines[0].running_min == 4
    assert thinned({"frequency": 2}, on_request=False).lines[0].running_min == 4


def test_an_express_relieves_the_local_only_where_it_stops():
    express = {"id": "x", "frequency": 2, "service": "express"}
    alone = thinned({"frequency": 2}).lines[0].running_min
    assert thinned({"frequency": 2}, express | {"skips": (1,)}).lines[0].running_min == alone
    assert thinned({"frequency": 2}, express).lines[0].running_min == 4


@pytest.mark.parametrize(("bridge_m", "walk_m"), [(50, 300), (300, 800)])
def test_the_walk_from_a_dropped_stop_follows_the_streets(bridge_m, walk_m):
    # B and C face each other across a river.
    stops = [stop_at("A", -2000), stop_at("B", 0), stop_at("C", 0, 200), stop_at("D", -2000, 200)]
    bridge = [stop_at("", bridge_m, north_m) for north_m in (0, 200)]
    steps = np.array([(0, 1), (1, 4), (4, 5), (5, 2), (2, 3)], np.int32)
    streets = Footpaths(points_m([*stops, *bridge]), steps)
    loaded = problem(stops, [route("1", "A B C D", 4)], {("A", "D"): 1}, scope="consolidate")
    loaded = replace(loaded, network=replace(loaded.network, footpaths=streets))
    evaluator = CityEvaluator(loaded)
    after = evaluator.evaluate([replace(evaluator.today.lines[0].line, skips=(1,))]).score
    assert [broken.rule for broken in after.violations] == ["extra_walk"] * (walk_m > 400)
    (loss,) = stop_losses(loaded, evaluator.today, after)
    assert (loss.next_stop_id, loss.walk_m) == ("C", approx(walk_m, abs=1))


def test_skipping_saves_time_only_as_often_as_buses_halt():
    def saved_min(boardings, on_request):
        trips = {("A", "C"): 10, ("B", "C"): boardings}
        loaded = problem("ABC", [route("1", "A B C", 4)], trips, on_request, max_zones=2)
        today = todays_plan(loaded.network, loaded.settings)
        skipping = replace(today, lines=(replace(today.lines[0], skips=(1,)),))
        return 4 - lineplan.evaluate(loaded, skipping).lines[0].running_min

    # At 30 km/h, braking and accelerating lose 6.94 s, and the doors 5 s.
    assert saved_min(0, on_request=False) == approx(11.94 / 60, abs=1e-3)
    assert saved_min(0, on_request=True) == approx(0)
    assert saved_min(4, on_request=True) == approx(0.632 * 11.94 / 60, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "trips", "halts"),
    [
        # Four riders an hour board at B and four at C: one a trip today, and two in either plan.
        ({"frequency": 2}, 2, 2 * 2 * (1 - math.exp(-2))),
        ({"skips": (1,)}, 4, 4 * (1 - math.exp(-2))),
    ],
)
def test_a_bus_halts_as_often_as_the_plans_own_riders_make_it(change, trips, halts):
    stops = [stop_at("A", 0), stop_at("B", 2000), stop_at("C", 2150), stop_at("D", 6000)]
    # Only the kinetic energy counts: no rolling, drag, recovery, losses or auxiliaries.
    bare = {"drag_coefficient": 0, "regeneration": 0, "efficiency": 1, "auxiliary_kw": 0}
    bus = bare | {"rolling_resistance": 0, "inertia_factor": 1, "empty_mass_kg": 1e7}
    loaded = problem(
        stops,
        [route("1", "A B C D", 4)],
        {("B", "D"): 4, ("C", "D"): 4},
        on_request=True,
        vehicles={"battery_12m": bus},
    )
    today = todays_plan(loaded.network, loaded.settings)
    plan = replace(today, lines=(replace(today.lines[0], **change),))
    start_kwh = 0.5 * 1e7 * (30 / 3.6) ** 2 / 3.6e6
    assert lineplan.evaluate(loaded, plan).energy_kwh == approx(
        (trips + halts) * start_kwh, rel=1e-3
    )

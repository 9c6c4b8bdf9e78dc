"""The methods against the paper's tables, hand arithmetic and enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import lineplan
from lineplan.assignment import capacitated
from lineplan.core.deadline import Deadline
from lineplan.models.min_cost import lines as line_search
from lineplan.models.min_cost import load as load_search
from lineplan.models.min_cost.cuts import CutFinder, shortfall
from lineplan.models.min_cost.instance import read_instance
from lineplan.models.registry import model_named
from tests.models.min_cost.enumeration import least_minutes, plans_up_to
from tests.models.min_cost.networks import PAPER, cost_of, problem_of, random_problems, solve

# Two busy links, and a short one between them that no rider needs.
APART = [("A", "B", 5, 14), ("B", "C", 1, 4), ("C", "D", 5, 14)]


def lintim(reference, name, turnaround_min):
    folder = reference / "data" / "lintim" / name
    return lineplan.load(folder, settings=PAPER | {"turnaround_min": turnaround_min})


@pytest.mark.parametrize(
    ("name", "turnaround_min", "costs"),
    [
        ("toy", 0, {"load": 1424, "load-upper": 1424, "lines": 1424, "line-pure": 1695.6}),
        ("toy", 0, {"integrated": 1424}),
        ("toy", 1, {"load": 1424, "load-upper": 1474, "lines": 1424, "line-pure": 1695.6}),
        ("toy", 1, {"single-line": 1424, "integrated": 1424}),
        ("grid", 1, {"load": 1034, "load-upper": 1134}),
    ],
)
def test_the_papers_tables(reference, name, turnaround_min, costs):
    problem = lintim(reference, name, turnaround_min)
    for method, cost in costs.items():
        result = solve(problem, method)
        assert (result.status, cost_of(result), result.bound, result.gap) == (
            *("optimal", approx(cost), approx(cost), 0),
        )
        assert (result.plan is None) == (method in ("load", "lines"))


@settings(max_examples=12)
@given(random_problems(most_stops=6, most_trips=8, most_riders=110))
def test_each_model_bounds_the_next(problem):
    methods = ("load", "lines", "integrated", "line-pure", "schedule", "load-upper")
    results = {method: solve(problem, method) for method in methods}
    assert all(results[method].status == "optimal" for method in methods[:4])
    load, lines, integrated, pure, schedule, upper = (cost_of(r) for r in results.values())
    assert load - 1e-6 <= lines <= integrated + 1e-6 <= min(pure, schedule, upper) + 2e-6


@settings(max_examples=15)
@given(random_problems(most_stops=4, most_trips=3, most_riders=60))
def test_integrated_and_fastest_equal_enumeration(problem):
    cheapest, fastest = solve(problem, "integrated"), solve(problem, "fastest")
    plans = plans_up_to(problem, cheapest.score.cost)
    assert cheapest.status == fastest.status == "optimal"
    assert cheapest.score.cost == approx(min(cost for cost, _ in plans))
    assert fastest.score.cost == approx(cheapest.score.cost)
    least_min = min(least_minutes(problem, lines) for _, lines in plans)
    assert fastest.score.travel_time_min == approx(least_min)


@settings(max_examples=8)
@given(random_problems(most_stops=7, most_trips=14, most_riders=90))
@pytest.mark.slow
def test_the_ways_for_large_networks_enclose_the_optimum(problem):
    exact = {method: solve(problem, method) for method in ("load", "lines", "line-pure")}
    for module, limit in ((load_search, "MOST_FLOWS"), (line_search, "MOST_PATHS")):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(module, limit, 0)
            for method, proven in exact.items():
                rough = solve(problem, method)
                assert rough.bound - 1e-6 <= cost_of(proven) <= cost_of(rough) + 1e-6

    plan = exact["line-pure"].plan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(capacitated, "MOST_TRIPS", 0)
        by_trees = lineplan.evaluate(problem, plan, model="min-cost")
    assert not by_trees.violations
    assert by_trees.travel_time_min == approx(exact["line-pure"].score.travel_time_min, rel=2e-3)


@settings(max_examples=15)
@given(random_problems(most_stops=7, most_trips=14, most_riders=90))
def test_cuts_do_not_change_the_optimum(problem):
    instance = read_instance(problem)
    cut, plain = (
        load_search.cheapest_load(instance, Deadline.lasting(600), c) for c in (True, False)
    )
    assert cut.cost == approx(plain.cost)
    assert all(shortfall(inequality, plain.frequencies) <= 1e-6 for inequality in cut.cuts)


def test_the_cut_between_two_towns_is_found_and_rounded_up():
    links = [(*pair, 1, 5) for pair in ("AB", "AC", "BD", "CD")]
    finder = CutFinder(read_instance(problem_of(links, {"AC": 80, "BD": 70})))
    cuts = finder.broken_by(np.array([9, 1.2, 1.2, 9]))
    assert [(cut.links, cut.least) for cut in cuts] == [((1, 2), 3)]  # 150 riders, 70 places


def test_a_deadhead_saves_a_vehicle():
    # Four trips of 12 + 2 min, and twice 2 min empty, fill an hour. One line A-D would take 64 min.
    problem = problem_of(APART, {"AB": 10, "CD": 10}, dwell_min=2, turnaround_min=2)
    result = solve(problem, "integrated")
    assert (result.status, result.score.vehicles, result.score.empty_km) == ("optimal", 1, 2)
    assert result.score.cost == approx(50 + 1.5 * 22)
    assert solve(problem, "load").relaxed_cost == approx(50 + 1.5 * 20)
    assert solve(problem, "line-pure").score.cost == approx(100 + 1.5 * 20)


@pytest.mark.parametrize("method", ["load-upper", "single-line"])
def test_no_euler_tour_is_claimed_over_separate_parts(method):
    result = solve(problem_of(APART, {"AB": 10, "CD": 10}), method)
    assert (result.status, result.bound, result.score.cost) == ("feasible", approx(80), approx(130))
    assert "2 separate parts" in result.message


def test_the_single_line_passes_every_link_both_ways():
    links = [("A", "B", 1, 10), ("B", "C", 1, 5), ("B", "D", 1, 5)]
    problem = problem_of(links, {"AC": 70, "AD": 1}, turnaround_min=9)
    result = solve(problem, "single-line")
    (line,) = result.plan.lines
    assert (len(line.path), line.path[0], line.two_way) == (9, line.path[-1], False)
    assert (result.status, result.score.cost) == ("optimal", approx(50 + 1.5 * 8))


def test_riders_detour_to_fill_spare_capacity():
    # The 71st rider from A to C goes by B, where vehicles run anyway.
    links = [("A", "B", 1, 10), ("B", "C", 1, 10), ("A", "C", 1, 10)]
    result = solve(problem_of(links, {"AC": 71, "AB": 69, "BC": 69}))
    assert result.score.cost == approx(50 + 1.5 * 6)


def test_bounds_are_checked():
    problem = problem_of(APART, {"AB": 10})  # costs 50 + 15
    assert solve(problem, max_cost=65).status == "optimal"
    assert solve(problem, max_cost=64).status == solve(problem, "load", max_cost=64).status
    assert solve(problem, max_cost=64).status == "infeasible"
    assert solve(problem, max_energy_kwh=0.01).status == "no_plan"
    with pytest.raises(lineplan.InputError, match="no plan"):
        solve(problem, "load", max_vehicles=3)
    assert [result.score.cost for result in lineplan.front(problem, model="min-cost").plans] == [65]


@pytest.mark.parametrize("method", ["best", "fastest", "line-pure", "schedule", "load-upper"])
def test_with_no_time_there_is_still_a_plan(method):
    result = solve(
        problem_of(APART, {"AB": 100, "CD": 10}, turnaround_min=3), method, time_limit_s=0
    )
    assert result.plan and not result.score.violations and result.bound <= result.score.cost


def test_with_no_time_the_bound_on_a_tree_counts_every_link():
    # Two, three and two round trips: 46 km, and 136 min of vehicles before rounding up.
    result = solve(problem_of(APART, {"AD": 50, "AC": 50, "BD": 50}), "load", time_limit_s=0)
    assert result.bound == approx(1.5 * 46 + 50 * 136 / 60)


def test_nobody_to_carry_and_no_way_to_go():
    assert solve(problem_of(APART, {})).score.cost == 0
    result = solve(problem_of([APART[0], APART[2]], {"AD": 1}))
    assert (result.status, "A to D" in result.message) == ("infeasible", True)
    with pytest.raises(lineplan.InputError, match="both ways"):
        solve(problem_of([("A", "B", 1, 1, None, False)], {"AB": 1}))


def test_integrated_refuses_a_large_network_before_it_solves():
    ids = {at: chr(65 + 5 * at[0] + at[1]) for at in product(range(5), repeat=2)}
    steps = [(at, (at[0] + down, at[1] + 1 - down)) for at in ids for down in (0, 1)]
    links = [(ids[a], ids[b], 1, 5) for a, b in steps if b in ids]
    with pytest.raises(lineplan.InputError, match="method schedule"):
        solve(problem_of(links, {"AY": 10}), "integrated", on_progress=pytest.fail)


def test_a_turnaround_shorter_than_the_dwell_is_refused():
    with pytest.raises(lineplan.InputError, match="shorter than the dwell.*bounds would not hold"):
        solve(problem_of(APART, {"AB": 10}, dwell_min=1, turnaround_min=0.5))


@pytest.mark.parametrize("model", ["travel-time", "express"])
def test_the_cost_bound_lies_under_the_cheapest_plan(cases, model):
    problem = lineplan.load(cases / "small-route-choice")
    lower_bound = model_named(model).cost_bound(without_line_costs(problem), time_limit_s=600).cost
    assert lower_bound > 0
    below = lineplan.solve(without_line_costs(problem), model=model, max_cost=0.999 * lower_bound)
    assert below.status == "infeasible"


def test_there_is_no_cost_bound_where_it_would_not_hold(cases):
    problem = without_line_costs(lineplan.load(cases / "small-route-choice"))
    assert model_named("city").cost_bound is model_named("uncapacitated").cost_bound is None
    cost_bound = model_named("travel-time").cost_bound
    assert "costs of their own" in cost_bound(with_line_costs(problem, 3)).text
    first, *others = problem.network.routes
    first = replace(first, patterns=(replace(first.patterns[0], two_way=False),))
    one_way = replace(problem, network=replace(problem.network, routes=(first, *others)))
    assert "one way" in cost_bound(one_way).text


def with_line_costs(problem, cost):
    routes = tuple(replace(route, cost=cost) for route in problem.network.routes)
    return replace(problem, network=replace(problem.network, routes=routes))


def without_line_costs(problem):
    return with_line_costs(problem, None)

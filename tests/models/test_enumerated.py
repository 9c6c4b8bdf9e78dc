"""The route-choice, frequency and tree models against enumeration, on seeded random networks."""

import csv
import math
import random
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lineplan
from lineplan.core.deadline import Deadline
from lineplan.models.frequency.lagrangian import Lagrangian
from lineplan.models.frequency.model import waiting_pool
from lineplan.models.registry import all_models
from lineplan.optimize.archive import Target
from tests.models.enumeration import feasible_figures
from tests.models.pool.enumeration import least, pareto
from tests.models.toys import random_limits, random_toy, random_tree

EXACT = [
    ("route-choice", "dual"),
    ("route-choice", "potential"),
    ("route-choice", "iterative"),
    ("route-choice", "branching"),
    ("frequency", "mip"),
]
# Few enough for the tests to share their enumerations.
seeds = st.integers(0, 5)
bounded = st.lists(st.sampled_from(["energy_kwh", "cost"]), unique=True)


@cache
def enumerated(seed, model, limited=False):
    toy = random_toy(seed, lines=4)
    toy = toy.under(*random_limits(toy, seed)) if limited else toy
    return toy, feasible_figures(toy, model)


def some_bounds(figures, names, seed):
    """Each is what some plan spends, so together they may or may not admit one."""
    draw = random.Random(seed)
    lowest = sorted(figures, key=lambda figure: figure["cost"])[: len(figures) // 2 + 1]
    return {name: draw.choice(lowest)[name] for name in names} if figures else {}


def solve(toy, model, method, bounds):
    arguments = {f"max_{name}": most for name, most in bounds.items()}
    return lineplan.solve(toy.problem(), model=model, method=method, time_limit_s=600, **arguments)


def check_is_optimal(result, figures, bounds):
    if (optimum := least(figures, **bounds)) == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.score.travel_time_min == pytest.approx(optimum)
        check_is_listed(result, figures, bounds)


def check_is_listed(result, figures, bounds):
    """The plan is a valid one, with the figures that enumeration gives it."""
    plan = {line.id: line.frequency for line in result.plan.lines}
    (listed,) = [figure for figure in figures if figure["plan"] == plan]
    for name in ("travel_time_min", "energy_kwh", "cost"):
        assert getattr(result.score, name) == pytest.approx(listed[name])
        assert listed[name] <= bounds.get(name, math.inf)
    assert result.bound <= least(figures, **bounds) * (1 + 1e-6)


@pytest.mark.parametrize(("model", "method"), EXACT)
@settings(max_examples=10)
@given(seed=seeds, names=bounded, limited=st.booleans())
def test_exact_methods_reach_the_optimum(model, method, seed, names, limited):
    toy, figures = enumerated(seed, model, limited)
    bounds = some_bounds(figures, names, seed)
    check_is_optimal(solve(toy, model, method, bounds), figures, bounds)


@pytest.mark.parametrize("seed", range(4))
def test_the_linking_constraints_change_no_optimum(seed):
    toy, figures = enumerated(seed, "frequency", False)
    bounds = some_bounds(figures, ["cost"], seed)
    check_is_optimal(solve(toy.but(linking=False), "frequency", "mip", bounds), figures, bounds)


@pytest.mark.parametrize("seed", range(6))
def test_limits_bind_the_travel_time_model(seed):
    toy, figures = enumerated(seed, "travel-time", True)
    bounds = some_bounds(figures, ["cost"], seed)
    check_is_optimal(solve(toy, "travel-time", "mip", bounds), figures, bounds)


@pytest.mark.parametrize(
    ("model", "method", "changes"),
    [
        ("route-choice", "genetic", {"generations": 5, "population": 20}),
        ("frequency", "lp-heuristic", {"widen": '"none"'}),
        ("frequency", "lp-heuristic", {"widen": '"neighbours"', "group_riders_below": 20}),
    ],
)
@settings(max_examples=6)
@given(seed=seeds, limited=st.booleans())
def test_heuristics_give_valid_plans_and_bounds(model, method, changes, seed, limited):
    toy, figures = enumerated(seed, model, limited)
    bounds = some_bounds(figures, ["cost"], seed)
    result = solve(toy.but(**changes), model, method, bounds)
    if figures:
        check_is_listed(result, figures, bounds)
    else:
        assert result.plan is None


@pytest.mark.parametrize("model", ["route-choice", "frequency"])
@pytest.mark.parametrize(("seed", "against"), [(1, "cost"), (3, "energy")])
def test_the_front_is_the_enumerated_one(model, seed, against):
    toy, figures = enumerated(seed, model, False)
    front = lineplan.front(toy.problem(), model=model, against=against, time_limit_s=600)
    found = [(r.score.spent(against), r.score.travel_time_min) for r in front.plans]
    expected = pareto(figures, "energy_kwh" if against == "energy" else "cost")
    assert len(expected) > 1
    assert found == [pytest.approx(point) for point in expected]


@pytest.mark.parametrize("seed", [1, 3])
def test_the_lagrangian_is_below_every_plan_under_every_budget(seed):
    toy, figures = enumerated(seed, "frequency", False)
    pool, target = (
        waiting_pool(toy.problem()),
        Target("travel_time_min", {"cost": least(figures, "cost")}),
    )
    lower_bounds = zip(
        range(4), Lagrangian(pool).lower_bounds(target, Deadline.lasting(600)), strict=False
    )
    *_, (_, lower_bound) = lower_bounds
    assert lower_bound.value > pool.ideal_min()
    assert all(lower_bound.under(figure) <= figure["travel_time_min"] + 1e-6 for figure in figures)


@settings(max_examples=16)
@given(seed=st.integers(0, 10**6), star=st.booleans(), names=bounded)
def test_star_equals_uncapacitated_and_enumeration(seed, star, names):
    toy = random_tree(seed, star, lines=7)
    figures = feasible_figures(toy, "star")
    bounds = some_bounds(figures, names, seed)
    for model in ("star", "uncapacitated"):
        check_is_optimal(solve(toy, model, "mip", bounds), figures, bounds)


def test_the_reference_cases_hold(reference):
    with (reference / "cases" / "expected.csv").open(newline="") as file:
        models = ("route-choice", "frequency", "uncapacitated", "star")
        rows = [row for row in csv.DictReader(file) if row["model"] in models]
    assert {row["model"] for row in rows} == set(models)
    for row in rows:
        problem = lineplan.load(reference / "cases" / row["case"])
        for method in set(all_models()[row["model"]].methods) - {"neighbourhood"}:
            result = lineplan.solve(
                problem,
                model=row["model"],
                method=method,
                max_cost=float(row["bound"]),
                time_limit_s=600,
            )
            assert result.score.travel_time_min == pytest.approx(float(row["travel_time_min"]))
            assert result.status == "optimal" or method in ("genetic", "lp-heuristic")

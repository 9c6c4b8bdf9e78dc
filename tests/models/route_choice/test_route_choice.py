"""The methods of the route-choice model, against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.deadline import Deadline
from lineplan.models.pool.candidates import read_pool
from lineplan.models.route_choice.line_sets import LineSets
from lineplan.models.route_choice.model import new_search
from lineplan.optimize.archive import Target
from tests.models import enumeration
from tests.models.toys import PoolLine, Toy, random_toy

# 80 riders and 50 places on each line: they fit only if 30 accept the detour.
DETOUR = Toy(
    links={"AB": 10, "AC": 6, "BC": 6},
    lines={
        "fast": PoolLine("AB", {1: 10, 2: 20, 3: 30}, today=1),
        "slow": PoolLine("ACB", {1: 3, 2: 6}, today=1),
    },
    riders={"BA": 80},
)


@settings(max_examples=25)
@given(seed=st.integers(0, 999), running=st.lists(st.booleans(), min_size=5, max_size=5))
def test_the_compiled_evaluator_sizes_lines_for_quickest_routes(seed, running):
    toy = random_toy(seed).but(capacity=150)
    sized = LineSets(read_pool(toy.problem(), expresses=False)).size(np.array(running))
    assume(not sized.shortfall)
    plan = {name: f for name, f in zip(toy.lines, sized.frequencies, strict=True) if f}
    minutes = enumeration.travel_time(toy, plan, "route-choice")
    assert sized.figures["travel_time_min"] == approx(minutes)
    assert sized.figures["cost"] == approx(enumeration.spending(toy, plan)["cost"])


@pytest.mark.parametrize(("budget", "held"), [(100, set()), (16, {1})])
def test_iterative_holds_only_the_origins_that_would_make_a_detour(budget, held):
    search = new_search(replace(DETOUR, riders={"BA": 80, "CA": 5}).problem(), "iterative")
    target = Target("travel_time_min", {"cost": budget})
    search.pursue(target, Deadline.lasting(600), cores=1)
    assert search.held == held
    assert search.archive.is_settled(target)


@pytest.mark.parametrize("seed", [0, 1])
def test_branching_finds_the_front_of_all_sets_of_lines(seed):
    """With no genetic start. Speeds differ, so each set has one cheapest plan."""
    problem = lineplan.load(f"random:4:{seed}")
    sets = LineSets(read_pool(problem, expresses=False))
    every = [sets.size(np.array(mask)).figures for mask in product((False, True), repeat=12)]
    costs = sorted({subset["cost"] for subset in every})
    for budget in costs[0], costs[len(costs) // 50], costs[len(costs) // 5]:
        search, target = (
            new_search(problem, "branching"),
            Target("travel_time_min", {"cost": budget}),
        )
        search._prove(target, Deadline.lasting(600))
        least_min = min(subset["travel_time_min"] for subset in every if subset["cost"] <= budget)
        assert search.archive.is_settled(target)
        assert search.archive.best(target).score.travel_time_min == approx(least_min)


def test_the_genetic_front_starts_from_all_lines_and_repeats():
    problem = lineplan.load("random:7:1", settings={"generations": 3, "population": 20})
    quickest = lineplan.solve(problem, model="route-choice", method="genetic", time_limit_s=600)
    assert quickest.status == "optimal"
    budget = 0.9 * quickest.score.cost
    first, second = (
        lineplan.solve(
            problem, model="route-choice", method="genetic", max_cost=budget, time_limit_s=600
        )
        for _ in range(2)
    )
    assert first.score.cost <= budget
    assert first.score.travel_time_min == second.score.travel_time_min


def test_the_genetic_method_does_not_blame_the_time_limit_for_a_budget_it_cannot_meet(cases):
    problem = lineplan.load(cases / "small-route-choice", settings={"generations": 3})
    result = lineplan.solve(
        problem, model="route-choice", method="genetic", max_cost=1, time_limit_s=600
    )
    assert (result.status, "ended without a plan" in result.message) == ("no_plan", True)


def test_the_default_method_finds_and_proves_the_cheap_plans_of_the_example_corridor():
    """Its MIP alone finds none for seconds."""
    problem = lineplan.load("example-corridor")
    result = lineplan.solve(problem, model="route-choice", max_energy_kwh=2480, time_limit_s=600)
    assert result.status == "optimal"
    assert result.score.travel_time_min / result.score.riders == approx(28.6, abs=0.05)

"""Overload and least budget, the genetic method's evaluator, and the random instances."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.deadline import Deadline
from lineplan.models.pool.candidates import Service, read_pool
from lineplan.models.route_choice.line_sets import LineSets
from lineplan.models.route_choice.model import new_search
from lineplan.optimize.archive import Target
from tests import networks as city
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


def test_riders_overfill_the_quick_line_and_a_second_departure_mends_it():
    problem = DETOUR.problem()
    assert lineplan.evaluate(problem, model="travel-time").violations == ()
    overload = lineplan.overload(problem, model="travel-time")
    (hop,) = overload.crowded
    assert (hop.line.id, hop.start, hop.end, hop.riders, hop.places) == ("fast", 1, 0, 80, 50)
    assert [line.frequency for line in overload.remedy.plan.lines] == [2, 1]
    assert (overload.missing_places, overload.remedy.score.cost) == (30, 23)
    assert overload.remedy.is_least


def test_riders_split_between_equally_quick_lines_and_the_cheaper_one_grows():
    toy = replace(DETOUR, links=DETOUR.links | {"AB": 12}, riders={"AB": 130})
    overload = lineplan.overload(toy.problem(), model="travel-time")
    assert overload.missing_places == approx(30)
    assert [line.frequency for line in overload.remedy.plan.lines] == [1, 2]


def test_a_remedy_says_when_it_needs_more_than_is_allowed():
    beyond = lineplan.overload(replace(DETOUR, riders={"AB": 190}).problem(), model="route-choice")
    assert (beyond.remedy.plan.lines[0].frequency, beyond.remedy.beyond_allowed) == (4, ("fast",))
    limited = DETOUR.under(("link", "A B", None, 1)).problem()
    (broken,) = lineplan.overload(limited, model="route-choice").remedy.score.violations
    assert "at most 1 an hour on A-B" in broken.text


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_the_least_budget_is_the_enumerated_one(seed):
    toy = random_toy(seed, lines=4)
    problem, fitting = toy.problem(), enumeration.feasible_figures(toy, "route-choice")
    pool, mended = read_pool(problem, expresses=False), 0
    for lines in {frozenset(subset["plan"]) for subset in fitting}:
        rarest = [Service(min(line.costs) * (name in lines)) for name, line in toy.lines.items()]
        plan = pool.plan_of(tuple(rarest), "travel-time")
        costs = [subset["cost"] for subset in fitting if set(subset["plan"]) == lines]
        if remedy := lineplan.overload(problem, plan, model="travel-time").remedy:
            assert (remedy.score.cost, remedy.is_least) == (approx(min(costs)), True)
            mended += 1
    assert mended


def test_a_city_plan_gets_the_next_headway_that_holds_its_riders():
    problem = city.problem("AB", [city.route("R", "A B", 2.0)], {("A", "B"): 330}, capacity=50)
    overload = lineplan.overload(problem)
    assert overload.missing_places == approx(230)
    # 6.6 buses an hour would do, and the menu's next headway is 7.5 minutes.
    assert [line.frequency for line in overload.remedy.plan.lines] == [approx(8)]
    assert not overload.remedy.is_least


def test_the_command_reports_the_overload(command, tmp_path):
    arguments = ("evaluate", DETOUR.write(tmp_path), "--model", "travel-time", "--overload")
    overload = command(*arguments, "--json")["overload"]
    assert overload["hops"] == [
        {"line": "fast", "from": "B", "to": "A", "riders": 80, "places": 50}
    ]
    assert (overload["remedy"]["cost"], overload["remedy"]["status"]) == (23, "optimal")
    assert "least budget that holds them on these lines is 23.0 an hour" in command(*arguments)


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


@pytest.mark.parametrize("stations", [4, 10, 50])
def test_random_instances_follow_the_papers_recipe(stations):
    problem, again, other = (lineplan.load(f"random:{stations}:{seed}") for seed in (1, 1, 2))
    patterns = list(problem.network.pattern_by_id.values())
    assert (len(patterns), problem.demand.riders_per_hour) == (3 * stations, 1000 * stations)
    assert all(
        4 <= len(set(pattern.stops)) == len(pattern.stops) and not pattern.two_way
        for pattern in patterns
    )
    assert all(1 <= sum(pattern.km) / sum(pattern.minutes) <= 5 for pattern in patterns)
    assert np.isfinite(read_pool(problem, expresses=False).quickest_min).all()
    assert again.network.routes == problem.network.routes != other.network.routes


@pytest.mark.parametrize(
    "name", ["random:", "random:six", "random:3", "random:5000", "random:6:-1"]
)
def test_a_bad_random_source_is_refused(name):
    with pytest.raises(lineplan.InputError, match="random instance"):
        lineplan.load(name)


def test_the_genetic_method_does_not_blame_the_clock_for_a_budget_it_cannot_meet(cases):
    problem = lineplan.load(cases / "small-route-choice", settings={"generations": 3})
    result = lineplan.solve(
        problem, model="route-choice", method="genetic", max_cost=1, time_limit_s=600
    )
    assert (result.status, "ended without a plan" in result.message) == ("no_plan", True)

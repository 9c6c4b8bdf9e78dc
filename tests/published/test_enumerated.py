"""Every method against enumeration, on seeded random networks."""

import math
import random
from functools import cache
from itertools import islice

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lineplan
from lineplan.core.result import Bounds
from lineplan.models.link_cover import build_free_cover
from lineplan.models.pool import read_pool
from lineplan.search.model import Task
from lineplan.search.published.annealing import anneal
from lineplan.search.published.archive import Goal
from lineplan.search.published.branching import floors_by_branching
from lineplan.search.published.catalogue import EXPRESS, TRAVEL_TIME
from lineplan.search.published.clock import Clock
from lineplan.search.published.cover import least_spending
from lineplan.search.published.relaxation import Relaxation
from lineplan.solver.highs import solve
from lineplan.solver.program import Program
from tests.published import enumeration
from tests.published.enumeration import least, pareto
from tests.published.networks import CORRIDOR, random_toy

SPENDING = ("energy_kwh", "cost", "vehicles")
# Few enough for the tests to share their enumerations.
seeds = st.integers(0, 11)


@cache
def enumerated(seed, expresses=True):
    toy = random_toy(seed)
    return toy.problem(), enumeration.feasible_figures(toy, expresses)


def some_limits(figures, names, seed):
    """Each is what some plan spends, so together they may or may not admit one."""
    draw = random.Random(seed)
    frugal = sorted(figures, key=lambda own: own["energy_kwh"])[: len(figures) // 2 + 1]
    return {name: draw.choice(frugal)[name] for name in names} if figures else {}


def readings(count):
    """A clock that is over after so many readings, however slow the machine."""
    left = iter(range(count))
    return Clock.lasting(600).until(lambda: next(left, None) is None)


@pytest.mark.parametrize(
    ("model", "method"),
    [(TRAVEL_TIME, "mip"), (EXPRESS, "stop"), (EXPRESS, "edge"), (EXPRESS, "fast")],
    ids=["travel-time", "stop", "edge", "fast"],
)
@settings(max_examples=24)
@given(seed=seeds, names=st.lists(st.sampled_from(SPENDING), unique=True), draw=st.integers(0, 99))
def test_reaches_the_enumerated_optimum(model, method, seed, names, draw):
    problem, figures = enumerated(seed, model is EXPRESS)
    limits = some_limits(figures, names, draw)
    result = model.solve(problem, Bounds(**limits), Task(method, 600))
    if (optimum := least(figures, **limits)) == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.score.travel_time_min == pytest.approx(optimum)
        assert result.bound == pytest.approx(optimum, rel=1e-5)
        assert Bounds(**limits).admit(result.score)


@settings(max_examples=12)
@given(seed=seeds, against=st.sampled_from(["energy", "cost"]))
def test_front_is_the_enumerated_one(seed, against):
    problem, figures = enumerated(seed)
    front = EXPRESS.front(problem, against, Task("fast", 600))
    found = [(r.score.spent(against), r.score.travel_time_min) for r in front.plans]
    expected = pareto(figures, "energy_kwh" if against == "energy" else "cost")
    assert found == [pytest.approx(point) for point in expected]
    assert all(result.status == "optimal" for result in front.plans)
    assert front.plans or "too few places" in front.message


@settings(max_examples=8)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_an_impossible_bound_names_the_least_that_would_do(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    enough = least(figures, name)
    result = EXPRESS.solve(problem, Bounds(**{name: enough - 1}), Task("fast", 600))
    assert (result.status, result.plan) == ("infeasible", None)
    assert f"that would do is {enough:g} " in result.message


# On networks this small the MIP ends `fast` at once, so its other two parts are tested alone.


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_annealing_alone_reaches_the_optimum(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    limits = some_limits(figures, [name], seed)
    pool, scores = read_pool(problem, expresses=True), []
    optimum = pytest.approx(least(figures, **limits))

    def offer(concept):
        scores.append(EXPRESS.evaluate(problem, pool.plan_of(concept, "express")))

    clock = Clock.lasting(60).until(lambda: any(s.travel_time_min == optimum for s in scores))
    anneal(pool, Goal("travel_time_min", limits), pool.all_locals(), clock, offer, seed)
    assert scores[-1].travel_time_min == optimum
    assert all(Bounds(**limits).admit(score) and not score.violations for score in scores)


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_the_relaxation_is_below_every_plan_under_every_limit(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    pool = read_pool(problem, expresses=True)
    goal = Goal("travel_time_min", some_limits(figures, [name], seed))
    floors = list(Relaxation(pool, goal.objective).floors(goal, readings(40)))
    assert floors[-1].value >= pool.ideal_min() - 1e-6
    for floor in floors:
        assert all(floor.under({name: f[name]}) <= f["travel_time_min"] + 1e-6 for f in figures)
    for floor in Relaxation(pool, name).floors(Goal(name), readings(40)):
        assert floor.value <= least(figures, name) + 1e-6


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_branching_stays_below_the_optimum(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    goal = Goal("travel_time_min", some_limits(figures, [name], seed))
    root = Relaxation(read_pool(problem, expresses=True), goal.objective)
    *_, first = root.floors(goal, readings(80))
    for floor in floors_by_branching(root, first.value, goal, readings(200)):
        assert first.value <= floor.value <= least(figures, **goal.limits) + 1e-6


def test_branching_raises_the_bound_on_mandl(reference):
    pool = read_pool(lineplan.load(reference / "cases/express-mandl"), expresses=True)
    goal, best_known = Goal("travel_time_min", {"energy_kwh": 1202}), 139_680
    root = Relaxation(pool, goal.objective)
    *_, first = root.floors(goal, readings(200))
    *_, last = islice(floors_by_branching(root, first.value, goal, Clock.lasting(600)), 5)
    assert 134_847 < first.value < last.value - 50 < best_known


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_the_free_cover_spends_what_the_most_frugal_plan_does(seed, name):
    problem, figures = enumerated(seed, expresses=False)
    outcome = solve(Program(build_free_cover(read_pool(problem, expresses=False))), name, {})
    assert outcome.objective == (pytest.approx(least(figures, name)) if figures else None)


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_no_plan_with_expresses_spends_less_than_the_floor(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    floor = least_spending(read_pool(problem, expresses=True), name, Clock.lasting(600))
    assert 0 < floor <= least(figures, name) + 1e-6


def test_the_floor_lets_an_express_save_on_every_stop():
    # One round trip holds everyone. It takes 2 x 7 kWh, less 2 x 0.5 for each of two stops.
    pool = read_pool(CORRIDOR.problem(), expresses=True)
    assert least_spending(pool, "energy_kwh", Clock.lasting(600)) == pytest.approx(12)

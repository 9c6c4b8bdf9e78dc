"""Every method against enumeration, on seeded random networks."""

import math
import random
from functools import cache
from itertools import islice

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import lineplan
from lineplan.core.deadline import Deadline
from lineplan.core.result import Bounds
from lineplan.models.express.model import EXPRESS
from lineplan.models.pool.annealing import anneal
from lineplan.models.pool.candidates import read_pool
from lineplan.models.pool.cover import build_free_cover, least_spending
from lineplan.models.pool.relaxation import Relaxation, bounds_by_branching
from lineplan.models.travel_time.model import TRAVEL_TIME
from lineplan.optimize.archive import Target
from lineplan.optimize.model import Task
from lineplan.solver.highs import solve
from lineplan.solver.program import Program
from tests.models.pool import enumeration
from tests.models.pool.enumeration import least, pareto
from tests.models.pool.networks import CORRIDOR, random_toy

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
    lowest = sorted(figures, key=lambda figure: figure["energy_kwh"])[: len(figures) // 2 + 1]
    return {name: draw.choice(lowest)[name] for name in names} if figures else {}


def readings(count):
    """A deadline that is over after so many readings, however slow the machine."""
    left = iter(range(count))
    return Deadline.lasting(600).until(lambda: next(left, None) is None)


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
    assert front.plans or "too little capacity" in front.message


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

    deadline = Deadline.lasting(60).until(lambda: any(s.travel_time_min == optimum for s in scores))
    anneal(pool, Target("travel_time_min", limits), pool.all_locals(), deadline, offer, seed)
    assert scores[-1].travel_time_min == optimum
    assert all(Bounds(**limits).admit(score) and not score.violations for score in scores)


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_the_relaxation_is_below_every_plan_under_every_limit(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    pool = read_pool(problem, expresses=True)
    target = Target("travel_time_min", some_limits(figures, [name], seed))
    lower_bounds = list(Relaxation(pool, target.objective).lower_bounds(target, readings(40)))
    assert lower_bounds[-1].value >= pool.ideal_min() - 1e-6
    for lower_bound in lower_bounds:
        assert all(
            lower_bound.under({name: f[name]}) <= f["travel_time_min"] + 1e-6 for f in figures
        )
    for lower_bound in Relaxation(pool, name).lower_bounds(Target(name), readings(40)):
        assert lower_bound.value <= least(figures, name) + 1e-6


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_branching_stays_below_the_optimum(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    target = Target("travel_time_min", some_limits(figures, [name], seed))
    root = Relaxation(read_pool(problem, expresses=True), target.objective)
    *_, first = root.lower_bounds(target, readings(80))
    for lower_bound in bounds_by_branching(root, first.value, target, readings(200)):
        assert first.value <= lower_bound.value <= least(figures, **target.limits) + 1e-6


def test_branching_raises_the_bound_on_mandl(reference):
    pool = read_pool(lineplan.load(reference / "cases/express-mandl"), expresses=True)
    target, best_known = Target("travel_time_min", {"energy_kwh": 1202}), 139_680
    root = Relaxation(pool, target.objective)
    *_, first = root.lower_bounds(target, readings(200))
    *_, last = islice(bounds_by_branching(root, first.value, target, Deadline.lasting(600)), 5)
    assert 134_847 < first.value < last.value - 50 < best_known


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_the_free_cover_spends_what_the_lowest_spending_plan_does(seed, name):
    problem, figures = enumerated(seed, expresses=False)
    outcome = solve(Program(build_free_cover(read_pool(problem, expresses=False))), name, {})
    assert outcome.objective == (pytest.approx(least(figures, name)) if figures else None)


@settings(max_examples=12)
@given(seed=seeds, name=st.sampled_from(SPENDING))
def test_no_plan_with_expresses_spends_less_than_the_lower_bound(seed, name):
    problem, figures = enumerated(seed)
    assume(figures)
    lower_bound = least_spending(read_pool(problem, expresses=True), name, Deadline.lasting(600))
    assert 0 < lower_bound <= least(figures, name) + 1e-6


def test_the_lower_bound_lets_an_express_save_on_every_stop():
    # One round trip holds everyone. It takes 2 x 7 kWh, less 2 x 0.5 for each of two stops.
    pool = read_pool(CORRIDOR.problem(), expresses=True)
    assert least_spending(pool, "energy_kwh", Deadline.lasting(600)) == pytest.approx(12)

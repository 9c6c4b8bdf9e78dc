"""The sketch, against an independent LP and enumeration."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lineplan.core.deadline import Deadline
from lineplan.core.result import Bounds
from lineplan.evaluation.pool import PoolEvaluator
from lineplan.models.express.model import EXPRESS
from lineplan.models.pool import search
from lineplan.models.pool.candidates import read_pool
from lineplan.models.pool.estimate import LineChoice
from lineplan.models.pool.sketch import QuickestRiders, sketch
from lineplan.optimize.model import Task
from tests.models.pool import enumeration
from tests.models.pool.networks import CORRIDOR, random_toy


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_frequencies_it_picks_give_everyone_a_quickest_path(seed):
    draw = random.Random(seed)
    toy = random_toy(seed, stops=8, lengths=(6, 6, 5, 5, 4)).but(capacity=90, max_frequency=4)
    pool = read_pool(toy.problem(), expresses=True)
    riders, lines = QuickestRiders(pool), pool.candidates
    skips = [set(draw.choices(line.skippable, k=2 * line.express)) for line in lines]
    for c, skipped in enumerate(skips):
        riders.choose(c, LineChoice(1, frozenset(skipped)))
    minutes, kwh, overload = riders.figures()
    runs = [
        enumeration.Run(line.line.base, line.frequencies[level - 1], tuple(sorted(entry)))
        for line, level, entry in zip(lines, riders.levels(), skips, strict=True)
        if level
    ]
    assert minutes == pytest.approx(enumeration.travel_time(toy.but(capacity=1e5), runs))
    assert kwh == pytest.approx(enumeration.spending(toy, runs)["energy_kwh"])
    if not overload:
        assert minutes == pytest.approx(enumeration.travel_time(toy, runs))


# A round trip takes 14 kWh, and 1 less for each skipped stop. Only a local serves both B and C.
@pytest.mark.parametrize(
    ("limit_kwh", "minutes"),
    [(13.9, None), (25.9, 40 * 18 + 170), (26, 40 * 14 + 170), (math.inf, 40 * 14 + 170)],
)
def test_it_keeps_to_the_limit(limit_kwh, minutes):
    pool = read_pool(CORRIDOR.problem(), expresses=True)
    concept = sketch(pool, limit_kwh, pool.all_locals(), Deadline.lasting(600), seed=0)
    score = concept and PoolEvaluator(pool.problem).score(pool.plan_of(concept, "express"))
    assert (score and score.travel_time_min) == (minutes and pytest.approx(minutes))


def test_a_large_pool_is_sketched_within_a_budget(monkeypatch):
    """With the annealer and the MIP out of the way, only a sketch can find the express."""
    monkeypatch.setattr(search, "SKETCH_POSITIONS", 0)
    monkeypatch.setattr(search, "anneal", lambda *_: None)
    monkeypatch.setattr(search.BranchAndBound, "pursue", lambda *_: None)
    result = EXPRESS.solve(CORRIDOR.problem(), Bounds(cost=40), Task("edge", 600))
    assert result.score.travel_time_min == pytest.approx(40 * 14 + 170)

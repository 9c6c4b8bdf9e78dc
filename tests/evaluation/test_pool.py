"""The evaluator and the annealer's own simplex, against arithmetic and an independent LP."""

import math
import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lineplan.core.plan import Line, plan_for
from lineplan.evaluation.pool import PoolEvaluator
from lineplan.models.pool.candidates import Service, read_pool
from lineplan.models.pool.estimate import Estimator, state_of
from tests.models.pool import enumeration
from tests.models.pool.networks import CORRIDOR, random_toy

LOCAL = Line("L", "L", tuple("ABCD"), 1, "battery_12m", "L", two_way=True)
EXPRESS = replace(LOCAL, id="Lx", skips=(1, 2), service="express")


def score(*lines, toy=CORRIDOR):
    problem = toy.problem()
    return PoolEvaluator(problem).score(plan_for(problem.network, lines, "express"))


def test_an_express_takes_the_through_riders():
    # A-D rides 18 - 2 x 2 minutes; a round trip takes 2 x 7 kWh, or 2 x 6 with two stops skipped.
    scored = score(LOCAL, EXPRESS)
    assert scored.travel_time_min == pytest.approx(40 * 14 + 10 * 5 + 20 * 6)
    assert (scored.energy_kwh, scored.vehicles, scored.cost) == (14 + 12, 2, 2 * 10 + 12)
    assert (scored.riders, scored.transfer_min, scored.violations) == (70, 0, ())
    local, express = scored.lines
    assert local.loads.tolist() == [[10, 0, 0], [0, 20, 0]]
    assert local.boardings.tolist() == [[10, 0, 0, 0], [0, 0, 20, 0]]
    assert local.alightings.tolist() == [[0, 10, 0, 0], [0, 20, 0, 0]]
    assert express.loads.tolist() == [[40, 40, 40], [0, 0, 0]]
    assert (express.running_min, express.peak_load_share) == (14, 0.8)


def test_riders_who_do_not_fit_take_the_local():
    # Half a vehicle an hour holds 25 of the 40.
    scored = score(LOCAL, replace(EXPRESS, frequency=0.5))
    assert scored.travel_time_min == pytest.approx(25 * 14 + 15 * 18 + 10 * 5 + 20 * 6)
    assert scored.violations == ()


def test_lines_without_a_pattern_run_over_links_and_transfers_are_charged():
    halves = [Line(p, p, tuple(p), 1, "battery_12m", two_way=True) for p in ("ABC", "CD")]
    scored = score(*halves)
    assert (scored.ride_min, scored.transfer_min) == (40 * 18 + 10 * 5 + 20 * 6, 40 * 4)


def test_overloads_and_unserved_riders_are_violations():
    scored = score(replace(EXPRESS, frequency=0.5))
    assert (scored.riders, scored.unserved_riders, scored.ride_min) == (40, 30, 40 * 14)
    unserved, load = scored.violations
    assert "A to B, C to B" in unserved.text
    assert (load.rule, load.route) == ("load", "L")
    assert "160.0%" in load.text


def test_an_empty_plan_serves_nobody():
    scored = score()
    assert (scored.unserved_riders, scored.travel_time_min, scored.energy_kwh) == (70, 0, 0)


@given(st.integers(0, 10_000))
def test_both_routings_agree_with_an_independent_lp(seed):
    draw = random.Random(seed)
    toy = random_toy(seed, stops=8, lengths=(6, 6, 5, 5, 4)).but(capacity=draw.choice([30, 45, 70]))
    pool = read_pool(toy.problem(), expresses=True)
    estimator = Estimator(pool)
    for _ in range(3):  # each starts from the prices of the one before
        concept = tuple(
            Service(
                draw.choice(line.frequencies),
                tuple(sorted(set(draw.choices(line.skippable, k=2)))) if line.express else (),
            )
            for line in pool.candidates
        )
        plan = pool.plan_of(concept, "express")
        runs = [enumeration.Run(line.base, line.frequency, line.skips) for line in plan.lines]
        expected, scored = (
            enumeration.travel_time(toy, runs),
            PoolEvaluator(pool.problem).score(plan),
        )
        for name, amount in enumeration.spending(toy, runs).items():
            assert getattr(scored, name) == pytest.approx(amount)
        state = state_of(pool, concept)
        if expected == math.inf:
            assert scored.violations
            assert estimator.routing(state, 1e3).overload > 0
            continue
        assert not scored.violations
        assert scored.travel_time_min == pytest.approx(expected)
        dismissed = estimator.routing(state, 1e3, cutoff_min=0.98 * expected)
        assert 0.98 * expected < dismissed.minutes <= expected + 1e-6
        assert estimator.routing(state, 1e3) == pytest.approx((expected, 0), abs=1e-3)

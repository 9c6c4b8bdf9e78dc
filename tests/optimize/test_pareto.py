"""Picking from the plans found: equal plans, and how far a proof reaches."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lineplan
from lineplan.core.result import Bounds, Result
from lineplan.optimize.archive import TRAVEL_TIME, LowerBound, Target
from lineplan.optimize.pareto import best_within, staircase
from tests.models.pool.networks import CORRIDOR
from tests.models.pool.test_search import BOTH, LOCAL, search_that_knows, within


def result(minutes, kwh):
    score = SimpleNamespace(travel_time_min=minutes, energy_kwh=kwh, cost=kwh, vehicles=1)
    return Result("feasible", score=score)


@given(st.permutations([(1e5, 3623), (1e5 + 1e-5, 2240), (1e5 + 1, 2000)]))
def test_of_plans_that_differ_only_by_rounding_the_cheaper_is_picked_and_charted(points):
    results = [result(*point) for point in points]
    assert best_within(results, Bounds(energy_kwh=4000)).score.energy_kwh == 2240
    assert [kwh for _, kwh in staircase(points, lambda point: point[::-1])] == [2000, 2240]


@pytest.mark.parametrize(
    ("bounds", "is_proven"),
    [
        (Bounds(energy_kwh=14), True),
        (Bounds(energy_kwh=20, vehicles=9), True),
        (Bounds(energy_kwh=21), False),
        (Bounds(cost=1000), False),
    ],
)
def test_a_proof_is_shown_only_within_the_bounds_that_it_was_made_for(bounds, is_proven):
    archive = search_that_knows(LOCAL).archive
    archive.prove(LowerBound(Target(TRAVEL_TIME, {"energy_kwh": 20}), 890))
    shown = best_within([archive.result(archive.found[0], {"energy_kwh": 14}, 0)], bounds)
    assert (shown.status == "optimal", shown.bound) == (is_proven, 890 if is_proven else None)


def test_a_plan_whose_bounds_were_not_kept_claims_only_its_own_figures():
    found = search_that_knows(BOTH).archive.best(within(26))
    saved = Result("optimal", found.plan, found.score, 730, 0)
    exactly = Bounds(26, found.score.cost, found.score.vehicles)
    assert (saved.under(exactly).status, saved.under(Bounds(26)).status) == ("optimal", "feasible")


def test_a_proven_front_is_proven_between_its_plans_too():
    plans = lineplan.front(CORRIDOR.problem(), model="express", time_limit_s=600).plans
    shown = [best_within(plans, Bounds(energy_kwh=kwh)) for kwh in (14, 25, 26, 99)]
    assert [(r.status, r.score.travel_time_min) for r in shown] == [
        ("optimal", pytest.approx(minutes)) for minutes in (890, 890, 730, 730)
    ]

"""A search's plans as they are saved. They are scored afresh before any is shown again."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Result, Status
from lineplan.core.validation import check_plan
from lineplan.optimize.model import Model
from lineplan.optimize.pareto import figures_of


@dataclass(frozen=True)
class SavedPlan:
    """What was claimed for a plan holds only for as long as it scores these figures."""

    plan: Plan
    figures: tuple[float, ...]  # travel time, energy, cost, vehicles
    status: Status
    bound: float | None
    gap: float | None
    proven_within: Bounds | None = None


@dataclass(frozen=True)
class SavedFront:
    plans: tuple[SavedPlan, ...] = ()  # those wanted soonest first
    searched: tuple[Against, ...] = ()  # the fronts whose search ran to its end
    stopped: tuple[Against, ...] = ()  # those cancelled, or cut short by the time limit


def saved_plans(results: Iterable[Result]) -> list[SavedPlan]:
    """Each plan once, in the order given."""
    return [
        SavedPlan(r.plan, figures_of(r.score), r.status, r.bound, r.gap, r.proven_within)
        for r in dict.fromkeys(results)
        if r.plan and r.score
    ]


def fitting(front: SavedFront, problem: Problem) -> SavedFront:
    """If this release reads the network otherwise, the front must be searched again."""
    try:
        plans = [replace(saved, plan=check_plan(saved.plan, problem)) for saved in front.plans]
    except InputError:
        return SavedFront()
    return replace(front, plans=tuple(plans))


def rescored(problem: Problem, model: Model, plans: Sequence[SavedPlan]) -> Iterator[Result]:
    evaluator = model.evaluator(problem)
    for plan in plans:
        score = evaluator.score(plan.plan)
        result = Result(
            plan.status, plan.plan, score, plan.bound, plan.gap, proven_within=plan.proven_within
        )
        if not np.allclose(figures_of(score), plan.figures, rtol=1e-6):
            result = replace(result, status="feasible", bound=None, gap=None)
        yield result

"""Score a plan with no limit on capacity: a line runs or it does not."""

import math
from collections.abc import Iterable
from dataclasses import replace

from lineplan.assignment.capacitated import route_riders
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.evaluation.pool import DrivenLine, PoolEvaluator, Routed


def without_frequencies(problem: Problem) -> Problem:
    """The problem with only those of its limits that need no frequencies."""
    limits = tuple(_whether_served(problem.settings.operating_limits))
    return problem.with_settings(operating_limits=limits, max_headway_min=math.inf)


def _whether_served(limits: Iterable[OperatingLimit]) -> Iterable[OperatingLimit]:
    for limit in limits:
        if limit.kind == "incompatible" or limit.most == 0:
            yield limit
        elif limit.least:
            yield limit.model_copy(update={"least": 1.0, "most": None})


class UncapacitatedEvaluator(PoolEvaluator):
    """Every line counts at frequency 1, and every rider takes a quickest route."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(without_frequencies(problem))

    def score(self, plan: Plan) -> Score:
        lines = tuple(replace(line, frequency=1.0) for line in plan.lines)
        return super().score(replace(plan, lines=lines))

    def _route(self, runs: list[DrivenLine]) -> Routed:
        flow, unserved = route_riders(self._graph(runs).unlimited(), self._riders)
        return Routed(flow.reshape(-1, 3), unserved, overload_reason=None)

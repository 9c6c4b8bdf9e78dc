"""Scores of the planner's named plans, worked out once for each problem."""

from dataclasses import replace
from functools import cached_property

from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Result
from lineplan.core.validation import check_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.optimize.model import Model

MOST_KEPT = 200


class Scores:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._results: dict[Plan, Result | None] = {}

    @cached_property
    def evaluator(self) -> CityEvaluator:
        return CityEvaluator(self.problem)

    def of(self, plan: Plan, model: Model) -> Result | None:
        """None for a plan made with another model, or for another network or period."""
        if plan.model != model.name:
            return None
        if plan not in self._results:
            if len(self._results) >= MOST_KEPT:
                del self._results[next(iter(self._results))]
            self._results[plan] = self._scored(plan, model)
        return self._results[plan]

    def _scored(self, plan: Plan, model: Model) -> Result | None:
        problem = model.prepare(self.problem)
        if plan.period != problem.network.period:
            return None
        plan = with_current_vehicles(plan, problem)
        try:
            check_plan(plan, problem)
        except InputError:
            return None
        evaluator = self.evaluator if model.riders_wait else model.evaluator(problem)
        return Result("feasible", plan, evaluator.score(plan))


def with_current_vehicles(plan: Plan, problem: Problem) -> Plan:
    """Vehicle types are settings, so a kept plan follows them as today's network does."""
    routes, settings = problem.network.route_by_id, problem.settings
    lines = tuple(
        replace(line, vehicle=settings.vehicle_name(routes[line.base]))
        if line.base in routes
        else line
        for line in plan.lines
    )
    return replace(plan, lines=lines)

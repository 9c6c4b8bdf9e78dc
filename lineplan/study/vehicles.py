"""The cost floor and a plan's vehicle routes, worked out beside the search."""

from functools import partial
from typing import Any

from lineplan.core.problem import Problem
from lineplan.core.result import CostBound, OnProgress, Progress, Score
from lineplan.core.schedule import Schedules
from lineplan.jobs.job import Job
from lineplan.models.registry import model_named
from lineplan.scheduling.vehicle_routes import schedule_vehicles
from lineplan.study.errands import Errands

COST_BOUND, SCHEDULES = "floor", "vehicle routes"


def want_cost_bound(errands: Errands, problem: Problem, model: str) -> Job[Any]:
    return errands.want(COST_BOUND, (problem, model), partial(_lower_bound, problem, model))


def want_schedules(errands: Errands, problem: Problem, score: Score) -> Job[Any]:
    # A search sends a plan again once it knows its bound, so the lines say which plan it is.
    subject = problem, [scored.line for scored in score.lines], score.vehicle_routes
    return errands.want(SCHEDULES, subject, partial(_schedules, problem, score))


def _lower_bound(problem: Problem, model: str, on_progress: OnProgress) -> CostBound:
    bound = model_named(model).cost_bound
    assert bound is not None
    return bound(problem)


def _schedules(problem: Problem, score: Score, on_progress: OnProgress) -> Schedules:
    on_progress(Progress(0.3, "Joining trips into vehicle routes"))
    return schedule_vehicles(problem, score)

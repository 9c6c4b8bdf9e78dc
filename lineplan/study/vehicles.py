"""The cost floor and a plan's vehicle routes, worked out beside the search."""

from functools import partial

from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Score
from lineplan.core.schedule import Schedules
from lineplan.search.min_cost.floor import Floor, cost_floor
from lineplan.search.vehicles.schedules import schedule_vehicles
from lineplan.study.errands import Errands
from lineplan.study.jobs import Errand
from lineplan.study.runs import Run

FLOOR, SCHEDULES = "floor", "vehicle routes"


def want_floor(errands: Errands, problem: Problem, model: str) -> Run[Errand]:
    return errands.want(FLOOR, (problem, model), partial(_floor, problem, model))


def want_schedules(errands: Errands, problem: Problem, score: Score) -> Run[Errand]:
    # A search sends a plan again once it knows its bound, so the lines say which plan it is.
    subject = problem, [own.line for own in score.lines], score.vehicle_routes
    return errands.want(SCHEDULES, subject, partial(_schedules, problem, score))


def _floor(problem: Problem, model: str, on_progress: OnProgress) -> Floor:
    return cost_floor(problem, model)


def _schedules(problem: Problem, score: Score, on_progress: OnProgress) -> Schedules:
    on_progress(Progress(0.3, "Joining trips into vehicle routes"))
    return schedule_vehicles(problem, score)

"""What the worker is asked about plans. Each function's last argument reports its progress."""

from lineplan.core.goal import Goal
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.goal import GoalAnswer, Held, reach_goal
from lineplan.models.city.verdicts import Verdicts, express_verdicts
from lineplan.optimize.model import Task


def verdicts(problem: Problem, plan: Score, on_progress: OnProgress) -> Verdicts:
    return express_verdicts(CityEvaluator(problem), plan, on_progress)


def goal(
    problem: Problem, wanted: Goal, held: Held, time_limit_s: float | None, on_progress: OnProgress
) -> GoalAnswer:
    evaluator = CityEvaluator(problem)
    return reach_goal(evaluator, wanted, Task("search", time_limit_s, on_progress), held)

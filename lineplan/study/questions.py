"""What the worker is asked about plans. Each function's last argument reports its progress."""

from lineplan.core.goal import Goal, GoalAnswer, Held
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Score
from lineplan.core.verdicts import Verdicts
from lineplan.models.registry import model_named, task_for


def verdicts(model: str, problem: Problem, plan: Score, on_progress: OnProgress) -> Verdicts:
    judge = model_named(model).express_verdicts
    assert judge is not None
    return judge(problem, plan, on_progress)


def goal(
    model: str,
    problem: Problem,
    wanted: Goal,
    held: Held,
    time_limit_s: float | None,
    on_progress: OnProgress,
) -> GoalAnswer:
    chosen = model_named(model)
    assert chosen.reach_goal is not None
    return chosen.reach_goal(
        problem, wanted, task_for(chosen, None, time_limit_s, on_progress), held
    )

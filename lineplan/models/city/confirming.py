"""A goal counts as met only if its plan's timetable and blocks bear it out."""

from dataclasses import replace
from functools import partial

from lineplan.core.deadline import Deadline
from lineplan.core.goal import Goal, GoalAnswer, Held
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import Progress, Score
from lineplan.core.timetable import Planned, Timetable
from lineplan.evaluation.blocks import peak_of
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.goal import reach_goal
from lineplan.optimize.model import Task
from lineplan.scheduling.costs import use_beside, window_use
from lineplan.scheduling.timetable import timetable_of
from lineplan.scheduling.today import has_own_feed, todays_timetable

# Whole trips in a window leave a saving this far from that of their headways.
ROUNDING_SHARE = 0.005
MOST_TRIES = 3


def confirmed_answer(problem: Problem, goal: Goal, task: Task, held: Held) -> GoalAnswer:
    """Where the blocks fall short, the search is asked for that much more."""
    evaluator = CityEvaluator(problem)
    today, reach = evaluator.today, partial(reach_goal, evaluator, task=task, held=held)
    answer, asked = reach(goal), goal
    if not (answer.met and has_own_feed(problem.network)):
        return answer
    task.on_progress(Progress(1.0, "Checking the plan on its blocks"))
    day = todays_timetable([problem])
    for tries_left in reversed(range(MOST_TRIES)):
        assert answer.plan.result.score is not None
        plan = Planned(problem, answer.plan.result.score)
        try:
            share, vehicles = _on_blocks(plan, today, day, goal, Deadline.lasting(0))
            if share or vehicles:  # Well-timed trips may need less than those in step with today's.
                share, vehicles = _on_blocks(plan, today, day, goal, task.deadline())
        except InputError as error:
            return replace(answer, goal=goal, saves_enough=False, remedy=str(error))
        if not (share or vehicles):
            return replace(answer, goal=goal)
        most = plan.score.vehicles - vehicles if vehicles else asked.max_vehicles
        saving = min(answer.plan.saving_share + share, 0.99) if share else asked.saving_share
        asked = replace(asked, saving_share=saving, max_vehicles=most and max(most, 0))
        if not tries_left or task.deadline().is_over() or not (tighter := reach(asked)).met:
            break
        answer = tighter
    findings = [f"saves only {goal.saving_share - share:.1%}"] * bool(share)
    findings += [f"needs {vehicles} more at the peak than the vehicles allowed"] * bool(vehicles)
    remedy = f"On its timetable and blocks it {' and '.join(findings)}. Ask for a little less."
    return replace(answer, goal=goal, saves_enough=False, remedy=remedy)


def _on_blocks(
    plan: Planned, todays_score: Score, today: Timetable, goal: Goal, deadline: Deadline
) -> tuple[float, int]:
    """The share by which the saving falls short, and the vehicles beyond those allowed."""
    day, window = timetable_of([plan], today, deadline), today.windows[0]
    before = window_use(today, 0, todays_score)
    after = use_beside(before, window_use(day, 0, plan.score), today, day)
    was, now = (use.cost if goal.against == "cost" else use.energy_kwh for use in (before, after))
    short = goal.saving_share - (1 - now / was) if was else 0.0
    more = peak_of(day.blocks, window)[1] - peak_of(today.blocks, window)[1]
    most = goal.max_vehicles
    if most is None and not plan.problem.settings.allow_extra_cost:
        most = max(todays_score.vehicles, plan.score.vehicles)
    beyond = 0 if most is None else max(todays_score.vehicles + more - most, 0)
    return short * (short > ROUNDING_SHARE), beyond

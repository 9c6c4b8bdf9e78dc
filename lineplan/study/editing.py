"""Edits, undo and goals, as they change a workspace's named plans. None overwrites a kept plan."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from lineplan.analysis.edits import RouteEditor
from lineplan.core.goal import Goal
from lineplan.core.plan import Plan, todays_plan
from lineplan.core.result import Result
from lineplan.search.city.goal import GoalAnswer
from lineplan.study import questions
from lineplan.study.errands import answer_of
from lineplan.study.workspace import Undo, Workspace

DRAFT = "Edited plan"
GOAL = "goal"
MOST_UNDOS = 200


@dataclass
class Asked:
    """A goal under way. `names` are those of its answer's plans, once they have been kept."""

    goal: Goal
    held_routes: tuple[str, ...]
    names: list[str] = field(default_factory=list)


def plan_to_edit(workspace: Workspace) -> Result:
    """The chosen plan; today's network until the search has found one."""
    problem = workspace.problem
    today = todays_plan(problem.network, problem.settings)
    return workspace.chosen_plan() or Result("feasible", today, workspace.today)


def edit(
    workspace: Workspace, plan: Plan, route_id: str, change: Callable[[RouteEditor], Plan]
) -> None:
    """Change `plan`, the one on the planner's screen. The edited route is held from now on."""
    edited = change(RouteEditor(workspace.evaluator, plan, route_id))
    if edited != plan:
        _record(workspace, edited)
        workspace.held_routes = tuple(dict.fromkeys([*workspace.held_routes, route_id]))


def start_from_today(workspace: Workspace) -> None:
    _record(workspace, todays_plan(workspace.problem.network, workspace.problem.settings))
    workspace.held_routes = ()


def undo(workspace: Workspace) -> None:
    if workspace.undo:
        step = workspace.undo.pop()
        workspace.plans.pop(step.name, None)
        workspace.plans |= {step.name: step.plan} if step.plan else {}
        workspace.chosen, workspace.held_routes = step.chosen, step.held_routes


def delete(workspace: Workspace, name: str) -> None:
    """Undo brings it back."""
    _remember(workspace, name)
    workspace.plans.pop(name, None)
    workspace.chosen = None if workspace.chosen == name else workspace.chosen


def ask(workspace: Workspace, goal: Goal, holding: Plan | None = None) -> None:
    """Start on a goal. The workspace's held routes stay as they are in `holding`, if given."""
    routes = workspace.problem.network.route_by_id
    held = {
        route: [line for line in holding.lines if line.base == route]
        for route in workspace.held_routes
        if holding and route in routes
    }
    work = partial(questions.goal, workspace.problem, goal, held, workspace.approach.time_limit_s)
    workspace.errands.start(GOAL, Asked(goal, tuple(held)), work)
    workspace.goal = workspace.goal if holding else goal


def collect(workspace: Workspace) -> tuple[GoalAnswer, list[str]] | None:
    """The latest goal's answer and the names of its plans. The first call keeps and chooses them."""
    answer: GoalAnswer | None = answer_of(workspace.errands.run(GOAL))
    asked = workspace.errands.subject(GOAL)
    if answer is None or not isinstance(asked, Asked):
        return None
    if not asked.names:
        for found in filter(None, (answer.plan, answer.stretched)):
            assert found.result.plan is not None
            made = Goal(round(found.saving_share, 3), None, answer.goal.against)
            worst = f", worst trip +{found.worst_extra_min:.1f} min"
            name = ("Edits kept: " if asked.held_routes else "Goal: ") + f"{made}{worst}"
            asked.names.append(_free_name(workspace, name, found.result.plan))
            _remember(workspace, asked.names[-1])
            workspace.plans[asked.names[-1]] = found.result.plan
        workspace.chosen = asked.names[0]
    return answer, asked.names


def _record(workspace: Workspace, plan: Plan) -> None:
    """A draft is edited in place. Editing any other plan starts a new draft."""
    name = workspace.chosen or ""
    if not (re.fullmatch(rf"{DRAFT}( \(\d+\))?", name) and name in workspace.named_plans()):
        name = _free_name(workspace, DRAFT)
    _remember(workspace, name)
    workspace.plans[name], workspace.chosen = plan, name


def _remember(workspace: Workspace, name: str) -> None:
    step = Undo(name, workspace.plans.get(name), workspace.chosen, workspace.held_routes)
    workspace.undo = [*workspace.undo[1 - MOST_UNDOS :], step]


def _free_name(workspace: Workspace, wanted: str, plan: Plan | None = None) -> str:
    names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
    return next(name for name in names if workspace.plans.get(name, plan) == plan)

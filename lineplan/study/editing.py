"""Edits, undo and goals, as they change a workspace's named plans. None overwrites a kept plan."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count

from lineplan.analysis.edits import RouteEditor
from lineplan.core.goal import Goal, GoalAnswer
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan, todays_plan
from lineplan.core.result import Result
from lineplan.core.validation import check_plan
from lineplan.exports.plan_file import parse_plan
from lineplan.models.registry import model_named
from lineplan.study import questions
from lineplan.study.errands import answer_of
from lineplan.study.workspace import Approach, Undo, Workspace
from lineplan.tables.words import plan_summary

DRAFT = "Edited plan"
GOAL = "goal"
MOST_UNDOS = 200


@dataclass
class Asked:
    """A goal under way. `names` are those of its answer's plans, once they have been kept."""

    goal: Goal
    held_routes: tuple[str, ...]
    names: list[str] = field(default_factory=list)


def chosen_name(workspace: Workspace) -> str | None:
    """None if the bounds pick the plan, or if the one chosen is for another network or model."""
    return workspace.chosen if workspace.chosen in workspace.named_plans() else None


def set_aside(workspace: Workspace) -> dict[str, str]:
    """The named plans that do not fit as things are now, with what each was made for."""
    fitting, model = workspace.named_plans(), workspace.approach.model

    def made_for(plan: Plan) -> str:
        parts = plan.network_name, plan.period, f"the {plan.model} model" * (plan.model != model)
        return ", ".join(str(part) for part in parts if part)

    return {name: made_for(plan) for name, plan in workspace.plans.items() if name not in fitting}


def open_plan(workspace: Workspace, file_name: str, content: bytes) -> None:
    """Keep a plan.json under its file's name, and show it in its own model."""
    plan, period = parse_plan(content, file_name), workspace.problem.network.period
    check_plan(plan, model_named(plan.model).prepare(workspace.problem), file_name)
    if plan.period != period:
        raise InputError(
            f"{file_name} was made for {plan.period or 'no timetable'}. "
            "Choose that date and window on the Network page first."
        )
    if plan.model != workspace.approach.model:
        workspace.choose(Approach(plan.model))
    name = " ".join(file_name.removesuffix(".json").split()) or "Plan"
    workspace.keep(_free_name(workspace, name, plan), plan)


def plan_to_edit(workspace: Workspace) -> Result:
    """The chosen plan; today's network until the search has found one."""
    problem = workspace.problem
    today = todays_plan(problem.network, problem.settings, workspace.model.name)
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
    _record(
        workspace,
        todays_plan(workspace.problem.network, workspace.problem.settings, workspace.model.name),
    )
    workspace.held_routes = ()


def undo(workspace: Workspace) -> None:
    if workspace.undo:
        step = workspace.undo.pop()
        workspace.plans.pop(step.name, None)
        workspace.plans |= {step.name: step.plan} if step.plan else {}
        workspace.chosen, workspace.held_routes = step.chosen, step.held_routes


def keep_as(workspace: Workspace, name: str, plan: Plan) -> None:
    """Naming a draft renames it; any other plan is kept under both names."""
    draft = _draft_name(workspace)
    workspace.keep(name, plan)
    if draft and draft != workspace.chosen:
        del workspace.plans[draft]
    # Undoing the deletion of an earlier plan of that name must not replace this one.
    workspace.undo = [step for step in workspace.undo if step.name != workspace.chosen]


def set_constraint(workspace: Workspace, plan: Plan, setting: str, ids: tuple[str, ...]) -> None:
    """Lock routes or protect stops, and go on with `plan`."""
    workspace.adjust(settings=workspace.inputs.settings | {setting: ids})
    # The new search would lose a plan that only the bounds had picked.
    if chosen_name(workspace) is None:
        _record(workspace, plan)


def delete(workspace: Workspace, name: str) -> None:
    """Undo brings it back."""
    _remember(workspace, name)
    workspace.plans.pop(name, None)
    workspace.chosen = None if workspace.chosen == name else workspace.chosen


def ask(workspace: Workspace, goal: Goal, holding: Plan | None = None) -> None:
    """Start on a goal. The workspace's held routes stay as they are in `holding`, if given."""
    problem = workspace.problem
    # A lock says "as today", and wins over an edit.
    routes = set(problem.network.route_by_id) - set(problem.settings.locked_routes)
    held = {
        route: [line for line in holding.lines if line.base == route]
        for route in workspace.held_routes
        if holding and route in routes
    }
    work = partial(
        questions.goal, workspace.model.name, problem, goal, held, workspace.approach.time_limit_s
    )
    workspace.errands.start(GOAL, Asked(goal, tuple(held)), work)
    workspace.goal = goal


def collect(workspace: Workspace) -> tuple[GoalAnswer, list[str]] | None:
    """The latest goal's answer and its plans' names. The first call keeps and chooses them."""
    answer: GoalAnswer | None = answer_of(workspace.errands.run(GOAL))
    asked = workspace.errands.subject(GOAL)
    if answer is None or not isinstance(asked, Asked):
        return None
    if not asked.names:
        for found in filter(None, (answer.plan, answer.stretched)):
            assert found.result.plan is not None
            origin = "Edits kept" if asked.held_routes else "Goal"
            name = f"{origin}: {plan_summary(found, answer.goal.against)}"
            asked.names.append(_free_name(workspace, name, found.result.plan))
            _remember(workspace, asked.names[-1])
            workspace.plans[asked.names[-1]] = found.result.plan
        workspace.chosen = asked.names[0]
    return answer, asked.names


def _record(workspace: Workspace, plan: Plan) -> None:
    """A draft is edited in place. Editing any other plan starts a new draft."""
    name = _draft_name(workspace) or _free_name(workspace, DRAFT)
    _remember(workspace, name)
    workspace.plans[name], workspace.chosen = plan, name


def _draft_name(workspace: Workspace) -> str | None:
    name = chosen_name(workspace)
    return name if name and re.fullmatch(rf"{DRAFT}( \(\d+\))?", name) else None


def _remember(workspace: Workspace, name: str) -> None:
    step = Undo(name, workspace.plans.get(name), workspace.chosen, workspace.held_routes)
    workspace.undo = [*workspace.undo[1 - MOST_UNDOS :], step]


def _free_name(workspace: Workspace, wanted: str, plan: Plan | None = None) -> str:
    names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
    return next(name for name in names if workspace.plans.get(name, plan) == plan)

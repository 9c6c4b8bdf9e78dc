"""Actions on plans: choose, edit, name and delete. None overwrites a plan that has a name."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from lineplan.analysis.edits import RouteEditor, editable_routes, related_routes
from lineplan.analysis.sketch import Drawn
from lineplan.core.goal import Held
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan, todays_plan
from lineplan.core.result import Against, Bounds, Result
from lineplan.core.validation import check_plan
from lineplan.exports.plan_file import parse_plan
from lineplan.models.registry import model_named
from lineplan.study.inputs import change_settings, with_settings
from lineplan.study.state import Approach, NamedPlan, State, pick_key, span_of
from lineplan.study.workspace import Notice, Workspace, action

DRAFT = "Edited plan"


@action("the choice of plan", merging=True)
def choose(workspace: Workspace, name: str | None) -> State:
    """None leaves the choice to the bounds."""
    return workspace.state.with_pick(workspace.pick_key, name=name)


@action("moving the bounds", merging=True)
def set_bounds(workspace: Workspace, bounds: Bounds) -> State:
    return workspace.state.with_pick(workspace.pick_key, name=None, bounds=bounds)


def add_vehicles(workspace: Workspace, count: int) -> None:
    """Ask what so many more vehicles buy, if nothing is taken away."""
    # In this order, as a change of settings releases the bounds.
    change_settings(workspace, {"max_cut_share": 0})
    assert workspace.today is not None
    set_bounds(workspace, Bounds(vehicles=workspace.today.vehicles + count))


@action("the change of chart", merging=True)
def chart_against(workspace: Workspace, against: Against) -> State:
    return replace(workspace.state, against=against)


def set_aside(workspace: Workspace) -> dict[str, str]:
    """What each plan was made for that does not fit now, and is no other period's in the year."""
    state, model = workspace.state, workspace.model.name
    keys = {pick_key(model, period.span) for period in state.network.year.periods}
    in_use = {state.pick(key).name for key in keys - {workspace.pick_key}}
    in_use.update(workspace.named_plans())

    def made_for(plan: Plan) -> str:
        parts = plan.network_name, plan.period, f"the {plan.model} model" * (plan.model != model)
        return ", ".join(str(part) for part in parts if part)

    plans = state.network.plans
    return {name: made_for(named.plan) for name, named in plans.items() if name not in in_use}


def open_plan(workspace: Workspace, file_name: str, content: bytes) -> None:
    """Keep a plan.json under its file's name, and show it in its own model."""
    plan = parse_plan(content, file_name)
    _add_plan(workspace, file_name, plan)
    if mismatches := workspace.problem.mismatches(plan, file_name):
        workspace.notice = Notice("\n".join(mismatches))


@action("opening the plan file")
def _add_plan(workspace: Workspace, file_name: str, plan: Plan) -> State:
    state, period = workspace.state, workspace.problem.network.period
    plan = check_plan(plan, model_named(plan.model).prepare(workspace.problem), file_name)
    if plan.period != period:
        raise InputError(
            f"{file_name} was made for {plan.period or 'no timetable'}. "
            "Choose that date and window on the Network page first."
        )
    if plan.model != state.approach.model:
        state = replace(state, approach=Approach(plan.model))
    name = state.free_name(" ".join(file_name.removesuffix(".json").split()) or "Plan", plan)
    state = state.with_plan(name, state.network.plans.get(name, NamedPlan(plan)))
    return state.with_pick(pick_key(plan.model, span_of(period)), name=name)


def plan_to_edit(workspace: Workspace) -> Result:
    """The chosen plan; today's network until the search has found one."""
    return workspace.chosen_plan() or Result("feasible", _todays(workspace), workspace.today)


def held_routes(workspace: Workspace) -> tuple[str, ...]:
    name = workspace.chosen
    return workspace.state.network.plans[name].held_routes if name else ()


def held_lines(workspace: Workspace, plan: Plan) -> Held:
    """What a search keeps of `plan`. A lock says "as today", and wins over an edit."""
    locked = related_routes(plan, workspace.problem.settings.locked_routes)
    return {
        route: [line for line in plan.lines if line.base == route]
        for route in _whole(workspace, plan, held_routes(workspace))
        if route not in locked
    }


@action("the edit")
def edit(
    workspace: Workspace, plan: Plan, route_id: str, change: Callable[[RouteEditor], Plan]
) -> State:
    """Change `plan`, the one on the planner's screen. The edited route is held from now on."""
    edited = change(RouteEditor(workspace.evaluator, plan, route_id))
    return _with_edit(workspace, plan, edited, [route_id])


@action("the redrawing")
def redraw(workspace: Workspace, plan: Plan, drawn: Drawn) -> State:
    """Apply a draft that was drawn on `plan`."""
    return _with_edit(workspace, plan, drawn.plan, drawn.route_ids)


def _with_edit(workspace: Workspace, plan: Plan, edited: Plan, route_ids: Iterable[str]) -> State:
    if edited == plan:
        return workspace.state
    held = {*held_routes(workspace), *related_routes(plan, route_ids)}
    return _with_draft(workspace, edited, _whole(workspace, edited, held))


def _whole(workspace: Workspace, plan: Plan, route_ids: Iterable[str]) -> tuple[str, ...]:
    """The parts of a split or a join are only held together, or one would run twice."""
    related = related_routes(plan, route_ids)
    return tuple(id_ for id_ in editable_routes(workspace.problem.network, plan) if id_ in related)


@action("starting from today")
def start_from_today(workspace: Workspace) -> State:
    return _with_draft(workspace, _todays(workspace), ())


@action("the change of routes to keep")
def hold(workspace: Workspace, plan: Plan, routes: tuple[str, ...]) -> State:
    released = related_routes(plan, set(held_routes(workspace)) - set(routes))
    routes = _whole(workspace, plan, set(routes) - released)
    if (name := workspace.chosen) is None:
        return _with_draft(workspace, plan, routes)
    named = workspace.state.network.plans[name]
    return workspace.state.with_plan(name, replace(named, held_routes=routes))


@action("the change of locks or protected stops")
def set_constraint(workspace: Workspace, plan: Plan, setting: str, ids: tuple[str, ...]) -> State:
    """Go on with `plan`, which the new search would lose if only the bounds had picked it."""
    state = workspace.state if workspace.chosen else _with_draft(workspace, plan, ())
    return with_settings(workspace, state, {setting: ids})


@action("naming the plan")
def keep_as(workspace: Workspace, name: str, shown: Result) -> State:
    """A name that the app chose gives way. A plan that the planner named is kept under both."""
    state, was, name = workspace.state, workspace.chosen, " ".join(name.split())
    if not name:
        raise InputError("The plan has no name. Type one.")
    named = state.network.plans[was] if was else workspace.as_named(shown)
    if name in state.network.plans and name != was:
        raise InputError(f'Another plan is called "{name}". Choose another name, or delete it.')
    if was and named.generated:
        state = state.without_plan(was)
    state = state.with_plan(name, replace(named, generated=False))
    return state.with_pick(workspace.pick_key, name=name)


@action("deleting the plan")
def delete(workspace: Workspace, name: str) -> State:
    return workspace.state.without_plan(name)


def is_draft(name: str) -> bool:
    return re.fullmatch(rf"{DRAFT}( \(\d+\))?", name) is not None


def _with_draft(workspace: Workspace, plan: Plan, held: tuple[str, ...]) -> State:
    """A draft is edited in place. Editing any other plan starts a new draft."""
    state, name = workspace.state, workspace.chosen
    if not (name and is_draft(name) and state.network.plans[name].generated):
        name = state.free_name(DRAFT)
    state = state.with_plan(name, NamedPlan(plan, held, generated=True))
    return state.with_pick(workspace.pick_key, name=name)


def _todays(workspace: Workspace) -> Plan:
    problem = workspace.problem
    return todays_plan(problem.network, problem.settings, workspace.model.name)

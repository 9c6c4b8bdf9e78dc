"""Ask for a goal, store its answer, and check it again when the riders or the settings change."""

import secrets
from dataclasses import replace
from functools import partial

from lineplan.analysis.riders import outcomes_of
from lineplan.core.goal import Goal, GoalAnswer, GoalPlan, Held
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, OnProgress, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.registry import model_named, task_for
from lineplan.study.editing import held_lines
from lineplan.study.findings import score_of
from lineplan.study.loader import Loaded
from lineplan.study.state import Approach, GoalOrigin, NamedPlan, State
from lineplan.study.work import GOAL
from lineplan.study.workspace import Notice, Workspace
from lineplan.tables.words import answer_text, plan_summary

# The search and the check add a trip's minutes up in different orders.
NOISE_MIN, NOISE_SHARE = 1e-3, 1e-6
PREDATES = "It predates your latest edit, and lacks it."


def reach(
    problem: Problem, approach: Approach, goal: Goal, held: Held, on_progress: OnProgress
) -> GoalAnswer:
    """This runs in the worker."""
    model = model_named(approach.model)
    assert model.reach_goal is not None
    task = task_for(model, approach.method, approach.time_limit_s, on_progress)
    return model.reach_goal(problem, goal, task, held)


def ask(workspace: Workspace, goal: Goal, holding: Plan | None = None) -> None:
    """Start on a goal. With `holding`, the chosen plan's held routes stay as they are in that."""
    with workspace.lock:
        remember(workspace, goal)
        if bounds := workspace.pick.bounds:
            goal = replace(goal, max_vehicles=bounds.vehicles)
        state, loaded, problem = workspace.state, workspace.loaded, workspace.problem
        held = held_lines(workspace, holding) if holding else {}
        work = partial(reach, problem, state.approach, goal, held)
        asked = state, loaded, workspace.pick_key, tuple(held), holding is not None
        workspace.jobs.want(GOAL, object(), work, partial(_store, workspace, *asked))


def remember(workspace: Workspace, goal: Goal) -> None:
    """For the form alone, so it is no step to undo."""
    workspace.amend(lambda state: replace(state, goal=goal))


def _store(
    workspace: Workspace,
    asked: State,
    loaded: Loaded,
    key: str,
    held: tuple[str, ...],
    from_edits: bool,
    answer: GoalAnswer,
) -> None:
    """The new plan is shown, unless the planner has chosen or edited another since asking."""
    with workspace.lock:
        state, pick = workspace.state, asked.pick(key)
        if state.network.reading.source != asked.network.reading.source:
            return
        was, now = asked.network.plans, state.network.plans
        # Editing a plan that the planner named starts a new draft.
        touched = [name for name in now if name not in was or now[name].plan != was[name].plan]
        edited = any(now[name].held_routes and not now[name].origin for name in touched)
        text, request = answer_text(answer, loaded.problem), secrets.token_hex(4)
        origin = GoalOrigin(answer.goal, answer.met, text, request, False, from_edits and edited)
        title = "Edits kept" if held and not edited else "Earlier edits kept" if held else "Goal"
        names = []
        for found in filter(None, (answer.plan, answer.stretched)):
            assert found.result.plan is not None
            stretched = found is answer.stretched
            names.append(state.free_name(title + ", stretched" * stretched))
            origin = replace(origin, stretched=stretched)
            named = NamedPlan(found.result.plan, held, True, origin, loaded.key)
            state = state.with_plan(names[-1], named)
        undisturbed = state.pick(key) == pick and not edited
        state = state.with_pick(key, name=names[0]) if undisturbed else state
        workspace.commit("the goal's answer", state)
        text = f'The answer to your goal is kept as "{names[0]}".'
        workspace.notice = Notice(text + f" {PREDATES}" * origin.predates_edit, names[0])


def checked(evaluator: CityEvaluator, goal: Goal, result: Result) -> GoalAnswer:
    """How a plan fares against a goal, with the evaluator's riders and settings."""
    score, today = score_of(result), evaluator.today
    outcomes, spent = outcomes_of(evaluator, today, score), today.spent(goal.against)
    saving_share = 1 - score.spent(goal.against) / spent if spent else 0.0
    over = 0.0
    if goal.extra_min is not None:
        late = outcomes.change_min > goal.extra_min + NOISE_MIN
        over = float(outcomes.riders[late].sum()) + outcomes.stranded_riders
    worst_min = float(outcomes.change_min.max(initial=0))
    found = GoalPlan(result, saving_share, worst_min, over, outcomes.stranded_riders)
    enough = saving_share >= goal.saving_share - NOISE_SHARE
    return GoalAnswer(goal, enough and Bounds(vehicles=goal.max_vehicles).admit(score), found)


def verdict(workspace: Workspace, name: str) -> tuple[bool, str]:
    """Whether a plan that answered a goal meets it as things are now, and that in words."""
    named, result = workspace.state.network.plans[name], workspace.named_plan(name)
    origin = named.origin
    assert origin is not None and result is not None
    met, text = origin.met, origin.text
    if named.problem_key != workspace.loaded.key or not text:
        answer = checked(workspace.evaluator, origin.goal, result)
        met = answer.met and not score_of(result).violations
        text = (
            f"Checked with the present riders and settings: "
            f"{plan_summary(answer.plan, origin.goal.against)}. "
            f"It {'meets' if met else 'does not meet'} the goal of {origin.goal}"
            f"{' within the constraints' * (answer.met and not met)}."
        )
    return met and not origin.predates_edit, text + f" {PREDATES}" * origin.predates_edit


def other_answer(workspace: Workspace, name: str) -> str | None:
    """The name of the second plan of the same answer, if that is still there."""
    plans = workspace.state.network.plans
    mine = plans[name].origin
    if mine is None or not mine.request:
        return None
    twin = replace(mine, stretched=not mine.stretched)
    return next((other for other, named in plans.items() if named.origin == twin), None)

"""The chosen plan's timetable, which is made in the background once the planner rests on a plan."""

import weakref
from contextlib import suppress
from functools import partial

from lineplan.analysis.timetable_check import CheckedTimetable, checked_timetable, has_timetable
from lineplan.core.messages import InputError
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.jobs.job import Job
from lineplan.study.loader import RETIMING_SETTINGS
from lineplan.study.state import NamedPlan, State
from lineplan.study.work import STORING, TIMETABLE
from lineplan.study.workspace import Workspace, action

REST_S = 2.0
TODAYS_NETWORK = "Today's network"


def follow_plan(workspace: Workspace) -> None:
    """For every page, whenever it is drawn. Work for a plan that is no longer chosen ends now."""
    with workspace.lock:
        score = _chosen_score(workspace)
        workspace.jobs.turn_to(TIMETABLE, score and _subject(workspace, score))
        workspace.jobs.after_pause(REST_S, partial(_start_if_idle, weakref.ref(workspace)))


@action("the choice of plan", merging=True)
def choose_today(workspace: Workspace) -> State:
    """As a named plan, so that it can be retimed, compared and exported like any other."""
    state, problem = workspace.state, workspace.problem
    plan = todays_plan(problem.network, problem.settings, workspace.model.name)
    name = state.free_name(TODAYS_NETWORK, plan)
    state = state.with_plan(name, state.network.plans.get(name, NamedPlan(plan, generated=True)))
    return state.with_pick(workspace.pick_key, name=name)


def started_timetable(workspace: Workspace, score: Score) -> Job[CheckedTimetable] | None:
    """For the chosen plan. None while the planner or the search is still moving."""
    with workspace.lock:
        return workspace.jobs.turn_to(TIMETABLE, _subject(workspace, score))


def want_timetable(workspace: Workspace, score: Score) -> Job[CheckedTimetable]:
    """For a page that has nothing to show without the chosen plan's timetable."""
    with workspace.lock:
        work = partial(checked_timetable, plans_problem(workspace), workspace.model.name, score)
        return workspace.jobs.want(TIMETABLE, _subject(workspace, score), work)


def plans_problem(workspace: Workspace) -> Problem:
    """As the model has prepared it. A search may date from before a change of the retiming."""
    if workspace.model.riders_wait:
        return workspace.problem
    retiming = {name: getattr(workspace.problem.settings, name) for name in RETIMING_SETTINGS}
    return workspace.search().problem.with_settings(**retiming)


def _subject(workspace: Workspace, score: Score) -> object:
    """A search sends a plan again once it knows its bound, so the lines say which plan it is."""
    settings, lines = workspace.problem.settings, [scored.line for scored in score.lines]
    retiming = settings.retime_unchanged and settings.max_shift_min
    return workspace.loaded.key, workspace.model.name, retiming, lines


def _chosen_score(workspace: Workspace) -> Score | None:
    shown = workspace.chosen_plan() if workspace.chosen or workspace.started_search else None
    return shown.score if shown else None


def _start_if_idle(held: "weakref.ref[Workspace]") -> None:
    if (workspace := held()) is None:
        return
    # The page says why a model refuses the network.
    with workspace.lock, suppress(InputError):
        work = (workspace.started_search, *map(workspace.jobs.get, STORING))
        if any(each and each.running for each in work):
            workspace.jobs.after_pause(REST_S, partial(_start_if_idle, held))
        elif has_timetable(workspace.problem, workspace.model) and (
            score := _chosen_score(workspace)
        ):
            want_timetable(workspace, score)

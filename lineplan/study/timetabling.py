"""The chosen plan's timetable, which is made in the background once the planner rests on a plan."""

import weakref
from contextlib import suppress
from functools import partial

from lineplan.analysis.timetable_check import CheckedTimetable, checked_timetable
from lineplan.core.messages import InputError
from lineplan.core.result import Score
from lineplan.jobs.job import Job
from lineplan.study.work import STORING, TIMETABLE
from lineplan.study.workspace import Workspace

REST_S = 2.0
# They shape a plan's timetable, and no plan.
RETIMING = ("retime_unchanged", "max_shift_min")


def follow_plan(workspace: Workspace) -> None:
    """For every page, whenever it is drawn. Work for a plan that is no longer chosen ends now."""
    with workspace.lock:
        score = _chosen_score(workspace)
        workspace.jobs.turn_to(TIMETABLE, score and _subject(workspace, score))
        workspace.jobs.after_pause(REST_S, partial(_start_if_idle, weakref.ref(workspace)))


def is_followed(workspace: Workspace) -> bool:
    """A published model's plan has no figures to check, but on a feed its trains may conflict."""
    network = workspace.problem.network
    return network.runs_today and (workspace.model.riders_wait or bool(network.feeds))


def started_timetable(workspace: Workspace, score: Score) -> Job[CheckedTimetable] | None:
    """For the chosen plan. None while the planner or the search is still moving."""
    with workspace.lock:
        return workspace.jobs.turn_to(TIMETABLE, _subject(workspace, score))


def want_timetable(workspace: Workspace, score: Score) -> Job[CheckedTimetable]:
    """For a page that has nothing to show without the chosen plan's timetable."""
    with workspace.lock:
        problem, model = workspace.problem, workspace.model
        if not model.riders_wait:
            retiming = {name: getattr(problem.settings, name) for name in RETIMING}
            problem = workspace.search().problem.with_settings(**retiming)
        work = partial(checked_timetable, problem, model.name, score)
        return workspace.jobs.want(TIMETABLE, _subject(workspace, score), work)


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
        elif is_followed(workspace) and (score := _chosen_score(workspace)):
            want_timetable(workspace, score)

"""The slow exports of a workspace's plan, made in the worker."""

from dataclasses import dataclass
from functools import partial

from lineplan.analysis.assessment import Background, assess
from lineplan.analysis.timetable_check import CheckedTimetable
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Result, Score
from lineplan.core.timetable import Timetable
from lineplan.core.verdicts import Verdicts
from lineplan.core.wording import standing
from lineplan.exports.gtfs import gtfs_of
from lineplan.exports.report import report_html
from lineplan.exports.workbook import workbook_bytes
from lineplan.jobs.job import Job
from lineplan.optimize.pareto import thinned
from lineplan.study.energy import calibration_in_effect
from lineplan.study.findings import point_of, score_of
from lineplan.study.timetabling import plans_problem
from lineplan.study.work import FEED, REPORTS
from lineplan.study.workspace import Workspace


@dataclass(frozen=True)
class Reports:
    workbook: bytes
    report: str


def want_reports(
    workspace: Workspace,
    shown: Result,
    verdicts: Verdicts | None = None,
    timetable: CheckedTimetable | None = None,
) -> Job[Reports]:
    search, name, score = workspace.search(), workspace.chosen, score_of(shown)
    most = search.problem.settings.front_plans
    front = thinned(search.findings.front("energy"), lambda p: point_of(p, "energy"), most, [])
    background = Background(front, verdicts, timetable, calibration_in_effect(workspace))
    # A named plan may have been edited by hand, so only a search's bound is claimed for it.
    claim = "the planner's choice" if name and shown.bound is None else standing(shown)
    about = name or "Plan", claim, search.model.name, score
    # Plans that a running search adds to the chart are no reason to start again.
    subject = about, search.problem, verdicts, timetable, search.running
    work = partial(_reports, plans_problem(workspace), *about, background)
    return workspace.jobs.want(REPORTS, subject, work)


def want_feed(workspace: Workspace, timetable: Timetable) -> Job[tuple[bytes, list[str]]]:
    """The zip, and notes on it."""
    return workspace.jobs.want(FEED, timetable, partial(_feed, timetable))


def _reports(
    problem: Problem,
    name: str,
    claim: str,
    model: str,
    score: Score,
    background: Background,
    on_progress: OnProgress,
) -> Reports:
    assessment = assess(name, problem, model, score, claim, background, on_progress)
    on_progress(Progress(1.0, "Writing the workbook and the report"))
    return Reports(workbook_bytes(assessment), report_html(assessment))


def _feed(timetable: Timetable, on_progress: OnProgress) -> tuple[bytes, list[str]]:
    on_progress(Progress(0.5, "Writing the trips"))
    return gtfs_of([timetable])

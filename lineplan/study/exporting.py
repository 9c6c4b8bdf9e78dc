"""The slow exports of a workspace's plan and year, made in the worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from lineplan.analysis.assessment import Background, assess
from lineplan.analysis.year import PeriodResult
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Result, Score
from lineplan.core.verdicts import Verdicts
from lineplan.core.wording import standing
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.report import report_html
from lineplan.exports.workbook import workbook_bytes
from lineplan.jobs.job import Job
from lineplan.optimize.pareto import thinned
from lineplan.study.findings import point_of, score_of
from lineplan.study.periods import year_request
from lineplan.study.work import FEED, REPORTS
from lineplan.study.workspace import Workspace
from lineplan.study.year import YearRequest

Results = Sequence[PeriodResult]


@dataclass(frozen=True)
class Reports:
    workbook: bytes
    report: str


def want_reports(
    workspace: Workspace, shown: Result, year: Results = (), verdicts: Verdicts | None = None
) -> Job[Reports]:
    search, name, score = workspace.search(), workspace.chosen, score_of(shown)
    most = search.problem.settings.front_plans
    front = thinned(search.findings.front("energy"), lambda p: point_of(p, "energy"), most, [])
    background = Background(front, verdicts, year, workspace.state.network.year.days_a_year)
    # A named plan may have been edited by hand, so only a search's bound is claimed for it.
    claim = "the planner's choice" if name and shown.bound is None else standing(shown)
    about = name or "Plan", claim, search.problem, search.model.name
    # Plans that a running search adds to the chart are no reason to start again.
    subject = (about, score, verdicts, year, background.days_a_year, search.running)
    return workspace.jobs.want(REPORTS, subject, partial(_reports, *about, score, background))


def want_feed(
    workspace: Workspace, shown: Result, year: Results = ()
) -> Job[tuple[bytes, list[str]]]:
    """The zip, and notes on it. With a year it holds that year's plans, and no other."""
    planned = Planned(workspace.search().problem, score_of(shown))
    if not any(result.plan for result in year):
        return workspace.jobs.want(FEED, planned.score, partial(_feed, planned))
    return workspace.jobs.want(FEED, year, partial(_years_feed, year_request(workspace), year))


def _reports(
    name: str,
    claim: str,
    problem: Problem,
    model: str,
    score: Score,
    background: Background,
    on_progress: OnProgress,
) -> Reports:
    assessment = assess(name, problem, model, score, claim, background, on_progress)
    on_progress(Progress(1.0, "Writing the workbook and the report"))
    return Reports(workbook_bytes(assessment), report_html(assessment))


def _feed(planned: Planned, on_progress: OnProgress) -> tuple[bytes, list[str]]:
    on_progress(Progress(0.5, "Writing the trips"))
    return gtfs_zip([planned])


def _years_feed(
    request: YearRequest, year: Results, on_progress: OnProgress
) -> tuple[bytes, list[str]]:
    planned = []
    # The other hours come after the periods, and have no plans.
    for number, (period, result) in enumerate(zip(request.periods, year, strict=False)):
        if result.plan:
            on_progress(Progress(number / (len(request.periods) + 1), f"Reading {period.name}"))
            problem = request.problem_of(period)
            planned.append(Planned(problem, CityEvaluator(problem).score(result.plan)))
    on_progress(Progress(1 - 1 / (len(request.periods) + 1), "Writing the trips"))
    return gtfs_zip(planned)

"""The slow exports of a workspace's plan, made in the worker."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from lineplan.analysis.assessment import Background, assess
from lineplan.analysis.year import PeriodResult, ServicePeriod
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Result, Score
from lineplan.core.validation import check_plan
from lineplan.core.wording import standing
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.report import report_html
from lineplan.exports.workbook import workbook_bytes
from lineplan.jobs.job import Job
from lineplan.optimize.pareto import thinned
from lineplan.study.errands import answer_of
from lineplan.study.findings import point_of, score_of
from lineplan.study.periods import YEAR, periods_of
from lineplan.study.scores import with_current_vehicles
from lineplan.study.workspace import Workspace
from lineplan.study.year import YearJob

FEED, REPORTS = "feed", "papers"

PeriodPlans = Sequence[tuple[ServicePeriod, Plan]]


@dataclass(frozen=True)
class Reports:
    workbook: bytes
    report: str
    has_front: bool
    has_verdicts: bool
    has_year: bool


def want_reports(workspace: Workspace, name: str | None, shown: Result) -> Job[Any]:
    """Its answer is `Reports`. They take in the verdicts and the year, if those are this plan's."""
    search, errands, score = workspace.search(), workspace.errands, score_of(shown)
    most = search.problem.settings.front_plans
    front = thinned(search.findings.front("energy"), lambda p: point_of(p, "energy"), most, [])
    verdicts = answer_of(errands.run("verdicts")) if errands.subject("verdicts") is score else None
    year: list[PeriodResult] = answer_of(errands.run(YEAR)) or []
    year = year if any(period.plan == shown.plan for period in year) else []
    background = Background(front, verdicts, year, dict(workspace.days_a_year))
    # A named plan may have been edited by hand, so nothing is claimed for it.
    about = (name, "the planner's choice") if name else ("Plan", standing(shown))
    work = partial(_reports, *about, search.problem, search.model.name, score, background)
    # Plans that a running search adds to the chart are no reason to start again.
    subject = (name, score, verdicts, year, background.days_a_year, search.running)
    return errands.want(REPORTS, subject, work)


def other_periods(workspace: Workspace) -> PeriodPlans:
    """The Year page's plans for windows other than the loaded one."""
    loaded, plans = workspace.problem.network.period, workspace.period_plans
    if loaded is None or not workspace.model.riders_wait:
        return []
    planned = (
        (period, plans[period.name]) for period in periods_of(workspace) if period.name in plans
    )
    return [(period, plan) for period, plan in planned if plan.period != loaded]


def want_feed(workspace: Workspace, shown: Result, others: PeriodPlans) -> Job[Any]:
    """Its answer is the zip, and notes on it."""
    planned = Planned(workspace.search().problem, score_of(shown))
    reader = YearJob(workspace.inputs, workspace.problem, (), workspace.period_demand, (), None)
    work = partial(_feed, planned, reader, others)
    return workspace.errands.want(FEED, (planned.score, others), work)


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
    parts = background.front, background.verdicts, background.periods
    return Reports(workbook_bytes(assessment), report_html(assessment), *map(bool, parts))


def _feed(
    planned: Planned, reader: YearJob, others: PeriodPlans, on_progress: OnProgress
) -> tuple[bytes, list[str]]:
    plans = [planned]
    for number, (period, plan) in enumerate(others):
        on_progress(Progress(number / (len(others) + 1), f"Reading {period.name}"))
        problem = reader.problem_of(period)
        if plan.period != problem.network.period:
            raise InputError(
                f"The plan for {period.name} was made for {plan.period}. "
                "Plan the periods again on the Year page, or leave them out."
            )
        plan = with_current_vehicles(plan, problem)
        check_plan(plan, problem, f"The plan for {period.name}")
        plans.append(Planned(problem, CityEvaluator(problem).score(plan)))
    on_progress(Progress(len(others) / (len(others) + 1), "Writing the trips"))
    return gtfs_zip(plans)

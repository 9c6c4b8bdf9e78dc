"""A workspace's year: start adding it up or planning it, and keep the plans that come back."""

from collections.abc import Mapping, Sequence
from typing import Any

from lineplan.analysis.year import (
    Day,
    PeriodResult,
    ServicePeriod,
    check_periods,
    default_periods,
    fitted_scale,
    year_totals,
)
from lineplan.core.goal import Goal
from lineplan.core.plan import Plan
from lineplan.core.vehicle import Fuel
from lineplan.jobs.job import Job
from lineplan.study.editing import chosen_name
from lineplan.study.errands import answer_of
from lineplan.study.workspace import Workspace
from lineplan.study.year import YearJob

YEAR = "year"


def periods_of(workspace: Workspace) -> tuple[ServicePeriod, ...]:
    loaded = workspace.problem.network.period
    assert loaded is not None
    return workspace.periods or default_periods(loaded)


def set_periods(
    workspace: Workspace, periods: Sequence[ServicePeriod], days_a_year: Mapping[Day, int]
) -> None:
    check_periods(periods, days_a_year)
    workspace.periods, workspace.days_a_year = tuple(periods), dict(days_a_year)


def add_up(workspace: Workspace) -> Job[Any]:
    """With the plans that there are. Work under way is never thrown away for newer inputs."""
    run = workspace.errands.run(YEAR)
    if run is not None and run.running:
        return run
    results: list[PeriodResult] = answer_of(run) or []
    workspace.period_plans |= {r.period.name: r.plan for r in results if r.plan and r.is_new}
    job = _job(workspace, tuple(workspace.period_plans.values()), None)
    return workspace.errands.want(YEAR, _subject(workspace), job)


def plan_all(workspace: Workspace, goal: Goal) -> None:
    """The loaded period keeps the chosen plan, if that is one of the planner's named ones."""
    workspace.goal = goal
    workspace.errands.start(YEAR, _subject(workspace), _job(workspace, (), goal))


def forget_plans(workspace: Workspace) -> None:
    workspace.errands.forget(YEAR)
    workspace.period_plans = {}


def scale_to(
    workspace: Workspace, results: Sequence[PeriodResult], fuel: Fuel, known: float
) -> None:
    """Make today's year come to the known kWh or litres, on every page."""
    today = year_totals(results, workspace.days_a_year, "today")
    scale = fitted_scale(today, workspace.problem.settings, fuel, known)
    workspace.adjust(settings=workspace.inputs.settings | {f"{fuel}_scale": scale})


def _named_choice(workspace: Workspace) -> tuple[Plan, ...]:
    """A plan that only the bounds pick may change at any moment, so it does not count."""
    name = chosen_name(workspace)
    return (workspace.plans[name],) if name else ()


def _subject(workspace: Workspace) -> object:
    return periods_of(workspace), dict(workspace.period_demand), _named_choice(workspace)


def _job(workspace: Workspace, plans: tuple[Plan, ...], goal: Goal | None) -> YearJob:
    return YearJob(
        workspace.inputs,
        workspace.problem,
        periods_of(workspace),
        dict(workspace.period_demand),
        (*_named_choice(workspace), *plans),
        goal,
        workspace.approach.time_limit_s,
    )

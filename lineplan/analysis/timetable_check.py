"""A plan's timetable, and whether it bears out what the chart claims for the plan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from lineplan.analysis.directions import timepoints_of
from lineplan.analysis.timetables import TimetableComparison, schedule_plan
from lineplan.core.diff import changed_routes
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Score, ignore_progress
from lineplan.core.timetable import Planned, Timetable
from lineplan.models.registry import model_named
from lineplan.optimize.model import Model

# A change is borne out within one point, plus this share of what was claimed.
SLACK_POINTS, SLACK_OF_CHANGE = 0.01, 0.15
SLACK_OF_VEHICLES = 0.03  # or one vehicle
# A plan that claims no more than today has only this much slack, and none in vehicles.
SLACK_OVER_TODAY = 0.003

Claimed = Literal["time", "cost", "vehicles"]


@dataclass(frozen=True)
class Claim:
    """Vehicles are counts. Time and cost are changes, as shares of today's."""

    chart: float
    timetable: float
    verdict: Literal["holds", "better", "worse"]


@dataclass(frozen=True, eq=False)
class CheckedTimetable:
    comparison: TimetableComparison
    # Empty for a model that counts no waiting, as its figures are of another kind.
    claims: Mapping[Claimed, Claim]
    timepoints: Mapping[str, frozenset[str]] = field(repr=False)  # stops, by route
    is_todays_service: bool  # so that only retiming can change a trip

    @property
    def timetable(self) -> Timetable:
        return self.comparison.timetable

    @property
    def is_borne_out(self) -> bool:
        return all(claim.verdict != "worse" for claim in self.claims.values())


def has_timetable(problem: Problem, model: Model) -> bool:
    """Whether plans get one unasked. A published model's has no claims, but trains may conflict."""
    return problem.network.runs_today and (model.riders_wait or bool(problem.network.feeds))


def checked_timetable(
    problem: Problem, model_name: str, score: Score, on_progress: OnProgress = ignore_progress
) -> CheckedTimetable:
    """`problem` is prepared for the model. Raises InputError for trains that cannot be run."""
    model = model_named(model_name)
    today = model.evaluate(problem) if problem.network.runs_today else None
    plan = Planned(problem, score, is_published=not model.riders_wait)
    found = schedule_plan(plan, today, on_progress=on_progress)
    claims = claims_of(score, today, found) if today and model.riders_wait else {}
    is_todays = today is not None and model.riders_wait and not changed_routes(score, today)
    return CheckedTimetable(found, claims, timepoints_of(found.today), is_todays)


def claims_of(score: Score, today: Score, found: TimetableComparison) -> dict[Claimed, Claim]:
    before, after = found.before, found.after
    time_share = _share(score.travel_time_min, today.travel_time_min)
    # The blocks also hold routes that have no trip starting in the window, and so are in no plan.
    others = before.peak_vehicles - today.vehicles
    return {
        "time": change_claim(time_share, found.time_share),
        "cost": change_claim(_share(score.cost, today.cost), _share(after.cost, before.cost)),
        "vehicles": vehicle_claim(score.vehicles, after.peak_vehicles - others, today.vehicles),
    }


def change_claim(chart: float, timetable: float) -> Claim:
    slack = SLACK_POINTS + SLACK_OF_CHANGE * abs(chart)
    return _claim(chart, timetable, slack, chart <= 0 and timetable > SLACK_OVER_TODAY)


def vehicle_claim(chart: int, blocks: int, today: int) -> Claim:
    return _claim(chart, blocks, max(1, SLACK_OF_VEHICLES * chart), chart <= today < blocks)


def _claim(chart: float, timetable: float, slack: float, is_over_today: bool) -> Claim:
    if is_over_today or timetable > chart + slack:
        return Claim(chart, timetable, "worse")
    return Claim(chart, timetable, "better" if timetable < chart - slack else "holds")


def _share(now: float, today: float) -> float:
    return now / today - 1 if today else 0.0

"""Read each period's timetable, plan it for one goal, and score it. This runs in the worker."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from lineplan.analysis.impact import impact_of
from lineplan.analysis.year import (
    PeriodResult,
    assumed_demand,
    dates_for,
    hourly_totals,
    other_hours,
)
from lineplan.core.demand import Demand
from lineplan.core.diff import diff
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress, Result
from lineplan.core.settings import Settings
from lineplan.core.wording import breaches_text
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import broken_limits, counts_of
from lineplan.loading import with_request
from lineplan.sources.imported import Imported
from lineplan.sources.selection import NothingRuns
from lineplan.study import goals
from lineplan.study.files import FileStore
from lineplan.study.loader import ORIGIN, demand_request, fitted_to, import_reading, problem_with
from lineplan.study.state import (
    Approach,
    NamedPlan,
    RawSettings,
    Reading,
    Riders,
    YearPeriod,
    span_of,
)

# Reading and scoring a period takes about this share of the time that planning one takes.
READING_SHARE = 0.1
# These demand options say what part of a file counts, and for how long.
OF_ONE_FILE = ("sheet", "only", "per", "share", "days")
SHORT, BROKEN = "Short of the goal", "Breaks a constraint"
UNFIT = "Its plan was made for other routes, so it counts as it runs today."


@dataclass(frozen=True)
class YearRequest:
    """A period without a plan is planned for `goal`, or without a goal stays as today."""

    files: FileStore
    reading: Reading
    settings: RawSettings
    base: Problem  # its riders are those that the periods have shares of
    base_riders: Riders | None
    periods: tuple[YearPeriod, ...]
    plans: Mapping[str, NamedPlan]  # by the period's span
    goal: Goal | None = None
    approach: Approach = Approach()  # its time limit is for each period

    def __call__(self, on_progress: OnProgress) -> list[PeriodResult]:
        periods = [*self.periods, *(YearPeriod(**vars(p)) for p in other_hours(self.periods))]
        work = [1.0 if self._is_to_plan(period) else READING_SHARE for period in periods]
        results = []
        for number, period in enumerate(periods):

            def report(progress: Progress, at: int = number, name: str = period.name) -> None:
                done = sum(work[:at]) + progress.share_done * work[at]
                on_progress(Progress(done / sum(work), f"{name}: {progress.text}"))

            report(Progress(0.0, "Reading the timetable"))
            results.append(self._result(period, report))
        return results

    def problem_of(self, period: YearPeriod) -> Problem:
        """Raises NothingRuns if the period has no trips."""
        dates = self._dates(period)
        if self._is_base(period) and period.riders is None:
            return self.base
        for date in dates:
            try:
                reading = replace(self.reading, date=date.isoformat(), window=period.window)
                imported = import_reading(reading, self.files)
                break
            except NothingRuns:
                if date == dates[-1]:
                    raise
        given = period.riders and self._demand_of(imported, period.riders)
        demand = given or assumed_demand(period, self.base.demand, imported.network)
        problem = problem_with(replace(imported, demand=demand), self.settings)
        limits = _kept_today(problem.settings, imported.network)
        return problem.with_settings(operating_limits=limits)

    def _dates(self, period: YearPeriod) -> list[dt.date]:
        """A period that has a plan is read on that plan's date."""
        named, base = self.plans.get(period.span), self.base.network.period
        assert base is not None
        if named and named.plan.period:
            return [named.plan.period.date]
        return dates_for(period.day, base.date)

    def _is_base(self, period: YearPeriod) -> bool:
        base = self.base.network.period
        return base is not None and (period.span, self._dates(period)) == (
            span_of(base),
            [base.date],
        )

    def _is_to_plan(self, period: YearPeriod) -> bool:
        return bool(self.goal) and period in self.periods and period.span not in self.plans

    def _demand_of(self, imported: Imported, riders: Riders) -> Demand | None:
        """The file shares the base's codes and zones, and if need be its columns' roles."""
        like = self.base_riders or riders

        def read(options: dict[str, str]) -> Demand | None:
            described = replace(like, file=riders.file, options=options | riders.options)
            request = demand_request(described, self.files)
            return with_request(imported, request, [(ORIGIN, self.settings)]).demand

        layout = {key: value for key, value in like.options.items() if key not in OF_ONE_FILE}
        try:
            return read({})
        except InputError as error:
            # What the file says of its hours comes before our assumption.
            for options in (layout, {"per": "hour"}, layout | {"per": "hour"}):
                with suppress(InputError):
                    return read(options)
            raise InputError(
                f"{error}\nGive a period's file the columns origin, destination and riders, or "
                "those of the file on the Demand page."
            ) from None

    def _result(self, period: YearPeriod, on_progress: OnProgress) -> PeriodResult:
        try:
            problem = self.problem_of(period)
        except NothingRuns:
            return PeriodResult(period, None, note="No service")
        evaluator, named, notes = CityEvaluator(problem), self.plans.get(period.span), []
        plan, goal = fitted_to(named.plan, problem) if named else None, None
        open_routes = set(problem.network.route_by_id) - set(problem.settings.locked_routes)
        if named:
            goal = named.origin.goal if named.origin else None
        elif self.goal and self._is_to_plan(period) and open_routes:
            goal = self.goal
            plan = goals.reach(problem, self.approach, goal, {}, on_progress).plan.result.plan
        score = evaluator.score(plan) if plan else evaluator.today
        if (
            plan
            and goal
            and not goals.checked(evaluator, goal, Result("feasible", plan, score)).met
        ):
            notes.append(SHORT)
        assert problem.network.period is not None
        return PeriodResult(
            period,
            problem.network.period.date,
            hourly_totals(evaluator.today, problem.settings),
            hourly_totals(score, problem.settings),
            plan,
            demand_assumed=not (self._is_base(period) or period.riders),
            note="; ".join(notes + [BROKEN] * bool(score.violations)),
            faults=UNFIT if named and not plan else breaches_text(score),
            changes=tuple(diff(problem.network, evaluator.today, score)),
            impact=impact_of(evaluator, evaluator.today, score) if plan else None,
        )


def _kept_today(settings: Settings, network: Network) -> tuple[OperatingLimit, ...]:
    """Limits are given for the loaded hour: the peak's least service must not bind a Sunday."""
    lines = todays_plan(network, settings).lines
    limits = settings.operating_limits
    return tuple(limit for limit in limits if not broken_limits(counts_of([limit], network), lines))

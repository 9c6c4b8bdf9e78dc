"""Read each period's own timetable, plan it for one goal, and score it. This runs in the worker."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from lineplan.analysis.impact import impact_of
from lineplan.analysis.year import (
    PeriodResult,
    ServicePeriod,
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
from lineplan.core.period import parse_window
from lineplan.core.plan import Plan, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Progress
from lineplan.core.settings import Settings
from lineplan.core.validation import check_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import broken_limits, counts_of
from lineplan.loading import with_request
from lineplan.models.registry import DEFAULT_MODEL
from lineplan.sources.imported import Imported
from lineplan.sources.selection import NothingRuns
from lineplan.study import questions
from lineplan.study.inputs import File, Inputs, demand_request, import_inputs
from lineplan.study.scores import with_current_vehicles

# Reading and scoring a period takes about this share of the time that planning one takes.
READING_SHARE = 0.1
# These demand options say what part of a file counts, and for how long.
OWN_TO_A_FILE = ("sheet", "only", "per", "share", "days")


@dataclass(frozen=True)
class YearJob:
    """A period takes the first of `plans` made for it. Failing that, it is planned for `goal`,
    or without a goal stays as today."""

    inputs: Inputs
    loaded: Problem
    periods: tuple[ServicePeriod, ...]
    demand_files: Mapping[str, File]
    plans: tuple[Plan, ...]
    goal: Goal | None
    time_limit_s: float | None = None  # for each period

    def __call__(self, on_progress: OnProgress) -> list[PeriodResult]:
        periods = [*self.periods, *other_hours(self.periods)]
        work = [
            1.0 if self.goal and period in self.periods else READING_SHARE for period in periods
        ]
        results = []
        for number, period in enumerate(periods):

            def report(progress: Progress, at: int = number, name: str = period.name) -> None:
                done = sum(work[:at]) + progress.share_done * work[at]
                on_progress(Progress(done / sum(work), f"{name}: {progress.text}"))

            report(Progress(0.0, "Reading the timetable"))
            results.append(self._result(period, report))
        return results

    def problem_of(self, period: ServicePeriod) -> Problem:
        """Raises NothingRuns if the period has no trips."""
        loaded, entry = self.loaded, self.loaded.network.period
        assert entry is not None
        dates, file = dates_for(period.day, entry.date), self.demand_files.get(period.name)
        if self._is_loaded(period) and file is None:
            return loaded
        for date in dates:
            try:
                inputs = replace(self.inputs, date=date.isoformat(), window=period.window)
                imported = import_inputs(inputs)
                break
            except NothingRuns:
                if date == dates[-1]:
                    raise
        given = self._own_demand(imported, file) if file else None
        demand = given or assumed_demand(period, loaded.demand, imported.network)
        locked = (*loaded.settings.locked_routes, *imported.fixed_routes)
        limits = _kept_today(loaded.settings, imported.network)
        changes = {"locked_routes": locked, "operating_limits": limits}
        return Problem(imported.network, demand, loaded.settings.model_copy(update=changes))

    def _own_demand(self, imported: Imported, file: File) -> Demand | None:
        """The file shares the loaded one's codes and zones, and if need be its columns' roles."""

        def read(options: dict[str, str]) -> Demand | None:
            request = demand_request(replace(self.inputs, demand=file, demand_options=options))
            return with_request(imported, request, [("Settings", self.inputs.settings)]).demand

        layout = {k: v for k, v in self.inputs.demand_options.items() if k not in OWN_TO_A_FILE}
        try:
            return read({})
        except InputError as error:
            # What the file says of its hours comes before our assumption.
            for options in (layout, {"per": "hour"}, layout | {"per": "hour"}):
                with suppress(InputError):
                    return read(options)
            # The Year page has no place for the answers that a flag would give.
            fault = re.sub(r" Answer with --.*", "", str(error))
        raise InputError(
            f"{fault}\nGive a period's file the columns origin, destination and riders, or those "
            "of the file on the Demand page."
        )

    def _is_loaded(self, period: ServicePeriod) -> bool:
        entry = self.loaded.network.period
        assert entry is not None
        same_hours = parse_window(period.window) == (entry.start_s, entry.end_s)
        return same_hours and dates_for(period.day, entry.date) == [entry.date]

    def _result(self, period: ServicePeriod, on_progress: OnProgress) -> PeriodResult:
        try:
            problem = self.problem_of(period)
        except NothingRuns:
            return PeriodResult(period, None, note="No service")
        evaluator, note = CityEvaluator(problem), ""
        plan = self._given_plan(problem) if period in self.periods else None
        open_routes = set(problem.network.route_by_id) - set(problem.settings.locked_routes)
        is_new = plan is None
        if is_new and self.goal and period in self.periods and open_routes:
            answer = questions.goal(
                DEFAULT_MODEL, problem, self.goal, {}, self.time_limit_s, on_progress
            )
            plan, note = answer.plan.result.plan, "" if answer.met else "Short of the goal"
        score = evaluator.score(plan) if plan else evaluator.today
        assert problem.network.period is not None
        return PeriodResult(
            period,
            problem.network.period.date,
            hourly_totals(evaluator.today, problem.settings),
            hourly_totals(score, problem.settings),
            plan,
            demand_assumed=not (self._is_loaded(period) or period.name in self.demand_files),
            note="Breaks a constraint" if score.violations else note,
            is_new=is_new,
            changes=tuple(diff(problem.network, evaluator.today, score)),
            impact=impact_of(evaluator, evaluator.today, score) if plan else None,
        )

    def _given_plan(self, problem: Problem) -> Plan | None:
        for plan in self.plans:
            if plan.period == problem.network.period:
                try:
                    check_plan(plan := with_current_vehicles(plan, problem), problem)
                except InputError:
                    continue
                return plan
        return None


def _kept_today(settings: Settings, network: Network) -> tuple[OperatingLimit, ...]:
    """Limits are given for the loaded hour: the peak's least service must not bind a Sunday."""
    lines = todays_plan(network, settings).lines
    limits = settings.operating_limits
    return tuple(limit for limit in limits if not broken_limits(counts_of([limit], network), lines))

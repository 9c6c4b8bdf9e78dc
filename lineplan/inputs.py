"""What a command or a script was given, as a problem: a source or a study, and perhaps a plan.

A plan file brings the period, demand and settings that it was made with. What the user gives wins.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from lineplan.analysis.calibration import calibrate
from lineplan.annual.calendar import require_calendar
from lineplan.annual.plan import MOST_OPTIONS, YearGoal
from lineplan.annual.reading import YearRequest
from lineplan.annual.work import work_out
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.provenance import DemandOrigin, InputFileRecord, Provenance, changed_settings
from lineplan.core.result import OnProgress
from lineplan.core.wording import quoted
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import read_plan
from lineplan.exports.year import PlannedYear
from lineplan.loading import Layer, import_source, problem_of, sha256_of, with_request
from lineplan.optimize.model import require_amount
from lineplan.sources.demand.request import DemandRequest, request_of
from lineplan.sources.files import read_file
from lineplan.sources.imported import Imported
from lineplan.sources.measurements import read_measurements
from lineplan.sources.options import Options, Source
from lineplan.sources.selection import NothingRuns
from lineplan.sources.settings_file import make_settings
from lineplan.study.source import OpenedStudy, is_study, open_study
from lineplan.study.state import State
from lineplan.study.year import kept_plans, plans_of_year, year_request_of

# In place of a demand file: the source's own riders or the estimate, whatever a plan was made with.
NO_DEMAND = "none"


@dataclass(frozen=True)
class Given:
    source: str | Path
    date: str | dt.date | None = None
    window: str | None = None
    options: Options = Options()
    demand: DemandRequest | None = None
    layers: tuple[Layer, ...] = ()
    measured: str | Path | None = None  # a table to calibrate the energy to

    @cached_property
    def study(self) -> OpenedStudy | None:
        if not is_study(self.source):
            return None
        if replace(self.options, elevation=None) != Options() or self._refuses_demand:
            raise InputError(
                f"{self.source} is a study, which brings its own sources, filters, streets and "
                "demand. Change them in the app, or give the feed itself."
            )
        date = str(self.date) if self.date else None
        return open_study(
            self.source, date, self.window, self.demand, self.layers, self.options.elevation
        )

    @property
    def _refuses_demand(self) -> bool:
        return self.demand is not None and self.demand.file.path == NO_DEMAND

    def has_plan(self, name: str | Path) -> bool:
        return self.study is not None and name in self.study.plans

    def plan(self, name: str | Path) -> Plan:
        """One of the study's, or else a file."""
        if self.study and self.has_plan(name):
            return self.study.plans[str(name)]
        if self.study and not Path(name).exists():
            names = listing(map(quoted, self.study.plans), len(self.study.plans))
            remedy = f"Its plans are {names}." if names else "Name a plan in the app first."
            raise InputError(f"{quoted(name)} is no plan of {self.source}, and no file. {remedy}")
        return read_plan(name)

    def problem(self) -> Problem:
        if self.study:
            return self._calibrated(self.study.problem)
        demand = None if self._refuses_demand else self.demand
        imported = with_request(self._imported(), demand, self.layers)
        return self._calibrated(problem_of(imported, self.layers))

    def year_request(self, problem: Problem | None = None) -> YearRequest:
        """`problem` is one that was loaded from these inputs, and perhaps changed since."""
        demand = None if self._refuses_demand else self.demand
        if study := self.study:
            about = demand, self.layers, self.options.elevation
            request = year_request_of(study.state, study.loader, *about)
            given = (problem or self.problem()).settings
            changed = {k: v for k, v in given if v != getattr(study.problem.settings, k)}
            return replace(request, settings=request.settings.model_copy(update=changed))
        read = partial(import_source, self.source, options=self.options)
        if problem:
            return YearRequest(problem, read, problem.settings, demand)
        imported = self._imported()
        require_calendar(network := imported.network)
        # A lock may name a route that runs only at other times.
        locked, known = make_settings(self.layers).locked_routes, dict(network.source_colors)
        here = [id_ for id_ in locked if id_ in network.route_by_id or id_ not in known]
        layers = (*self.layers, *[("settings", {"locked_routes": here})] * bool(locked))
        base = self._calibrated(problem_of(with_request(imported, demand, layers), layers))
        settings = base.settings.model_copy(update={"locked_routes": locked})
        return YearRequest(base, read, settings, demand)

    def year(
        self,
        request: YearRequest,
        goals: Sequence[YearGoal],
        time_limit_s: float | None,
        on_progress: OnProgress,
    ) -> PlannedYear:
        """The first goal's option. With no goal: a study's own options, or else today's year."""
        if len(goals) > MOST_OPTIONS:
            raise InputError(f"{len(goals)} options are too many. Give at most {MOST_OPTIONS}.")
        if time_limit_s is not None:
            require_amount("The time limit", time_limit_s)
        state = self.study.state if self.study else State()
        wanted = goals or plans_of_year(state)
        work = work_out(request, wanted, kept_plans(state), time_limit_s, on_progress)
        shown = 0 if goals else min(state.network.year.shown, len(wanted) - 1)
        return PlannedYear(work.options[shown], work.options, tuple(work.fronts.values()))

    def _calibrated(self, problem: Problem) -> Problem:
        return problem if self.measured is None else calibrated(problem, self.measured)

    def problem_for(self, plan: Plan, name: str) -> Problem:
        """Its report says what was taken from the plan, and what differs from the plan's."""
        given, period = self, plan.period
        if period and not (self.study and self.study.problem.network.period == period):
            given = replace(
                self, date=self.date or period.date, window=self.window or period.window
            )
        is_recorded = plan.made_with and plan.made_with.demand
        if plan.reading == 1 and not (is_recorded or is_study(self.source)):
            given = replace(given, options=replace(self.options, first_release=True))
        heights = plan.made_with and plan.made_with.elevation
        if heights and not (self.options.elevation or is_study(self.source)):
            path = self._same_bytes(heights, name)
            options = replace(given.options, elevation=Source(path) if path else None)
            given = replace(given, options=options)
        try:
            # A plan of format 1 says nothing of its demand, and too little of its settings to win.
            if is_study(self.source) or not (plan.made_with and is_recorded):
                problem = given.problem()
            else:
                problem = self._calibrated(given._as_made(plan.made_with, name))
        except NothingRuns as error:
            if self.date and self.window or period is None:
                raise
            raise InputError(
                f"{name} was made for {plan.network_name} ({period}). "
                f"Give the source that it was made for. {error}"
            ) from None
        problem = problem.for_plan(plan)
        name = Path(name).name  # the notes reach the board report
        texts = problem.mismatches(plan, name)
        if plan.made_with and not plan.made_with.demand and problem.demand.basis == "estimated":
            texts.append(
                f"{name} does not say what demand it was made with, and is scored with estimated "
                "riders. If it was made with a demand file, give that."
            )
        return replace(problem, report=(*(Note("assumed", t) for t in texts), *problem.report))

    def _imported(self) -> Imported:
        return import_source(self.source, self.date, self.window, options=self.options)

    def _as_made(self, made: Provenance, name: str) -> Problem:
        assert made.demand is not None
        demand, is_same = self._demand_as_made(made.demand, name)
        # The total belongs to the demand that it was set for.
        recorded = {k: v for k, v in made.settings.items() if is_same or k != "riders_per_hour"}
        layers = [(f"the settings that {name} was made with", recorded), *self.layers]
        imported = self._imported()
        if made.demand.basis == "estimated" and not self._refuses_demand:
            imported = replace(imported, riders_file=None)
        problem = problem_of(with_request(imported, demand, layers), layers)

        source = imported.settings_origin, imported.settings
        now = make_settings([source, *layers]).model_dump(mode="json")
        try:
            unaided = make_settings([source, *self.layers]).model_dump(mode="json")
        except InputError:  # the user's settings name a vehicle type of the plan's
            unaided = make_settings([source]).model_dump(mode="json")
        taken = [f"{key} = {value}" for key, (value, _) in changed_settings(now, unaided).items()]
        if demand and demand != self.demand:
            taken.insert(0, f"the riders of {demand.file.name}")
        text = f"Taken from {Path(name).name}, which was made with them: {listing(taken)}."
        return problem.noted(Note("assumed", text)) if taken else problem

    def _demand_as_made(self, made: DemandOrigin, name: str) -> tuple[DemandRequest | None, bool]:
        """Also whether that is the plan's own. The plan says how its file is to be read."""
        given, file = self.demand, made.files.get("file")
        if self._refuses_demand or file is None:
            return None if self._refuses_demand else given, not (file or given)
        if given is None:
            given = request_of(self._found(file, name, "--demand"))
            assert given is not None
        elif not _is_file_of(file, Path(given.file.path)):
            return given, False
        is_mapped = given.codes or given.zones
        codes, zones = (
            None
            if is_mapped or role not in made.files
            else self._found(made.files[role], name, flag)
            for role, flag in (("codes", "--demand-codes"), ("zones", "--demand-zones"))
        )
        request = request_of(given.file.path, {**made.options, **given.options}, codes, zones)
        assert request is not None
        return replace(given, options=request.options) if is_mapped else request, True

    def _same_bytes(self, file: InputFileRecord, name: str) -> Path | None:
        """Only the very same bytes will do, so a plan cannot have any other file read."""
        plan_folder = Path(name).parent
        folders = plan_folder, plan_folder.parent, Path(self.source).parent, Path()
        recorded = [Path(file.path)] if file.path else []
        for path in (*recorded, *(folder / Path(file.name).name for folder in folders)):
            if file.sha256 and sha256_of(path) == file.sha256:
                return path
        return None

    def _found(self, file: InputFileRecord, name: str, flag: str) -> Path:
        if path := self._same_bytes(file, name):
            return path
        fault = "has changed" if file.path and sha256_of(Path(file.path)) else "is not found"
        raise InputError(
            f"{name} was made with {file.path or file.name}, which {fault}. Give it with {flag}, "
            f"or give --demand {NO_DEMAND} to score the plan without it."
        )


def calibrated(problem: Problem, measured: str | Path) -> Problem:
    """With the factors at which today's service takes what the file says was measured."""
    name, network, settings = Path(measured).name, problem.network, problem.settings
    data = read_file(measured, str(measured))
    measurements, notes = read_measurements(data, name, network, settings)
    fitted = calibrate(problem, CityEvaluator(problem).today, measurements, name)
    vehicles = {
        name: settings.vehicles[name].model_copy(update=figures)
        for name, figures in fitted.settings["vehicles"].items()
    }
    problem = problem.with_settings(**fitted.settings | {"vehicles": settings.vehicles | vehicles})
    return replace(problem, report=(*problem.report, fitted.note, *notes))


def _is_file_of(record: InputFileRecord, path: Path) -> bool:
    """It may have been moved, or edited, but not both."""
    return str(path.resolve()) == record.path or sha256_of(path) == record.sha256

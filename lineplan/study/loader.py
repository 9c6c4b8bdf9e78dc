"""What follows from a study's state: its problem and its scores, each cached by its inputs."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.core.settings import GENERATED_PREFIX
from lineplan.demand.observed import DEMAND_SETTINGS
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import check_limits
from lineplan.loading import (
    EXAMPLES,
    Layer,
    fitted_to,
    import_source,
    problem_of,
    with_heights,
    with_request,
)
from lineplan.models.registry import DEFAULT_MODEL, model_named
from lineplan.optimize.model import Model
from lineplan.sources.area import parse_area
from lineplan.sources.demand.request import DemandFile, DemandRequest
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options, Source
from lineplan.sources.selection import Selection
from lineplan.sources.settings_file import make_settings
from lineplan.study.files import File, FileStore, key_of
from lineplan.study.state import TOTAL, RawSettings, Reading, Riders, State

MOST_PROBLEMS, MOST_SCORES = 3, 200
ORIGIN = "Settings"
# A day's and a year's energy need these for the routes of other hours too.
ALL_DAY_SETTINGS = ("route_vehicle", "route_energy_scale")
ROUTE_SETTINGS = ("locked_routes", "express_routes", "routes", *ALL_DAY_SETTINGS)
STOP_SETTINGS = ("protected_stops", "turning_stops", "pool_terminals", "charger_stops")
# They shape a plan's timetable and no plan, so a change of them keeps the search and its claims.
RETIMING_SETTINGS = ("retime_unchanged", "max_shift_min")

T = TypeVar("T")


class Loaded:
    """One problem. `reading` names the date and window that were read, given or not."""

    def __init__(
        self, reading: Reading, imported: Imported, riders: Riders | None, problem: Problem
    ) -> None:
        self.reading, self.riders, self.problem = reading, riders, problem
        self.imported = imported  # before the planner's riders
        planning = problem.settings.model_dump(mode="json", exclude=set(RETIMING_SETTINGS))
        self.key = key_of(release(), reading, riders, planning)
        self._results: dict[Hashable, Result | None] = {}
        self.today: Score | None = None
        if problem.network.runs_today:
            model_named(DEFAULT_MODEL).prepare(problem)
            self.today = self.evaluator.today

    @cached_property
    def evaluator(self) -> CityEvaluator:
        return CityEvaluator(self.problem)

    def result(self, plan: Plan, model: Model) -> Result | None:
        """None for a plan made with another model, or for other routes or another period."""
        if plan.model != model.name or plan.period != self.problem.network.period:
            return None
        return recent(self._results, plan, lambda: self._scored(plan, model), MOST_SCORES)

    def _scored(self, plan: Plan, model: Model) -> Result | None:
        problem = model.prepare(self.problem)
        if (fitted := fitted_to(plan, problem)) is None:
            return None
        evaluator = self.evaluator if model.riders_wait else model.evaluator(problem)
        return Result("feasible", fitted, evaluator.score(fitted))


class Loader:
    def __init__(self, files: FileStore) -> None:
        self.files = files
        self._imports: dict[Hashable, Imported] = {}
        self._demands: dict[Hashable, Imported] = {}
        self._loaded: dict[Hashable, Loaded] = {}

    def imported(self, reading: Reading) -> Imported:
        return recent(self._imports, key_of(reading), lambda: import_reading(reading, self.files))

    def load(self, state: State) -> Loaded:
        """Raises InputError if the state makes no problem."""
        asked = state.network.reading
        reading, riders, settings = self._in_effect(state)
        key = key_of(asked, riders, bool(state.network.riders), sorted(settings.items()))
        return recent(
            self._loaded,
            key,
            lambda: Loaded(reading, self.imported(asked), riders, self.problem(state)),
        )

    def problem(
        self, state: State, demand: DemandRequest | None = None, layers: Sequence[Layer] = ()
    ) -> Problem:
        """A command's `demand` and `layers` win over the state's."""
        asked, given = state.network.reading, state.network.riders
        reading, riders, settings = self._in_effect(state)
        request = demand or (demand_request(riders, self.files) if riders else None)
        # Fitting takes seconds, so it is only done again if something that shapes it changed.
        key = key_of(asked, request, layers, [settings.get(name) for name in DEMAND_SETTINGS])
        imported = recent(
            self._demands,
            key,
            lambda: with_request(self.imported(asked), request, [(ORIGIN, settings), *layers]),
        )
        problem = problem_with(imported, settings, layers)
        if request or not given:
            return problem
        return problem.noted(Note("left out", doubt_text(given[0], reading)))

    def _in_effect(self, state: State) -> tuple[Reading, Riders | None, RawSettings]:
        asked = state.network.reading
        network = self.imported(asked).network
        reading, settings = asked.at(network.period), state.given_settings
        if (total := state.network.totals.get(total_key(reading, network))) is not None:
            settings[TOTAL] = total
        riders = next((each for each in state.network.riders if each.hold_for(reading)), None)
        return reading, riders, settings


def doubt_text(riders: Riders, reading: Reading) -> str:
    if riders.fault:
        return f"{riders.file.name} is kept with the study, but not used. {riders.fault}"
    then, now = (
        ", ".join(filter(None, (each.date, each.window))) or "the usual hours"
        for each in (riders, reading)
    )
    return (
        f"{riders.file.name} was given for {then}, so it is not used for {now}. "
        "Say on the Demand page what it means for these hours."
    )


def recent(kept: dict[Any, T], key: object, make: Callable[[], T], most: int = MOST_PROBLEMS) -> T:
    """What is kept under the key, or else made. What was wanted longest ago makes room."""
    kept[key] = value = kept.pop(key) if key in kept else make()
    for old in list(kept)[:-most]:
        kept.pop(old, None)
    return value


def total_key(reading: Reading, network: Network) -> str:
    return " ".join(filter(None, (reading.date, reading.window, network.fingerprint)))


@cache
def release() -> str:
    with suppress(PackageNotFoundError):  # `streamlit run app.py` needs no installation
        return version("lineplan")
    return ""


def import_reading(reading: Reading, files: FileStore) -> Imported:
    part, source, streets = reading.part, reading.source, reading.streets
    sources = (source, *reading.added)
    # A place's outline bounds the network like a drawn area.
    area = part.area or next((file.outline for file in sources if file.outline), None)
    options = Options(
        tuple(Source(files.path(file), file.name) for file in reading.added),
        Selection(
            part.agencies,
            part.modes,
            part.routes,
            None if area is None else parse_area(area),
            part.others_fixed,
        ),
        Source(files.path(streets), streets.name) if streets else None,
        reading.headway_min,
        first_release=reading.first_release,
    )
    location = source.digest if source.digest in EXAMPLES else files.path(source)
    imported = import_source(location, reading.date, reading.window, source.name, options)
    fetched = (note for file in (*sources, streets) if file for note in file.notes)
    imported = replace(imported, notes=(*fetched, *imported.notes))
    return _on_heights(imported, reading.elevation, files) if reading.elevation else imported


def _on_heights(imported: Imported, file: File, files: FileStore) -> Imported:
    """A part or a period that the file does not reach must still load."""
    from lineplan.sources.elevation import OtherPlace

    try:
        return with_heights(imported, Source(files.path(file), file.name))
    except OtherPlace as error:
        note = Note("left out", str(error), file=file.name)
        return replace(imported, notes=(*imported.notes, note))


def fetch_heights(network: Network, files: FileStore) -> File:
    from lineplan.sources.elevation import bounds_around
    from lineplan.sources.web import terrain_tiles

    bounds = bounds_around(network, terrain_tiles.NAME)
    return files.keep(terrain_tiles.NAME, terrain_tiles.fetch_heights(bounds))


def demand_request(riders: Riders, files: FileStore) -> DemandRequest:
    codes, zones = (
        DemandFile(files.path(side), side.name) if side else None
        for side in (riders.codes, riders.zones)
    )
    file = DemandFile(files.path(riders.file), riders.file.name)
    return DemandRequest(file, riders.options, codes, zones)


def problem_with(imported: Imported, given: RawSettings, layers: Sequence[Layer] = ()) -> Problem:
    """Settings for routes and stops that do not run now are left out, and wait for them."""
    network, waiting = imported.network, list[str]()
    checked = make_settings([(imported.settings_origin, imported.settings), (ORIGIN, given)])
    routes = {*network.route_by_id, *network.joined_into}
    stops = {*network.stop_by_id, *(stop.station for stop in network.stops)}

    def running(name: str, ids: Iterable[str]) -> list[str]:
        noun, known = ("stop", stops) if name in STOP_SETTINGS else ("route", routes)
        known = network.source_route_ids if name in ALL_DAY_SETTINGS else known
        to_come = GENERATED_PREFIX if name == "express_routes" else ()
        found = [id_ for id_ in ids if id_ in known or id_.startswith(to_come)]
        waiting.extend(f"{noun} {id_}" for id_ in ids if id_ not in found)
        return found

    settings = dict(given)
    for name in (*ROUTE_SETTINGS, *STOP_SETTINGS):
        if given.get(name):
            value = getattr(checked, name)
            ids = running(name, value)
            settings[name] = {id_: value[id_] for id_ in ids} if isinstance(value, dict) else ids
    if given.get("operating_limits"):
        settings["operating_limits"] = []
        for limit in checked.operating_limits:
            try:
                check_limits([limit], network, pooled=False)
                settings["operating_limits"].append(limit.model_dump())
            except InputError:
                waiting.append(f"the limit {limit}")
    problem = problem_of(imported, [(ORIGIN, settings), *layers])
    if not waiting:
        return problem
    text = (
        f"Settings that wait until their routes run: those for {listing(dict.fromkeys(waiting))}."
    )
    return problem.noted(Note("read", text))

"""Studies of format 1, which held one flat set of choices, and only the changed settings."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import getitem
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from lineplan.analysis.year import DAYS_A_YEAR, Day, ServicePeriod, default_periods
from lineplan.core.goal import Goal
from lineplan.core.messages import Note
from lineplan.core.period import Period, clock, parse_window
from lineplan.core.plan import Plan
from lineplan.core.provenance import FIRST_RELEASE_SETTINGS
from lineplan.core.result import Against, Bounds
from lineplan.core.settings import Settings
from lineplan.sources.area import parse_area
from lineplan.sources.locating import is_map_request
from lineplan.study.editing import is_draft
from lineplan.study.files import File, Geometry
from lineplan.study.inputs import fetch_streets
from lineplan.study.loader import Loader, total_key
from lineplan.study.periods import PLAN_PREFIX
from lineplan.study.state import (
    NETWORK_SETTINGS,
    TOTAL,
    Approach,
    NamedPlan,
    NetworkState,
    Part,
    Reading,
    Riders,
    State,
    Year,
    YearPeriod,
    pick_key,
    span_of,
)

# What format 1 left unsaid, wherever today's default is another. A test compares the defaults.
IMPLIED_SETTINGS = FIRST_RELEASE_SETTINGS | {"allow_extra_cost": True}
IMPLIED_DEMAND_OPTIONS = {"unanswered": "assume"}


@dataclass(frozen=True)
class FileRecord:
    path: str  # a SHA-256, an example's name, "osm" or "osm:PLACE"
    name: str


@dataclass(frozen=True)
class InputsRecord:
    source: FileRecord
    date: str | None = None
    window: str | None = None
    demand: FileRecord | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    demand_options: dict[str, str] = field(default_factory=dict)
    demand_codes: FileRecord | None = None
    demand_zones: FileRecord | None = None
    added: tuple[FileRecord, ...] = ()
    agencies: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    routes: tuple[str, ...] = ()
    area: Geometry | None = None
    others_fixed: bool = False
    streets: FileRecord | None = None
    headway_min: float | None = None


@dataclass(frozen=True)
class ChoicesRecord:
    inputs: InputsRecord
    approach: Approach = Approach()
    against: Against = "energy"
    bounds: Bounds | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    chosen: str | None = None
    held_routes: tuple[str, ...] = ()
    goal: Goal | None = None
    periods: tuple[ServicePeriod, ...] = ()
    days_a_year: dict[Day, int] = field(default_factory=lambda: dict(DAYS_A_YEAR))
    period_demand: dict[str, FileRecord] = field(default_factory=dict)
    period_plans: dict[str, Plan] = field(default_factory=dict)


class FirstIndex(BaseModel):
    """study.json."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    format: int
    release: str = ""
    name: str
    network: str = ""
    period: Period | None = None
    choices: ChoicesRecord
    front: str | None = None

    def files(self) -> list[File]:
        """Maps went by name, and were not stored."""
        inputs = self.choices.inputs
        records = (
            *(inputs.source, *inputs.added, inputs.streets),
            *(inputs.demand, inputs.demand_codes, inputs.demand_zones),
            *self.choices.period_demand.values(),
        )
        return [_file(each) for each in records if each and not is_map_request(each.path)]


def reading_of(index: FirstIndex, loader: Loader) -> Reading:
    """Its maps are fetched one last time."""
    old = index.choices.inputs
    area = None if old.area is None else parse_area(old.area)
    source, *added = (
        loader.files.fetch(each.path, each.name, area) if is_map_request(each.path) else _file(each)
        for each in (old.source, *old.added)
    )
    source = replace(source, notes=(*source.notes, *_within_ranges(old.settings)[1]))
    part = Part(old.agencies, old.modes, old.routes, old.area, old.others_fixed)
    reading = Reading(source, tuple(added), None, old.headway_min, part, old.date, old.window)
    if old.streets and is_map_request(old.streets.path):
        return replace(reading, streets=fetch_streets(reading, loader))
    return replace(reading, streets=_file(old.streets) if old.streets else None)


def migrated(index: FirstIndex, reading: Reading, loader: Loader) -> State:
    """What belonged to no period goes to the one that was loaded."""
    choices, old, imported = index.choices, index.choices.inputs, loader.imported(reading)
    period, when = imported.network.period, reading.at(imported.network.period)
    riders = []
    if old.demand:
        codes, zones = (
            _file(side) if side else None for side in (old.demand_codes, old.demand_zones)
        )
        options = old.demand_options | IMPLIED_DEMAND_OPTIONS
        riders = [Riders(_file(old.demand), options, codes, zones, when.date, when.window)]
    given = _within_ranges(old.settings)[0]
    total = given.get(TOTAL)
    network = NetworkState(
        reading,
        {name: value for name, value in given.items() if name in NETWORK_SETTINGS},
        {name: value for name, value in IMPLIED_SETTINGS.items() if name not in imported.settings},
        tuple(riders),
        {total_key(when, imported.network): total} if total else {},
        year=_year(choices, period),
    )
    settings = {k: v for k, v in given.items() if k not in (*NETWORK_SETTINGS, TOTAL)}
    state = State(index.name, settings, choices.approach, choices.against, choices.goal, network)

    for name, plan in choices.plans.items():
        routes = choices.held_routes if name == choices.chosen else ()
        held = tuple(dict.fromkeys(imported.network.joined_into.get(id_, id_) for id_ in routes))
        state = state.with_plan(name, NamedPlan(plan, held, is_draft(name)))
    for plan in choices.period_plans.values():
        span = span_of(plan.period)
        name = state.free_name(PLAN_PREFIX + span)
        state = state.with_plan(name, NamedPlan(plan, generated=True))
        if plan.network_name == imported.network.name:
            state = state.with_pick(pick_key(plan.model, span), name=name)
    key = pick_key(choices.approach.model, span_of(period))
    return state.with_pick(key, name=choices.chosen or state.pick(key).name, bounds=choices.bounds)


def _within_ranges(given: dict[str, Any]) -> tuple[dict[str, Any], list[Note]]:
    """The first release took values that are now refused. Each moves to the nearest that is not."""
    settings, notes = deepcopy(given), []

    def move(place: tuple[Any, ...], value: float) -> None:
        table = reduce(getitem, place[:-1], settings)
        table[place[-1]], key = value, ".".join(map(str, place))
        notes.append(Note("assumed", f"The study's {key} was out of range, and is now {value:g}."))

    # A vehicle's speeds are only compared once each of its figures is in range.
    for _ in range(2):
        try:
            Settings.model_validate(settings)
        except ValidationError as error:
            for fault in error.errors():
                limits, place = fault.get("ctx", {}), fault["loc"]
                with suppress(KeyError, TypeError):  # any other fault is reported on loading
                    if fault["type"] == "vehicle":
                        move((*place, "min_cruise_kph"), float(limits["top"]))
                    else:
                        move(place, limits["ge"] if "ge" in limits else limits["le"])
    return settings, notes


def _year(choices: ChoicesRecord, loaded: Period | None) -> Year:
    if loaded is None or not (choices.periods or choices.period_plans or choices.period_demand):
        return Year(days_a_year=choices.days_a_year)
    periods = []
    for period in choices.periods or default_periods(loaded):
        record = choices.period_demand.get(period.name)
        riders = Riders(_file(record), IMPLIED_DEMAND_OPTIONS) if record else None
        window = "-".join(map(clock, parse_window(period.window)))
        periods.append(YearPeriod(**vars(replace(period, window=window)), riders=riders))
    return Year(loaded, tuple(periods), choices.days_a_year)


def _file(record: FileRecord) -> File:
    return File(record.path, record.name)

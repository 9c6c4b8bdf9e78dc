"""Studies of format 1, which held one flat set of choices, and only the changed settings."""

from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import BaseModel, ConfigDict

from lineplan.annual.periods import ServicePeriod
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.core.period import DAYS, Day, Period, clock, day_of, parse_window
from lineplan.core.plan import Plan
from lineplan.core.provenance import FIRST_RELEASE_SETTINGS
from lineplan.core.result import Against, Bounds
from lineplan.loading import EXAMPLES
from lineplan.sources.area import parse_area
from lineplan.sources.locating import is_map_request
from lineplan.sources.settings_file import within_ranges
from lineplan.study.editing import is_draft
from lineplan.study.files import File, FileStore, Geometry
from lineplan.study.format_1_text import in_utf8
from lineplan.study.inputs import fetch_streets
from lineplan.study.loader import Loader, total_key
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
from lineplan.study.year import PLAN_PREFIX

# What format 1 left unsaid, wherever today's default is another. A test compares the defaults.
IMPLIED_SETTINGS = FIRST_RELEASE_SETTINGS | {"allow_extra_cost": True}
IMPLIED_DEMAND_OPTIONS = {"unanswered": "assume"}
DAYS_A_YEAR: dict[Day, int] = {"Weekday": 255, "Saturday": 52, "Sunday": 58}
DEFAULT_PERIODS = (
    ServicePeriod("Morning peak", "Weekday", "07:00-09:00", 1.0, 0.0),
    ServicePeriod("Midday", "Weekday", "09:00-15:00", 0.55),
    ServicePeriod("Afternoon peak", "Weekday", "15:00-18:00", 0.95, 1.0),
    ServicePeriod("Evening", "Weekday", "18:00-22:00", 0.3),
    ServicePeriod("Saturday", "Saturday", "08:00-19:00", 0.35),
    ServicePeriod("Sunday", "Sunday", "09:00-18:00", 0.25),
)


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
        stored = (each for each in records if each and not is_map_request(each.path))
        return [File(each.path, each.name) for each in stored]

    def converted(self, record: FileRecord, files: FileStore) -> File:
        """A stored file, in a form that this release reads as the first one did."""
        file = File(record.path, record.name)
        if file.digest in EXAMPLES:
            return file
        plans = (*self.choices.plans.values(), *self.choices.period_plans.values())
        ids = {id_ for plan in plans for line in plan.lines for id_ in (line.base, *line.path)}
        data = in_utf8(files.path(file).read_bytes(), [id_ for id_ in ids if not id_.isascii()])
        return files.keep(file.name, data)


def reading_of(index: FirstIndex, loader: Loader) -> Reading:
    """Its maps are fetched one last time."""
    old, files = index.choices.inputs, loader.files
    area = None if old.area is None else parse_area(old.area)
    source, *added = (
        files.fetch(each.path, each.name, area)
        if is_map_request(each.path)
        else index.converted(each, files)
        for each in (old.source, *old.added)
    )
    source = replace(source, notes=(*source.notes, *within_ranges(old.settings)[1]))
    part = Part(old.agencies, old.modes, old.routes, old.area, old.others_fixed)
    reading = Reading(
        source, tuple(added), None, old.headway_min, part, old.date, old.window, first_release=True
    )
    if old.streets and is_map_request(old.streets.path):
        return replace(reading, streets=fetch_streets(reading, loader))
    return replace(
        reading, streets=File(old.streets.path, old.streets.name) if old.streets else None
    )


def migrated(index: FirstIndex, reading: Reading, loader: Loader) -> State:
    """What belonged to no period goes to the one that was loaded."""
    choices, old, imported = index.choices, index.choices.inputs, loader.imported(reading)
    period, when = imported.network.period, reading.at(imported.network.period)
    riders = []
    if old.demand:
        file = index.converted(old.demand, loader.files)
        codes, zones = (
            index.converted(side, loader.files) if side else None
            for side in (old.demand_codes, old.demand_zones)
        )
        options = old.demand_options | IMPLIED_DEMAND_OPTIONS
        riders = [Riders(file, options, codes, zones, when.date, when.window)]
    given = within_ranges(old.settings)[0]
    total = given.get(TOTAL)
    network = NetworkState(
        reading,
        {name: value for name, value in given.items() if name in NETWORK_SETTINGS},
        {name: value for name, value in IMPLIED_SETTINGS.items() if name not in imported.settings},
        tuple(riders),
        {total_key(when, imported.network): total} if total else {},
        year=_year(index, period, loader.files),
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
    state = state.with_pick(key, name=choices.chosen or state.pick(key).name, bounds=choices.bounds)
    return _with_readable_riders(state, loader)


def _with_readable_riders(state: State, loader: Loader) -> State:
    """A demand file that can no longer be read waits on the Demand page, and the study opens."""
    try:
        loader.load(state)
    except InputError as error:
        fault = " ".join(str(error).split())
        riders = tuple(replace(each, fault=fault) for each in state.network.riders)
        return state.with_network(riders=riders)
    return state


def _year(index: FirstIndex, loaded: Period | None, files: FileStore) -> Year:
    choices = index.choices
    if loaded is None or not (choices.periods or choices.period_plans or choices.period_demand):
        return Year(days_a_year={} if choices.days_a_year == DAYS_A_YEAR else choices.days_a_year)
    periods = []
    for period in choices.periods or _default_periods(loaded):
        record = choices.period_demand.get(period.name)
        riders = Riders(index.converted(record, files), IMPLIED_DEMAND_OPTIONS) if record else None
        window = "-".join(map(clock, parse_window(period.window)))
        periods.append(YearPeriod(**vars(replace(period, window=window)), riders=riders))
    return Year(loaded, tuple(periods), choices.days_a_year)


def _default_periods(loaded: Period) -> tuple[ServicePeriod, ...]:
    """DEFAULT_PERIODS, cut around the loaded window and with their riders relative to its own."""
    if loaded.start_s < 3 * 3600 or loaded.end_s > 27 * 3600:
        return DEFAULT_PERIODS
    day, middle_s = day_of(loaded.date), (loaded.start_s + loaded.end_s) / 2
    like = ServicePeriod("Loaded window", day, loaded.window, 0.1)
    others = []
    for period in DEFAULT_PERIODS:
        start_s, end_s = parse_window(period.window)
        if period.day != day or end_s <= loaded.start_s or loaded.end_s <= start_s:
            others.append(period)
            continue
        like = period if start_s <= middle_s < end_s else like
        rest = {"early": (start_s, loaded.start_s), "late": (loaded.end_s, end_s)}
        others += [
            replace(period, name=f"{period.name}, {word}", window=f"{clock(first)}-{clock(last)}")
            for word, (first, last) in rest.items()
            if first < last
        ]
    relative = [
        replace(
            period,
            demand_share=round(period.demand_share / like.demand_share, 2),
            return_share=abs(period.return_share - like.return_share),
        )
        for period in (*others, replace(like, window=loaded.window))
    ]
    return tuple(sorted(relative, key=lambda period: (DAYS.index(period.day), period.window)))

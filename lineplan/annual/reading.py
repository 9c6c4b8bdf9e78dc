"""Today's year: each period's network and riders, and each day type's trips and blocks."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import pandas as pd

from lineplan.annual.calendar import DayType, ServiceCalendar, service_calendar
from lineplan.annual.periods import ServicePeriod, check_periods, periods_of
from lineplan.annual.riders import RiderSource, riders_of
from lineplan.annual.totals import Totals, added_up, day_totals, fleet_of, has_given_blocks
from lineplan.annual.workers import Workers
from lineplan.core.demand import Demand
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.period import Day
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.settings import Settings
from lineplan.core.timetable import Timetable
from lineplan.core.wording import counted
from lineplan.demand.observed import demand_from
from lineplan.evaluation.blocks import WORKED_OUT_BLOCK_S
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import broken_limits, check_limits, counts_of
from lineplan.loading import naming_lines
from lineplan.scheduling.blocks import with_trips
from lineplan.scheduling.today import as_run, todays_timetable
from lineplan.sources.demand.reader import read_observed
from lineplan.sources.demand.request import DemandRequest
from lineplan.sources.imported import Imported
from lineplan.sources.selection import NothingRuns

# A year changes no stop by default, and headways need no finer zones. `max_zones` overrides it.
YEAR_ZONES = 250
# Without it, one full route would forbid every cut that moves a part of a rider onto it.
YEAR_LOAD_TOLERANCE = 0.05


@dataclass(frozen=True, eq=False)
class YearRequest:
    """It must pickle. Periods and days that are not given come from the feed."""

    base: Problem  # the loaded one, whose riders the periods have shares of
    read: Callable[[dt.date, str], Imported]  # the same sources on another date and window
    settings: Settings  # the base's, with those for routes that run only at other times
    demand: DemandRequest | None = None  # the file of the base's riders
    periods: tuple[ServicePeriod, ...] = ()
    days_a_year: Mapping[Day, int] = field(default_factory=dict)
    period_demand: Mapping[str, DemandRequest] = field(default_factory=dict)  # by its name


@dataclass(frozen=True, eq=False)
class DayPart:
    """A period on all the day types that have the same trips in it."""

    period: ServicePeriod
    types: tuple[DayType, ...]
    problem: Problem  # on the first type's date
    today: Score
    riders: RiderSource
    name: str = ""

    @property
    def days(self) -> int:
        return sum(day.days for day in self.types)

    @property
    def hours_a_year(self) -> float:
        return self.period.hours * self.days


@dataclass(frozen=True, eq=False)
class ServiceDay:
    type: DayType
    parts: tuple[int, ...]  # in the year's list, by the timetable's windows
    problems: tuple[Problem, ...]  # theirs, on this date
    timetable: Timetable
    totals: Totals


@dataclass(frozen=True, eq=False)
class ServiceYear:
    base: Problem
    settings: Settings
    periods: tuple[ServicePeriod, ...]
    parts: tuple[DayPart, ...]
    days: tuple[ServiceDay, ...]
    notes: tuple[Note, ...]

    @cached_property
    def today(self) -> Totals:
        return self.added_up([day.totals for day in self.days])

    def added_up(self, totals: Sequence[Totals]) -> Totals:
        """From the totals of each day type."""
        rare = [(day.totals, day.type.rare_weight) for day in self.days]
        planned = zip(totals, (day.type.days for day in self.days), strict=True)
        found = added_up([*planned, *rare])
        peaks = (t.peak_vehicles for t, day in zip(totals, self.days, strict=True) if day.type.days)
        return replace(found, peak_vehicles=max(peaks, default=0))

    def vehicles_in(self, part: int) -> int:
        """The most that are in service in it today."""
        days, window = (d for d in self.days if part in d.parts), self.parts[part].period.window_s
        return max(fleet_of(day.timetable, window) for day in days)

    def day_with(self, part: int) -> ServiceDay:
        return next(day for day in self.days if part in day.parts)


def read_year(request: YearRequest, workers: Workers) -> ServiceYear:
    network = request.base.network
    calendar = service_calendar(network).with_days(request.days_a_year)
    assert network.period is not None
    periods = request.periods or periods_of(calendar, network.period)
    check_periods(periods, request.days_a_year)
    coarse = _with_fewer_zones(request)
    alike = [(period, types) for period in periods for types in _alike(calendar, period)]
    reading = [partial(_read_part, coarse, *each) for each in alike]
    parts = _named([p for p in workers.run("Reading the periods", 0.7, reading) if p])

    pieces = []
    for day in calendar.types:
        own = [at for at, part in enumerate(parts) if day in part.types]
        own.sort(key=lambda at: parts[at].period.window_s)
        problems = tuple(_on_date(parts[at], day.date, calendar) for at in own)
        scores, trips = [parts[at].today for at in own], calendar.departures[day.date]
        pieces.append(partial(_read_day, coarse, day, tuple(own), problems, scores, trips))
    days = workers.run("Reading whole days", 1.0, pieces)
    notes = (*calendar.notes, *_notes(parts, days))
    return ServiceYear(request.base, request.settings, periods, tuple(parts), tuple(days), notes)


def _with_fewer_zones(request: YearRequest) -> YearRequest:
    base, demand = request.base, request.base.demand
    if "max_zones" in request.settings.model_fields_set or len(demand.zones) <= YEAR_ZONES:
        return request
    base = base.with_settings(max_zones=YEAR_ZONES)
    if request.demand and demand.stop_shares:
        base = replace(base, demand=_fitted(base.network, base.settings, request.demand))
    settings = request.settings.model_copy(update={"max_zones": YEAR_ZONES})
    return replace(request, base=base, settings=settings)


def _fitted(network: Network, settings: Settings, request: DemandRequest) -> Demand:
    return demand_from(read_observed(request, network), network, settings)[0]


def _alike(calendar: ServiceCalendar, period: ServicePeriod) -> list[tuple[DayType, ...]]:
    groups: dict[tuple[int, ...], list[DayType]] = {}
    for day in (day for day in calendar.types if day.day == period.day):
        if marks := tuple(calendar.in_window(day.date, period.window_s).mark):
            groups.setdefault(marks, []).append(day)
    return list(map(tuple, groups.values()))


def _read_part(
    request: YearRequest, period: ServicePeriod, types: tuple[DayType, ...]
) -> DayPart | None:
    try:
        imported = request.read(types[0].date, period.window)
    except NothingRuns:
        return None
    network, base = imported.network, request.base
    settings = naming_lines(request.settings, network.joined_into)
    loaded = request.demand
    if not loaded and imported.riders_file and base.demand.evidence:
        loaded = DemandRequest(imported.riders_file)
    own, fit = request.period_demand.get(period.name), partial(_fitted, network, settings)
    demand, source = riders_of(period, network, base, loaded, own, fit)
    locked = [*settings.locked_routes, *imported.fixed_routes]
    if source in ("day", "assumed") and (loaded or base.demand.basis != "estimated"):
        locked += _elsewhere(network, base.network)
    limits = settings.operating_limits
    changes: dict[str, object] = {
        "locked_routes": tuple(dict.fromkeys(locked)),
        "operating_limits": tuple(limit for limit in limits if _is_kept(limit, network, settings)),
    }
    if settings.load_tolerance is None:
        changes["load_tolerance"] = YEAR_LOAD_TOLERANCE
    problem = Problem(network, demand, settings.model_copy(update=changes))
    return DayPart(period, types, problem, CityEvaluator(problem).today, source)


def _elsewhere(network: Network, loaded: Network) -> list[str]:
    """Routes that mostly serve stops of which the loaded riders say nothing would look empty."""
    stops = {route.id: {s for p in route.patterns for s in p.stops} for route in network.routes}
    return [id_ for id_, own in stops.items() if 2 * len(own - loaded.stop_by_id.keys()) > len(own)]


def _is_kept(limit: OperatingLimit, network: Network, settings: Settings) -> bool:
    """Limits are given for the loaded hour: the peak's least service must not bind a Sunday."""
    try:
        check_limits([limit], network, pooled=False)
    except InputError:
        return False
    return not broken_limits(counts_of([limit], network), todays_plan(network, settings).lines)


def _named(parts: Sequence[DayPart]) -> list[DayPart]:
    """A period's commonest timetable has its name. Another says which days it is for."""
    named: list[DayPart] = []
    for part in parts:
        is_first = all(other.period != part.period for other in named)
        days = listing(day.name for day in part.types)
        named.append(replace(part, name=part.period.name + f" ({days})" * (not is_first)))
    return named


def _on_date(part: DayPart, date: dt.date, calendar: ServiceCalendar) -> Problem:
    """Another date has the same trips in the period, though perhaps under other ids."""
    network, read_on = part.problem.network, part.types[0].date
    if date == read_on:
        return part.problem
    old, new = (calendar.in_window(each, part.period.window_s) for each in (read_on, date))
    ids = dict(zip(zip(old.route, old.trip_id, strict=True), new.trip_id, strict=True))
    assert network.period is not None
    network = replace(
        network,
        period=replace(network.period, date=date),
        feeds=tuple(replace(f, date=date) if f.date == read_on else f for f in network.feeds),
        trips=tuple(replace(t, id=ids.get((t.route, t.id), t.id)) for t in network.trips),
    )
    return replace(part.problem, network=network)


def _read_day(
    request: YearRequest,
    day: DayType,
    parts: tuple[int, ...],
    problems: tuple[Problem, ...],
    scores: Sequence[Score],
    departures: pd.DataFrame,
) -> ServiceDay:
    anchors = problems
    if not problems:
        start_s = int(departures.start_s.median()) // 3600 * 3600
        network = request.read(day.date, f"{start_s // 3600}:00-{start_s // 3600 + 2}:00").network
        anchors = (Problem(network, request.base.demand, request.settings),)
    timetable = todays_timetable(anchors)
    # Trips of the day before or after count on their own day.
    ids = set(departures.trip_id)
    own = [
        t
        for t in timetable.trips
        if t.window is not None or not (t.listing and t.listing.shift) or t.id in ids
    ]
    if not problems:
        own, timetable = [replace(t, window=None) for t in own], replace(timetable, windows=())
    if len(own) < len(timetable.trips) or not problems:
        timetable = as_run(timetable, own)
    if timetable.blocks and not has_given_blocks(timetable):
        # The fewest blocks would have vehicles stand or run empty for an hour, to save one.
        again = with_trips(replace(timetable, blocks=()), timetable.trips, (), WORKED_OUT_BLOCK_S)
        timetable = again if fleet_of(again) <= fleet_of(timetable) else timetable
    timetable = replace(timetable, dates=day.dates, today=None)
    return ServiceDay(day, parts, problems, timetable, day_totals(timetable, scores, scores))


def _notes(parts: Sequence[DayPart], days: Sequence[ServiceDay]) -> list[Note]:
    def names(source: RiderSource) -> str:
        found = list(dict.fromkeys(part.period.name for part in parts if part.riders == source))
        is_all = len(found) == len({part.period.name for part in parts})
        return "every period" if is_all else listing(found, len(found))

    notes = []
    if text := names("counted"):
        notes.append(Note("read", f"Riders come from your counts for {text}."))
    if text := names("day"):
        text = f"The day's riders come from your counts, and their hours are assumed, for {text}."
        notes.append(Note("assumed", text))
    if text := names("assumed"):
        text = f"Riders are assumed, as a share of the loaded hour's, for {text}."
        notes.append(Note("assumed", f"{text} Give counts by hour or by period if you have them."))
    if not any(has_given_blocks(day.timetable) for day in days):
        text = "The feed has no blocks, so today's paid hours and fleet are those of the fewest "
        notes.append(Note("assumed", text + "vehicles that could run its trips."))
    outside = sum(
        day.type.days * (trip.window is None)
        for day in days
        for block in day.timetable.blocks
        for trip in block.trips
    )
    if outside:
        text = f"{counted(outside, 'trip')} a year lie in no period, and stay as they are."
        notes.append(Note("read", text))
    return notes

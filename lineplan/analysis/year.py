"""The periods of a year of service, added up: fuel, CO2, cost, revenue hours and the fleet."""

import datetime as dt
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from typing import Literal

from lineplan.analysis.impact import Impact
from lineplan.core.demand import Demand
from lineplan.core.diff import RouteChange
from lineplan.core.figures import revenue_hours
from lineplan.core.messages import InputError, listing, raise_problems
from lineplan.core.network import Network
from lineplan.core.period import Day as Day
from lineplan.core.period import Period, clock, parse_window
from lineplan.core.period import day_of as day_of
from lineplan.core.plan import Plan
from lineplan.core.result import Score
from lineplan.core.settings import Settings
from lineplan.core.vehicle import DIESEL_KWH_PER_LITRE, Fuel

# Holidays count as Sundays.
DAYS_A_YEAR: dict[Day, int] = {"Weekday": 255, "Saturday": 52, "Sunday": 58}
DAY_START_S, DAY_END_S = 3 * 3600, 27 * 3600
OTHER_HOURS, OTHER_HOURS_DEMAND_SHARE = "Other hours", 0.1


@dataclass(frozen=True)
class ServicePeriod:
    """A window of one kind of day, such as "09:00-15:00". Names are unique among the periods.

    Unless the period has a demand table of its own, its trips are the loaded ones times
    `demand_share`, of which `return_share` run the other way. Both are assumptions.
    """

    name: str
    day: Day
    window: str
    demand_share: float
    return_share: float = 0.5


DEFAULT_PERIODS = (
    ServicePeriod("Morning peak", "Weekday", "07:00-09:00", 1.0, 0.0),
    ServicePeriod("Midday", "Weekday", "09:00-15:00", 0.55),
    ServicePeriod("Afternoon peak", "Weekday", "15:00-18:00", 0.95, 1.0),
    ServicePeriod("Evening", "Weekday", "18:00-22:00", 0.3),
    ServicePeriod("Saturday", "Saturday", "08:00-19:00", 0.35),
    ServicePeriod("Sunday", "Sunday", "09:00-18:00", 0.25),
)


def default_periods(loaded: Period) -> tuple[ServicePeriod, ...]:
    """DEFAULT_PERIODS, cut around the loaded window and with their riders relative to its own."""
    if loaded.start_s < DAY_START_S or loaded.end_s > DAY_END_S:
        return DEFAULT_PERIODS
    day, middle_s = day_of(loaded.date), (loaded.start_s + loaded.end_s) / 2
    like = ServicePeriod("Loaded window", day, loaded.window, OTHER_HOURS_DEMAND_SHARE)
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
    return tuple(
        sorted(relative, key=lambda period: (list(DAYS_A_YEAR).index(period.day), period.window))
    )


def check_periods(periods: Sequence[ServicePeriod], days_a_year: Mapping[Day, int]) -> None:
    problems = [] if periods else ["there are none. Add a row."]
    spans: list[tuple[ServicePeriod, int, int]] = []
    for row, period in enumerate(periods, 1):
        problems += [f"row {row}: {fault}" for fault in _faults(period, periods[: row - 1])]
        try:
            start_s, end_s = parse_window(period.window)
        except InputError as error:
            problems.append(f"row {row}: {error}")
            continue
        if start_s < DAY_START_S or end_s > DAY_END_S:
            problems.append(
                f"row {row}: a day of service runs from {clock(DAY_START_S)} to "
                f"{clock(DAY_END_S)}. Keep the window within that; 01:00 is 25:00."
            )
        problems += [
            f'row {row}: it overlaps "{other.name}", so trips would count twice. Move one of them.'
            for other, other_start_s, other_end_s in spans
            if other.day == period.day and start_s < other_end_s and other_start_s < end_s
        ]
        spans.append((period, start_s, end_s))
    if min(days_a_year.values()) < 0 or sum(days_a_year.values()) > 366:
        days = sum(days_a_year.values())
        problems.append(
            f"the year has {days} days. Give each kind 0 or more, and 366 at most in all."
        )
    raise_problems("Periods", problems)


def other_hours(periods: Sequence[ServicePeriod]) -> list[ServicePeriod]:
    """The rest of each day. It stays as today, and counts so that a year matches the bills."""
    gaps = []
    for day in DAYS_A_YEAR:
        spans = sorted(parse_window(period.window) for period in periods if period.day == day)
        edges = [DAY_START_S, *(edge for span in spans for edge in span), DAY_END_S]
        for start_s, end_s in zip(edges[::2], edges[1::2], strict=True):
            if start_s < end_s:
                window = f"{clock(start_s)}-{clock(end_s)}"
                gaps.append(ServicePeriod(OTHER_HOURS, day, window, OTHER_HOURS_DEMAND_SHARE))
    return gaps


def dates_for(day: Day, loaded: dt.date) -> list[dt.date]:
    """Dates of that kind near the loaded one, the best first. A feed may end between them."""
    if day_of(loaded) == day:
        return [loaded]
    weekday = {"Weekday": 1, "Saturday": 5, "Sunday": 6}[day]
    after = loaded + dt.timedelta((weekday - loaded.weekday()) % 7)
    return [after, after - dt.timedelta(7)]


def assumed_demand(period: ServicePeriod, loaded: Demand, network: Network) -> Demand:
    """The loaded trips, scaled and partly reversed, on the stops that the period's network has."""
    back = period.return_share
    riders = period.demand_share * ((1 - back) * loaded.riders + back * loaded.riders.T)
    zones = tuple(
        replace(zone, stops=tuple(stop for stop in zone.stops if stop in network.stop_by_id))
        for zone in loaded.zones
    )
    basis = "estimated" if loaded.basis == "given" else loaded.basis
    return replace(loaded, zones=zones, riders=riders, basis=basis)


def _faults(period: ServicePeriod, earlier: Sequence[ServicePeriod]) -> Iterator[str]:
    if not period.name.strip() or period.name in (
        OTHER_HOURS,
        *(other.name for other in earlier),
    ):
        yield "its name is empty or taken. Give it one of its own."
    if period.day not in DAYS_A_YEAR:
        yield f"it has no day. Choose one of {listing(DAYS_A_YEAR)}."
    if not 0 < period.demand_share <= 100:
        yield "its riders are missing or not above 0. Give them as a share of the loaded hour's."
    if not 0 <= period.return_share <= 1:
        yield "its share of reversed trips is missing or out of range. Give 0 to 100%."


Side = Literal["today", "planned"]
# A known total this many times the model's, or as many times smaller, is in another unit.
MOST_PLAUSIBLE_SCALE = 5.0


@dataclass(frozen=True)
class Totals:
    """Of an hour, a day or a year of service, without runs to and from the depot."""

    electricity_kwh: float = 0.0
    diesel_litres: float = 0.0
    co2_kg: float = 0.0
    cost: float = 0.0
    revenue_hours: float = 0.0
    vehicle_km: float = 0.0
    travel_time_min: float = 0.0
    peak_vehicles: int = 0

    @property
    def energy_kwh(self) -> float:
        return self.electricity_kwh + DIESEL_KWH_PER_LITRE * self.diesel_litres

    def fuel(self, fuel: Fuel) -> float:
        return self.diesel_litres if fuel == "diesel" else self.electricity_kwh


@dataclass(frozen=True)
class PeriodResult:
    """Totals are per hour. A period with no service has no date, and a note that says why."""

    period: ServicePeriod
    date: dt.date | None
    today: Totals = Totals()
    planned: Totals = Totals()
    plan: Plan | None = None  # None where the service stays as today
    demand_assumed: bool = True
    note: str = ""
    faults: str = ""  # the constraints that its plan breaks, or why that is not used
    changes: tuple[RouteChange, ...] = ()
    impact: Impact | None = None  # of the plan

    @property
    def hours(self) -> float:
        start_s, end_s = parse_window(self.period.window)
        return (end_s - start_s) / 3600


def hourly_totals(score: Score, settings: Settings) -> Totals:
    kwh = {"electricity": 0.0, "diesel": 0.0}
    for scored in score.lines:
        kwh[settings.vehicles[scored.line.vehicle].fuel] += scored.energy_kwh
    litres = kwh["diesel"] / DIESEL_KWH_PER_LITRE
    return Totals(
        kwh["electricity"],
        litres,
        kwh["electricity"] * settings.co2_kg_per_kwh + litres * settings.co2_kg_per_litre,
        score.cost,
        revenue_hours(score.lines),
        score.vehicle_km,
        score.travel_time_min,
        score.vehicles,
    )


def day_totals(results: Sequence[PeriodResult], day: Day, side: Side) -> Totals:
    return _added(
        (getattr(result, side), result.hours) for result in results if result.period.day == day
    )


def year_totals(
    results: Sequence[PeriodResult], days_a_year: Mapping[Day, int], side: Side
) -> Totals:
    return _added(
        (day_totals(results, day, side), days) for day, days in days_a_year.items() if days
    )


def fitted_scale(unscaled: float, fuel: Fuel, known_total: float) -> float:
    """The fuel's scale at which today's modelled year comes to the known kWh or litres."""
    unit = "litres" if fuel == "diesel" else "kWh"
    if unscaled <= 0:
        raise InputError(f"No route runs on {fuel}. Set the vehicle types first, under Settings.")
    scale = known_total / unscaled
    if not (math.isfinite(scale) and 1 / MOST_PLAUSIBLE_SCALE <= scale <= MOST_PLAUSIBLE_SCALE):
        raise InputError(
            f"The known total is {known_total:,.0f} {unit}, but the model gives {unscaled:,.0f}. "
            f"Give a year's {unit} of these routes alone, and check their vehicle types."
        )
    return scale


def _added(parts: Iterable[tuple[Totals, float]]) -> Totals:
    """Everything adds up by its weight but the fleet, which is the largest needed at once."""
    sums, vehicles = [0.0] * (len(astuple(Totals())) - 1), 0
    for totals, weight in parts:
        *amounts, fleet = astuple(totals)
        sums = [total + weight * amount for total, amount in zip(sums, amounts, strict=True)]
        vehicles = max(vehicles, fleet)
    return Totals(*sums, peak_vehicles=vehicles)  # type: ignore[misc, arg-type]

"""The periods that make up a year of service."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lineplan.core.demand import Demand
from lineplan.core.errors import InputError, listing, raise_problems
from lineplan.core.network import Network
from lineplan.core.period import Period, clock, parse_window

Day = Literal["Weekday", "Saturday", "Sunday"]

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
            own,
            demand_share=round(own.demand_share / like.demand_share, 2),
            return_share=abs(own.return_share - like.return_share),
        )
        for own in (*others, replace(like, window=loaded.window))
    ]
    return tuple(sorted(relative, key=lambda own: (list(DAYS_A_YEAR).index(own.day), own.window)))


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


def day_of(date: dt.date) -> Day:
    return "Weekday" if date.weekday() < 5 else "Saturday" if date.weekday() == 5 else "Sunday"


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
    if not period.name.strip() or period.name in (OTHER_HOURS, *(own.name for own in earlier)):
        yield "its name is empty or taken. Give it one of its own."
    if period.day not in DAYS_A_YEAR:
        yield f"it has no day. Choose one of {listing(DAYS_A_YEAR)}."
    if not 0 < period.demand_share <= 100:
        yield "its riders are missing or not above 0. Give them as a share of the loaded hour's."
    if not 0 <= period.return_share <= 1:
        yield "its share of reversed trips is missing or out of range. Give 0 to 100%."

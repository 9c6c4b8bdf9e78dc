"""The periods of a day: found where the timetable changes its headways, or the planner's own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from lineplan.annual.calendar import ServiceCalendar
from lineplan.core import Floats
from lineplan.core.messages import InputError, listing, raise_problems
from lineplan.core.period import DAY_S, DAYS, Day, Period, clock, day_of, parse_window
from lineplan.core.timetable import Window
from lineplan.sources.demand.scaling import WEEKDAY_PROFILE, WEEKEND_PROFILE

MOST_PERIODS: dict[Day, int] = {"Weekday": 5, "Saturday": 2, "Sunday": 2}
SHORTEST_H, QUARTER_S = 2, 900
# A further period must explain this share of how service and riders vary over the day.
LEAST_GAIN = 0.03
# The riders' profile counts this much beside the timetable, which may not follow it at all.
RIDERS_WEIGHT = 0.3
THIN_SHARE = 0.12  # of the busiest hour's trips
# A day's riders over a weekday's. Our own round figures, not a survey.
DAY_RIDERS: dict[Day, float] = {"Weekday": 1.0, "Saturday": 0.55, "Sunday": 0.35}
# By the hour before which a period's middle lies.
WEEKDAY_NAMES = {
    6.25: "Early",
    10: "Morning peak",
    14.5: "Midday",
    18.5: "Afternoon peak",
    22: "Evening",
    25.5: "Late evening",
    99: "Night",
}
WEEKEND_NAMES = {10: "morning", 17.5: "daytime", 24: "evening", 99: "night"}


@dataclass(frozen=True)
class ServicePeriod:
    """A window of one kind of day, such as "09:00-15:00". Names are unique among the periods.

    Unless the period has counts, its trips an hour are the loaded ones times `demand_share`, of
    which `return_share` run the other way. Both are assumptions.
    """

    name: str
    day: Day
    window: str
    demand_share: float
    return_share: float = 0.5

    @property
    def span(self) -> str:
        return f"{self.day} {self.window}"

    @property
    def window_s(self) -> Window:
        return parse_window(self.window)

    @property
    def hours(self) -> float:
        return (self.window_s[1] - self.window_s[0]) / 3600


def periods_of(calendar: ServiceCalendar, loaded: Period) -> tuple[ServicePeriod, ...]:
    """They cover every trip, and are cut by the commonest timetable of each kind of day."""
    periods, names = [], Counter[str]()
    for day in DAYS:
        departures = [calendar.departures[t.date] for t in calendar.types if t.day == day]
        for window in pairwise(_edges_s(day, departures)):
            name = _name(day, sum(window) / 7200)
            names[name] += 1
            name += f" from {clock(window[0])}" * (names[name] > 1)
            back = abs(_inbound_share(day, window) - _inbound_share(*_when(loaded)))
            text = "-".join(map(clock, window))
            periods.append(ServicePeriod(name, day, text, usual_share(day, window, loaded), back))
    return tuple(periods)


def usual_share(day: Day, window: Window, loaded: Period) -> float:
    """The riders of an hour in the window over those of the loaded hour, by a typical profile."""
    return max(round(_riders_an_hour(day, window) / _riders_an_hour(*_when(loaded)), 2), 0.01)


def _when(period: Period) -> tuple[Day, Window]:
    return day_of(period.date), (period.start_s, period.end_s)


def _profile(day: Day) -> Floats:
    profile = np.array(WEEKDAY_PROFILE if day == "Weekday" else WEEKEND_PROFILE)
    return np.asarray(DAY_RIDERS[day] * profile / profile.sum())


def _riders_an_hour(day: Day, window: Window) -> float:
    return float(_profile(day)[np.arange(*window, 60) // 3600 % 24].mean())


def _inbound_share(day: Day, window: Window) -> float:
    middle_h = sum(window) / 7200
    if day == "Weekday" and (middle_h < 10 or 14.5 <= middle_h < 18.5):
        return float(middle_h < 10)
    return 0.5


def _name(day: Day, middle_h: float) -> str:
    names = WEEKDAY_NAMES if day == "Weekday" else WEEKEND_NAMES
    name = next(name for until_h, name in names.items() if middle_h < until_h)
    return name if day == "Weekday" else f"{day} {name}"


def _edges_s(day: Day, departures: Sequence[pd.DataFrame]) -> list[int]:
    """The day begins and ends with its trips, as an idle part of an hour would dilute headways."""
    if not departures:
        return []
    edges_s = [3600 * hour for hour in _edges_h(day, departures)]
    quarters = pd.concat(departures).start_s // QUARTER_S
    first_s = max(QUARTER_S * int(quarters.min()), edges_s[0])
    return [first_s, *edges_s[1:-1], min(QUARTER_S * (int(quarters.max()) + 1), edges_s[-1])]


def _edges_h(day: Day, departures: Sequence[pd.DataFrame]) -> list[int]:
    """Whole hours. They take in the trips that only other timetables have, early or late."""
    hours = [(rows.start_s // 3600).astype(int).clip(lower=0) for rows in departures]
    first = min(some.min() for some in hours)
    end = min(max(some.max() for some in hours) + 1, first + DAY_S // 3600)
    # The thin hours at either end would dilute a period's headways, so they are periods apart.
    counts = hours[0][hours[0] < end].value_counts()
    busy = counts.index[counts >= THIN_SHARE * counts.max()]
    usual = np.arange(busy.min(), busy.max() + 1)
    trips = pd.crosstab(hours[0].to_numpy(), departures[0].route.to_numpy())
    service = trips.reindex(usual, fill_value=0).to_numpy(float)
    # The night is quiet in any case, and would hide the peaks.
    riders = _profile(day)[usual % 24].clip(_profile(day).max() / 2)
    series = [_standardised(service), RIDERS_WEIGHT**0.5 * _standardised(riders)]
    edges = [int(usual[0]) + at for at in _cuts(np.column_stack(series), MOST_PERIODS[day])]
    edges[: int(edges[0] - first < SHORTEST_H)] = [int(first)]
    edges[len(edges) - int(end - edges[-1] < SHORTEST_H) :] = [int(end)]
    return edges


def _standardised(by_hour: Floats) -> Floats:
    """What hardly varies stays small."""
    apart = by_hour - by_hour.mean(axis=0)
    return np.asarray(apart / max(np.linalg.norm(apart), 0.25 * np.linalg.norm(by_hour), 1e-9))


def _cuts(by_hour: Floats, most: int) -> tuple[int, ...]:
    """The edges of the stretches within which the rows vary least, by dynamic programming."""

    def spread(start: int, end: int) -> float:
        return float(by_hour[start:end].var(axis=0).sum() * (end - start))

    @cache
    def best(end: int, count: int) -> tuple[float, tuple[int, ...]]:
        found = [(spread(0, end), (0, end))]
        for start in range(SHORTEST_H, end - SHORTEST_H + 1) if count > 1 else ():
            before, edges = best(start, count - 1)
            found.append((before + spread(start, end) + LEAST_GAIN, (*edges, end)))  # type: ignore[arg-type]
        return min(found)

    return best(len(by_hour), most)[1]


def check_periods(periods: Sequence[ServicePeriod], days_a_year: Mapping[Day, int]) -> None:
    problems = [] if periods else ["there are none. Add a row."]
    spans: list[tuple[ServicePeriod, int, int]] = []
    for row, period in enumerate(periods, 1):
        problems += [f"row {row}: {fault}" for fault in _faults(period, periods[: row - 1])]
        try:
            start_s, end_s = period.window_s
        except InputError as error:
            problems.append(f"row {row}: {error}")
            continue
        problems += [
            f'row {row}: it overlaps "{other.name}", so trips would count twice. Move one of them.'
            for other, other_start_s, other_end_s in spans
            for later_s in (-DAY_S, 0, DAY_S)
            if other.day == period.day
            and start_s < other_end_s + later_s
            and other_start_s + later_s < end_s
        ]
        spans.append((period, start_s, end_s))
    if min(days_a_year.values(), default=0) < 0 or sum(days_a_year.values()) > 366:
        days = sum(days_a_year.values())
        problems.append(
            f"the year has {days} days. Give each kind 0 or more, and 366 at most in all."
        )
    raise_problems("Periods", problems)


def _faults(period: ServicePeriod, earlier: Sequence[ServicePeriod]) -> Iterator[str]:
    if not period.name.strip() or period.name in (other.name for other in earlier):
        yield "its name is empty or taken. Give it one of its own."
    if period.day not in DAYS:
        yield f"it has no day. Choose one of {listing(DAYS)}."
    if not 0 < period.demand_share <= 100:
        yield "its riders are missing or not above 0. Give them as a share of the loaded hour's."
    if not 0 <= period.return_share <= 1:
        yield "its share of reversed trips is missing or out of range. Give 0 to 100%."

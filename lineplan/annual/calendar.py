"""The feed's own day types, and how many days of a year each one stands for."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.period import DAYS, Day, day_of
from lineplan.core.timetable import Window
from lineplan.core.wording import counted
from lineplan.scheduling.departures import shares
from lineplan.scheduling.today import feed_days, has_own_feed
from lineplan.sources.gtfs.calendar import WEEKDAYS
from lineplan.sources.gtfs.service_day import FeedDays

YEAR_DAYS = 365
# A timetable with less of the year's hours is not planned, and nor are more than these.
LEAST_SHARE, MOST_DAY_TYPES = 0.02, 8
# A few routes often run on after the others have expired. A full day has this share of the hours.
FULL_DAY_SHARE = 0.6
# Sums of this many bits over all of a day's departures still fit an integer.
_MARK_BITS = 36


@dataclass(frozen=True)
class DayType:
    """The dates that have one timetable. A holiday goes with the Sundays whose timetable it has."""

    name: str
    day: Day
    date: dt.date  # the one that is read
    dates: frozenset[dt.date] = field(repr=False)  # all that the feed has
    days: int  # a year
    # Rare timetables stay as today. Their days, and how many of this type's have as many hours.
    rare_days: int = 0
    rare_weight: float = 0.0


@dataclass(frozen=True, eq=False)
class ServiceCalendar:
    types: tuple[DayType, ...]  # by kind of day, the commonest first
    # By each type's date: `route`, `trip_id`, `start_s`, `duration_s`, and a `mark` that departures
    # share if they have the same route, stops and times.
    departures: Mapping[dt.date, pd.DataFrame] = field(repr=False)
    notes: tuple[Note, ...]

    @cached_property
    def days_a_year(self) -> dict[Day, int]:
        return {day: sum(t.days + t.rare_days for t in self.types if t.day == day) for day in DAYS}

    def with_days(self, days_a_year: Mapping[Day, int]) -> "ServiceCalendar":
        """The planner's number of each kind of day, shared among its types as the feed does."""
        if not days_a_year or days_a_year == self.days_a_year:
            return self
        types = []
        for day in (day for day in DAYS if self.days_a_year[day]):
            alike = [t for t in self.types if t.day == day]
            weights = [*(t.days for t in alike), *(t.rare_days for t in alike)]
            days = _whole(weights, days_a_year.get(day, 0))
            for t, own, rare in zip(alike, days, days[len(alike) :], strict=False):
                weight = t.rare_weight * rare / max(t.rare_days, 1)
                types.append(replace(t, days=own, rare_days=rare, rare_weight=weight))
        text = "The number of days of each kind is yours, not that of the feed's calendar."
        return replace(self, types=tuple(types), notes=(Note("read", text),))

    def in_window(self, date: dt.date, window: Window) -> pd.DataFrame:
        found = self.departures[date]
        return found[found.start_s.between(*window, inclusive="left")].sort_values("mark")


def require_calendar(network: Network) -> dt.date:
    if network.period is None or not has_own_feed(network):
        raise InputError(
            f"{network.name} has no calendar and no times of day, so it says nothing of a year. "
            "Give a GTFS feed, or set a goal for its one period."
        )
    return network.period.date


def service_calendar(network: Network) -> ServiceCalendar:
    """Of the year that holds the network's date."""
    loaded = require_calendar(network)
    feeds = [(origin, feed_days(network, origin)) for origin in network.feeds]
    # A feed of another year lends a like day, so its own dates say nothing.
    marked = [(days, _marked(days, o.prefix, loaded)) for o, days in feeds if o.date == loaded]
    dates = _by_date(marked)
    first, last = _covered(dates, loaded)
    dates["days"] = _weights(dates.index, first, last)
    dates["day"] = _kinds(dates)

    groups = [group for _, group in dates.groupby(["day", "mark"]) if group.days.any()]
    groups.sort(key=lambda group: -group.days.sum())
    days = _whole([group.days.sum() for group in groups], round(dates.days.sum()))
    types, all_hours = list[DayType](), (dates.days * dates.hours).sum()
    for group, number in zip(groups, days, strict=True):
        day, hours = group.day.iloc[0], group.hours.iloc[0]
        like = next((at for at, other in enumerate(types) if other.day == day), None)
        is_rare = number * hours < LEAST_SHARE * all_hours or len(types) >= MOST_DAY_TYPES
        if like is None or not is_rare:
            types.append(_day_type(group, number, loaded, types))
            continue
        usual = types[like]
        weight = usual.rare_weight + number * hours / dates.hours[usual.date.toordinal()]
        types[like] = replace(usual, rare_days=usual.rare_days + number, rare_weight=weight)
    types.sort(key=lambda found: DAYS.index(found.day))
    departures = {
        t.date: pd.concat(
            rows[rows.service_id.isin(days.calendar.running(t.date.toordinal()))]
            for days, rows in marked
        )
        for t in types
    }
    return ServiceCalendar(tuple(types), departures, tuple(_notes(types, first, last)))


def _marked(days: FeedDays, prefix: str, date: dt.date) -> pd.DataFrame:
    rows = days.departures
    rows = rows[rows.line.map(lambda id_: days.lines[id_].mode != "other").astype(bool)]
    rows = rows.assign(route=prefix + rows.line, start_s=rows.start_s + days.offset_s(date))
    hashes = pd.util.hash_pandas_object(rows[["route", "course", "start_s", "duration_s"]], False)
    rows = rows[["route", "trip_id", "service_id", "start_s", "duration_s"]]
    return rows.assign(mark=(hashes % 2**_MARK_BITS).astype(np.int64) + 1)


def _by_date(marked: Sequence[tuple[FeedDays, pd.DataFrame]]) -> pd.DataFrame:
    """For each date with service, by its ordinal: a mark of its whole timetable, and its hours."""
    parts = []
    for days, rows in marked:
        by_service = rows.groupby("service_id")
        marks = days.calendar.trips_by_day(by_service.mark.sum())
        seconds = days.calendar.trips_by_day(by_service.duration_s.sum().astype(int) + 1)
        parts.append(pd.DataFrame({"mark": marks, "hours": seconds / 3600}))
    return pd.concat(parts).groupby(level=0).sum()


def _covered(dates: pd.DataFrame, loaded: dt.date) -> tuple[int, int]:
    """The first and last of at most a year of dates on which the whole timetable is in force."""
    hours = dates.hours.get(loaded.toordinal(), dates.hours.median())
    full = dates.index[dates.hours >= FULL_DAY_SHARE * hours]
    around = dates.index[(dates.index >= full[0] - 2) & (dates.index <= full[-1] + 2)]
    around = around[((around - 1) % 7 >= 5) | around.isin(full)]
    first = max(around[0], min(loaded.toordinal(), around[-1] + 1 - YEAR_DAYS))
    return int(first), int(min(around[-1], first + YEAR_DAYS - 1))


def _weights(ordinals: pd.Index, first: int, last: int) -> np.ndarray:
    """The days of a year that each date stands for. Every weekday has a seventh of the year."""
    inside, weekday = (ordinals >= first) & (ordinals <= last), (ordinals - 1) % 7
    if last - first + 1 == YEAR_DAYS:
        return np.asarray(inside * 1.0)
    counts = np.bincount((np.arange(first, last + 1) - 1) % 7, minlength=7)
    each = YEAR_DAYS / 7 / counts.clip(1)
    # A feed of a few days shows Monday to Friday by those of them that it has.
    each[:5] *= 5 / max(int(np.count_nonzero(counts[:5])), 1)
    return np.asarray(inside * each[weekday])


def _kinds(dates: pd.DataFrame) -> list[Day]:
    """A date is of its own kind, unless it has another kind's usual timetable."""
    own = pd.Series([day_of(dt.date.fromordinal(n)) for n in dates.index], dates.index)
    days = dates.days.groupby([own, dates.mark]).sum()
    days = days[days > 0]
    usual = {day: days[day].idxmax() for day in DAYS if day in days}
    kind_of = {mark: day for day, mark in usual.items()}
    return [
        day if usual.get(day) == mark else kind_of.get(mark, day)
        for day, mark in zip(own, dates.mark.tolist(), strict=True)
    ]


def _day_type(
    group: pd.DataFrame, days: int, loaded: dt.date, earlier: Sequence[DayType]
) -> DayType:
    day, dates = group.day.iloc[0], frozenset(map(dt.date.fromordinal, group.index))
    in_year = [dt.date.fromordinal(n) for n in group.index[group.days > 0]]
    own = [date for date in in_year if day_of(date) == day]
    date = min(own, key=lambda date: (date != loaded, date.weekday() not in (1, 2, 3), date))
    counts = Counter(date.weekday() for date in own)
    weekdays = sorted(at for at, n in counts.items() if 4 * n >= max(counts.values()))
    names = [WEEKDAYS[at].title() for at in weekdays]
    is_run = len(names) > 2 and weekdays[-1] - weekdays[0] == len(names) - 1
    name = f"{names[0]} to {names[-1]}" if is_run else listing(names)
    name += " and holidays" * (len(own) < len(in_year))
    if any(other.name == name for other in earlier):
        name += f", as on {date}"
    return DayType(name, day, date, dates, days)


def _whole(weights: Sequence[float], total: int) -> list[int]:
    counted = iter(shares([weight for weight in weights if weight], total))
    return [next(counted) if weight else 0 for weight in weights]


def _notes(types: Sequence[DayType], first: int, last: int) -> list[Note]:
    covered = last - first + 1
    span = f"{dt.date.fromordinal(first)} to {dt.date.fromordinal(last)}"
    notes = [Note("read", f"The year is the feed's calendar from {span}.")]
    if covered < YEAR_DAYS:
        text = (
            f"The feed's timetable covers {counted(covered, 'day')}, {span}. The year takes "
            "every week to be like theirs, so it knows no other season"
        )
        notes = [Note("assumed", text + (", and no holiday." if covered < 14 else "."))]
    if idle := [f"{day}s" for day in DAYS if all(found.day != day for found in types)]:
        text = f"The feed has no service on {' or '.join(idle).replace('Week', 'week')}"
        notes.append(Note("assumed", f"{text}, so the year has none."))
    if rare := sum(found.rare_days for found in types):
        text = (
            f"Rare timetables, on {counted(rare, 'day')} a year, stay as they are. They are "
            "counted by their hours, at the rates of an ordinary day."
        )
        notes.append(Note("assumed", text))
    return notes

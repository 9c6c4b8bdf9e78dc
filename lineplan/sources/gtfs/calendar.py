"""Which services run on which dates, and the departures that lie in the date and window."""

import datetime as dt
import re
from collections import Counter
from itertools import groupby
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.core.messages import InputError, listing
from lineplan.core.period import DAY_S, Period, When, clock
from lineplan.core.wording import count
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.selection import NothingRuns

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# A feed without an end may say 9999, which is too many days to count through.
_OPEN_END = dt.date(2100, 12, 31).toordinal()
_ADDED, _REMOVED = "1", "2"
_MOST_HOLIDAYS = 2  # in a row, within one timetable
_DAYS_AROUND = 30  # that show a timetable's usual number of trips
_NEAR_S = 2 * 3600  # of the window, that departures are looked at
_Days = TypeVar("_Days", int, NDArray[np.int_])


class Calendar:
    """calendar.txt with the exceptions of calendar_dates.txt. Either file may be absent."""

    def __init__(self, feed: Feed) -> None:
        weekly = feed.table("calendar.txt", ("service_id", *WEEKDAYS, "start_date", "end_date"))
        dates = feed.table("calendar_dates.txt", ("service_id", "date", "exception_type"))
        if not len(weekly) and not len(dates):
            raise InputError(
                f"{feed.name} has no rows in calendar.txt or calendar_dates.txt, so no trip has a "
                "date. Add one of these files."
            )
        weekly.require("start_date", "end_date")
        dates.require("date")
        # A table that went through a data frame may have its whole numbers as 1.0.
        for table, columns in ((weekly, WEEKDAYS), (dates, ("exception_type",))):
            whole = {name: table[name].str.removesuffix(".0") for name in columns}
            table.cells = table.cells.assign(**whole)
        for day in WEEKDAYS:
            weekly.reject(~weekly[day].isin(["0", "1"]), day, "must be 0 or 1.")
        unknown = ~dates["exception_type"].isin([_ADDED, _REMOVED])
        dates.reject(unknown, "exception_type", "must be 1 (added) or 2 (removed).")
        if len(weekly):
            feed.refer(dates, "service_id", weekly["service_id"])
        weeks = weekly.cells.assign(
            start=weekly.parsed("start_date", _parse_day), end=weekly.parsed("end_date", _parse_day)
        )
        self._weekly = weeks.dropna().drop_duplicates()
        self._exceptions = dates.cells.assign(day=dates.parsed("date", _parse_day)).dropna()
        feed.tolerate(weekly, "The service does not run on days that cannot be read.")
        feed.tolerate(dates, "The exception is ignored.")
        self.services = set(weekly["service_id"]) | set(dates["service_id"])

    @property
    def first_date(self) -> dt.date:
        days = [*self._weekly.start, *self._exceptions.day]
        return dt.date.fromordinal(int(min(days, default=_OPEN_END)))

    def running(self, day: int) -> set[str]:
        weekly, exceptions = self._weekly, self._exceptions[self._exceptions.day == day]
        regular = (weekly.start <= day) & (day <= weekly.end)
        regular &= weekly[WEEKDAYS[_weekday(day)]] == "1"
        added, removed = (
            set(exceptions.service_id[exceptions.exception_type == kind])
            for kind in (_ADDED, _REMOVED)
        )
        return (set(weekly.service_id[regular]) - removed) | added

    def trips_by_day(self, trips_by_service: pd.Series) -> pd.Series:
        """The number of trips on each day that has any."""
        weekly = self._weekly[self._weekly.service_id.isin(trips_by_service.index)]
        exceptions = self._exceptions[self._exceptions.service_id.isin(trips_by_service.index)]
        named = np.concatenate([weekly.start, weekly.end, exceptions.day]).astype(int)
        if not len(named):
            return pd.Series(dtype=int)
        days = np.arange(named.min(), min(named.max(), _OPEN_END) + 1)
        trips, weekdays = np.zeros(len(days), dtype=int), _weekday(days)
        starts, ends = weekly.start.to_numpy(), weekly.end.to_numpy()
        flags = (weekly[list(WEEKDAYS)] == "1").to_numpy()
        weekly_rows = weekly.groupby("service_id").indices
        added, removed = (
            exceptions[exceptions.exception_type == kind].groupby("service_id").day.agg(list)
            for kind in (_ADDED, _REMOVED)
        )
        for service, number in trips_by_service.items():
            runs = np.zeros(len(days), dtype=bool)
            for row in weekly_rows.get(service, ()):
                runs |= flags[row][weekdays] & (starts[row] <= days) & (days <= ends[row])
            runs &= ~np.isin(days, np.array(removed.get(service, []), dtype=int))
            runs |= np.isin(days, np.array(added.get(service, []), dtype=int))
            trips += number * runs
        return pd.Series(trips, days)[trips > 0]


def _parse_day(text: str) -> int:
    try:
        if match := re.fullmatch(r"(\d{4})([-/]?)(\d\d)\2(\d\d)(\.0)?", text):
            return dt.date(int(match[1]), int(match[3]), int(match[4])).toordinal()
    except ValueError:
        pass
    raise ValueError("is not a date. Write it as YYYYMMDD.")


def _weekday(day: _Days) -> _Days:
    return (day - 1) % 7


def typical_day(trips_by_day: pd.Series) -> int:
    """The first day with the most common weekday timetable, midweek if possible."""
    weekdays = trips_by_day[_weekday(trips_by_day.index) < 5]
    pool = _without_overlaps(weekdays if len(weekdays) else trips_by_day)
    # A few routes often run on for months after the others have expired; such days are not
    # typical however many they are. The yardstick is not the busiest day, which may be a one-off.
    full = pool.nlargest(min(3, 1 + len(pool) // 3)).iloc[-1]
    pool = pool[pool >= 0.75 * full]
    days_with = Counter(pool)
    usual = max(days_with, key=lambda trips: (days_with[trips], trips))
    days = pool.index[pool == usual]
    return int(min(days, key=lambda day: (_weekday(day) not in (1, 2, 3), day)))


def _without_overlaps(trips_by_day: pd.Series) -> pd.Series:
    """Where one timetable starts before the last has ended, a few days have the trips of both."""
    trips = trips_by_day.to_numpy()
    kept = np.ones(len(trips), bool)
    busy = np.flatnonzero(trips >= 0.85 * trips.max())
    for days in np.split(busy, np.flatnonzero(np.diff(busy) > _MOST_HOLIDAYS + 1) + 1):
        before, after = trips[: days[0]][-_DAYS_AROUND:], trips[days[-1] + 1 :][:_DAYS_AROUND]
        if len(before) and len(after) and len(busy) < len(trips) / 2:
            levels = np.median(before), np.median(after)
            kept[days] = not 1.25 * max(levels) < np.median(trips[days]) <= 1.1 * sum(levels)
    return trips_by_day[kept]


def describe_days(days: pd.Index) -> str:
    """Ascending days in few words: "Monday to Friday from 2024-01-01 to 2024-06-28, except ..."."""
    if len(days) <= 3:
        return "on " + listing(f"{WEEKDAYS[_weekday(day)].title()} {_iso(day)}" for day in days)
    weekdays = sorted(set(_weekday(days)))
    expected = np.arange(days[0], days[-1] + 1)
    expected = expected[np.isin(_weekday(expected), weekdays)]
    running: list[str] = []
    gaps: list[str] = []
    for runs, stretch in groupby(
        zip(expected, np.isin(expected, days), strict=True), lambda d: d[1]
    ):
        first, *others = (day for day, _ in stretch)
        text = f"{_iso(first)} to {_iso(others[-1])}" if others else _iso(first)
        (running if runs else gaps).append(text)
    if len(days) < len(expected) / 2:
        return f"{_name_weekdays(weekdays)} on {listing(running)}"
    end = "on" if days[-1] > _OPEN_END - 7 else f"to {_iso(days[-1])}"
    span = f"{_name_weekdays(weekdays)} from {_iso(days[0])} {end}"
    return f"{span}, except {listing(gaps, 6)}" if gaps else span


def _name_weekdays(weekdays: list[int]) -> str:
    names = [WEEKDAYS[day].title() for day in weekdays]
    if len(names) == 7:
        return "every day"
    if len(names) > 2 and weekdays[-1] - weekdays[0] == len(names) - 1:
        return f"{names[0]} to {names[-1]}"
    return listing(f"{name}s" for name in names)


def _iso(day: int) -> str:
    return dt.date.fromordinal(day).isoformat()


def choose_period(
    feed: Feed,
    calendar: Calendar,
    departures: pd.DataFrame,
    when: When,
) -> Period:
    date, (start_s, end_s) = when.date, when.window_or_default
    if date and when.like_day_will_do:
        date = _like_day(feed, _days(calendar, departures), date)
    if date is None:
        inside = departures[(departures.start_s - start_s) % DAY_S < end_s - start_s]
        days = _days(calendar, inside, start_s)
        if days.empty:  # The window is at fault, which `departures_in` will explain.
            days = _days(calendar, departures)
        if days.empty:
            raise feed.failure("no trip runs on any date. Check the calendar files.")
        date = dt.date.fromordinal(typical_day(days))
        kind = "weekday" if date.weekday() < 5 else "day"
        text = f"No date was given, so {date:%A} {date.isoformat()} is used, a typical {kind}."
        feed.note(
            "assumed", f"{text} The feed runs {describe_days(_days(calendar, departures).index)}."
        )
    return Period(date, start_s, end_s)


def _like_day(feed: Feed, days: pd.Series, date: dt.date) -> dt.date:
    """The date itself, unless the feed's calendar starts after it or ends before it."""
    day = date.toordinal()
    alike = days[(days.index - day) % 7 == 0]
    if alike.empty or days.index[0] <= day <= days.index[-1]:
        return date
    like = dt.date.fromordinal(typical_day(alike))
    text = f"Its calendar does not reach {date}, so its timetable of {like:%A} {like} is used."
    feed.note("assumed", text)
    return like


def _days(calendar: Calendar, departures: pd.DataFrame, start_s: int | None = None) -> pd.Series:
    """Trips by service day, or by the date on which a window from `start_s` catches them."""
    if start_s is None:
        return calendar.trips_by_day(departures.service_id.value_counts())
    total = pd.Series(dtype=float)
    for shift, group in departures.groupby((departures.start_s - start_s) // DAY_S):
        days = _days(calendar, group)
        total = total.add(days.set_axis(days.index + int(shift)), fill_value=0)
    return total


def departures_around(
    feed: Feed, calendar: Calendar, departures: pd.DataFrame, period: Period, longest_s: float
) -> pd.DataFrame:
    """Those in and near the period, by its own clock, with those of other service days.

    They gain `shift`, the days from their service day to the period's, and `inside`. A trip that
    started `longest_s` before the period may still be under way.
    """
    day = period.date.toordinal()
    from_s, until_s = period.start_s - max(_NEAR_S, longest_s), period.end_s + _NEAR_S
    first = int((from_s - departures.start_s.max()) // DAY_S)
    parts = []
    for shift in range(first, int((until_s - departures.start_s.min()) // DAY_S) + 1):
        start_s = departures.start_s + shift * DAY_S
        near = start_s.between(from_s, until_s)
        near &= near.any() and departures.service_id.isin(calendar.running(day + shift))
        parts.append(departures[near].assign(start_s=start_s[near], shift=shift))
    near = pd.concat(parts, ignore_index=True)
    near["inside"] = near.start_s.between(period.start_s, period.end_s, inclusive="left")
    if not near.inside.any():
        raise feed.failure(_why_none(calendar, departures, period), NothingRuns)
    if others := (near.inside & (near["shift"] != 0)).sum():
        text = f"The window takes in {count(others, 'trip')} of the service day before or after."
        feed.note("read", text)
    return near


def _why_none(calendar: Calendar, departures: pd.DataFrame, period: Period) -> str:
    date = f"{period.date:%A} {period.date.isoformat()}"
    today = departures[departures.service_id.isin(calendar.running(period.date.toordinal()))]
    if len(today):
        return (
            f"no trip starts in {period.window} on {date}. That day, trips start in "
            f"{_describe_hours(today.start_s)}. Choose a window within those hours."
        )
    days = _days(calendar, departures)
    if days.empty:
        return "no trip runs on any date. Check the calendar files."
    return (
        f"nothing runs on {date}. The feed runs {describe_days(days.index)}. "
        f"Choose one of those dates, such as {dt.date.fromordinal(typical_day(days))}."
    )


def _describe_hours(start_s: pd.Series) -> str:
    """Stretches of the day with less than an hour between departures."""
    minutes = np.unique(start_s // 60)
    stretches = np.split(minutes, np.flatnonzero(np.diff(minutes) > 60) + 1)
    return listing(f"{clock(60 * part[0])}-{clock(60 * part[-1] + 60)}" for part in stretches)

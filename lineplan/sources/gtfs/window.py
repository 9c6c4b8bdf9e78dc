"""The date and time window, and the departures that lie in it."""

import datetime as dt

import numpy as np
import pandas as pd

from lineplan.core.errors import listing
from lineplan.core.period import DAY_S, Period, clock
from lineplan.sources.gtfs.calendar import Calendar, describe_days, typical_day
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.selection import NothingRuns
from lineplan.sources.when import When
from lineplan.sources.wording import count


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


def departures_in(
    feed: Feed, calendar: Calendar, departures: pd.DataFrame, period: Period
) -> pd.DataFrame:
    """Those that start in the period, including late trips of earlier service days."""
    day = period.date.toordinal()
    days_back = int(departures.start_s.max() - period.start_s) // DAY_S
    parts = {}
    for shift in range(-max(days_back, 0), (period.end_s - 1) // DAY_S + 1):
        start_s = departures.start_s + shift * DAY_S
        inside = (period.start_s <= start_s) & (start_s < period.end_s)
        parts[shift] = departures[
            inside & departures.service_id.isin(calendar.running(day + shift))
        ]
    chosen = pd.concat(parts.values())
    if chosen.empty:
        raise feed.failure(_why_none(calendar, departures, period), NothingRuns)
    if others := len(chosen) - len(parts[0]):
        text = f"The window takes in {count(others, 'trip')} of the service day before or after."
        feed.note("read", text)
    return chosen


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

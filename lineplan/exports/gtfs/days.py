"""Sets of dates, and the services that stand for them."""

import datetime as dt
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.analysis.year import day_of
from lineplan.sources.gtfs.calendar import WEEKDAYS, Calendar

# Bit n is the day of ordinal n. Whole calendars are then joined and shifted in one step.
Days = int
Row = dict[str, str]


def days_from(ordinals: Iterable[int]) -> Days:
    chosen = np.fromiter(ordinals, int)
    bits = np.zeros(chosen.max(initial=0) + 1, bool)
    bits[chosen] = True
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def ordinals_of(days: Days) -> NDArray[np.intp]:
    packed = np.frombuffer(days.to_bytes(days.bit_length() // 8 + 1, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little"))


def later(days: Days, by: int) -> Days:
    return days << by if by >= 0 else days >> -by


class Services:
    """The feed's services, and the new ones that an export needs."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._named: dict[Days, str] = {}
        self.added: dict[str, Days] = {}
        self.days = cache(self._days)

    def _days(self, service_id: str) -> Days:
        days = days_from(self._calendar.trips_by_day(pd.Series({service_id: 1})).index)
        self._named.setdefault(days, service_id)
        return days

    def id_for(self, days: Days, preferred: str) -> str:
        if self.days(preferred) == days:
            return preferred
        if days not in self._named:
            name = f"lineplan-{len(self.added) + 1}"
            while name in self._calendar.services:
                name += "+"
            self._named[days], self.added[name] = name, days
        return self._named[days]


@cache
def _kind(first: int, last: int, kind: str) -> Days:
    return days_from(n for n in range(first, last + 1) if day_of(dt.date.fromordinal(n)) == kind)


def of_the_same_kind(days: Days, date: dt.date) -> Days:
    """Those that are weekdays, Saturdays or Sundays, as the date is."""
    first = (days & -days).bit_length() - 1
    return days & _kind(first, days.bit_length() - 1, day_of(date)) if days else 0


def calendar_rows(service_id: str, days: Days) -> tuple[list[Row], list[Row]]:
    """For calendar.txt and calendar_dates.txt: the usual week, and the exceptions to it."""
    running = ordinals_of(days)
    span = np.arange(running[0], running[-1] + 1)
    runs, weekday = np.isin(span, running), (span - 1) % 7
    usual = np.bincount(weekday, runs, 7) > np.bincount(weekday, minlength=7) / 2
    week = {name: str(int(flag)) for name, flag in zip(WEEKDAYS, usual, strict=True)}
    week |= {"start_date": _date(span[0]), "end_date": _date(span[-1])}
    odd = runs != usual[weekday]
    exceptions = [
        {"service_id": service_id, "date": _date(day), "exception_type": "1" if added else "2"}
        for day, added in zip(span[odd], runs[odd], strict=True)
    ]
    return [{"service_id": service_id} | week] * bool(usual.any()), exceptions


def _date(ordinal: int) -> str:
    return dt.date.fromordinal(ordinal).isoformat().replace("-", "")

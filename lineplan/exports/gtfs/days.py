"""Sets of dates, and the services that stand for them."""

import datetime as dt
from collections.abc import Iterable
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.sources.gtfs.calendar import WEEKDAYS, Calendar

# A bit for each day. Whole calendars are then joined and shifted in one step.
Days = int
Row = dict[str, str]
_DAYS_BEFORE = 64  # the calendar's first, so that no shift loses a day


def kind_of(ordinals: NDArray[np.intp] | int) -> NDArray[np.intp]:
    """One number for the weekdays, one for Saturdays and one for Sundays."""
    return np.asarray(np.maximum((ordinals - 1) % 7, 4))


def later(days: Days, by: int) -> Days:
    return days << by if by >= 0 else days >> -by


def split(sets: Iterable[Days], by: Iterable[Days]) -> list[Days]:
    """Parts of `sets` that lie wholly inside or outside each of `by`."""
    parts = list(sets)
    for days in dict.fromkeys(by):
        parts = [half for part in parts for half in (part & days, part & ~days) if half]
    return parts


class Services:
    """The feed's services, and the new ones that an export needs."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._first = calendar, calendar.first_date.toordinal() - _DAYS_BEFORE
        self._named: dict[Days, str] = {}
        self.added: dict[str, Days] = {}
        self.days = cache(self._days)

    def _days(self, service_id: str) -> Days:
        days = self.of(self._calendar.trips_by_day(pd.Series({service_id: 1})).index)
        self._named.setdefault(days, service_id)
        return days

    def of(self, ordinals: Iterable[int]) -> Days:
        chosen = np.fromiter(ordinals, int) - self._first
        bits = np.zeros(chosen.max(initial=0) + 1, bool)
        bits[chosen[chosen >= 0]] = True
        return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")

    def ordinals(self, days: Days) -> NDArray[np.intp]:
        packed = np.frombuffer(days.to_bytes(days.bit_length() // 8 + 1, "little"), np.uint8)
        return self._first + np.flatnonzero(np.unpackbits(packed, bitorder="little"))

    def of_the_same_kind(self, days: Days, date: dt.date, shift: int = 0) -> Days:
        """Those that are weekdays, Saturdays or Sundays, as the date is; both after the shift."""
        ordinals = self.ordinals(days)
        return self.of(ordinals[kind_of(ordinals + shift) == kind_of(date.toordinal() + shift)])

    def id_for(self, days: Days, preferred: str) -> str:
        if preferred and self.days(preferred) == days:
            return preferred
        if days not in self._named:
            name = f"lineplan-{len(self.added) + 1}"
            while name in self._calendar.services:
                name += "+"
            self._named[days], self.added[name] = name, days
        return self._named[days]


def calendar_rows(service_id: str, running: NDArray[np.intp]) -> tuple[list[Row], list[Row]]:
    """For calendar.txt and calendar_dates.txt: the usual week, and the exceptions to it."""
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

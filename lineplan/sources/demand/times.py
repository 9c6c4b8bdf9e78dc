"""Kinds of day, dates and times of day in a table, recognised by their values."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np
import pandas as pd

from lineplan.sources.cells import plain_dates
from lineplan.sources.demand import names

T = TypeVar("T")

# Of a column's filled cells, for it to be read as days, dates or times.
LEAST_READABLE = 0.8
LAST_HOUR = 30  # of a service day

_SPREADSHEET_DAY_0 = dt.date(1899, 12, 30).toordinal()
_DAYS = (
    "mo|mon|monday|montag|lunes|lundi|segunda",
    "tu|tue|tues|tuesday|di|dienstag|martes|mardi|terca",
    "we|wed|wednesday|mi|mittwoch|miercoles|mercredi|quarta",
    "th|thu|thur|thurs|thursday|do|donnerstag|jueves|jeudi|quinta",
    "fr|fri|friday|freitag|viernes|vendredi|sexta",
    f"sa|{names.DAY_TYPES['saturday']}",
    f"su|so|{names.DAY_TYPES['sunday']}",
)
_KINDS_OF_DAY = {
    f"{names.DAY_TYPES['weekday']}|wk|wd|week day|working day": range(5),
    "weekends?|wknd|wochenende|fin de semana": range(5, 7),
    "|": range(0),  # nothing is left of "Holiday"
}
_FILLER = re.compile(
    r"\b(average|avg|typical|service|and|und|or|to|bis|dia|feira|jour|de(?! semana)"
    r"|(public |bank )?hol(idays?)?|feiertage?|festivos?|feriados?)\b"
)
_CLOCK = r"(\d\d?)(?:[:h.](\d\d)(?::(\d\d)(?:\.\d+)?)?)?\s*(?:([ap])\.?m\.?|h|uhr)?"
_HOURS = re.compile(rf"{_CLOCK}(?:\s*(?:-|\u2013|to|bis)\s*{_CLOCK})?")
# A time in UTC is not read: it would pass for the local one.
_STAMP = re.compile(r"(.{6,}?\d)[T ]+(\d\d?:\d\d[\d:.]*(?: ?[AaPp][Mm])?)(?:[+-](?!00)\d\d:?\d\d)?")


def weekdays_of(text: str) -> frozenset[int] | None:
    """From 0 for Monday: "Mon-Fri", "Sat/Sun", "Average weekday". None if it names no days."""
    if not (plain := names.plain(text)):
        return None
    rest = " ".join(_FILLER.sub("", plain).split())
    for pattern, days in _KINDS_OF_DAY.items():
        # "Holiday weekday" is another kind of day than "Weekday".
        if re.fullmatch(pattern, rest) and not (0 in days and re.search("hol|fe[isr]", plain)):
            return frozenset(days)
    named = [[n for n, day in enumerate(_DAYS) if re.fullmatch(day, w)] for w in rest.split()]
    if not all(named):
        return None
    if len(named) == 2 and re.search("[-\u2013]| to | bis ", text.lower()):
        first, last = named[0][0], named[1][0]
        return frozenset((first + n) % 7 for n in range((last - first) % 7 + 1))
    return frozenset(day for (day,) in named)


def days_in(cells: pd.Series) -> dict[str, frozenset[int]] | None:
    """The weekdays of each value, if the column holds kinds of day."""
    texts = cells.unique()
    if len(texts) > 20:
        return None
    found = {text: weekdays_of(text) for text in texts if text and not names.means_all(text)}
    days = {text: value for text, value in found.items() if value is not None}
    # Two letters by themselves may as well be a code for anything else.
    is_clear = len(days) > 1 or any(len(text) > 2 for text in days)
    return days if days == found and is_clear and any(days.values()) else None


def dates_of(cells: pd.Series, heading: str = "") -> pd.Series | None:
    """Ordinals, if the column holds dates or time stamps. NaN where there is none."""

    def read(texts: list[str]) -> dict[str, float]:
        parts = {text: re.sub(r"[T ]+\d\d?:\d\d.*|\.0$", "", text) for text in texts}
        spelled, doubtful = plain_dates(set(parts.values()))
        days = {}
        for part in set(parts.values()):
            if re.fullmatch(r"(19|20)\d{6}", digits := spelled.get(part, part)):
                with suppress(ValueError):
                    days[part] = float(dt.date.fromisoformat(digits).toordinal())
            elif re.fullmatch(r"[45]\d{4}", part) and names.suggests("calendar", heading):
                days[part] = float(_SPREADSHEET_DAY_0 + int(part))
        days |= dict.fromkeys(doubtful, math.nan)
        return {text: days[part] for text, part in parts.items() if part in days}

    found = _read_column(cells, read)
    if found is None or np.isnan(list(found.values())).any():
        return None
    return cells.map(found).astype(float)


def hours_of(cells: pd.Series, heading: str) -> pd.DataFrame | None:
    """`start_h` and `end_h`, if the column holds times of day or bands. A moment has no length.

    7-8 or 0730 could be anything, so the heading must speak of time. A bare 7 could also be the
    seventh period, so it must speak of hours.
    """
    is_time, is_hour = names.suggests("clock", heading), names.suggests("hour", heading)

    def read(texts: list[str]) -> dict[str, tuple[float, float]]:
        bands = ((text, band_of(text, is_hour or (is_time and len(text) > 2))) for text in texts)
        return {text: band for text, band in bands if band}

    found = _read_column(cells, read)
    if not found or set(found.values()) == {(0.0, 0.0)}:  # dates, with midnight written out
        return None
    bands = pd.DataFrame(list(found.values()), list(found), ["start_h", "end_h"])
    if heading and (bands.start_h == bands.end_h).all() and (bands.start_h % 1 == 0).all():
        # Whole hours only are the hours that start then, or end then if the heading says so.
        bands = bands.assign(end_h=bands.end_h + 1) - ("ending" in names.words(heading))
    return bands.reindex(cells).set_axis(cells.index)


def band_of(text: str, may_be_bare: bool = False) -> tuple[float, float] | None:
    if stamp := _STAMP.fullmatch(text):
        text = stamp[2]
    text = text.lower().removesuffix(".0")
    if not (may_be_bare or re.search("[:h]|[ap]\\.?m", text)):
        return None
    match = _HOURS.fullmatch(re.sub(r"(?<![\d.])(\d\d?)(\d\d)\b", r"\1:\2", text))
    if not match:
        return None
    parts = match.groups()
    start = _hour(*parts[:4])
    end = _hour(*parts[4:]) if parts[4] else start
    if parts[7] == "p" and not parts[3] and start + 12 < end:  # 4-6 pm
        start += 12
    if not (start <= LAST_HOUR and end <= LAST_HOUR):
        return None
    if end != start and parts[5] in ("14", "29", "44", "59"):  # 07:00-07:59
        end = math.floor(60 * end + 1.001) / 60
    return start, end + 24 * (end < start)


def _hour(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> float:
    if int(minutes or 0) > 59:
        return math.nan
    whole = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return whole + int(minutes or 0) / 60 + int(seconds or 0) / 3600


def _read_column(
    cells: pd.Series, read: Callable[[list[str]], Mapping[str, T]]
) -> Mapping[str, T] | None:
    """A glance at the first values spares most columns the whole reading."""
    texts = [text for text in cells.unique() if text]
    if not read(texts[:10]):
        return None
    found = read(texts)
    other = [text for text in texts if text not in found and not names.means_all(text)]
    readable = cells.isin(found).sum()
    return found if readable >= LEAST_READABLE * (readable + cells.isin(other).sum()) else None

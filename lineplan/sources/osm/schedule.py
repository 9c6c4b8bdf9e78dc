"""Headways and running times: from a route's tags where it has them, else assumed."""

import datetime as dt
import re

import numpy as np
from numpy.typing import NDArray

from lineplan.core.network import Mode
from lineplan.sources.osm.tags import Tags

ASSUMED_HEADWAY_MIN: dict[Mode, float] = {"bus": 15, "tram": 10, "metro": 5, "rail": 30}
# Time lost at each stop, and speed between stops. With a stop every 400 m, a bus makes 20 km/h.
HALT_S: dict[Mode, float] = {"bus": 25, "tram": 25, "metro": 40, "rail": 75}
CRUISING_KPH: dict[Mode, float] = {"bus": 30, "tram": 32, "metro": 50, "rail": 80}
PEAKS_H = ((7, 9), (16, 18))
EVENING_FROM_H = 20

_DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
_DAY = f"(?:{'|'.join(_DAYS)})"
_DAY_RANGE = re.compile(rf"({_DAY})(?:-({_DAY}))?")
_TIME_RANGE = re.compile(r"(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
_CONDITIONAL = re.compile(r"([^;@]+)@\s*(\([^)]*\)|[^;]+)")
_USUAL_WEEKDAY = 1  # Tuesday


def parse_minutes(text: str) -> float | None:
    """A span as mappers write it: 10, 7.5, 10 min, 00:10 or 00:07:30."""
    if match := re.fullmatch(r"\s*(\d{1,4}(?:[.,]\d+)?)\s*(?:min\w*)?\s*", text):
        minutes = float(match[1].replace(",", "."))
    elif match := re.fullmatch(r"\s*(\d\d?):([0-5]\d)(?::([0-5]\d))?\s*", text):
        minutes = 60 * int(match[1]) + int(match[2]) + int(match[3] or 0) / 60
    else:
        return None
    return minutes if minutes >= 1 else None


def interval_text(tags: Tags, date: dt.date | None, window: tuple[int, int]) -> str | None:
    """The most specific of the interval tags for the middle of the window."""
    weekday = date.weekday() if date else _USUAL_WEEKDAY
    hour = sum(window) / 2 / 3600 % 24
    conditional = _CONDITIONAL.findall(tags.get("interval:conditional", ""))
    # As in opening_hours, the last rule that applies wins.
    for value, condition in reversed(conditional):
        if any(_applies(rule, weekday, hour) for rule in condition.strip("()").split(";")):
            return value
    suffixes = (
        (":saturday", weekday == 5),
        (":sunday", weekday == 6),
        (":peak", weekday < 5 and any(start <= hour < end for start, end in PEAKS_H)),
        (":evening", hour >= EVENING_FROM_H),
        ("", True),
    )
    keys = [f"interval{suffix}" for suffix, applies in suffixes if applies]
    return next((tags[key] for key in keys if key in tags), None)


def _applies(rule: str, weekday: int, hour: float) -> bool:
    """Only days of the week and times are understood. A rule with anything else does not apply."""
    rest = _TIME_RANGE.sub("", _DAY_RANGE.sub("", rule.replace("PH", "")))
    days = [(_DAYS.index(a), _DAYS.index(b or a)) for a, b in _DAY_RANGE.findall(rule)]
    times = [
        (int(h) + int(m) / 60, int(end_h) + int(end_m) / 60)
        for h, m, end_h, end_m in _TIME_RANGE.findall(rule)
    ]
    if rest.strip(", ") or not (days or (times and "PH" not in rule)):
        return False
    on_day = any((weekday - first) % 7 <= (last - first) % 7 for first, last in days)
    in_time = any((hour - start) % 24 < ((end - start) % 24 or 24) for start, end in times)
    return (on_day or not days) and (in_time or not times)


def assumed_minutes(metres: NDArray[np.float64], mode: Mode) -> NDArray[np.float64]:
    return HALT_S[mode] / 60 + 60 * metres / 1000 / CRUISING_KPH[mode]

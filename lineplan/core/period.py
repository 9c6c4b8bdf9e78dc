"""The date and time window: as asked for, and as a plan is made for."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Literal

from lineplan.core.messages import InputError

DEFAULT_WINDOW = "07:00-09:00"
DAY_S = 24 * 3600

Day = Literal["Weekday", "Saturday", "Sunday"]
DAYS: tuple[Day, ...] = ("Weekday", "Saturday", "Sunday")


def day_of(date: dt.date) -> Day:
    return DAYS[max(date.weekday() - 4, 0)]


@dataclass(frozen=True)
class Period:
    """Seconds count from the start of the service day and may pass 24:00. The end is excluded."""

    date: dt.date
    start_s: int
    end_s: int

    @property
    def hours(self) -> float:
        return (self.end_s - self.start_s) / 3600

    @property
    def window(self) -> str:
        return f"{clock(self.start_s)}-{clock(self.end_s)}"

    def __str__(self) -> str:
        return f"{self.date:%A} {self.date.isoformat()}, {self.window}"


def clock(seconds: float) -> str:
    hours, minutes = divmod(int(seconds) // 60, 60)
    return f"{hours:02d}:{minutes:02d}"


def parse_window(text: str) -> tuple[int, int]:
    """Start and end in seconds of a window such as "07:00-09:00"."""
    match = re.fullmatch(r"\s*(\d\d?):([0-5]\d)\s*[-\u2013]\s*(\d\d?):([0-5]\d)\s*", text)
    if not match:
        raise InputError(f'The window "{text}" is not understood. Write it like {DEFAULT_WINDOW}.')
    start_h, start_min, end_h, end_min = map(int, match.groups())
    start_s, end_s = 3600 * start_h + 60 * start_min, 3600 * end_h + 60 * end_min
    if not 0 < end_s - start_s <= DAY_S:
        raise InputError(
            f'The window "{text}" must end after it starts and last at most 24 hours. '
            "Past midnight, count on: 23:00-25:00."
        )
    return start_s, end_s


def parse_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f'The date "{text}" is not understood. Write it as YYYY-MM-DD.') from None


@dataclass(frozen=True)
class When:
    date: dt.date | None = None
    window: tuple[int, int] | None = None  # in seconds
    # For a feed added to another: if its calendar does not reach the date, a like day may do.
    like_day_will_do: bool = False
    zone: str = ""  # the time zone of that other feed's clock

    @property
    def window_or_default(self) -> tuple[int, int]:
        return self.window or parse_window(DEFAULT_WINDOW)

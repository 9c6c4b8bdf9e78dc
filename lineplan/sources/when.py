"""The date and time window that were asked for."""

import datetime as dt
from dataclasses import dataclass

from lineplan.core.period import DEFAULT_WINDOW, parse_window


@dataclass(frozen=True)
class When:
    date: dt.date | None = None
    window: tuple[int, int] | None = None  # in seconds
    # For a feed added to another: if its calendar does not reach the date, a like day may do.
    like_day_will_do: bool = False

    @property
    def window_or_default(self) -> tuple[int, int]:
        return self.window or parse_window(DEFAULT_WINDOW)

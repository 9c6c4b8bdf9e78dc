"""From trips an hour to departures, and from running times to the time at each stop."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lineplan.core.network import Pattern
from lineplan.core.period import Period
from lineplan.core.plan import Line

Seconds = NDArray[np.float64]


def departures_s(lines: Sequence[Line], period: Period, through_s: float) -> list[tuple[Line, int]]:
    """One even headway for the variants of a direction, in step with a trip at `through_s`."""
    frequency, span_s = sum(line.frequency for line in lines), period.end_s - period.start_s
    number = max(int(frequency * period.hours + 0.5 + 1e-9), 1)
    headway_s = 3600 / frequency
    # Trips that were rounded up must all still start inside the window.
    latest_s = span_s - 1 - (number - 1) * headway_s
    offset_s = (through_s - period.start_s) % headway_s
    if offset_s > latest_s:
        offset_s = latest_s // 60 * 60
    turns = sorted(
        ((turn + 0.5) / share, at)
        for at, share in enumerate(_shares([line.frequency for line in lines], number))
        for turn in range(share)
    )
    return [
        (lines[at], round(period.start_s + offset_s + place * headway_s))
        for place, (_, at) in enumerate(turns)
    ]


def _shares(frequencies: Sequence[float], number: int) -> list[int]:
    """Whole trips by largest remainder. Each variant gets one first, if there are enough."""
    wanted = number * np.array(frequencies) / sum(frequencies)
    shares = np.full(len(wanted), int(number >= len(wanted)))
    for _ in range(number - shares.sum()):
        shares[np.argmax(wanted - shares)] += 1
    return list(shares.tolist())


def clock_s(pattern: Pattern, skips: Sequence[int], running_min: float) -> Seconds:
    """Seconds from the start to each position. The hops beside skipped stops save the time."""
    minutes = np.array(pattern.minutes)
    beside = np.zeros(len(minutes), bool)
    beside[[hop for at in skips for hop in (at - 1, at)]] = True
    if skips:
        minutes[beside] *= max(1 - (minutes.sum() - running_min) / minutes[beside].sum(), 0.05)
    return np.append(0, np.cumsum(minutes)) * 60 * running_min / minutes.sum()


def time_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"

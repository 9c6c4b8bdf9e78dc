"""Timetable times to hop times that a vehicle could drive. A trip's total is always kept."""

import numpy as np
from numpy.typing import NDArray

from lineplan.core.network import Mode
from lineplan.core.period import DAY_S

Values = NDArray[np.float64]

# Faster than this between two stops is taken for rounding in the timetable.
TOP_SPEED_KPH: dict[Mode, float] = {"bus": 100, "tram": 80, "metro": 130, "rail": 320}
# No hop is driven at top speed from end to end.
START_AND_STOP_S = 8.0


def past_midnight(times_s: Values) -> Values:
    """Count on where the clock starts again from 00:00 in mid-trip."""
    return np.where(times_s < times_s[0] - DAY_S / 2, times_s + DAY_S, times_s)


def in_order(times_s: Values) -> Values:
    """The times with those blanked that lie before an earlier stop's or after the trip's end."""
    times_s = np.where(times_s > times_s[-1], np.nan, times_s)
    return np.where(times_s < np.fmax.accumulate(times_s), np.nan, times_s)


def hop_seconds(times_s: Values, hop_m: Values) -> Values:
    """Hop times from a row of times for each trip, with blank times filled in by distance."""
    along_m, known = np.append(0, np.cumsum(hop_m)), ~np.isnan(times_s)
    rows = zip(times_s, known, strict=True)
    return np.diff([np.interp(along_m, along_m[timed], own[timed]) for own, timed in rows])


def least_seconds(hop_m: Values, mode: Mode) -> Values:
    return START_AND_STOP_S + hop_m / (TOP_SPEED_KPH[mode] / 3.6)


def drivable(hop_s: Values, hop_m: Values, mode: Mode) -> Values:
    """Join each hop that is too fast to its neighbours, and share their time by distance."""
    spare_s = (hop_s - least_seconds(hop_m, mode)).tolist()  # of each stretch
    hops = [1] * len(spare_s)
    while len(spare_s) > 1 and min(spare_s) < 0:
        worst = spare_s.index(min(spare_s))
        # Rounding gave the missing time to a neighbour, most likely the one with more to spare.
        neighbours = [at for at in (worst - 1, worst + 1) if 0 <= at < len(spare_s)]
        left = min(worst, max(neighbours, key=spare_s.__getitem__))
        spare_s[left : left + 2] = [spare_s[left] + spare_s[left + 1]]
        hops[left : left + 2] = [hops[left] + hops[left + 1]]
    stretch = np.repeat(np.arange(len(hops)), hops)
    share = hop_m / np.bincount(stretch, hop_m)[stretch]
    return share * np.bincount(stretch, hop_s)[stretch]

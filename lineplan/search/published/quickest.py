"""Figures of a set of lines that run just often enough for every rider to take a quickest path.

That needs no LP, so it is tens of times quicker than `estimate`. Results never show these figures.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.energy.physics import Floats
from lineplan.models.pool import Pool
from lineplan.search.published.estimate import Choice, Lines, lines_of
from lineplan.search.published.rides import Ints, inner, kernel


class Figures(NamedTuple):
    """`minutes` are infinite if a rider has no path. `overload` is beyond the highest frequency."""

    minutes: float
    energy_kwh: float
    overload: float


class Supply(NamedTuple):
    """By candidate. Its menu is padded with its highest frequency."""

    menu: Floats
    capacity: Floats
    trip_kwh: Floats
    skip_kwh: Floats  # and by position


class Work(NamedTuple):
    """By two stops. Short numbers let the processor take twice as many at a time."""

    distance: NDArray[np.float32]
    change: NDArray[np.int32]  # where the quickest path's first ride ends
    ride: NDArray[np.int32]  # the quickest single ride: its candidate, first and last position
    boarding: Floats  # by candidate, direction and position: riders getting on, less those off
    halts: Ints
    reached_min: Floats


class QuickestRiders:
    """For one thread. It holds one choice per candidate, of which only open or idle counts."""

    def __init__(self, pool: Pool) -> None:
        self._lines, self._riders = lines_of(pool), np.ascontiguousarray(pool.riders, float)
        self._transfer_min = float(pool.problem.settings.transfer_penalty_min)
        (count, longest), stops = self._lines.stop.shape, len(pool.riders)
        most = max(len(line.frequencies) for line in pool.candidates)
        menu, skip_kwh = np.zeros((count, most)), np.zeros((count, longest))
        self._supply = Supply(menu, np.zeros(count), np.zeros(count), skip_kwh)
        for c, line in enumerate(pool.candidates):
            self._supply.menu[c] = np.pad(
                line.frequencies, (0, most - len(line.frequencies)), "edge"
            )
            self._supply.capacity[c] = line.vehicle.capacity
            self._supply.trip_kwh[c] = line.profile.kwh.sum()
            self._supply.skip_kwh[c, : len(line.stops)] = line.profile.skip_kwh
        self._work = Work(
            np.empty((stops, stops), np.float32),
            np.empty((stops, stops), np.int32),
            np.empty((stops, stops, 3), np.int32),
            np.zeros((count, 2, longest)),
            np.empty(longest, np.int64),
            np.empty(longest),
        )
        self._open, self._skipped = np.zeros(count, np.bool_), np.zeros((count, longest), np.bool_)
        self._levels = np.zeros(count, np.int64)

    def choose(self, c: int, choice: Choice) -> None:
        self._open[c], self._skipped[c] = choice.level > 0, False
        for at in choice.skips:
            self._skipped[c, at] = True

    def figures(self) -> Figures:
        chosen = (self._lines, self._open, self._skipped, self._riders, self._transfer_min)
        return Figures(*_figures(*chosen, self._supply, self._work, self._levels))

    def levels(self) -> list[int]:
        """What each candidate needed for the last figures; 0 if nobody rode it."""
        return list(self._levels.tolist())


@kernel
def _figures(
    lines: Lines,
    is_open: NDArray[np.bool_],
    skipped: NDArray[np.bool_],
    riders: Floats,
    transfer_min: float,
    supply: Supply,
    work: Work,
    levels: Ints,
) -> tuple[float, float, float]:
    _find_paths(lines, is_open, skipped, transfer_min, work)
    minutes, kwh, overload = _board(riders, transfer_min, work), 0.0, 0.0
    for c in range(len(levels)):
        peak, trip_kwh, level = 0.0, supply.trip_kwh[c], 0
        ahead = back = 0.0
        for at in range(lines.length[c]):
            ahead, back = ahead + work.boarding[c, 0, at], back - work.boarding[c, 1, at]
            peak = max(peak, ahead, back)
            trip_kwh -= supply.skip_kwh[c, at] * skipped[c, at]
            work.boarding[c, 0, at] = work.boarding[c, 1, at] = 0.0
        needed, frequency = (peak - 1e-9) / supply.capacity[c], 0.0
        while frequency < needed and frequency < supply.menu[c, -1]:
            frequency, level = supply.menu[c, level], level + 1
        levels[c] = level
        kwh += lines.directions[c] * frequency * trip_kwh
        overload += max(needed - frequency, 0.0) * supply.capacity[c]
    return minutes, kwh, overload


@inner
def _find_paths(
    lines: Lines,
    is_open: NDArray[np.bool_],
    skipped: NDArray[np.bool_],
    transfer_min: float,
    work: Work,
) -> None:
    """The quickest single rides, and then Floyd and Warshall's algorithm over them."""
    distance, change, ride, _, halts, reached_min = work
    n = len(distance)
    for i in range(n):
        for j in range(n):
            distance[i, j], change[i, j] = 0.0 if i == j else np.inf, j
    for c in range(len(is_open)):
        count, minutes = 0, 0.0
        for at in range(lines.length[c] if is_open[c] else 0):
            if skipped[c, at]:
                minutes -= lines.skip_min[c, at]
            else:
                halts[count], reached_min[count] = at, minutes
                count += 1
            minutes += lines.hop_min[c, at]
        for on in range(count):
            i = lines.stop[c, halts[on]]
            for off in range(0 if lines.directions[c] == 2 else on, count):
                j = lines.stop[c, halts[off]]
                cost = np.float32(transfer_min + abs(reached_min[off] - reached_min[on]))
                if cost < distance[i, j]:
                    distance[i, j] = cost
                    ride[i, j, 0], ride[i, j, 1], ride[i, j, 2] = c, halts[on], halts[off]
    for via in range(n):
        onwards = distance[via]
        for i in range(n):
            own, first = distance[i], change[i]
            to_via, towards_via = own[via], first[via]
            if i != via and to_via < np.inf:
                for j in range(n):
                    cost = to_via + onwards[j]
                    first[j] = towards_via if cost < own[j] else first[j]
                    own[j] = min(cost, own[j])


@inner
def _board(riders: Floats, transfer_min: float, work: Work) -> float:
    """Add every rider to `work.boarding`, and return their minutes."""
    minutes = 0.0
    for origin in range(len(riders)):
        for destination in range(len(riders)):
            count, stop = riders[origin, destination], origin
            if count > 0:
                if work.distance[origin, destination] == np.inf:
                    return np.inf
                minutes += count * (work.distance[origin, destination] - transfer_min)
                for _ in range(len(riders)):
                    change = work.change[stop, destination]
                    c, on, off = work.ride[stop, change]
                    work.boarding[c, int(off < on), on] += count
                    work.boarding[c, int(off < on), off] -= count
                    if (stop := change) == destination:
                        break
    return minutes

"""A first annealing over lines and stopping patterns, with every rider on a quickest path.

That needs no LP, so it is tens of times quicker than `estimate`. Results never show these figures.

Its plans leave room that the routing LP would fill, so they lose under a tight limit. On a
large pool, though, it has shaped every pattern before the annealer proper has tried each once.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.core import Flags, Floats, Ints
from lineplan.core.deadline import Deadline
from lineplan.models.pool.candidates import Concept, Pool
from lineplan.models.pool.estimate import (
    IDLE,
    CandidateArrays,
    LineChoice,
    State,
    concept_of,
    lines_of,
    state_of,
)
from lineplan.models.pool.moves import Change, Moves
from lineplan.models.pool.rides import inner, kernel

# The most moves, per line and stop.
SWEEPS = 100
# The first temperature as a share of the travel time of one running line, and the last as a share
# of the first.
HOT, COOLED = 1.5e-2, 0.03
BATCH_MOVES, PRICE_STEP = 50, 1.04
# At first, 1% of energy is as bad as this many percent of travel time.
ELASTICITY = 0.1
# Energy within the limit has this share of the price of that beyond it.
THRIFT = 0.3
OVERLOAD_TRIPS = 3.0


class QuickFigures(NamedTuple):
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
    served: Ints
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

    def choose(self, c: int, choice: LineChoice) -> None:
        self._open[c], self._skipped[c] = choice.level > 0, False
        for at in choice.skips:
            self._skipped[c, at] = True

    def figures(self) -> QuickFigures:
        chosen = (self._lines, self._open, self._skipped, self._riders, self._transfer_min)
        return QuickFigures(*_figures(*chosen, self._supply, self._work, self._levels))

    def levels(self) -> list[int]:
        """What each candidate needed for the last figures; 0 if nobody rode it."""
        return list(self._levels.tolist())


@kernel
def _figures(
    lines: CandidateArrays,
    is_open: Flags,
    skipped: Flags,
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
    lines: CandidateArrays,
    is_open: Flags,
    skipped: Flags,
    transfer_min: float,
    work: Work,
) -> None:
    """The quickest single rides, and then Floyd and Warshall's algorithm over them."""
    distance, change, ride, _, served, reached_min = work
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
                served[count], reached_min[count] = at, minutes
                count += 1
            minutes += lines.hop_min[c, at]
        for on in range(count):
            i = lines.stop[c, served[on]]
            for off in range(0 if lines.directions[c] == 2 else on, count):
                j = lines.stop[c, served[off]]
                cost = np.float32(transfer_min + abs(reached_min[off] - reached_min[on]))
                if cost < distance[i, j]:
                    distance[i, j] = cost
                    ride[i, j, 0], ride[i, j, 1], ride[i, j, 2] = c, served[on], served[off]
    for via in range(n):
        onwards = distance[via]
        for i in range(n):
            least, first = distance[i], change[i]
            to_via, towards_via = least[via], first[via]
            if i != via and to_via < np.inf:
                for j in range(n):
                    cost = to_via + onwards[j]
                    first[j] = towards_via if cost < least[j] else first[j]
                    least[j] = min(cost, least[j])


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


def sketch(
    pool: Pool, limit_kwh: float, start: Concept, deadline: Deadline, seed: int
) -> Concept | None:
    """The quickest concept met within the limit, if any. `start` gives every rider a path."""
    walk = _Sketcher(pool, limit_kwh, state_of(pool, start), Random(seed))
    batches, given_s = math.ceil(SWEEPS * pool.positions / BATCH_MOVES), deadline.left_s()
    for batch in range(batches):
        if (left_s := deadline.left_s()) <= 0:
            break
        done = max(batch / batches, 1 - left_s / given_s, 1e-9)
        # With time for only a share of the moves, it could not repair what the full heat undoes.
        affordable = batch / batches / done
        walk.wander(HOT * affordable * COOLED**done)
    return None if walk.best is None else concept_of(pool, walk.best)


class _Sketcher:
    """In its state, a line is at level 1 or idle. The riders decide how often it runs."""

    def __init__(self, pool: Pool, limit_kwh: float, start: State, random: Random) -> None:
        self._riders, self._moves = QuickestRiders(pool), Moves(pool, random)
        self._limit_kwh, self._random = limit_kwh, random
        self._state = [LineChoice(min(level, 1), skips) for level, skips in start]
        for c, choice in enumerate(self._state):
            self._riders.choose(c, choice)
        self._figures = minutes, kwh, _ = self._riders.figures()
        self._overload_min = OVERLOAD_TRIPS * minutes / float(pool.riders.sum())
        self._first_price = ELASTICITY * minutes / (kwh or 1)
        self._price = self._first_price * (1 if limit_kwh < math.inf else 1e-3)
        self.best: State | None = None
        self._best_min = math.inf
        self._settle()

    def wander(self, temperature: float) -> None:
        scale_min = self._figures.minutes / sum(choice.level for choice in self._state)
        for _ in range(BATCH_MOVES):
            proposed = self._moves.propose(tuple(self._state)).items()
            choices = ((c, LineChoice(min(level, 1), skips)) for c, (level, skips) in proposed)
            if change := {c: choice for c, choice in choices if choice != self._state[c]}:
                self._try(change, temperature * scale_min * self._random.expovariate(1))
        step = PRICE_STEP if self._figures.energy_kwh > self._limit_kwh else 1 / PRICE_STEP
        first = self._first_price
        self._price = min(max(self._price * step, 1e-3 * first), 1e3 * first)

    def _value(self, figures: QuickFigures) -> float:
        minutes, kwh, overload = figures
        priced_kwh = THRIFT * kwh + max(kwh - self._limit_kwh, 0)
        return minutes + self._price * priced_kwh + self._overload_min * overload

    def _try(self, change: Change, slack_min: float) -> None:
        for c, choice in change.items():
            self._riders.choose(c, choice)
        figures = self._riders.figures()
        if self._value(figures) > self._value(self._figures) + slack_min:
            for c in change:
                self._riders.choose(c, self._state[c])
            return
        self._figures = figures
        for c, choice in change.items():
            self._state[c] = choice
        self._moves.note(change)
        self._settle()

    def _settle(self) -> None:
        """Close the lines that nobody rides, and keep the state if it is the best."""
        levels = self._riders.levels()
        for c, level in enumerate(levels):
            if not level and self._state[c].level:
                self._state[c] = IDLE
                self._riders.choose(c, IDLE)
        minutes, kwh, overload = self._figures
        if not overload and kwh <= self._limit_kwh and minutes < self._best_min:
            skips = (choice.skips for choice in self._state)
            self.best, self._best_min = tuple(map(LineChoice, levels, skips)), minutes

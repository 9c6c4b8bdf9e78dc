"""Quick figures of a line concept, for the annealer. Results never show them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan.core import Flags, Floats, Ints
from lineplan.evaluation.fleet import Duty, score_route
from lineplan.models.pool.candidates import Concept, Pool, Service
from lineplan.models.pool.rides import Hops, OdPairs, kernel
from lineplan.models.pool.simplex import route

MOST_REMEMBERED = 100_000


class LineChoice(NamedTuple):
    """A candidate's service. `level` counts into its frequencies from 1, and is 0 if it is idle."""

    level: int
    skips: frozenset[int] = frozenset()


IDLE = LineChoice(0)
State = tuple[LineChoice, ...]


def state_of(pool: Pool, concept: Concept) -> State:
    return tuple(
        LineChoice(line.frequencies.index(service.frequency) + 1, frozenset(service.skips))
        if service.frequency
        else IDLE
        for line, service in zip(pool.candidates, concept, strict=True)
    )


def concept_of(pool: Pool, state: State) -> Concept:
    return tuple(
        Service(line.frequencies[level - 1], tuple(sorted(skips))) if level else Service()
        for line, (level, skips) in zip(pool.candidates, state, strict=True)
    )


class Routing(NamedTuple):
    """`minutes` include the price of the overload. If that is negative they are a lower bound."""

    minutes: float
    overload: float


class CandidateArrays(NamedTuple):
    """The candidates as arrays, by candidate and position."""

    length: Ints
    directions: Ints
    stop: Ints
    hop_min: Floats
    skip_min: Floats
    wait_times_capacity: Floats  # by candidate: the same at every frequency


class Estimator:
    """For one thread. Prices are kept per link of a line, so they outlive a change of skips."""

    def __init__(self, pool: Pool, with_fleet: bool = True) -> None:
        """Without the fleet, which is slow to work out, cost and vehicles are 0."""
        self._pool, self._with_fleet = pool, with_fleet
        origin, destination = (np.ascontiguousarray(side) for side in np.nonzero(pool.riders))
        penalty_min = float(pool.problem.settings.transfer_penalty_min)
        riders = pool.riders[origin, destination]
        stops, copies = len(pool.riders), len(pool.riders) * (pool.hourly_wait_min > 0)
        self._trips = OdPairs(
            copies + origin, destination, riders, stops, stops + copies, penalty_min
        )
        self._lines = lines_of(pool)
        self._spending: dict[tuple[int, LineChoice], tuple[float, float, float]] = {}
        self._routings: dict[State, Routing] = {}
        self._overload_min = 0.0

        shape = self._lines.stop.shape
        self._loaded: list[LineChoice] = [IDLE] * shape[0]
        self._capacity, self._skipped = np.zeros(shape[0]), np.zeros(shape, np.bool_)
        # By candidate, direction and link: its price, and the hop that has that price, if any.
        self._link_prices = np.zeros((shape[0], 2, shape[1]))
        self._hop_of = np.empty(self._link_prices.shape, np.int64)
        most = self._hop_of.size
        self._hops = Hops(*np.zeros((3, most), np.int64), *np.zeros((3, most)))
        self._prices = np.zeros(most)

    def spending(self, c: int, choice: LineChoice) -> tuple[float, float, float]:
        """One candidate's share of the figures in SPENDING."""
        if not choice.level:
            return 0.0, 0.0, 0.0
        if (c, choice) not in self._spending:
            if len(self._spending) > MOST_REMEMBERED:
                self._spending.clear()
            self._spending[c, choice] = self._work_out_spending(c, choice)
        return self._spending[c, choice]

    def routing(self, state: State, overload_min: float, cutoff_min: float = math.inf) -> Routing:
        """Exact, unless the minutes exceed `cutoff_min`."""
        if overload_min != self._overload_min or len(self._routings) > MOST_REMEMBERED:
            self._routings.clear()
            self._overload_min = overload_min
        known = self._routings.get(state)
        if known is not None and (known.overload >= 0 or known.minutes > cutoff_min):
            return known
        self._load(state)
        concept = (self._lines, self._capacity, self._skipped, self._link_prices, overload_min)
        m = _lay_out(*concept, self._hops, self._prices, self._hop_of)
        hops = Hops._make([column[:m] for column in self._hops])
        found = Routing(*route(hops, self._trips, self._prices[:m], overload_min, cutoff_min))
        if found.overload >= 0 and found.minutes <= cutoff_min:
            self._link_prices = self._prices[self._hop_of]
        self._routings[state] = found
        return found

    def _load(self, state: State) -> None:
        for c, choice in enumerate(state):
            if choice is not self._loaded[c]:
                candidate, self._loaded[c] = self._pool.candidates[c], choice
                frequency = candidate.frequencies[choice.level - 1] if choice.level else 0.0
                self._capacity[c] = frequency * candidate.vehicle.capacity
                self._skipped[c] = False
                for at in choice.skips:
                    self._skipped[c, at] = True

    def _work_out_spending(self, c: int, choice: LineChoice) -> tuple[float, float, float]:
        candidate, problem, skips = self._pool.candidates[c], self._pool.problem, list(choice.skips)
        frequency, profile = candidate.frequencies[choice.level - 1], candidate.profile
        trips = candidate.directions * frequency
        kwh = trips * float(profile.kwh.sum() - profile.skip_kwh[skips].sum())
        if not self._with_fleet:
            return kwh, 0.0, 0.0
        running_min = float(profile.minutes.sum() - profile.skip_min[skips].sum())
        duty = Duty(replace(candidate.line, frequency=frequency), running_min, trips * candidate.km)
        scored = score_route(candidate.route.id, [duty], problem.network, problem.settings)
        return kwh, scored.cost, scored.vehicles


def lines_of(pool: Pool) -> CandidateArrays:
    length = np.array([len(candidate.stops) for candidate in pool.candidates], np.int64)
    directions = np.array([candidate.directions for candidate in pool.candidates], np.int64)
    shape = (len(length), length.max())
    waits = np.array(
        [pool.hourly_wait_min * line.vehicle.capacity for line in pool.candidates], float
    )
    stop = np.zeros(shape, np.int64)
    lines = CandidateArrays(length, directions, stop, np.zeros(shape), np.zeros(shape), waits)
    for c, candidate in enumerate(pool.candidates):
        lines.stop[c, : length[c]] = candidate.stops
        lines.hop_min[c, : length[c] - 1] = candidate.profile.minutes
        lines.skip_min[c, : length[c]] = candidate.profile.skip_min
    return lines


@kernel
def _lay_out(
    lines: CandidateArrays,
    capacity: Floats,
    skipped: Flags,
    link_prices: Floats,
    overload_min: float,
    hops: Hops,
    prices: Floats,
    hop_of: Ints,
) -> int:
    """Fill in the last three arguments for the running lines, and return the number of hops.

    A hop's price goes back to its last link. Other links get hop -1, whose price is always 0.
    """
    m = 0
    for c in range(len(capacity)):
        links = lines.length[c] - 1
        for back in range(2):
            for link in range(hop_of.shape[2]):
                hop_of[c, back, link] = -1
        for back in range(lines.directions[c] if capacity[c] > 0 else 0):
            first = m
            for step in range(links):
                link = links - 1 - step if back else step
                here, there = link + back, link + 1 - back
                if not skipped[c, here]:
                    hops.start[m], hops.minutes[m], prices[m] = lines.stop[c, here], 0.0, 0.0
                hops.minutes[m] += lines.hop_min[c, link]
                prices[m] = min(prices[m] + link_prices[c, back, link], overload_min)
                if skipped[c, there]:
                    hops.minutes[m] -= lines.skip_min[c, there]
                else:
                    hops.end[m], hops.capacity[m] = lines.stop[c, there], capacity[c]
                    hop_of[c, back, link] = m
                    m += 1
            for hop in range(first, m):
                hops.last[hop], hops.wait[hop] = m - 1, lines.wait_times_capacity[c] / capacity[c]
    return m


def ready_the_annealer(pool: Pool) -> None:
    """Route one rider on one line, which takes all of the annealer's compiled code."""
    line, riders = pool.candidates[0], np.zeros_like(pool.riders)
    riders[line.stops[0], line.stops[1]] = 1
    Estimator(replace(pool, candidates=(line,), riders=riders)).routing((LineChoice(1),), 1.0)

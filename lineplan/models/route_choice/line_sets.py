"""A set of lines decides every rider's time. These are the frequencies that go with it."""

from dataclasses import dataclass, replace

import numpy as np

from lineplan.assignment.quickest import carry, loads_of, quickest
from lineplan.core import Flags, Floats, Ints
from lineplan.evaluation.selfish import quickest_rides
from lineplan.models.pool.candidates import Concept, Pool, Service
from lineplan.models.pool.constraints import spending_of
from lineplan.models.pool.exact import Compiled
from lineplan.models.pool.operating_limits import add_operating_limits, counted_lines
from lineplan.models.pool.selfish_frequencies import build_selfish_frequencies, ways_in
from lineplan.models.route_choice.subsets import Tables
from lineplan.optimize.archive import SPENDING, TRAVEL_TIME
from lineplan.solver.program import pyomo_lock

MODEL = "route-choice"
# Frequencies that are short of a load by less than this share count as holding it.
SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Sized:
    """Figures only guide a search. `shortfall` is 0 if the frequencies break no rule."""

    frequencies: Floats
    figures: dict[str, float]
    shortfall: float

    @property
    def running(self) -> Flags:
        return self.frequencies > 0

    @property
    def concept(self) -> Concept:
        return tuple(map(Service, self.frequencies.tolist()))


class LineSets:
    """The evaluation of section 5.2: a trip takes one route, and lines run as often as needed."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.ways = pool, ways_in(pool)
        self._penalty_min = float(pool.problem.settings.transfer_penalty_min)
        self._to_from = np.ascontiguousarray(pool.riders.T)
        self._trips = self._to_from > 0
        self._trip_riders = self._to_from[self._trips]
        lines = pool.candidates
        self._first_hop = self.ways.first[np.searchsorted(self.ways.line, range(len(lines) + 1))]
        self._capacity = np.array([line.vehicle.capacity for line in lines])
        self._top = np.array([len(line.frequencies) for line in lines])
        # By line and level, where level 0 does not run. Short menus repeat their last entry.
        levels = np.minimum(np.arange(self._top.max() + 1), self._top[:, None])
        self._menus = np.array(
            [np.append(0, line.frequencies)[at] for line, at in zip(lines, levels, strict=True)]
        )
        self._spending = np.array(
            [
                np.vstack(([0, 0, 0], spending_of(pool, line)))[at]
                for line, at in zip(lines, levels, strict=True)
            ]
        )
        self._counts = [(count, np.array(cs, np.int64)) for count, cs in counted_lines(pool)]
        self._each = np.arange(len(lines))

    def tables(self) -> Tables:
        at_least = np.minimum.accumulate(self._spending[:, ::-1], axis=1)[:, ::-1].copy()
        capacity = self._menus * self._capacity[:, None]
        return Tables(self.ways, self.pool.riders, self._penalty_min, capacity, at_least)

    def minutes(self, running: Flags) -> Floats:
        """By destination and origin, with a penalty for the first boarding too."""
        return quickest(self.ways, running, len(self._trips), self._penalty_min)

    def origin_min(self, running: Flags) -> Floats:
        """The least minutes that the riders of each origin can take together."""
        trip_min = np.where(self._trips, self.minutes(running) - self._penalty_min, 0)
        return np.asarray((trip_min * self._to_from).sum(axis=0))

    def size(self, running: Flags, order: Ints | None = None) -> Sized:
        """If the lines leave riders stranded, others that close a gap are added, in `order`."""
        minutes = self.minutes(running)
        if np.isinf(trip_min := minutes[self._trips]).any():
            running = self._joined_up(running, minutes, self._each if order is None else order)
            minutes = self.minutes(running)
            trip_min = minutes[self._trips]
        needed = self.needed_frequencies(running, minutes)
        level = np.minimum((self._menus < needed[:, None] * (1 - SLACK)).sum(axis=1), self._top)
        breach = self._meet_limits(level, running)
        frequencies = self._menus[self._each, level]
        figures = dict(zip(SPENDING, self._spending[self._each, level].sum(axis=0), strict=True))
        # Not a dot product: waking BLAS's threads takes longer than the sum.
        figures[TRAVEL_TIME] = (self._trip_riders * (trip_min - self._penalty_min)).sum()
        overload = np.maximum(needed * (1 - SLACK) - frequencies, 0).sum()
        return Sized(frequencies, figures, float(overload + breach))

    def needed_frequencies(self, running: Flags, minutes: Floats) -> Floats:
        loads = loads_of(*carry(self.ways, running, minutes, self.pool.riders, self._penalty_min))
        return np.asarray(np.maximum.reduceat(loads, self._first_hop[:-1]) / self._capacity)

    def with_ties(self, running: Flags, most_rides: int) -> tuple[Pool, Compiled] | None:
        """The running lines, and a model of their frequencies in which riders may split."""
        lines = tuple(self.pool.candidates[c] for c in np.flatnonzero(running))
        pool = replace(self.pool, candidates=lines)
        rides = quickest_rides(ways_in(pool), pool.riders, self._penalty_min, most_rides)
        if rides is None:
            return None
        with pyomo_lock():
            m = build_selfish_frequencies(pool, rides)
            add_operating_limits(m, pool)
            return pool, Compiled(pool, m)

    def _joined_up(self, running: Flags, minutes: Floats, order: Ints) -> Flags:
        running, gap = running.copy(), np.isinf(minutes)
        for c in order[~running[order]]:
            hops = slice(self._first_hop[c], self._first_hop[c + 1])
            if gap[cells := (self.ways.end[hops], self.ways.start[hops])].any():
                running[c], gap[cells] = True, False
        return running

    def _meet_limits(self, level: Ints, running: Flags) -> float:
        """Raise the least frequent lines until each least is met. Returns what is still broken."""
        for count, lines in self._counts:
            while self._menus[lines, level[lines]].sum() < count.least:
                spare = lines[running[lines] & (level[lines] < self._top[lines])]
                if not len(spare):
                    break
                level[spare[self._menus[spare, level[spare]].argmin()]] += 1
        breach = 0.0
        for count, lines in self._counts:
            chosen = self._menus[lines, level[lines]]
            amount = (chosen > 0 if count.limit.kind == "incompatible" else chosen).sum()
            breach += max(count.least - amount, amount - count.most, 0)
        return breach

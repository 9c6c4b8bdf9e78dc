"""Smaller problems: fewer lines and frequencies (6.1 and 6.3), or fewer trips (6.2)."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lineplan.core.demand import Demand, Zone
from lineplan.models.pool import Pool

# A candidate's number and one of its frequencies.
Option = tuple[int, float]


def options_of(pool: Pool, lines: Collection[int]) -> list[Option]:
    return [(c, f) for c in sorted(lines) for f in pool.candidates[c].frequencies]


def with_neighbours(pool: Pool, lines: Collection[int]) -> set[int]:
    """N(l): the lines that halt at `neighbour_share` of the stops at which either of two halts."""
    share = pool.problem.settings.neighbour_share
    stops = [set(line.stops) for line in pool.candidates]
    return {
        c
        for c, own in enumerate(stops)
        if any(len(own & stops[line]) >= share * len(own | stops[line]) for line in lines)
    }


def widened(pool: Pool, options: Collection[Option]) -> Collection[Option]:
    """Table 5: as they are (LP), with their lines' other frequencies (LP+), or neighbours (LP*)."""
    lines, widen = {c for c, _ in options}, pool.problem.settings.widen
    if widen == "none":
        return options
    return options_of(pool, with_neighbours(pool, lines) if widen == "neighbours" else lines)


def restricted(pool: Pool, options: Collection[Option]) -> Pool:
    menus = defaultdict(list)
    for c, frequency in sorted(options):
        menus[c].append(frequency)
    lines = tuple(replace(pool.candidates[c], frequencies=tuple(own)) for c, own in menus.items())
    return replace(pool, candidates=lines)


def grouped(pool: Pool) -> Pool:
    """Small trips start and end at one stop of each pair that all lines serve alike.

    That is the stop further from the trip's other end, so too many places are reserved rather
    than too few. Trips within a pair stay as they are.
    """
    below = pool.problem.settings.group_riders_below
    if not below:
        return pool
    riders = pool.riders.copy()
    for pair in _alike_pairs(pool):
        others = np.setdiff1d(np.arange(len(riders)), pair)
        for trips, minutes in ((riders, pool.quickest_min), (riders.T, pool.quickest_min.T)):
            for near, far in (pair, pair[::-1]):
                further = (minutes[:, near] < minutes[:, far]) & np.isfinite(minutes[:, far])
                moved = others[(further & (trips[:, near] < below))[others]]
                trips[moved, far] += trips[moved, near]
                trips[moved, near] = 0
    zones = tuple(Zone(stop.id, stop.name, stops=(stop.id,)) for stop in pool.problem.network.stops)
    demand = Demand(zones, riders, pool.problem.demand.basis)
    return replace(pool, problem=replace(pool.problem, demand=demand), riders=riders)


def _alike_pairs(pool: Pool) -> list[tuple[int, int]]:
    """Every line halts at both stops, one right after the other, or at neither. None overlap."""
    halting = defaultdict[int, set[int]](set)
    joining = defaultdict[tuple[int, int], set[int]](set)
    for c, line in enumerate(pool.candidates):
        for hop in pairwise(line.stops):
            for lines in (halting[hop[0]], halting[hop[1]], joining[min(hop), max(hop)]):
                lines.add(c)
    pairs, taken = [], set[int]()
    for (a, b), lines in sorted(joining.items()):
        if halting[a] == halting[b] == lines and taken.isdisjoint((a, b)):
            pairs.append((a, b))
            taken |= {a, b}
    return pairs

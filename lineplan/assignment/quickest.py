"""Every rider on a quickest route, compiled. All origins are labelled at once, line by line."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.core import Flags, Floats, Ints
from lineplan.core.compiled import compiled

# Routes that differ by less than this are equally quick.
TIE_MIN = 1e-7


class Ways(NamedTuple):
    """A way is one direction of a line. Way w has the hops from `first[w]` up to `first[w + 1]`."""

    line: Ints  # by way
    first: Ints
    start: Ints  # by hop, like the rest
    end: Ints
    minutes: Floats


def ways_of(lines: Iterable[tuple[Sequence[int], Sequence[float], bool]]) -> Ways:
    """From each line's served stops, the minutes between them, and whether it is two-way."""
    line, first, start, end, minutes = [], [0], list[int](), list[int](), list[float]()
    for number, (stops, hop_min, two_way) in enumerate(lines):
        for step in (1, -1)[: 1 + two_way]:
            start += stops[::step][:-1]
            end += stops[::step][1:]
            minutes += hop_min[::step]
            line.append(number)
            first.append(len(start))
    whole = (np.array(array, np.int64) for array in (line, first, start, end))
    return Ways._make((*whole, np.array(minutes, float)))


@compiled()
def quickest(ways: Ways, running: Flags, stops: int, penalty_min: float) -> Floats:
    """`minutes[stop, origin]` on the running lines, with a penalty for every boarding."""
    minutes, on_board = np.full((stops, stops), np.inf), np.empty(stops)
    for stop in range(stops):
        minutes[stop, stop] = 0.0
    gains = 1
    while gains:
        gains = 0
        for way in range(len(ways.line)):
            if not running[ways.line[way]]:
                continue
            on_board[:] = np.inf
            for hop in range(ways.first[way], ways.first[way + 1]):
                here, there = minutes[ways.start[hop]], minutes[ways.end[hop]]
                hop_min = ways.minutes[hop]
                for o in range(stops):
                    on_board[o] = min(on_board[o], here[o] + penalty_min) + hop_min
                for o in range(stops):
                    gains += on_board[o] < there[o]
                    there[o] = min(there[o], on_board[o])
    return minutes


@compiled()
def carry(
    ways: Ways, running: Flags, minutes: Floats, riders: Floats, penalty_min: float
) -> tuple[Floats, Floats]:
    """Riders who board at the start of each hop, and who alight at its end.

    A trip takes one route. Ties go to the earlier line, so dropping an empty line changes nothing.
    """
    stops = len(minutes)
    first_hop, last_hop = _last_rides(ways, running, minutes, penalty_min)
    boarding, alighting = np.zeros(len(ways.start)), np.zeros(len(ways.start))
    branches, passing = np.empty(stops, np.int64), np.empty(stops)
    for o in range(stops):
        branches[:] = 0
        for stop in range(stops):
            passing[stop] = riders[o, stop]
            if first_hop[stop, o] >= 0:
                branches[ways.start[first_hop[stop, o]]] += 1
        # From the leaves of the origin's tree inwards: a stop is done once all its branches are.
        for leaf in range(stops):
            stop = leaf
            while branches[stop] == 0 and first_hop[stop, o] >= 0:
                boarding[first_hop[stop, o]] += passing[stop]
                alighting[last_hop[stop, o]] += passing[stop]
                before = ways.start[first_hop[stop, o]]
                passing[before] += passing[stop]
                branches[stop] = -1
                branches[before] -= 1
                stop = before
    return boarding, alighting


@compiled()
def _last_rides(
    ways: Ways, running: Flags, minutes: Floats, penalty_min: float
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """By stop and origin, the first and last hop of the ride that reaches it; -1 for none."""
    stops = len(minutes)
    first_hop = np.full((stops, stops), -1, np.int32)
    last_hop = np.full((stops, stops), -1, np.int32)
    on_board, boarded = np.empty(stops), np.zeros(stops, np.int32)
    for way in range(len(ways.line)):
        if not running[ways.line[way]]:
            continue
        on_board[:] = np.inf
        for hop in range(ways.first[way], ways.first[way + 1]):
            here, there = minutes[ways.start[hop]], minutes[ways.end[hop]]
            firsts, lasts = first_hop[ways.end[hop]], last_hop[ways.end[hop]]
            hop_min = ways.minutes[hop]
            for o in range(stops):
                boards = here[o] + penalty_min < on_board[o] - TIE_MIN
                boarded[o] = hop if boards else boarded[o]
                on_board[o] = (here[o] + penalty_min if boards else on_board[o]) + hop_min
            for o in range(stops):
                takes = (firsts[o] < 0) & (on_board[o] - there[o] <= TIE_MIN)
                firsts[o] = boarded[o] if takes else firsts[o]
                lasts[o] = hop if takes else lasts[o]
    return first_hop, last_hop


def loads_of(boarding: Floats, alighting: Floats) -> Floats:
    """Riders on each hop. Every way ends empty, so one running sum serves them all."""
    return np.maximum(np.cumsum(boarding - alighting) + alighting, 0).round(8)

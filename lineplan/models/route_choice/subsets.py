"""Branch and bound over sets of lines, compiled. Not in the paper.

A node has lines that are out, lines that must run, and open ones. With all but the first running,
riders are as quick as in any plan below it. A plan that is slower lacks a line of some quickest
route, so each child puts one such line out and makes those of the children before it run. A trip
whose only quickest route takes no open line keeps that route, and such trips bound the spending.

Loops stand in for array assignment, sorting and searching, which take numba seconds to compile.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.assignment.quickest import TIE_MIN, Ways, quickest
from lineplan.core import Flags, Floats, Ints
from lineplan.core.compiled import compiled

OUT, OPEN, RUNS = 0, 1, 2
NO_RIDE, TIED = -1, -2
# Loads that exceed the capacity by less than this share fit.
SLACK = 1e-6

Nodes = NDArray[np.int8]


class Tables(NamedTuple):
    """`capacity` and `spending` are by line and level, where level 0 does not run.

    `spending` has the least of each figure at that level or any above it.
    """

    ways: Ways
    riders: Floats
    penalty_min: float
    capacity: Floats
    spending: Floats


class _LastHops(NamedTuple):
    """By stop and origin, the hops of the one quickest last ride; or NO_RIDE, or TIED."""

    first: Ints
    last: Ints
    line: Ints
    is_ridden: Flags  # by line


def new_stack(lines: int) -> Nodes:
    """The first row is the root. A node with k open lines has at most k children, with fewer."""
    return np.full((lines * (lines + 1) // 2 + 1, lines), OPEN, np.int8)


@compiled()
def descend(
    tables: Tables, stack: Nodes, size: int, most: Floats, steps: int, lines: Flags, least: Floats
) -> tuple[int, bool]:
    """Work off the first `size` nodes of the stack, until a set of lines may be within `most`.

    Figures are the three of spending and then travel time. Returns the stack's new size and whether
    there is such a set. It is left in `lines`, and lower bounds on its figures in `least`.
    """
    for _ in range(steps):
        if size == 0:
            break
        size -= 1
        node = stack[size].copy()
        for line in range(len(node)):
            lines[line] = node[line] != OUT
        minutes = quickest(tables.ways, lines, len(tables.riders), tables.penalty_min)
        least[-1] = _travel_min(tables, minutes)
        if least[-1] > most[-1] or least[-1] == np.inf:
            continue
        rides = _last_rides(tables, lines, minutes)
        order = _busiest_first(tables, rides, node)
        loads = _loads_by_turn(tables, rides, order)
        for turn in range(len(order) + 1):
            if not _fits(tables, node, loads[turn], most, least):
                break
            if turn == len(order):
                return size, True
            for line in range(len(node)):
                stack[size, line] = OUT if line == order[turn] else node[line]
            size += 1
            node[order[turn]] = RUNS
    return size, False


@compiled()
def _travel_min(tables: Tables, minutes: Floats) -> float:
    total = 0.0
    for o in range(len(minutes)):
        for d in range(len(minutes)):
            if tables.riders[o, d] > 0:
                total += tables.riders[o, d] * (minutes[d, o] - tables.penalty_min)
    return total


@compiled()
def _last_rides(tables: Tables, lines: Flags, minutes: Floats) -> _LastHops:
    ways, stops = tables.ways, len(minutes)
    cells = np.full((3, stops, stops), NO_RIDE)
    rides = _LastHops(cells[0], cells[1], cells[2], np.zeros(len(lines), np.bool_))
    for way in range(len(ways.line)):
        line, end = ways.line[way], ways.first[way + 1]
        for first in range(ways.first[way], end if lines[line] else 0):
            for o in range(stops):
                arrival = minutes[ways.start[first], o] + tables.penalty_min
                for last in range(first, end if arrival < np.inf else 0):
                    stop, arrival = ways.end[last], arrival + ways.minutes[last]
                    if arrival <= minutes[stop, o] + TIE_MIN:
                        rides.first[stop, o] = first if rides.first[stop, o] == NO_RIDE else TIED
                        rides.last[stop, o], rides.line[stop, o] = last, line
                        rides.is_ridden[line] = True
    return rides


@compiled()
def _busiest_first(tables: Tables, rides: _LastHops, node: Nodes) -> Ints:
    """The open lines on quickest routes. Putting a busy one out soon costs too much time."""
    riders = np.zeros(len(node))
    for o in range(len(tables.riders)):
        for d in range(len(tables.riders)):
            stop = d
            while stop != o and rides.first[stop, o] >= 0:
                riders[rides.line[stop, o]] += tables.riders[o, d]
                stop = tables.ways.start[rides.first[stop, o]]
    order, count = np.zeros(len(node), np.int64), 0
    for line in range(len(node)):
        if rides.is_ridden[line] and node[line] == OPEN:
            at, count = count, count + 1
            while at and riders[order[at - 1]] < riders[line]:
                order[at], at = order[at - 1], at - 1
            order[at] = line
    return order[:count]


@compiled()
def _loads_by_turn(tables: Tables, rides: _LastHops, order: Ints) -> Floats:
    """Row k has, by hop, the riders whose route is certain once k lines of `order` run."""
    start, turn_of = tables.ways.start, np.zeros(len(rides.is_ridden), np.int64)
    for turn, line in enumerate(order):
        turn_of[line] = turn + 1
    loads = np.zeros((len(order) + 1, len(start)))
    for o in range(len(tables.riders)):
        for d in range(len(tables.riders)):
            stop, turn = d, 0
            while stop != o and rides.first[stop, o] >= 0:
                stop, turn = start[rides.first[stop, o]], max(turn, turn_of[rides.line[stop, o]])
            stop = d if stop == o else o
            while stop != o:
                for hop in range(rides.first[stop, o], rides.last[stop, o] + 1):
                    loads[turn, hop] += tables.riders[o, d]
                stop = start[rides.first[stop, o]]
    for turn in range(len(order)):
        for hop in range(len(start)):
            loads[turn + 1, hop] += loads[turn, hop]
    return loads


@compiled()
def _fits(tables: Tables, node: Nodes, loads: Floats, most: Floats, least: Floats) -> bool:
    """Whether the lines that run can hold these loads within `most`. Fills in `least`."""
    ways, way = tables.ways, 0
    least[:-1] = 0.0
    for line in range(len(node)):
        peak = 0.0
        while way < len(ways.line) and ways.line[way] == line:
            for hop in range(ways.first[way], ways.first[way + 1] if node[line] == RUNS else 0):
                peak = max(peak, loads[hop])
            way += 1
        if node[line] == RUNS:
            level, top = 1, tables.capacity.shape[1] - 1
            while tables.capacity[line, level] < peak * (1 - SLACK):
                if level == top:
                    return False
                level += 1
            for figure in range(len(least) - 1):
                least[figure] += tables.spending[line, level, figure]
                if least[figure] > most[figure]:
                    return False
    return True

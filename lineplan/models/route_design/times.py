"""Riders' quickest times over a set of routes, kept up to date as one or two routes change.

A *ride* joins two stops of one route, and takes its running time plus one transfer penalty. The
quickest times are the shortest paths over rides. A change adds rides and takes others away, and
only the pairs of stops that these touch are worked out again.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from lineplan.core import Flags, Floats, Ints
from lineplan.models.route_design.lanes import (
    LANES,
    inlined,
    kernel,
    least_gap,
    least_sum,
    nearer_by,
)

FAR = 2**15 - 1  # ticks between stops that no routes join
Stops = NDArray[np.uint16]
Ticks = NDArray[np.int16]


class DesignGraph(NamedTuple):
    """Times are whole ticks, so that equally quick paths tie exactly."""

    neighbours: Stops  # by stop, `degree` of them
    degree: Ints
    ticks: Ticks  # of the link between two stops
    spend: Floats  # by a link's two stops: its minutes, and the kWh of a round trip
    riders: NDArray[np.float32]  # between two stops, both ways together
    penalty_ticks: int
    min_stops: int
    max_stops: int
    turnaround_min: float
    layover_share: float


class RouteSet(NamedTuple):
    """The last two rows of `stops` and `size` are drafts, for the routes that `drafted` names."""

    stops: Stops
    size: Ints
    drafted: Ints  # both are the same route if only one changes
    offset: Ticks  # by stop and route: ticks from the route's start, or -1
    quickest: Ticks  # between two stops
    saved: Ticks  # `quickest` before the change
    pairs: Stops  # rows of two stops and their ticks, which the change has touched
    lost: Stops  # the same for the rides that it has taken from quickest paths
    is_listed: Flags  # by two stops; all false between changes
    scratch: Ints  # two rows, each as long as the stops
    along: Ints  # the same, for `_measure`
    tally: Ints  # TOUCHED and WORK


# Rows of `pairs` in use, and the steps taken so far, each of about a nanosecond.
TOUCHED, WORK = range(2)


@kernel
def rebuild(graph: DesignGraph, routes: RouteSet) -> float:
    """Work out all times afresh. Returns the rider-ticks."""
    stops, count = len(graph.degree), len(routes.size) - 2
    total = 0.0
    for i in range(stops):
        for j in range(stops):
            routes.quickest[i, j] = routes.saved[i, j] = 0 if i == j else FAR
            total += FAR * np.float64(graph.riders[i, j]) / 2
        for route in range(count):
            routes.offset[i, route] = -1
    for route in range(count):
        routes.drafted[0] = routes.drafted[1] = route
        total += add_rides(graph, routes, route)
        _enter(graph, routes, route)
        settle(routes, routes.quickest, routes.saved)
    return total


@inlined
def drafts(routes: RouteSet) -> int:
    return 1 if routes.drafted[0] == routes.drafted[1] else 2


@inlined
def exchange(graph: DesignGraph, routes: RouteSet) -> None:
    """The drafts and their routes change places. Doing it again undoes it."""
    stops, size = routes.stops, routes.size
    for number in range(drafts(routes)):
        route, draft = routes.drafted[number], len(size) - 2 + number
        for at in range(size[route]):
            routes.offset[stops[route, at], route] = -1
        for at in range(max(size[route], size[draft])):
            stops[route, at], stops[draft, at] = stops[draft, at], stops[route, at]
        size[route], size[draft] = size[draft], size[route]
        _enter(graph, routes, route)
        routes.tally[WORK] += 4 * size[route]


@inlined
def _enter(graph: DesignGraph, routes: RouteSet, route: int) -> None:
    ticks, before = 0, routes.stops[route, 0]
    for at in range(routes.size[route]):
        stop = routes.stops[route, at]
        ticks += graph.ticks[before, stop]
        routes.offset[stop, route], before = ticks, stop


@inlined
def settle(routes: RouteSet, source: Ticks, target: Ticks) -> None:
    """Keep or undo a change, by copying what it touched between `quickest` and `saved`."""
    for row in range(routes.tally[TOUCHED]):
        i, j = routes.pairs[row, 0], routes.pairs[row, 1]
        target[i, j] = target[j, i] = source[i, j]
    routes.tally[WORK] += 3 * routes.tally[TOUCHED]
    routes.tally[TOUCHED] = 0


@inlined
def count_parts(routes: RouteSet) -> int:
    """The groups of stops that routes join. A stop with no route is a group of its own."""
    parts, root = len(routes.offset), routes.scratch[0]
    for stop in range(parts):
        root[stop] = stop
    for route in range(len(routes.size) - 2):
        first = -1
        for at in range(routes.size[route]):
            stop = int(np.int64(routes.stops[route, at]))
            while root[stop] != stop:
                root[stop] = root[root[stop]]
                stop = root[stop]
            if at == 0:
                first = stop
            elif stop != first:
                root[max(stop, first)], first = min(stop, first), min(stop, first)
                parts -= 1
        routes.tally[WORK] += 5 * routes.size[route]
    return parts


@inlined
def _measure(graph: DesignGraph, routes: RouteSet, row: int) -> None:
    """For each position of a row of `stops`, fill in two rows of `along`.

    They are its ticks from the start, and the first later position to which no drafted route, as
    it stands in `offset`, is sure to give as quick a ride.
    """
    stops, size, along = routes.stops[row], routes.size[row], routes.along
    along[0, 0], along[1, size - 1] = 0, size
    for at in range(1, size):
        along[0, at] = along[0, at - 1] + graph.ticks[stops[at - 1], stops[at]]
    for number in range(drafts(routes)):
        route, end = routes.drafted[number], size
        for at in range(size - 2, -1, -1):
            here, there = routes.offset[stops[at], route], routes.offset[stops[at + 1], route]
            if min(here, there) < 0 or abs(here - there) > along[0, at + 1] - along[0, at]:
                end = at + 1
            along[1, at] = max(along[1, at], end) if number else end
    routes.tally[WORK] += 6 * size


@inlined
def _sides(routes: RouteSet, u: int, v: int, lead: int) -> tuple[int, int]:
    """List in `scratch` the stops nearer to u than to v by `lead`, and those nearer to v."""
    near_u = near_v = 0
    for column in range(0, routes.quickest.shape[1], LANES):
        bits = nearer_by(routes.quickest, u, v, column, lead)
        while bits:
            routes.scratch[0, near_u] = column + trailing_zeros(bits)
            near_u, bits = near_u + 1, bits & (bits - 1)
        bits = nearer_by(routes.quickest, v, u, column, lead)
        while bits:
            routes.scratch[1, near_v] = column + trailing_zeros(bits)
            near_v, bits = near_v + 1, bits & (bits - 1)
    routes.tally[WORK] += 40 + 2 * near_u * near_v
    return near_u, near_v


@inlined
def _ride(graph: DesignGraph, routes: RouteSet, u: int, v: int) -> int:
    ticks = FAR
    for column in range(0, routes.offset.shape[1], LANES):
        ticks = min(ticks, least_gap(routes.offset, u, v, column) + graph.penalty_ticks)
    return ticks


@inlined
def _through_any(quickest: Ticks, u: int, v: int) -> int:
    ticks = FAR
    for column in range(0, quickest.shape[1], LANES):
        ticks = min(ticks, least_sum(quickest, u, v, column))
    return ticks


@inlined
def _list(rows: Stops, count: int, i: int, j: int, ticks: int) -> int:
    rows[count, 0], rows[count, 1], rows[count, 2] = i, j, ticks
    return count + 1


@inlined
def _is_among(rows: Stops, count: int, i: int, j: int) -> bool:
    found = False
    for row in range(count):
        found |= min(rows[row, 0], rows[row, 1]) == min(i, j) and (
            max(rows[row, 0], rows[row, 1]) == max(i, j)
        )
    return found


@inlined
def add_rides(graph: DesignGraph, routes: RouteSet, row: int) -> float:
    """Let riders also use a row of `stops` that is not in `offset`. Returns the change."""
    _measure(graph, routes, row)
    stops, size, along, quickest = (
        routes.stops[row],
        routes.size[row],
        routes.along,
        routes.quickest,
    )
    change, touched = 0.0, routes.tally[TOUCHED]
    for a in range(size - 1):
        u, start = stops[a], along[0, a] - graph.penalty_ticks
        routes.tally[WORK] += 2 * (size - along[1, a])
        for b in range(along[1, a], size):
            v, ride = stops[b], along[0, b] - start
            if ride >= quickest[u, v]:
                continue
            near_u, near_v = _sides(routes, u, v, ride + 1)
            for p in range(near_u):
                i = routes.scratch[0, p]
                to_v = quickest[u, i] + ride
                for q in range(near_v):
                    j = routes.scratch[1, q]
                    ticks, before = to_v + quickest[v, j], quickest[i, j]
                    if ticks < before:
                        if before == routes.saved[i, j]:
                            touched = _list(routes.pairs, touched, i, j, before)
                        change += np.float64(graph.riders[i, j]) * (ticks - before)
                        quickest[i, j] = quickest[j, i] = ticks
    routes.tally[TOUCHED] = touched
    return change


@inlined
def remove_rides(graph: DesignGraph, routes: RouteSet, allowed: float) -> float:
    """Take away what only the drafts offer, once they hold the old routes. Returns the change.

    That is infinite if it parts the network, or as soon as it is sure to exceed `allowed`.
    """
    quickest, lost, least_change = routes.quickest, 0, 0.0
    for number in range(drafts(routes)):
        row = len(routes.size) - 2 + number
        _measure(graph, routes, row)
        stops, size, along = routes.stops[row], routes.size[row], routes.along
        for a in range(size - 1):
            u, start = stops[a], along[0, a] - graph.penalty_ticks
            routes.tally[WORK] += 4 * (size - along[1, a])
            for b in range(along[1, a], size):
                v, ride = stops[b], along[0, b] - start
                if ride != quickest[u, v]:
                    continue
                other = _ride(graph, routes, u, v)
                if other == ride or (number > 0 and _is_among(routes.lost, lost, u, v)):
                    continue
                # No time falls from here on, so those of now bound the detour from below.
                quickest[u, v] = quickest[v, u] = other
                least_change += np.float64(graph.riders[u, v]) * (
                    _through_any(quickest, u, v) - ride
                )
                quickest[u, v] = quickest[v, u] = ride
                routes.tally[WORK] += 30
                if least_change > allowed:
                    return np.inf
                lost = _list(routes.lost, lost, u, v, ride)
    return _reroute(graph, routes, lost)


@inlined
def _reroute(graph: DesignGraph, routes: RouteSet, lost: int) -> float:
    """Work out again each pair of stops that had a quickest path over a lost ride."""
    quickest, pairs = routes.quickest, routes.pairs
    first = end = routes.tally[TOUCHED]
    for row in range(lost):
        u, v, ride = routes.lost[row, 0], routes.lost[row, 1], np.int64(routes.lost[row, 2])
        near_u, near_v = _sides(routes, u, v, ride)
        for p in range(near_u):
            i = routes.scratch[0, p]
            to_v = quickest[u, i] + ride
            for q in range(near_v):
                j = routes.scratch[1, q]
                if to_v + quickest[v, j] == quickest[i, j] and not routes.is_listed[i, j]:
                    routes.is_listed[i, j] = routes.is_listed[j, i] = True
                    end = _list(pairs, end, i, j, quickest[i, j])
    for row in range(first, end):
        i, j = pairs[row, 0], pairs[row, 1]
        routes.is_listed[i, j] = routes.is_listed[j, i] = False
        quickest[i, j] = quickest[j, i] = _ride(graph, routes, i, j)
    routes.tally[TOUCHED] = end
    routes.tally[WORK] += 15 * (end - first)
    if end - first > 2 * len(quickest) and count_parts(routes) > 1:
        return np.inf

    change, is_falling = 0.0, True
    while is_falling:
        change, is_falling = 0.0, False
        for row in range(first, end):
            i, j, before = pairs[row, 0], pairs[row, 1], np.int64(pairs[row, 2])
            if quickest[i, j] > before:
                ticks = _through_any(quickest, i, j)
                if ticks < quickest[i, j]:
                    quickest[i, j] = quickest[j, i] = ticks
                    is_falling = True
                change += np.float64(graph.riders[i, j]) * (ticks - before)
                change += np.inf if ticks == FAR else 0.0
                routes.tally[WORK] += 8 + quickest.shape[1] // 16
    return change

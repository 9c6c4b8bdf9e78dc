"""Simulated annealing on a route set, at one temperature for a given amount of work."""

import math
from typing import NamedTuple

import numpy as np

from lineplan.core import Floats
from lineplan.core.result import TOLERANCE
from lineplan.evaluation.fleet import ROUNDING_SLACK
from lineplan.models.route_design.lanes import inlined, kernel
from lineplan.models.route_design.moves import Seed, below, propose
from lineplan.models.route_design.times import (
    WORK,
    DesignGraph,
    RouteSet,
    Stops,
    add_rides,
    count_parts,
    drafts,
    exchange,
    remove_rides,
    settle,
)

# What a route spends, by the names that `Score` and `Bounds` give it.
SPENT = ("cost", "energy_kwh", "vehicles")
RIDER_TICKS, FAULTS = len(SPENT), len(SPENT) + 1


class Walk(NamedTuple):
    seed: Seed
    spend: Floats  # by row of the route set's `stops`, and figure
    totals: Floats  # SPENT, RIDER_TICKS and FAULTS
    limits: Floats  # by figure
    weights: Floats  # of a unit over each limit


class Records(NamedTuple):
    """The quickest route set met in each narrow band of one figure."""

    figure: int
    most_spent: float
    limits: Floats  # no route set beyond these is kept
    points: Floats  # by band: the figure and the rider-ticks, which are infinite if there is none
    stops: Stops
    size: Stops


@kernel
def anneal(
    graph: DesignGraph,
    routes: RouteSet,
    walk: Walk,
    records: Records,
    temperature: float,
    price: float,
    work: int,
    is_timed: bool,
) -> tuple[int, int]:
    """Returns the moves tried, and those taken uphill.

    A unit of excess over the limits counts as `price`. If `is_timed`, the route set keeps the rules
    and rider-ticks count too. If not, its faults count until it has none, and the walk ends as soon
    as it also keeps the limits.
    """
    totals, draft = walk.totals, len(routes.size) - 2
    for figure in range(len(SPENT)):
        totals[figure] = 0.0
    for route in range(draft):
        _spend(graph, routes, walk, route)
        for figure in range(len(SPENT)):
            totals[figure] += walk.spend[route, figure]
    totals[FAULTS] = _faults(graph, routes)
    routes.drafted[0] = -1
    excess = _excess(routes, walk)
    if is_timed:
        _record(routes, walk, records)

    tried = uphill = 0
    end = routes.tally[WORK] + work
    while routes.tally[WORK] < end and (is_timed or excess > 0 or totals[FAULTS] > 0):
        if not propose(graph, routes, walk.seed, is_timed):
            continue
        tried += 1
        for number in range(drafts(routes)):
            _spend(graph, routes, walk, draft + number)
        new_excess = _excess(routes, walk)
        priced = price * (new_excess - excess)
        # Drawn first, so that most moves can be given up half way.
        allowed = -temperature * math.log((below(walk.seed, 2**30) + 1) / 2**30) - priced
        change = 0.0
        if is_timed:
            for number in range(drafts(routes)):
                change += add_rides(graph, routes, draft + number)
        if change > allowed and totals[FAULTS] == 0:
            settle(routes, routes.saved, routes.quickest)
            continue
        exchange(graph, routes)
        if is_timed:
            change += remove_rides(graph, routes, allowed - change)
        else:
            change = _faults(graph, routes) - totals[FAULTS]
            change = np.inf if change > 0 and totals[FAULTS] == 0 else change
        if change > allowed:
            exchange(graph, routes)
            settle(routes, routes.saved, routes.quickest)
            continue
        settle(routes, routes.quickest, routes.saved)
        for number in range(drafts(routes)):
            for figure in range(len(SPENT)):
                route, spent = routes.drafted[number], walk.spend[draft + number, figure]
                totals[figure] += spent - walk.spend[route, figure]
                walk.spend[route, figure] = spent
        totals[RIDER_TICKS if is_timed else FAULTS] += change
        excess, uphill = new_excess, uphill + (change + priced > temperature / 100)
        if is_timed:
            _record(routes, walk, records)
    return tried, uphill


@inlined
def _faults(graph: DesignGraph, routes: RouteSet) -> int:
    """Groups of stops beyond the first, and the stops that routes lack."""
    faults = count_parts(routes) - 1
    for route in range(len(routes.size) - 2):
        faults += max(graph.min_stops - routes.size[route], 0)
    return faults


@inlined
def _spend(graph: DesignGraph, routes: RouteSet, walk: Walk, row: int) -> None:
    minutes = kwh = 0.0
    for at in range(1, routes.size[row]):
        start, end = routes.stops[row, at - 1], routes.stops[row, at]
        minutes, kwh = minutes + graph.spend[start, end, 0], kwh + graph.spend[start, end, 1]
    cycle_min = 2 * (minutes + max(graph.turnaround_min, graph.layover_share * minutes))
    walk.spend[row, 0], walk.spend[row, 1] = minutes, kwh
    walk.spend[row, 2] = np.ceil(cycle_min / 60 - ROUNDING_SLACK)


@inlined
def _excess(routes: RouteSet, walk: Walk) -> float:
    """With the drafts in the place of their routes, if there are any."""
    excess, draft = 0.0, len(routes.size) - 2
    for figure in range(len(SPENT)):
        spent = walk.totals[figure]
        for number in range(drafts(routes) if routes.drafted[0] >= 0 else 0):
            spent += walk.spend[draft + number, figure] - walk.spend[routes.drafted[number], figure]
        if spent > walk.limits[figure] * (1 + TOLERANCE / 2):
            excess += walk.weights[figure] * (spent - walk.limits[figure])
    return excess


@inlined
def _record(routes: RouteSet, walk: Walk, records: Records) -> None:
    for figure in range(len(SPENT)):
        if walk.totals[figure] > records.limits[figure] * (1 + TOLERANCE / 2):
            return
    spent, ticks = walk.totals[records.figure], walk.totals[RIDER_TICKS]
    # Bands are narrowest where little is spent, as the front is steepest there.
    share = math.sqrt(min(max(spent / records.most_spent, 0.0), 1.0))
    band = int(share * (len(records.points) - 1))
    kept_spent, kept_ticks = records.points[band, 0], records.points[band, 1]
    if ticks < kept_ticks or (ticks == kept_ticks and spent < kept_spent):
        records.points[band, 0], records.points[band, 1] = spent, ticks
        for route in range(len(routes.size) - 2):
            records.size[band, route] = routes.size[route]
            for at in range(routes.size[route]):
                records.stops[band, route, at] = routes.stops[route, at]

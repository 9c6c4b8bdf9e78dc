"""The rider-routing LP of one line concept, compiled for the annealer's inner loop.

    min  sum of minutes[p] x[p] + overload_min x sum of overload[h]
    s.t. the paths p of each trip carry its riders,  load[h] - overload[h] <= places[h] on hop h

This is the primal simplex with generalised upper bounds (Dantzig and Van Slyke 1967). Each trip
keeps one key path outside the basis, so the basis has only a slot per hop. A slot holds a hop's
slack, its overload, or a path, whose column is the difference from its trip's key. Entering paths
are shortest paths under the hops' prices, and every round of them gives a Lagrangian lower bound,
so a poor concept is usually dismissed before the first pivot.

Its figures only guide the search. Plans are scored by the evaluator.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lineplan.energy.physics import Floats

Ints = NDArray[np.int64]

SLACK, OVERLOAD = -1, -2  # owners of a slot that are no trip
EPSILON = 1e-7
MOST_ROUNDS = 200


class Hops(NamedTuple):
    """The hops between served stops, line by line and direction by direction."""

    start: Ints
    end: Ints
    last: Ints  # the last hop that a rider reaches without changing
    minutes: Floats
    places: Floats


class Trips(NamedTuple):
    origin: Ints
    destination: Ints
    riders: Floats
    stops: int
    transfer_min: float


class Rides(NamedTuple):
    """By two stops: the cheapest single ride, its first and last hop, and the cheapest path."""

    cost: Floats
    first: Ints
    last: Ints
    distance: Floats


class Basis(NamedTuple):
    """`paths` has a row per trip (its key), then one per slot, then one for the entering path.

    A row is the number of rides, followed by each one's first and last hop.
    """

    paths: Ints
    owner: Ints
    value: Floats
    inverse: Floats
    key_value: Floats
    column: Floats  # the entering column in terms of the basis
    key_rate: Floats  # how fast each key shrinks as it enters; 0 between pivots


@njit(cache=True, nogil=True)
def route(
    hops: Hops, trips: Trips, prices: Floats, overload_min: float, cutoff_min: float
) -> tuple[float, float]:
    """The LP's value and total overload. `prices` go in as a guess and come out as the duals.

    Once the value is known to exceed `cutoff_min`, a lower bound is returned with overload -1.
    """
    n, m, count = trips.stops, len(prices), len(trips.riders)
    rides = Rides(
        np.empty((n, n)), np.empty((n, n), np.int64), np.empty((n, n), np.int64), np.empty((n, n))
    )
    bound = _price_rides(hops, trips, prices, rides)
    if bound > cutoff_min or bound == np.inf:
        return bound, -1.0

    paths = np.empty((count + m + 1, 2 * n + 1), np.int64)
    basis = Basis(
        paths,
        np.empty(m, np.int64),
        np.empty(m),
        np.zeros((m, m)),
        trips.riders.copy(),
        np.empty(m),
        np.zeros(count),
    )
    value = _start(hops, trips, rides, basis, prices, overload_min)
    for _ in range(MOST_ROUNDS):
        value += _enter_slacks(basis, prices, overload_min)
        bound = _price_rides(hops, trips, prices, rides)
        if bound > cutoff_min:
            return bound, -1.0
        if bound > value - EPSILON * value:
            break
        value += _enter_paths(hops, trips, rides, basis, prices)
    overload = 0.0
    for slot in range(m):
        if basis.owner[slot] == OVERLOAD:
            overload += basis.value[slot]
    return value, overload


@njit(cache=True, nogil=True)
def _price_rides(hops: Hops, trips: Trips, prices: Floats, rides: Rides) -> float:
    """Fill in `rides` under these prices, and return the Lagrangian bound."""
    n, cost, distance, bound = trips.stops, rides.cost, rides.distance, 0.0
    cost.fill(np.inf)
    for first in range(len(prices)):
        bound -= prices[first] * hops.places[first]
        ride, start = trips.transfer_min, hops.start[first]
        for last in range(first, hops.last[first] + 1):
            ride += hops.minutes[last] + prices[last]
            end = hops.end[last]
            if ride < cost[start, end] and start != end:
                cost[start, end], rides.first[start, end], rides.last[start, end] = (
                    ride,
                    first,
                    last,
                )
    for i in range(n):
        for j in range(n):
            distance[i, j] = 0.0 if i == j else cost[i, j]
    for via in range(n):
        onward = distance[via]
        for i in range(n):
            row, to_via = distance[i], distance[i, via]
            if i != via and to_via < np.inf:
                for j in range(n):
                    row[j] = min(row[j], to_via + onward[j])
    for t in range(len(trips.riders)):
        least = distance[trips.origin[t], trips.destination[t]] - trips.transfer_min
        bound += trips.riders[t] * least
    return bound


@njit(cache=True, nogil=True)
def _trace(rides: Rides, stop: int, destination: int, paths: Ints, row: int) -> None:
    """Write the cheapest path into a row of `paths`."""
    size = 0
    while stop != destination and size + 2 < paths.shape[1]:
        change, least = destination, rides.cost[stop, destination]
        if least > rides.distance[stop, destination]:
            for via in range(len(rides.cost)):
                cost = rides.cost[stop, via] + rides.distance[via, destination]
                if cost < least:
                    change, least = via, cost
        paths[row, size + 1] = rides.first[stop, change]
        paths[row, size + 2] = rides.last[stop, change]
        stop, size = change, size + 2
    paths[row, 0] = size // 2


@njit(cache=True, nogil=True)
def _cost(paths: Ints, row: int, minutes: Floats, prices: Floats, transfer_min: float) -> float:
    """A path's priced minutes, with a penalty for every boarding."""
    cost = paths[row, 0] * transfer_min
    for ride in range(paths[row, 0]):
        for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
            cost += minutes[hop] + prices[hop]
    return float(cost)


@njit(cache=True, nogil=True)
def _start(
    hops: Hops, trips: Trips, rides: Rides, basis: Basis, prices: Floats, overload_min: float
) -> float:
    """Put every trip on its cheapest path and every slot on slack or overload. Returns the value."""
    paths, spare, value = basis.paths, hops.places.copy(), 0.0
    for t in range(len(trips.riders)):
        _trace(rides, trips.origin[t], trips.destination[t], paths, t)
        value += trips.riders[t] * trips.transfer_min * (paths[t, 0] - 1)
        for ride in range(paths[t, 0]):
            for hop in range(paths[t, 2 * ride + 1], paths[t, 2 * ride + 2] + 1):
                spare[hop] -= trips.riders[t]
                value += trips.riders[t] * hops.minutes[hop]
    for hop in range(len(prices)):
        fits = spare[hop] >= 0
        basis.owner[hop] = SLACK if fits else OVERLOAD
        basis.inverse[hop, hop] = 1.0 if fits else -1.0
        basis.value[hop] = abs(spare[hop])
        prices[hop] = 0.0 if fits else overload_min
        value += prices[hop] * basis.value[hop]
    return value


@njit(cache=True, nogil=True)
def _enter_slacks(basis: Basis, prices: Floats, overload_min: float) -> float:
    """Pivot until every price lies between 0 and `overload_min`. Returns the value's change."""
    change = 0.0
    for _ in range(10 * len(prices)):
        worst, reduced = -1, -EPSILON
        for hop in range(len(prices)):
            if min(prices[hop], overload_min - prices[hop]) < reduced:
                worst, reduced = hop, min(prices[hop], overload_min - prices[hop])
        if worst < 0:
            break
        owner, sign = (SLACK, 1.0) if prices[worst] < 0 else (OVERLOAD, -1.0)
        for slot in range(len(prices)):
            basis.column[slot] = sign * basis.inverse[worst, slot]
        change += _pivot(basis, prices, owner, reduced)
    for hop in range(len(prices)):
        prices[hop] = min(max(prices[hop], 0.0), overload_min)
    return change


@njit(cache=True, nogil=True)
def _enter_paths(hops: Hops, trips: Trips, rides: Rides, basis: Basis, prices: Floats) -> float:
    """Pivot on each trip's cheapest path, if it still gains. Returns the value's change."""
    paths, entering, change = basis.paths, len(basis.paths) - 1, 0.0
    for t in range(len(trips.riders)):
        key_min = _cost(paths, t, hops.minutes, prices, trips.transfer_min)
        if rides.distance[trips.origin[t], trips.destination[t]] > key_min - EPSILON:
            continue
        _trace(rides, trips.origin[t], trips.destination[t], paths, entering)
        reduced = _cost(paths, entering, hops.minutes, prices, trips.transfer_min) - key_min
        if reduced < -EPSILON:
            basis.column.fill(0.0)
            for row, sign in ((entering, 1.0), (t, -1.0)):
                for ride in range(paths[row, 0]):
                    for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
                        _add(basis.column, sign, basis.inverse[hop])
            change += _pivot(basis, prices, t, reduced)
    return change


@njit(cache=True, nogil=True)
def _add(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] += factor * source[at]


@njit(cache=True, nogil=True)
def _pivot(basis: Basis, prices: Floats, entering_owner: int, reduced: float) -> float:
    """Bring `basis.column` in. Returns the value's change. `inverse` is indexed [hop, slot]."""
    paths, owner, value, inverse, key_value, column, key_rate = basis
    m, count, entering = len(prices), len(key_value), len(paths) - 1

    if entering_owner >= 0:
        key_rate[entering_owner] = 1.0
    for slot in range(m):
        if owner[slot] >= 0:
            key_rate[owner[slot]] -= column[slot]
    step, leaving, key_leaves = np.inf, -1, False
    for slot in range(m + 1):
        t = owner[slot] if slot < m else entering_owner
        if slot < m and column[slot] > EPSILON and value[slot] < step * column[slot]:
            step, leaving, key_leaves = value[slot] / column[slot], slot, False
        if t >= 0 and key_rate[t] > EPSILON and key_value[t] < step * key_rate[t]:
            step, leaving, key_leaves = key_value[t] / key_rate[t], slot, True
    step = max(step, 0.0) if leaving >= 0 else 0.0
    trip = entering_owner if leaving == m else owner[leaving]
    leaving_rate = key_rate[trip] if key_leaves else column[leaving]
    _add(value, -step, column)
    for slot in range(m + 1):
        t = owner[slot] if slot < m else entering_owner
        if t >= 0:
            key_value[t] -= step * key_rate[t]
            key_rate[t] = 0.0
    if leaving < 0:
        return 0.0

    if key_leaves:
        # Another path of the trip becomes its key: one from a slot if it has any, else the new one.
        for slot in range(m):
            if owner[slot] == trip:
                leaving = slot
        _copy_path(paths, count + leaving, trip)
        key_value[trip] = step if leaving == m else value[leaving]
        if leaving == m:
            return step * reduced
        for slot in range(m):
            if owner[slot] == trip and slot != leaving:
                for hop in range(m):
                    inverse[hop, leaving] += inverse[hop, slot]
        for hop in range(m):
            inverse[hop, leaving] *= -1.0

    for hop in range(m):
        factor = inverse[hop, leaving] / leaving_rate
        if abs(factor) > 1e-12:
            _add(inverse[hop], -factor, column)
            prices[hop] -= reduced * factor
        inverse[hop, leaving] = factor
    owner[leaving], value[leaving] = entering_owner, step
    if entering_owner >= 0:
        _copy_path(paths, entering, count + leaving)
    return step * reduced


@njit(cache=True, nogil=True)
def _copy_path(paths: Ints, source: int, target: int) -> None:
    for at in range(2 * paths[source, 0] + 1):
        paths[target, at] = paths[source, at]

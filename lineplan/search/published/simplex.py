"""The rider-routing LP of one line concept, compiled for the annealer's inner loop.

    min  sum of minutes[p] x[p] + overload_min x sum of overload[h]
    s.t. the paths p of each trip carry its riders,  load[h] - overload[h] <= places[h] on hop h

This is the primal simplex with generalised upper bounds (Dantzig and Van Slyke 1967). Each trip
keeps one key path outside the basis, so the basis has only a slot per hop. A slot holds a hop's
slack, its overload, or a path, whose column is the difference from its trip's key. Entering paths
are shortest paths under the hops' prices, and every round of them gives a Lagrangian lower bound.
A few subgradient steps come first, which dismiss most poor concepts before the first pivot.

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
MOST_ROUNDS, SMOOTHING = 200, 0.9
ASCENT_STEPS, MOMENTUM, OVERSHOOT = 20, 0.5, 1e-3


class Hops(NamedTuple):
    """The hops between served stops, line by line and direction by direction."""

    start: Ints
    end: Ints
    last: Ints  # the last hop that a rider reaches without changing
    minutes: Floats
    places: Floats
    wait: Floats  # minutes on changing to the hop's line


class Trips(NamedTuple):
    """Where changing takes a wait, which the first boarding does not, trips start from copies of
    the stops. These are numbered on from `stops`, up to `sources`.
    """

    origin: Ints
    destination: Ints
    riders: Floats
    stops: int
    sources: int
    transfer_min: float


class Rides(NamedTuple):
    """By two stops: the cheapest single ride's first and last hop; the cheapest path's cost, and
    the stop where its first ride ends.
    """

    first: Ints
    last: Ints
    distance: Floats
    change: Ints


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
    first, last, change = (
        np.empty((trips.sources, n), np.int64),
        np.empty((trips.sources, n), np.int64),
        np.empty((trips.sources, n), np.int64),
    )
    rides = Rides(first, last, np.empty((trips.sources, n)), change)
    paths = np.empty((count + m + 1, 2 * n + 1), np.int64)
    bound = _ascend(hops, trips, rides, paths, prices, overload_min, cutoff_min)
    if bound > cutoff_min or bound == np.inf:
        return bound, -1.0

    basis = Basis(
        paths,
        np.empty(m, np.int64),
        np.empty(m),
        np.zeros((m, m)),
        trips.riders.copy(),
        np.empty(m),
        np.zeros(count),
    )
    centre, trial, smoothing = prices.copy(), prices.copy(), SMOOTHING
    value = _start(hops, trips, rides, basis, prices, overload_min)
    for _ in range(MOST_ROUNDS):
        value += _enter_slacks(basis, prices, overload_min)
        # The basis's prices swing wildly, so paths are sought near the best prices yet (Wentges).
        for hop in range(m):
            trial[hop] = smoothing * centre[hop] + (1 - smoothing) * prices[hop]
        trial_bound = _price_rides(hops, trips, trial, rides)
        if trial_bound > bound:
            bound, centre, trial = trial_bound, trial, centre
        if bound > cutoff_min:
            return bound, -1.0
        if bound > value - EPSILON * value:
            break
        gain = -_enter_paths(hops, trips, rides, basis, prices)
        value -= gain
        smoothing = smoothing if gain > 0.1 * (value - bound) else max(smoothing - 0.3, 0.0)
    overload = 0.0
    for slot in range(m):
        if basis.owner[slot] == OVERLOAD:
            overload += basis.value[slot]
    return value, overload


@njit(cache=True, nogil=True)
def _ascend(
    hops: Hops,
    trips: Trips,
    rides: Rides,
    paths: Ints,
    prices: Floats,
    overload_min: float,
    cutoff_min: float,
) -> float:
    """Polyak's subgradient steps, aimed past the cutoff. Returns the last bound."""
    bound, excess = _price_rides(hops, trips, prices, rides), np.empty(len(prices))
    direction = np.zeros(len(prices))
    for _ in range(ASCENT_STEPS):
        if bound > cutoff_min or cutoff_min == np.inf:
            break
        _load_cheapest(hops, trips, rides, paths, excess)
        norm = 0.0
        for hop in range(len(prices)):
            direction[hop] = excess[hop] + MOMENTUM * direction[hop]
            if prices[hop] == (0.0 if direction[hop] < 0 else overload_min):
                direction[hop] = 0.0
            norm += direction[hop] ** 2
        if norm == 0:
            break
        step = (cutoff_min * (1 + OVERSHOOT) - bound) / norm
        for hop in range(len(prices)):
            prices[hop] = min(max(prices[hop] + step * direction[hop], 0.0), overload_min)
        bound = _price_rides(hops, trips, prices, rides)
    return bound


@njit(cache=True, nogil=True)
def _load_cheapest(hops: Hops, trips: Trips, rides: Rides, paths: Ints, excess: Floats) -> float:
    """Put every trip on its cheapest path. Fills in riders less places, and returns the minutes."""
    minutes = 0.0
    for hop in range(len(excess)):
        excess[hop] = -hops.places[hop]
    for t in range(len(trips.riders)):
        _trace(rides, trips.origin[t], trips.destination[t], paths, t)
        minutes += trips.riders[t] * trips.transfer_min * (paths[t, 0] - 1)
        for ride in range(paths[t, 0]):
            minutes += trips.riders[t] * hops.wait[paths[t, 2 * ride + 1]] * (ride > 0)
            for hop in range(paths[t, 2 * ride + 1], paths[t, 2 * ride + 2] + 1):
                excess[hop] += trips.riders[t]
                minutes += trips.riders[t] * hops.minutes[hop]
    return minutes


@njit(cache=True, nogil=True)
def _price_rides(hops: Hops, trips: Trips, prices: Floats, rides: Rides) -> float:
    """Fill in `rides` under these prices, and return the Lagrangian bound."""
    n, distance, change, bound = trips.stops, rides.distance, rides.change, 0.0
    for i in range(trips.sources):
        for j in range(n):
            distance[i, j], change[i, j] = 0.0 if i == j else np.inf, j
    for first in range(len(prices)):
        bound -= prices[first] * hops.places[first]
        for start in range(hops.start[first], trips.sources, n):
            ride = trips.transfer_min + hops.wait[first] * (start < n)
            for last in range(first, hops.last[first] + 1):
                ride += hops.minutes[last] + prices[last]
                end = hops.end[last]
                if ride < distance[start, end]:
                    distance[start, end] = ride
                    rides.first[start, end], rides.last[start, end] = first, last
    for via in range(n):
        for i in range(trips.sources):
            to_via, towards_via = distance[i, via], change[i, via]
            if i != via and to_via < np.inf:
                for j in range(n):
                    # Without a branch, the loop is vectorised.
                    cost = to_via + distance[via, j]
                    change[i, j] = towards_via if cost < distance[i, j] else change[i, j]
                    distance[i, j] = min(cost, distance[i, j])
    for t in range(len(trips.riders)):
        least = distance[trips.origin[t], trips.destination[t]] - trips.transfer_min
        bound += trips.riders[t] * least
    return bound


@njit(cache=True, nogil=True, inline="always")
def _trace(rides: Rides, stop: int, destination: int, paths: Ints, row: int) -> None:
    """Write the cheapest path into a row of `paths`."""
    size = 0
    while stop != destination and size + 2 < paths.shape[1]:
        change = rides.change[stop, destination]
        paths[row, size + 1] = rides.first[stop, change]
        paths[row, size + 2] = rides.last[stop, change]
        stop, size = change, size + 2
    paths[row, 0] = size // 2


@njit(cache=True, nogil=True, inline="always")
def _cost(paths: Ints, row: int, hops: Hops, prices: Floats, transfer_min: float) -> float:
    """A path's priced minutes, with a penalty for every boarding."""
    cost = paths[row, 0] * transfer_min
    for ride in range(paths[row, 0]):
        cost += hops.wait[paths[row, 2 * ride + 1]] * (ride > 0)
        for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
            cost += hops.minutes[hop] + prices[hop]
    return float(cost)


@njit(cache=True, nogil=True)
def _start(
    hops: Hops, trips: Trips, rides: Rides, basis: Basis, prices: Floats, overload_min: float
) -> float:
    """Key each trip's cheapest path, with slack or overload in every slot. Returns the value."""
    value = _load_cheapest(hops, trips, rides, basis.paths, basis.value)
    for hop in range(len(prices)):
        fits = basis.value[hop] <= 0
        basis.owner[hop] = SLACK if fits else OVERLOAD
        basis.inverse[hop, hop] = 1.0 if fits else -1.0
        basis.value[hop] = abs(basis.value[hop])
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
        _trace(rides, trips.origin[t], trips.destination[t], paths, entering)
        reduced = _cost(paths, entering, hops, prices, trips.transfer_min)
        reduced -= _cost(paths, t, hops, prices, trips.transfer_min)
        if reduced < -EPSILON:
            basis.column.fill(0.0)
            for row, sign in ((entering, 1.0), (t, -1.0)):
                for ride in range(paths[row, 0]):
                    for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
                        _add(basis.column, sign, basis.inverse[hop])
            change += _pivot(basis, prices, t, reduced)
    return change


@njit(cache=True, nogil=True, inline="always")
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

"""The rider-routing LP of one line concept, compiled for the annealer's inner loop.

    min  sum of minutes[p] x[p] + overload_min x sum of overload[h]
    s.t. the paths p of each trip carry its riders,  load[h] - overload[h] <= capacity[h] on hop h

This is the primal simplex with generalised upper bounds (Dantzig and Van Slyke 1967). Each trip
keeps one key path outside the basis, so the basis has only a slot per hop. A slot holds a hop's
slack, its overload, or a path, whose column is the difference from its trip's key. Entering paths
are shortest paths under the hops' prices, and every round of them gives a Lagrangian lower bound.
A few subgradient steps come first, which dismiss most poor concepts before the first pivot.

Its figures only guide the search. Plans are scored by the evaluator.
"""

from typing import NamedTuple

import numpy as np

from lineplan.core import Floats, Ints
from lineplan.models.pool.rides import (
    Hops,
    OdPairs,
    Rides,
    ascend,
    inner,
    kernel,
    load_cheapest,
    path_cost,
    price_rides,
    trace,
)

SLACK, OVERLOAD = -1, -2  # owners of a slot that are no trip
EPSILON = 1e-7
MOST_ROUNDS, SMOOTHING = 200, 0.9


class Basis(NamedTuple):
    """`paths` has a row per trip (its key), then one per slot, then one for the entering path."""

    paths: Ints
    owner: Ints
    value: Floats
    inverse: Floats
    key_value: Floats
    column: Floats  # the entering column in terms of the basis
    key_rate: Floats  # how fast each key shrinks as it enters; 0 between pivots


def route(
    hops: Hops, trips: OdPairs, prices: Floats, overload_min: float, cutoff_min: float
) -> tuple[float, float]:
    """The LP's value and total overload. `prices` go in as a guess and come out as the duals.

    Once the value is known to exceed `cutoff_min`, a lower bound is returned with overload -1.
    """
    m, count, pairs = len(prices), len(trips.riders), (trips.sources, trips.stops)
    first, last, change = np.empty((3, *pairs), np.int64)
    rides = Rides(first, last, np.empty(pairs), change)
    paths, work = np.empty((count + m + 1, 2 * trips.stops + 1), np.int64), np.zeros((2, m))
    bound = ascend(hops, trips, rides, paths, work, prices, overload_min, cutoff_min)
    if bound > cutoff_min or bound == np.inf:
        return bound, -1.0
    owner, inverse, key_value = np.empty(m, np.int64), np.zeros((m, m)), trips.riders.copy()
    basis = Basis(paths, owner, np.empty(m), inverse, key_value, np.empty(m), np.zeros(count))
    work[0] = prices
    return _solve(hops, trips, rides, basis, work, prices, bound, overload_min, cutoff_min)


@kernel
def _solve(
    hops: Hops,
    trips: OdPairs,
    rides: Rides,
    basis: Basis,
    work: Floats,
    prices: Floats,
    bound: float,
    overload_min: float,
    cutoff_min: float,
) -> tuple[float, float]:
    """`rides` and `bound` belong to the prices in the first row of `work`."""
    m, centre, trial, smoothing = len(prices), work[0], work[1], SMOOTHING
    value = _start(hops, trips, rides, basis, prices, overload_min)
    for _ in range(MOST_ROUNDS):
        value += _enter_slacks(basis, prices, overload_min)
        # The basis's prices swing wildly, so paths are sought near the best prices yet (Wentges).
        for hop in range(m):
            trial[hop] = smoothing * centre[hop] + (1 - smoothing) * prices[hop]
        trial_bound = price_rides(hops, trips, trial, rides)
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


@inner
def _start(
    hops: Hops, trips: OdPairs, rides: Rides, basis: Basis, prices: Floats, overload_min: float
) -> float:
    """Key each trip's cheapest path, with slack or overload in every slot. Returns the value."""
    value = load_cheapest(hops, trips, rides, basis.paths, basis.value)
    for hop in range(len(prices)):
        fits = basis.value[hop] <= 0
        basis.owner[hop] = SLACK if fits else OVERLOAD
        basis.inverse[hop, hop] = 1.0 if fits else -1.0
        basis.value[hop] = abs(basis.value[hop])
        prices[hop] = 0.0 if fits else overload_min
        value += prices[hop] * basis.value[hop]
    return value


@inner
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


@inner
def _enter_paths(hops: Hops, trips: OdPairs, rides: Rides, basis: Basis, prices: Floats) -> float:
    """Pivot on each trip's cheapest path, if it still gains. Returns the value's change."""
    paths, entering, change = basis.paths, len(basis.paths) - 1, 0.0
    for t in range(len(trips.riders)):
        trace(rides, trips.origin[t], trips.destination[t], paths, entering)
        at = 0
        while at < 2 * paths[t, 0] and paths[t, at] == paths[entering, at]:
            at += 1
        if paths[t, at] == paths[entering, at]:  # the key already is the cheapest, as for most
            continue
        reduced = path_cost(paths, entering, hops, prices, trips.transfer_min)
        reduced -= path_cost(paths, t, hops, prices, trips.transfer_min)
        if reduced < -EPSILON:
            for slot in range(len(prices)):
                basis.column[slot] = 0.0
            for row, sign in ((entering, 1.0), (t, -1.0)):
                for ride in range(paths[row, 0]):
                    for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
                        _add(basis.column, sign, basis.inverse[hop])
            change += _pivot(basis, prices, t, reduced)
    return change


@inner
def _add(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] += factor * source[at]


@inner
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


@inner
def _copy_path(paths: Ints, source: int, target: int) -> None:
    for at in range(2 * paths[source, 0] + 1):
        paths[target, at] = paths[source, at]

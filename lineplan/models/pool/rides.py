"""Riders' cheapest paths when hops have prices, and the Lagrangian bound that these give.

A path is a row of `paths`: the number of its rides, followed by each one's first and last hop.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from lineplan.core import Floats, Ints
from lineplan.core.compiled import compiled

ASCENT_STEPS, MOMENTUM, OVERSHOOT = 20, 0.5, 1e-3

# A first run waits for the compiler, so it gets little to do: compiled code allocates nothing and
# counts no references, and only a kernel can be called from Python.
_LEAN: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
kernel = compiled(**_LEAN)
inner = njit(no_cpython_wrapper=True, **_LEAN)


class Hops(NamedTuple):
    """The hops between served stops, line by line and direction by direction."""

    start: Ints
    end: Ints
    last: Ints  # the last hop that a rider reaches without changing
    minutes: Floats
    capacity: Floats
    wait: Floats  # minutes on changing to the hop's line


class OdPairs(NamedTuple):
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


@kernel
def ascend(
    hops: Hops,
    trips: OdPairs,
    rides: Rides,
    paths: Ints,
    work: Floats,
    prices: Floats,
    overload_min: float,
    cutoff_min: float,
) -> float:
    """Polyak's subgradient steps, aimed past the cutoff. Returns the last bound.

    `work` is two rows of zeros, with a column per hop.
    """
    bound, excess, direction = price_rides(hops, trips, prices, rides), work[0], work[1]
    for _ in range(ASCENT_STEPS):
        if bound > cutoff_min or cutoff_min == np.inf:
            break
        load_cheapest(hops, trips, rides, paths, excess)
        norm = 0.0
        for hop in range(len(prices)):
            direction[hop] = excess[hop] + MOMENTUM * direction[hop]
            if prices[hop] == (0.0 if direction[hop] < 0 else overload_min):
                direction[hop] = 0.0
            norm += direction[hop] * direction[hop]
        if norm == 0:
            break
        step = (cutoff_min * (1 + OVERSHOOT) - bound) / norm
        for hop in range(len(prices)):
            prices[hop] = min(max(prices[hop] + step * direction[hop], 0.0), overload_min)
        bound = price_rides(hops, trips, prices, rides)
    return bound


@inner
def load_cheapest(hops: Hops, trips: OdPairs, rides: Rides, paths: Ints, excess: Floats) -> float:
    """Put every trip on its cheapest path. Fills in riders less capacity; returns the minutes."""
    minutes, on_board = 0.0, 0.0
    for hop in range(len(excess)):
        excess[hop] = 0.0
    # At first, `excess` holds by how much a hop's load differs from that of the hop before.
    for t in range(len(trips.riders)):
        trace(rides, trips.origin[t], trips.destination[t], paths, t)
        for ride in range(paths[t, 0]):
            first, after = paths[t, 2 * ride + 1], paths[t, 2 * ride + 2] + 1
            minutes += trips.riders[t] * (trips.transfer_min + hops.wait[first]) * (ride > 0)
            excess[first] += trips.riders[t]
            if after < len(excess):
                excess[after] -= trips.riders[t]
    for hop in range(len(excess)):
        on_board += excess[hop]
        minutes += on_board * hops.minutes[hop]
        excess[hop] = on_board - hops.capacity[hop]
    return minutes


@inner
def price_rides(hops: Hops, trips: OdPairs, prices: Floats, rides: Rides) -> float:
    """Fill in `rides` under these prices, and return the Lagrangian bound."""
    n, distance, change, bound = trips.stops, rides.distance, rides.change, 0.0
    for i in range(trips.sources):
        for j in range(n):
            distance[i, j], change[i, j] = 0.0 if i == j else np.inf, j
    for first in range(len(prices)):
        bound -= prices[first] * hops.capacity[first]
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


@inner
def trace(rides: Rides, stop: int, destination: int, paths: Ints, row: int) -> None:
    """Write the cheapest path into a row of `paths`."""
    size = 0
    while stop != destination and size + 2 < paths.shape[1]:
        change = rides.change[stop, destination]
        paths[row, size + 1] = rides.first[stop, change]
        paths[row, size + 2] = rides.last[stop, change]
        stop, size = change, size + 2
    paths[row, 0] = size // 2


@inner
def path_cost(paths: Ints, row: int, hops: Hops, prices: Floats, transfer_min: float) -> float:
    """A path's priced minutes, with a penalty for every boarding."""
    cost = paths[row, 0] * transfer_min
    for ride in range(paths[row, 0]):
        cost += hops.wait[paths[row, 2 * ride + 1]] * (ride > 0)
        for hop in range(paths[row, 2 * ride + 1], paths[row, 2 * ride + 2] + 1):
            cost += hops.minutes[hop] + prices[hop]
    return float(cost)

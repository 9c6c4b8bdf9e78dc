"""The riders' side of the Lagrangian bound, compiled. Arrays by two indices are [origin, hop]."""

from typing import NamedTuple

import numpy as np
from numba import njit

from lineplan.energy.physics import Floats
from lineplan.evaluation.published.quickest import Ints, Ways


class Menus(NamedTuple):
    """The options of line c are those from `first[c]` up to `first[c + 1]`, by rising frequency."""

    first: Ints
    transfer_min: Floats  # penalty and wait


class LastRides(NamedTuple):
    """The cheapest routes whose last ride ends with a hop, and the hop where that ride begins.

    `direct` routes are one ride. `changing` routes have more, and lack their last transfer's time.
    `tree` gives [origin, stop] the first and last hop of the last ride of its cheapest route.
    """

    direct: Floats
    direct_from: Ints
    changing: Floats
    changing_from: Ints
    tree: Ints


def new_last_rides(stops: int, hops: int) -> LastRides:
    cost, hop = np.empty((2, stops, hops)), np.zeros((2, stops, hops), np.int64)
    return LastRides(cost[0], hop[0], cost[1], hop[1], np.zeros((stops, stops, 2), np.int64))


@njit(cache=True, nogil=True)
def find_last_rides(ways: Ways, menus: Menus, hop_cost: Floats, rides: LastRides) -> None:
    """Earlier transfers are taken at their line's highest frequency."""
    stops = len(rides.tree)
    cost = np.empty(stops)
    for o in range(stops):
        cost[:] = np.inf
        cost[o], improved = 0.0, True
        while improved:
            improved = False
            for way in range(len(ways.line)):
                transfer_min = menus.transfer_min[menus.first[ways.line[way] + 1] - 1]
                direct, direct_from, changing, changing_from = np.inf, 0, np.inf, 0
                for hop in range(ways.first[way], ways.first[way + 1]):
                    start, end = ways.start[hop], ways.end[hop]
                    if start == o:
                        direct, direct_from = 0.0, hop
                    elif cost[start] < changing:
                        changing, changing_from = cost[start], hop
                    direct, changing = direct + hop_cost[hop], changing + hop_cost[hop]
                    rides.direct[o, hop], rides.direct_from[o, hop] = direct, direct_from
                    rides.changing[o, hop], rides.changing_from[o, hop] = changing, changing_from
                    least = min(direct, changing + transfer_min)
                    if least < cost[end]:
                        cost[end], improved = least, True
                        rides.tree[o, end, 0] = direct_from if least == direct else changing_from
                        rides.tree[o, end, 1] = hop


@njit(cache=True, nogil=True)
def surplus(ways: Ways, menus: Menus, rides: LastRides, riders: Floats, worth: Floats) -> Floats:
    """By option: the sum of riders x (their trip's worth - its cost), where that is a gain."""
    total = np.zeros(len(menus.transfer_min))
    for way in range(len(ways.line)):
        options = slice(menus.first[ways.line[way]], menus.first[ways.line[way] + 1])
        own, transfer_min = total[options], menus.transfer_min[options]
        for o in range(len(riders)):
            for hop in range(ways.first[way], ways.first[way + 1]):
                count, value = riders[o, ways.end[hop]], worth[o, ways.end[hop]]
                direct, changing = value - rides.direct[o, hop], value - rides.changing[o, hop]
                if count > 0 and max(direct, changing - transfer_min[-1]) > 0:
                    direct = max(direct, 0.0)
                    for at in range(len(own)):
                        own[at] += count * max(direct, changing - transfer_min[at])
    return total


@njit(cache=True, nogil=True)
def take_up(
    ways: Ways, menus: Menus, rides: LastRides, riders: Floats, worth: Floats, picks: Floats
) -> tuple[Floats, Floats]:
    """Each trip takes every picked option that gains it anything.

    Returns how many times over each trip is then carried, and the riders on each hop.
    """
    carried, steps = np.zeros(riders.shape), np.zeros(len(ways.start) + 1)
    brought = np.zeros(riders.shape)  # riders who must reach the stop of their last transfer
    for way in range(len(ways.line)):
        for option in range(menus.first[ways.line[way]], menus.first[ways.line[way] + 1]):
            for o in range(len(riders) if picks[option] > 0 else 0):
                for hop in range(ways.first[way], ways.first[way + 1]):
                    end, direct = ways.end[hop], rides.direct[o, hop]
                    changing = rides.changing[o, hop] + menus.transfer_min[option]
                    if riders[o, end] > 0 and min(direct, changing) < worth[o, end]:
                        count, first = picks[option] * riders[o, end], rides.direct_from[o, hop]
                        if changing < direct:
                            first = rides.changing_from[o, hop]
                            brought[o, ways.start[first]] += count
                        carried[o, end] += picks[option]
                        steps[first] += count
                        steps[hop + 1] -= count
    for o in range(len(riders)):
        for end in range(len(riders)):
            stop = end
            while brought[o, end] > 0 and stop != o:
                steps[rides.tree[o, stop, 0]] += brought[o, end]
                steps[rides.tree[o, stop, 1] + 1] -= brought[o, end]
                stop = ways.start[rides.tree[o, stop, 0]]
    return carried, np.cumsum(steps[:-1])

"""A lower bound on travel time for networks whose LP relaxation is too large to solve.

It relaxes a model with the linking constraints (10) for every frequency,

    share of a trip whose last ride is on line l at frequency f  <=  picks[l, f],

which also makes that share wait for f. Two kinds of row get a price: that a trip is carried (its
`worth`), and capacity (8). For any prices, riders x worth less the most that a valid plan (1)-(6)
can gain from them is a bound, and that is a small LP. Subgradient steps improve the prices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lineplan.assignment.quickest import Ways
from lineplan.core import Floats, Ints
from lineplan.core.compiled import compiled
from lineplan.core.deadline import Deadline
from lineplan.models.frequency.formulation import build_valid_plans
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.selfish_frequencies import ways_in
from lineplan.optimize.archive import LowerBound, Target
from lineplan.solver.highs import LinearProgram
from lineplan.solver.program import Program, pyomo_lock

# The first steps in a trip's worth and in a hop's price, as shares of a transfer's time.
WORTH_STEP, PRICE_STEP = 0.02, 0.002
# Steps shrink by this factor after a round that gains less than STALLED, until they are tiny.
ROUND_STEPS, STALLED, SHRINK, SMALLEST = 50, 2e-4, 0.6, 0.02
MOMENTUM, MEMORY = 0.7, 0.98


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


@compiled()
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


@compiled()
def surplus(ways: Ways, menus: Menus, rides: LastRides, riders: Floats, worth: Floats) -> Floats:
    """By option: the sum of riders x (their trip's worth - its cost), where that is a gain."""
    total = np.zeros(len(menus.transfer_min))
    for way in range(len(ways.line)):
        options = slice(menus.first[ways.line[way]], menus.first[ways.line[way] + 1])
        option_min, transfer_min = total[options], menus.transfer_min[options]
        for o in range(len(riders)):
            for hop in range(ways.first[way], ways.first[way + 1]):
                count, value = riders[o, ways.end[hop]], worth[o, ways.end[hop]]
                direct, changing = value - rides.direct[o, hop], value - rides.changing[o, hop]
                if count > 0 and max(direct, changing - transfer_min[-1]) > 0:
                    direct = max(direct, 0.0)
                    for at in range(len(option_min)):
                        option_min[at] += count * max(direct, changing - transfer_min[at])
    return total


@compiled()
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


class _Ascent:
    """Adam's steps (Kingma and Ba 2015): each price moves at its own pace, whatever its scale."""

    def __init__(self, values: Floats, step: float) -> None:
        self.values, self._step = values, step
        self._mean, self._square = np.zeros((2, *values.shape))
        self._weight = 0.0

    def move(self, slope: Floats, pace: float) -> None:
        self._mean += (1 - MOMENTUM) * (slope - self._mean)
        self._square += (1 - MEMORY) * (slope**2 - self._square)
        self._weight += (1 - MEMORY) * (1 - self._weight)
        direction = self._mean / np.sqrt(self._square / self._weight + 1e-12)
        self.values = np.maximum(self.values + pace * self._step * direction, 0)


class Lagrangian:
    """Keeps its prices from one target to the next. For one thread at a time.

    `picks` is the mean of the last rounds' plans, by option: an estimate of the LP's solution.
    """

    def __init__(self, pool: Pool) -> None:
        with pyomo_lock():
            m = build_valid_plans(pool)
            self._program = Program(m)
        self._columns = np.array([self._program.column(pick) for pick in m.picks.values()])
        self._riders, self._ways = pool.riders, ways_in(pool)
        self._line, frequency = (np.array(side) for side in zip(*m.picks, strict=True))
        first = np.searchsorted(self._line, range(len(pool.candidates) + 1))
        penalty_min = pool.problem.settings.transfer_penalty_min
        self._menus = Menus(first, penalty_min + pool.hourly_wait_min / frequency)
        capacity = np.array([line.vehicle.capacity for line in pool.candidates])
        self._capacity = capacity[self._line] * frequency
        self._line_of_hop = np.repeat(self._ways.line, np.diff(self._ways.first))
        self._rides = new_last_rides(len(pool.riders), len(self._ways.start))

        scale_min = max(float(self._menus.transfer_min.mean()), float(self._ways.minutes.mean()))
        quickest_min = np.where(pool.riders > 0, pool.quickest_min, 0)
        self._worth = _Ascent(quickest_min, WORTH_STEP * scale_min)
        self._prices = _Ascent(np.zeros(len(self._ways.start)), PRICE_STEP * scale_min)
        self.picks = np.zeros(len(frequency))

    def lower_bounds(self, target: Target, deadline: Deadline) -> Iterator[LowerBound]:
        """Ever better lower bounds on travel time, until they stop rising or time is up."""
        plans = LinearProgram(self._program.matrices(None, target.limits))
        best, pace, reached = LowerBound(target, 0.0), 1.0, 0.0
        while pace > SMALLEST and not deadline.is_over():
            for _ in range(ROUND_STEPS):
                if (lower_bound := self._step(plans, target, pace)) is None:
                    return
                best = max(best, lower_bound, key=lambda bound: bound.value)
                latest = lower_bound.value
            yield best
            pace *= SHRINK if latest < reached * (1 + STALLED) else 1
            reached = latest

    def _step(self, plans: LinearProgram, target: Target, pace: float) -> LowerBound | None:
        """None if no valid plan is within the target's limits."""
        worth, prices = self._worth.values, self._prices.values
        find_last_rides(self._ways, self._menus, self._ways.minutes + prices, self._rides)
        offers = (self._ways, self._menus, self._rides, self._riders, worth)
        costs = np.zeros(len(self._program.variables))
        capacity_price = np.bincount(self._line_of_hop, prices)[self._line]
        costs[self._columns] = -surplus(*offers) - self._capacity * capacity_price
        plans.set_costs(costs)
        if (optimum := plans.solve()) is None:
            return None
        picks = optimum.values[self._columns]
        carried, loads = take_up(*offers, picks)
        capacity = np.bincount(self._line, self._capacity * picks)[self._line_of_hop]
        self._worth.move((1 - carried) * (self._riders > 0), pace)
        self._prices.move(loads - capacity, pace)
        self.picks += (1 - MEMORY) * (picks - self.picks)
        duals = optimum.duals[self._program.matrix.shape[0] :].tolist()
        value = float((self._riders * worth).sum()) + optimum.objective
        return LowerBound(target, value, dict(zip(target.limits, duals, strict=True)))

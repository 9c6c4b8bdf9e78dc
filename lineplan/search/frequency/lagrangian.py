"""A lower bound on travel time for networks whose LP relaxation is too large to solve.

It relaxes a model with the linking constraints (10) for every frequency,

    share of a trip whose last ride is on line l at frequency f  <=  picks[l, f],

which also makes that share wait for f. Two kinds of row get a price: that a trip is carried (its
`worth`), and capacity (8). For any prices, riders x worth less the most that a valid plan (1)-(6)
can gain from them is a bound, and that is a small LP. Subgradient steps improve the prices.
"""

from collections.abc import Iterator

import numpy as np

from lineplan.energy.physics import Floats
from lineplan.models.frequency import build_valid_plans
from lineplan.models.pool import Pool
from lineplan.models.selfish_frequencies import ways_in
from lineplan.search.frequency.last_rides import (
    Menus,
    find_last_rides,
    new_last_rides,
    surplus,
    take_up,
)
from lineplan.search.published.archive import Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import PYOMO
from lineplan.solver.linear import LinearProgram
from lineplan.solver.program import Program

# The first steps in a trip's worth and in a hop's price, as shares of a transfer's time.
WORTH_STEP, PRICE_STEP = 0.02, 0.002
# Steps shrink by this factor after a round that gains less than STALLED, until they are tiny.
ROUND_STEPS, STALLED, SHRINK, SMALLEST = 50, 2e-4, 0.6, 0.02
MOMENTUM, MEMORY = 0.7, 0.98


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
    """Keeps its prices from one goal to the next. For one thread at a time.

    `picks` is the mean of the last rounds' plans, by option: an estimate of the LP's solution.
    """

    def __init__(self, pool: Pool) -> None:
        with PYOMO:
            m = build_valid_plans(pool)
            self._program = Program(m)
        self._columns = np.array([self._program.column(pick) for pick in m.picks.values()])
        self._riders, self._ways = pool.riders, ways_in(pool)
        self._line, frequency = (np.array(side) for side in zip(*m.picks, strict=True))
        first = np.searchsorted(self._line, range(len(pool.candidates) + 1))
        penalty_min = pool.problem.settings.transfer_penalty_min
        self._menus = Menus(first, penalty_min + pool.hourly_wait_min / frequency)
        capacity = np.array([line.vehicle.capacity for line in pool.candidates])
        self._places = capacity[self._line] * frequency
        self._line_of_hop = np.repeat(self._ways.line, np.diff(self._ways.first))
        self._rides = new_last_rides(len(pool.riders), len(self._ways.start))

        scale_min = max(float(self._menus.transfer_min.mean()), float(self._ways.minutes.mean()))
        quickest_min = np.where(pool.riders > 0, pool.quickest_min, 0)
        self._worth = _Ascent(quickest_min, WORTH_STEP * scale_min)
        self._prices = _Ascent(np.zeros(len(self._ways.start)), PRICE_STEP * scale_min)
        self.picks = np.zeros(len(frequency))

    def floors(self, goal: Goal, clock: Clock) -> Iterator[Floor]:
        """Ever better floors on travel time, until they stop rising or time is up."""
        plans = LinearProgram(self._program.matrices(None, goal.limits))
        best, pace, reached = Floor(goal, 0.0), 1.0, 0.0
        while pace > SMALLEST and not clock.is_over():
            for _ in range(ROUND_STEPS):
                if (floor := self._step(plans, goal, pace)) is None:
                    return
                best, latest = max(best, floor, key=lambda own: own.value), floor.value
            yield best
            pace *= SHRINK if latest < reached * (1 + STALLED) else 1
            reached = latest

    def _step(self, plans: LinearProgram, goal: Goal, pace: float) -> Floor | None:
        """None if no valid plan is within the goal's limits."""
        worth, prices = self._worth.values, self._prices.values
        find_last_rides(self._ways, self._menus, self._ways.minutes + prices, self._rides)
        offers = (self._ways, self._menus, self._rides, self._riders, worth)
        costs = np.zeros(len(self._program.variables))
        place_price = np.bincount(self._line_of_hop, prices)[self._line]
        costs[self._columns] = -surplus(*offers) - self._places * place_price
        plans.set_costs(costs)
        if (optimum := plans.solve()) is None:
            return None
        picks = optimum.values[self._columns]
        carried, loads = take_up(*offers, picks)
        places = np.bincount(self._line, self._places * picks)[self._line_of_hop]
        self._worth.move((1 - carried) * (self._riders > 0), pace)
        self._prices.move(loads - places, pace)
        self.picks += (1 - MEMORY) * (picks - self.picks)
        duals = optimum.duals[self._program.matrix.shape[0] :].tolist()
        value = float((self._riders * worth).sum()) + optimum.objective
        return Floor(goal, value, dict(zip(goal.limits, duals, strict=True)))

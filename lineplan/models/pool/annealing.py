"""Simulated annealing over frequencies and stopping patterns, with riders routed optimally.

Good plans fill their vehicles and spend all they may, so the way between two of them leads over
plans that are slightly overloaded or over a limit. Both are allowed, at a price.
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from random import Random

import numpy as np

from lineplan.core import Floats
from lineplan.core.deadline import Deadline
from lineplan.evaluation.operating_limits import TOLERANCE
from lineplan.models.pool.candidates import Concept, Pool
from lineplan.models.pool.estimate import (
    MOST_REMEMBERED,
    Estimator,
    LineChoice,
    State,
    concept_of,
    state_of,
)
from lineplan.models.pool.moves import Change, Moves
from lineplan.models.pool.operating_limits import counted_lines
from lineplan.optimize.archive import SPENDING, TRAVEL_TIME, Target

# The first temperature as a share of the travel time, and the last as a share of the first.
HOT, COOLED = 3e-3, 0.04
# With time for fewer moves than this per line and stop, a cooling starts that much colder:
# it could not repair what the heat undoes.
SWEEPS = 100
# Each cooling is this many times longer than the one before, so a good plan comes early.
FIRST_COOLING_S, GROWTH, LONGEST_COOLING_S = 1.0, 2.0, 8.0
# Prices are adjusted after this many moves, or sooner if they are slow.
BATCH_MOVES, BATCH_S = 20, 0.05
# Offers go through the evaluator, which may take no more than this share of the time.
OFFER_EVERY_S, OFFER_SHARE = 0.3, 0.1
PRICE_STEP = 1.07
# At first, 1% over a limit is as bad as this many percent of travel time.
ELASTICITY = 0.15
# Any excess counts as this share more, or a hair over the limit would drive its price sky-high.
LEAST_EXCESS = 2e-3
# A rider too many on a hop costs this many mean trips.
OVERLOAD_TRIPS = 1.5
# Within its limit, energy has this share of that first price, to break ties.
THRIFT = 1e-5
# When spending is the objective, its price is this multiple of the first, ...
LOW_END_THRIFT = 2.0
# ... and all prices and temperatures grow by this factor, so that travel time counts little.
LOW_END_SCALE = 6.0
NO_OVERLOAD = 1e-7
# The least price of a departure outside an operating limit, as a share of the travel time.
BREACH_SHARE = 1e-3


class Breaches:
    """For one thread."""

    def __init__(self, pool: Pool) -> None:
        self._lines, counts = pool.candidates, counted_lines(pool)
        self._incompatible = [
            lines for count, lines in counts if count.limit.kind == "incompatible"
        ]
        self._counts = [count for count, _ in counts if count.limit.kind != "incompatible"]
        self._least = np.array([count.least for count in self._counts]) - TOLERANCE
        self._most = np.array([count.most for count in self._counts]) + TOLERANCE
        self._shares: dict[tuple[int, LineChoice], Floats] = {}

    def total(self, state: State) -> float:
        """Departures too many or too few, and lines too many, summed over the limits."""
        total = 0.0
        for lines in self._incompatible:
            total += max(len({self._lines[c].line.base for c in lines if state[c].level}) - 1, 0)
        if self._counts:
            amounts = sum(self._share(c, choice) for c, choice in enumerate(state) if choice.level)
            total += np.maximum(np.maximum(self._least - amounts, amounts - self._most), 0).sum()
        return float(total)

    def _share(self, c: int, choice: LineChoice) -> Floats:
        if (c, choice) not in self._shares:
            if len(self._shares) > MOST_REMEMBERED:
                self._shares.clear()
            line = self._lines[c].line
            line = replace(line, skips=tuple(choice.skips) or line.skips)
            included = np.array([count.includes(line) for count in self._counts])
            self._shares[c, choice] = included * self._lines[c].frequencies[choice.level - 1]
        return self._shares[c, choice]


def anneal(
    pool: Pool,
    target: Target,
    start: Concept,
    deadline: Deadline,
    offer: Callable[[Concept], None],
    seed: int,
) -> None:
    """Improve on `start` until time is up, and offer the best concepts on the way."""
    walk = _Annealer(pool, target, state_of(pool, start), Random(seed))
    offered: State | None = None
    due_s, cooling_s = 0.0, FIRST_COOLING_S
    started_s, moves = time.monotonic(), 0
    while (left_s := deadline.left_s()) > 0:
        cooling_s = cooling_s if left_s > 2 * cooling_s else left_s
        cooling = deadline.at_most(cooling_s)
        while (left_s := cooling.left_s()) > 0:
            affordable = moves * cooling_s / max(time.monotonic() - started_s, 1e-9)
            hot = HOT * min(max(affordable / (SWEEPS * pool.positions), 1e-3), 1)
            moves += walk.wander(hot * COOLED ** (1 - left_s / cooling_s))
            now_s = time.monotonic()
            if now_s > due_s and walk.best is not None and walk.best is not offered:
                offer(concept_of(pool, offered := walk.best))
                due_s = now_s + max(OFFER_EVERY_S, (time.monotonic() - now_s) / OFFER_SHARE)
        walk.return_to_best()
        cooling_s = min(GROWTH * cooling_s, LONGEST_COOLING_S)
    if walk.best is not None:
        offer(concept_of(pool, walk.best))


class _Annealer:
    """Counts everything in minutes. To minimise spending instead, it makes that very dear."""

    def __init__(self, pool: Pool, target: Target, start: State, random: Random) -> None:
        with_fleet = not {"cost", "vehicles"}.isdisjoint((target.objective, *target.limits))
        self._estimator = Estimator(pool, with_fleet)
        self._moves, self._random = Moves(pool, random), random
        self._limits = [target.limits.get(name, math.inf) for name in SPENDING]
        self._most_min = target.limits.get(TRAVEL_TIME, math.inf) * (1 + 1e-9)
        self._lowest = target.objective in SPENDING
        self._figure = SPENDING.index(target.objective) if self._lowest else 0
        self.best: State | None = None
        self._best_value = math.inf

        minutes = self._estimator.routing(start, 0.0).minutes
        self._scale_min = minutes * (LOW_END_SCALE if self._lowest else 1)
        self._least_overload_min = OVERLOAD_TRIPS * self._scale_min / float(pool.riders.sum())
        self._overload_min = self._least_overload_min
        self._breaches, self._breach_min = Breaches(pool), BREACH_SHARE * self._scale_min
        self._go_to(start)
        self._first_prices = [ELASTICITY * self._scale_min / (spent or 1) for spent in self._spent]
        self._prices = list(self._first_prices)
        self._thrift = self._prices[self._figure] * (LOW_END_THRIFT if self._lowest else THRIFT)
        self._keep_if_best()

    def wander(self, temperature: float) -> int:
        """Make a batch of moves, and return how many."""
        end_s, fitted, moves = time.monotonic() + BATCH_S, False, 0
        while moves < BATCH_MOVES and (not moves or time.monotonic() < end_s):
            moves += 1
            slack_min = temperature * self._scale_min * self._random.expovariate(1)
            if change := self._moves.propose(self._state):
                self._try(change, slack_min)
            fitted = fitted or self._routing.overload <= NO_OVERLOAD
        self._adjust_prices(fitted)
        return moves

    def _adjust_prices(self, fitted: bool) -> None:
        """Raise the price of what is still broken, and lower that of the rest."""
        for at, first in enumerate(self._first_prices):
            step = PRICE_STEP if self._spent[at] > self._limits[at] else 1 / PRICE_STEP
            self._prices[at] = min(max(self._prices[at] * step, 1e-3 * first), 1e3 * first)
        breach_min = self._breach_min * (PRICE_STEP**4 if self._breach else 1 / PRICE_STEP)
        self._breach_min = min(max(breach_min, BREACH_SHARE * self._scale_min), self._scale_min)
        step = 1 / PRICE_STEP if fitted else PRICE_STEP
        least_min = self._least_overload_min
        overload_min = min(max(self._overload_min * step, least_min), 1e3 * least_min)
        if overload_min != self._overload_min:
            self._overload_min = overload_min
            self._go_to(self._state)

    def return_to_best(self) -> None:
        if self.best is not None:
            self._go_to(self.best)

    def _go_to(self, state: State) -> None:
        shares = [self._estimator.spending(c, choice) for c, choice in enumerate(state)]
        self._state, self._spent = state, [sum(figure) for figure in zip(*shares, strict=True)]
        self._routing = self._estimator.routing(state, self._overload_min)
        self._breach = self._breaches.total(state)

    def _penalty_min(self, spent: list[float]) -> float:
        penalty_min = self._thrift * spent[self._figure]
        for amount, limit, price in zip(spent, self._limits, self._prices, strict=True):
            if amount > limit:
                penalty_min += price * (amount - limit + LEAST_EXCESS * amount)
        return penalty_min

    def _try(self, change: Change, slack_min: float) -> None:
        """Take the change unless it is worse by more than `slack_min`."""
        choices, spent = list(self._state), self._spent
        for c, choice in change.items():
            old, new = self._estimator.spending(c, choices[c]), self._estimator.spending(c, choice)
            spent = [total - less + more for total, less, more in zip(spent, old, new, strict=True)]
            choices[c] = choice
        now_min = self._routing.minutes + self._penalty_min(self._spent)
        breach = self._breaches.total(state := tuple(choices))
        slack_min -= self._breach_min * (breach - self._breach)
        cutoff_min = min(now_min + slack_min - self._penalty_min(spent), self._most_min)
        routing = self._estimator.routing(state, self._overload_min, cutoff_min)
        if routing.minutes <= cutoff_min:
            self._state, self._spent, self._routing = state, spent, routing
            self._breach = breach
            self._moves.note(change)
            self._keep_if_best()

    def _keep_if_best(self) -> None:
        minutes, overload = self._routing
        if overload > NO_OVERLOAD or self._breach or minutes > self._most_min:
            return
        if any(s > limit * (1 + 1e-10) for s, limit in zip(self._spent, self._limits, strict=True)):
            return
        spent = self._spent[self._figure]
        value = spent if self._lowest else minutes + self._thrift * spent
        if value < self._best_value * (1 - 1e-12):
            self.best, self._best_value = self._state, value

"""A first annealing over lines and stopping patterns, with every rider on a quickest path.

Its plans leave places empty that the routing LP would fill, so they lose under a tight limit. On a
large pool, though, it has shaped every pattern before the annealer proper has tried each once.
"""

import math
from random import Random

from lineplan.models.pool import Concept, Pool
from lineplan.search.published.clock import Clock
from lineplan.search.published.estimate import IDLE, Choice, State, concept_of, state_of
from lineplan.search.published.moves import Change, Moves
from lineplan.search.published.quickest import Figures, QuickestRiders

# The most moves, per line and stop.
SWEEPS = 100
# The first temperature as a share of the travel time of one running line, and the last as a share
# of the first.
HOT, COOLED = 1.5e-2, 0.03
BATCH_MOVES, PRICE_STEP = 50, 1.04
# At first, 1% of energy is as bad as this many percent of travel time.
ELASTICITY = 0.1
# Energy within the limit has this share of the price of that beyond it.
THRIFT = 0.3
OVERLOAD_TRIPS = 3.0


def sketch(pool: Pool, limit_kwh: float, start: Concept, clock: Clock, seed: int) -> Concept | None:
    """The quickest concept met within the limit, if any. `start` gives every rider a path."""
    walk = _Walk(pool, limit_kwh, state_of(pool, start), Random(seed))
    batches, given_s = math.ceil(SWEEPS * pool.positions / BATCH_MOVES), clock.left_s()
    for batch in range(batches):
        if (left_s := clock.left_s()) <= 0:
            break
        done = max(batch / batches, 1 - left_s / given_s, 1e-9)
        # With time for only a share of the moves, it could not repair what the full heat undoes.
        affordable = batch / batches / done
        walk.wander(HOT * affordable * COOLED**done)
    return None if walk.best is None else concept_of(pool, walk.best)


class _Walk:
    """In its state, a line is at level 1 or idle. The riders decide how often it runs."""

    def __init__(self, pool: Pool, limit_kwh: float, start: State, random: Random) -> None:
        self._riders, self._moves = QuickestRiders(pool), Moves(pool, random)
        self._limit_kwh, self._random = limit_kwh, random
        self._state = [Choice(min(level, 1), skips) for level, skips in start]
        for c, choice in enumerate(self._state):
            self._riders.choose(c, choice)
        self._figures = minutes, kwh, _ = self._riders.figures()
        self._overload_min = OVERLOAD_TRIPS * minutes / float(pool.riders.sum())
        self._first_price = ELASTICITY * minutes / (kwh or 1)
        self._price = self._first_price * (1 if limit_kwh < math.inf else 1e-3)
        self.best: State | None = None
        self._best_min = math.inf
        self._settle()

    def wander(self, temperature: float) -> None:
        scale_min = self._figures.minutes / sum(choice.level for choice in self._state)
        for _ in range(BATCH_MOVES):
            proposed = self._moves.propose(tuple(self._state)).items()
            choices = ((c, Choice(min(level, 1), skips)) for c, (level, skips) in proposed)
            if change := {c: choice for c, choice in choices if choice != self._state[c]}:
                self._try(change, temperature * scale_min * self._random.expovariate(1))
        step = PRICE_STEP if self._figures.energy_kwh > self._limit_kwh else 1 / PRICE_STEP
        first = self._first_price
        self._price = min(max(self._price * step, 1e-3 * first), 1e3 * first)

    def _value(self, figures: Figures) -> float:
        minutes, kwh, overload = figures
        priced_kwh = THRIFT * kwh + max(kwh - self._limit_kwh, 0)
        return minutes + self._price * priced_kwh + self._overload_min * overload

    def _try(self, change: Change, slack_min: float) -> None:
        for c, choice in change.items():
            self._riders.choose(c, choice)
        figures = self._riders.figures()
        if self._value(figures) > self._value(self._figures) + slack_min:
            for c in change:
                self._riders.choose(c, self._state[c])
            return
        self._figures = figures
        for c, choice in change.items():
            self._state[c] = choice
        self._moves.note(change)
        self._settle()

    def _settle(self) -> None:
        """Close the lines that nobody rides, and keep the state if it is the best."""
        levels = self._riders.levels()
        for c, level in enumerate(levels):
            if not level and self._state[c].level:
                self._state[c] = IDLE
                self._riders.choose(c, IDLE)
        minutes, kwh, overload = self._figures
        if not overload and kwh <= self._limit_kwh and minutes < self._best_min:
            skips = (choice.skips for choice in self._state)
            self.best, self._best_min = tuple(map(Choice, levels, skips)), minutes

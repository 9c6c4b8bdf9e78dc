"""Small random changes to a line concept."""

from collections.abc import Callable
from itertools import accumulate
from random import Random

from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.estimate import IDLE, LineChoice, State

# The candidates that change, and to what. An empty change means that the move does not apply.
Change = dict[int, LineChoice]


class Moves:
    def __init__(self, pool: Pool, random: Random) -> None:
        self._lines, self._random = pool.candidates, random
        self._twin = {c: c - 1 for c in pool.expresses} | {c - 1: c for c in pool.expresses}
        # An express that opens again often does best with the stops it last had.
        self._last_skips: dict[int, frozenset[int]] = {}
        self._riders_at = (pool.riders.sum(axis=0) + pool.riders.sum(axis=1)).tolist()
        stops = [set(line.stops) for line in self._lines]
        self._overlap = [
            list(accumulate((0.2 + len(one & other)) ** 2 for other in stops)) for one in stops
        ]
        weights: dict[Callable[[State, int], Change], float] = {
            self._add: 1,
            self._remove: 1,
            self._shift: 4,
            self._shift_two: 1,
            self._replace: 1,
        }
        if pool.expresses:
            weights |= {self._flip: 4, self._flip_two: 1, self._trade_stop: 3, self._convert: 2}
        self._moves, self._weights = list(weights), list(accumulate(weights.values()))

    def propose(self, state: State) -> Change:
        running = [c for c, choice in enumerate(state) if choice.level]
        move = self._random.choices(self._moves, cum_weights=self._weights)[0]
        return move(state, self._random.choice(running))

    def note(self, change: Change) -> None:
        self._last_skips |= {c: choice.skips for c, choice in change.items() if choice.skips}

    def _near(self, c: int) -> int:
        """A candidate, the more likely the more stops it shares with this one."""
        return self._random.choices(range(len(self._lines)), cum_weights=self._overlap[c])[0]

    def _stepped(self, state: State, c: int, by: int, like: int | None = None) -> LineChoice:
        level = min(state[c].level + by, len(self._lines[c].frequencies))
        if level <= 0:
            return IDLE
        return LineChoice(
            level, state[c].skips if state[c].level else self._new_skips(state, c, like)
        )

    def _new_skips(self, state: State, c: int, like: int | None) -> frozenset[int]:
        """A new express takes its last skips, those of the line it replaces, or quiet stops."""
        line, random = self._lines[c], self._random
        if not line.express:
            return frozenset()
        draw = random.random()
        if draw < 0.3 and c in self._last_skips:
            return self._last_skips[c]
        if draw < 0.6 and like is not None and state[like].skips:
            passed = {self._lines[like].stops[at] for at in state[like].skips}
            skips = frozenset(at for at in line.skippable if line.stops[at] in passed)
        else:
            busy = {at: self._riders_at[line.stops[at]] for at in line.skippable}
            quietest = sorted(busy, key=lambda at: busy[at] * random.lognormvariate(0, 0.7))
            skips = frozenset(quietest[: random.randint(1, len(quietest))])
        return skips or frozenset([random.choice(line.skippable)])

    def _step(self, level: int) -> int:
        """Mostly 1, but high frequencies must be able to move in few steps."""
        return 1 if self._random.random() < 0.7 else self._random.randint(1, level)

    def _add(self, state: State, c: int) -> Change:
        other = self._near(c)
        return {other: self._stepped(state, other, self._step(state[c].level))}

    def _remove(self, state: State, c: int) -> Change:
        return {c: self._stepped(state, c, -self._step(state[c].level))}

    def _shift(self, state: State, c: int) -> Change:
        other, by = self._near(c), self._step(state[c].level)
        if other == c:
            return {}
        return {c: self._stepped(state, c, -by), other: self._stepped(state, other, by, like=c)}

    def _shift_two(self, state: State, c: int) -> Change:
        """Lines differ in length, so a tight limit is often met only by changing three or four."""
        change = self._shift(state, c)
        other = self._random.choice([c for c, choice in enumerate(state) if choice.level])
        return self._random.choice((self._shift, self._add, self._remove))(state, other) | change

    def _replace(self, state: State, c: int) -> Change:
        other = self._near(c)
        return {c: IDLE, other: self._stepped(state, other, state[c].level, like=c)}

    def _convert(self, state: State, c: int) -> Change:
        """Turn some or all departures of a local into its express, or back."""
        if c not in self._twin:
            return {}
        twin, by = self._twin[c], self._random.randint(1, state[c].level)
        return {c: self._stepped(state, c, -by), twin: self._stepped(state, twin, by, like=c)}

    def _flipped(self, state: State, c: int, positions: set[int]) -> Change:
        """A local that skips becomes its express, and an express that skips nothing its local."""
        skips = state[c].skips ^ positions
        if self._lines[c].express and skips:
            return {c: LineChoice(state[c].level, skips)}
        twin = self._twin[c]
        if not skips:
            return {c: IDLE, twin: self._stepped(state, twin, state[c].level)}
        return {} if state[twin].level else {c: IDLE, twin: LineChoice(state[c].level, skips)}

    def _skippable(self, c: int) -> tuple[int, ...]:
        return self._lines[max(c, self._twin.get(c, c))].skippable

    def _flip(self, state: State, c: int, count: int = 1) -> Change:
        if not (skippable := self._skippable(c)):
            return {}
        return self._flipped(state, c, set(self._random.choices(skippable, k=count)))

    def _flip_two(self, state: State, c: int) -> Change:
        return self._flip(state, c, 2)

    def _trade_stop(self, state: State, c: int) -> Change:
        """Two lines both change their mind about one stop."""
        if not (skippable := self._skippable(c)):
            return {}
        at = self._random.choice(skippable)
        stop = self._lines[c].stops[at]
        others = [
            (other, position)
            for other, choice in enumerate(state)
            if choice.level and other != c
            for position in self._skippable(other)
            if self._lines[other].stops[position] == stop
        ]
        if not others:
            return {}
        other, position = self._random.choice(others)
        return self._flipped(state, other, {position}) | self._flipped(state, c, {at})

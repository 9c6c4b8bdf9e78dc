"""Try single changes exactly. It finds what predictions miss, and corrects them for the descent."""

from collections.abc import Iterator

from lineplan.search.city.descent import Descent, changed
from lineplan.search.city.explorer import Candidate
from lineplan.search.city.levers import Choice, Levers, near
from lineplan.search.city.pricing import Option, State

# Changes that nothing predicts are only tried on networks with at most this many stops on routes.
MOST_STOPS_TO_TRY_BLIND = 60


class Neighbours:
    def __init__(self, descent: Descent) -> None:
        self.descent, self.explorer = descent, descent.explorer
        self.blind = sum(len(own.stops) for own in self.explorer.levers) <= MOST_STOPS_TO_TRY_BLIND
        self._exhausted: set[tuple[State, bool]] = set()

    def try_some(self, candidate: Candidate, count: int) -> int:
        """Score up to `count` new neighbours, the most promising first; return how many."""
        if (candidate.state, self.descent.skip_stops) in self._exhausted:
            return 0
        tried = 0
        for step in self._steps(candidate):
            if tried == count or self.descent.task.left_s <= 0:
                return tried
            state = changed(candidate.state, [step]) if isinstance(step, Option) else step
            if state in self.explorer.seen:
                continue
            tried += 1
            if isinstance(step, Option):
                self.descent.try_out(candidate, [step])
            else:
                self.explorer.visit(state)
        self._exhausted.add((candidate.state, self.descent.skip_stops))
        return tried

    def _steps(self, candidate: Candidate) -> Iterator[Option | State]:
        per_kwh = self.descent.priced(candidate).minutes_per_kwh
        options = self.descent.options(candidate)
        yield from sorted(options, key=lambda option: option.minutes + per_kwh * option.energy_kwh)
        if self.blind:
            state = candidate.state
            for route, levers in enumerate(self.explorer.levers):
                for choice in _single_changes(levers, state[route]):
                    wanted = self.descent.skip_stops or not choice.skipped
                    if wanted and levers.offer(choice).allowed:
                        yield (*state[:route], choice, *state[route + 1 :])


def _single_changes(levers: Levers, now: Choice) -> Iterator[Choice]:
    """One step of one lever: a headway, a stop, or an express added or withdrawn."""
    frequencies = near(levers.frequencies, now.frequency, 1)
    yield from (now._replace(frequency=frequency) for frequency in frequencies)
    if now.express_frequency:
        for express in near(levers.express_frequencies, now.express_frequency, 1):
            yield from (Choice(frequency, now.skipped, express) for frequency in frequencies)
        flips = (now.skipped ^ {stop} for stop in sorted(levers.express_skippable))
        yield from (now._replace(skipped=skipped) for skipped in flips if skipped)
        yield from (Choice(frequency) for frequency in levers.frequencies)
        return
    if levers.may_limit:
        yield from (now._replace(skipped=now.skipped ^ {stop}) for stop in sorted(levers.skippable))
    if levers.may_add_express:
        for skipped in (now.skipped & levers.express_skippable, levers.express_skippable):
            for express in levers.express_frequencies if skipped else []:
                yield from (Choice(frequency, skipped, express) for frequency in frequencies)

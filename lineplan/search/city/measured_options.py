"""Each route's options near a plan, with their effect on every trip measured by an assignment.

The usual predictions are totals over all riders, and say nothing of the worst-off.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.strategies.graph import Floats, Ints
from lineplan.search.city.levers import Choice, Levers, near
from lineplan.search.city.pricing import State
from lineplan.search.city.readings import Readings
from lineplan.search.city.thinning import stops_to_skip
from lineplan.search.city.trips import Effect, Measured, Trips, effect_of

MOST_STEPS_DOWN = 3
# An option that takes a trip further over the limit than this is beyond help from other changes.
MAKE_GOOD_MIN = 2.5
# One pattern may use up the whole limit; the other leaves room for a longer headway.
PATTERN_SHARES = (1.0, 0.3)


@dataclass(frozen=True, eq=False)
class MeasuredOption:
    """A new headway and new stops are measured apart, and their effects added."""

    route: int
    choice: Choice
    minutes: float
    energy_kwh: float
    cost: float
    effects: tuple[Effect, ...]

    def on(self, trips: Ints) -> Floats:
        return sum((effect.on(trips) for effect in self.effects), np.zeros(len(trips)))


@dataclass(frozen=True)
class Prices:
    """In rider-minutes an hour."""

    change_min: float
    minutes_per_kwh: float


class Measurer:
    """`ideas` are choices worth trying on each route, such as the expresses of other searches.

    With `measure_once`, a change keeps its first effect whatever other routes have done since.
    """

    def __init__(
        self,
        evaluator: CityEvaluator,
        all_levers: list[Levers],
        trips: Trips,
        today: Readings,
        prices: Prices,
        ideas: Sequence[Sequence[Choice]],
        measure_once: bool,
    ) -> None:
        self.evaluator, self.all_levers, self.trips = evaluator, all_levers, trips
        self.today, self.prices, self.ideas = today, prices, ideas
        self.measure_once = measure_once
        self._effects: dict[tuple[int, State, Choice], Effect] = {}

    def measure(self, state: State) -> Measured:
        offers = (own.offer(choice) for own, choice in zip(self.all_levers, state, strict=True))
        return self.trips.measure(self.evaluator, [ln for offer in offers for ln in offer.lines])

    def options(
        self, state: State, base: Measured, route: int, limit_min: float, room_min: Floats
    ) -> Iterator[MeasuredOption]:
        """`base` is the measured `state`, whose trips may each grow by `room_min`."""
        levers, now = self.all_levers[route], state[route]

        def effects(choice: Choice) -> tuple[Effect, ...] | None:
            """None for a choice that is out of the question."""
            if choice == now:
                return ()
            if not levers.offer(choice).allowed:
                return None
            key = (route, (now,) if self.measure_once else state, choice)
            if key not in self._effects:
                other = (*state[:route], choice, *state[route + 1 :])
                self._effects[key] = effect_of(base, self.measure(other))
            effect = self._effects[key]
            over_min = (effect.added_min - room_min[effect.trips]).max(initial=0)
            return (effect,) if effect.keeps_guards and over_min <= MAKE_GOOD_MIN else None

        headways: dict[float, tuple[Effect, ...]] = {now.frequency: ()}
        at = levers.frequencies.index(now.frequency)
        for steps in (
            levers.frequencies[:at][::-1][:MOST_STEPS_DOWN],
            levers.frequencies[at:][1:2],
        ):
            for frequency in steps:
                if (found := effects(now._replace(frequency=frequency))) is None:
                    break
                headways[frequency] = found

        choices: dict[Choice, tuple[Effect, ...] | None] = {}
        for variant in self._variants(levers, now, limit_min):
            if (found := effects(variant)) is not None:
                choices |= {variant._replace(frequency=f): found + e for f, e in headways.items()}
        choices |= {idea: effects(idea) for idea in self.ideas[route] if idea not in choices}
        for choice, found in choices.items():
            if found:
                yield self._option(route, now, choice, found)

    def _variants(self, levers: Levers, now: Choice, limit_min: float) -> list[Choice]:
        """At the local's present headway."""
        variants = [now, Choice(now.frequency)]
        if now.express_frequency:
            others = near(levers.express_frequencies, now.express_frequency, 1)
            variants += [now._replace(express_frequency=other) for other in others]
        elif levers.may_limit:
            reading, price = self.today[levers.route.id, False], self.prices.minutes_per_kwh
            patterns = (
                stops_to_skip(levers, reading, price, s * limit_min) for s in PATTERN_SHARES
            )
            variants += [Choice(now.frequency, skipped) for skipped in patterns]
        return list(dict.fromkeys(variants))

    def _option(
        self, route: int, now: Choice, choice: Choice, effects: tuple[Effect, ...]
    ) -> MeasuredOption:
        levers = self.all_levers[route]
        before, after = levers.offer(now), levers.offer(choice)
        price_min = self.prices.change_min * (levers.changes(choice) - levers.changes(now))
        return MeasuredOption(
            route,
            choice,
            price_min + sum(effect.travel_time_min for effect in effects),
            sum(effect.energy_kwh for effect in effects),
            after.cost - before.cost,
            effects,
        )

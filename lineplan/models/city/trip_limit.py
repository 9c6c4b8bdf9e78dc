"""Search within a bound while no trip grows by more than a limit.

The usual predictions are totals over all riders, and say nothing of the worst-off.

A round measures every route's options near the present plan, and lets HiGHS combine them. Each
trip that a combination takes over the limit becomes a row of its model, until one passes.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lineplan.assignment.graph import Floats, Ints
from lineplan.core.plan import Line
from lineplan.core.result import Bounds, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions, near
from lineplan.models.city.explorer import Explorer
from lineplan.models.city.formulation import TripRow, choose_within_trip_limit
from lineplan.models.city.pricing import State
from lineplan.models.city.sensitivities import Readings, stops_to_skip
from lineplan.optimize.model import Task

# Smaller differences are rounding: 12 to 15 minutes must pass a limit of 3.
NOISE_MIN = 1e-3
STRANDED_MIN = 1000.0


@dataclass(frozen=True, eq=False)
class Measured:
    score: Score
    extra_min: Floats  # per trip


@dataclass(frozen=True, eq=False)
class Effect:
    """What one change adds. Most trips do not feel it, and only the others are kept."""

    travel_time_min: float
    energy_kwh: float
    keeps_constraints: bool
    trips: Ints  # rising
    added_min: Floats

    def on(self, trips: Ints) -> Floats:
        if not len(self.trips):
            return np.zeros(len(trips))
        at = np.minimum(np.searchsorted(self.trips, trips), len(self.trips) - 1)
        return np.where(self.trips[at] == trips, self.added_min[at], 0.0)


class TripTimes:
    """The pairs of zones that have riders and a way to travel today."""

    def __init__(self, evaluator: CityEvaluator) -> None:
        riders = evaluator.problem.demand.riders
        self._trip_min = np.full(riders.shape, np.inf)
        evaluator.evaluate(
            [scored.line for scored in evaluator.today.lines], trip_min=self._trip_min
        )
        self._pairs = np.flatnonzero((riders > 0) & np.isfinite(self._trip_min))
        self._today_min = self._trip_min.ravel()[self._pairs]
        self.riders = riders.ravel()[self._pairs]

    def longest_min(self, extra_min: Floats) -> Floats:
        """By origin and destination, if each trip may grow by that much."""
        longest_min = np.full(self._trip_min.shape, np.inf)
        longest_min.flat[self._pairs] = self._today_min + extra_min + NOISE_MIN / 2
        return longest_min

    def measure(self, evaluator: CityEvaluator, lines: Sequence[Line]) -> Measured:
        score = evaluator.evaluate(lines, trip_min=self._trip_min).score
        extra_min = self._trip_min.ravel()[self._pairs] - self._today_min
        return Measured(score, np.minimum(extra_min, STRANDED_MIN))


def effect_of(before: Measured, after: Measured) -> Effect:
    added_min = after.extra_min - before.extra_min
    trips = np.flatnonzero(np.abs(added_min) > NOISE_MIN).astype(np.int32)
    return Effect(
        after.score.travel_time_min - before.score.travel_time_min,
        after.score.energy_kwh - before.score.energy_kwh,
        not after.score.violations,
        trips,
        added_min[trips].astype(np.float32),
    )


MOST_STEPS_DOWN = 3
# An option that takes a trip further over the limit than this is beyond help from other changes.
MAKE_GOOD_MIN = 2.5
# One pattern may use up the whole limit; the other leaves room for a longer headway.
PATTERN_SHARES = (1.0, 0.3)


@dataclass(frozen=True, eq=False)
class MeasuredOption:
    """A new headway and new stops are measured apart, and their effects added."""

    route: int
    choice: RouteChoice
    minutes: float
    energy_kwh: float
    cost: float
    vehicles: float
    changed_routes: int
    effects: tuple[Effect, ...]

    def on(self, trips: Ints) -> Floats:
        return sum((effect.on(trips) for effect in self.effects), np.zeros(len(trips)))


@dataclass(frozen=True)
class TradeOff:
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
        all_route_options: list[RouteOptions],
        trips: TripTimes,
        today: Readings,
        prices: TradeOff,
        ideas: Sequence[Sequence[RouteChoice]],
        measure_once: bool,
        skip_stops: bool,
    ) -> None:
        self.evaluator, self.all_route_options, self.trips = evaluator, all_route_options, trips
        self.today, self.prices, self.ideas = today, prices, ideas
        self.measure_once, self.skip_stops = measure_once, skip_stops
        self._effects: dict[tuple[int, State, RouteChoice], Effect] = {}

    def measure(self, state: State) -> Measured:
        offers = (
            route_options.offer(choice)
            for route_options, choice in zip(self.all_route_options, state, strict=True)
        )
        return self.trips.measure(self.evaluator, [ln for offer in offers for ln in offer.lines])

    def options(
        self, state: State, base: Measured, route: int, limit_min: float, room_min: Floats
    ) -> Iterator[MeasuredOption]:
        """`base` is the measured `state`, whose trips may each grow by `room_min`."""
        route_options, now = self.all_route_options[route], state[route]

        def effects(choice: RouteChoice) -> tuple[Effect, ...] | None:
            """None for a choice that is out of the question."""
            if choice == now:
                return ()
            if not route_options.offer(choice).allowed:
                return None
            key = (route, (now,) if self.measure_once else state, choice)
            if key not in self._effects:
                other = (*state[:route], choice, *state[route + 1 :])
                self._effects[key] = effect_of(base, self.measure(other))
            effect = self._effects[key]
            over_min = (effect.added_min - room_min[effect.trips]).max(initial=0)
            return (effect,) if effect.keeps_constraints and over_min <= MAKE_GOOD_MIN else None

        headways: dict[float, tuple[Effect, ...]] = {now.frequency: ()}
        at = route_options.frequencies.index(now.frequency)
        for steps in (
            route_options.frequencies[:at][::-1][:MOST_STEPS_DOWN],
            route_options.frequencies[at:][1:2],
        ):
            for frequency in steps:
                if (found := effects(now._replace(frequency=frequency))) is None:
                    break
                headways[frequency] = found

        choices: dict[RouteChoice, tuple[Effect, ...] | None] = {}
        for variant in self._variants(route_options, now, limit_min):
            if (found := effects(variant)) is not None:
                choices |= {variant._replace(frequency=f): found + e for f, e in headways.items()}
        choices |= {idea: effects(idea) for idea in self.ideas[route] if idea not in choices}
        for choice, found in choices.items():
            if found:
                yield self._option(route, now, choice, found)

    def _variants(
        self, route_options: RouteOptions, now: RouteChoice, limit_min: float
    ) -> list[RouteChoice]:
        """At the local's present headway."""
        variants = [now, RouteChoice(now.frequency)]
        if now.express_frequency:
            others = near(route_options.express_frequencies, now.express_frequency, 1)
            variants += [now._replace(express_frequency=other) for other in others]
        elif route_options.may_limit and self.skip_stops:
            reading, price = self.today[route_options.route.id, False], self.prices.minutes_per_kwh
            patterns = (
                stops_to_skip(route_options, reading, price, s * limit_min) for s in PATTERN_SHARES
            )
            variants += [RouteChoice(now.frequency, skipped) for skipped in patterns]
        return list(dict.fromkeys(variants))

    def _option(
        self, route: int, now: RouteChoice, choice: RouteChoice, effects: tuple[Effect, ...]
    ) -> MeasuredOption:
        route_options = self.all_route_options[route]
        before, after = route_options.offer(now), route_options.offer(choice)
        price_min = self.prices.change_min * (
            route_options.changes(choice) - route_options.changes(now)
        )
        return MeasuredOption(
            route,
            choice,
            price_min + sum(effect.travel_time_min for effect in effects),
            sum(effect.energy_kwh for effect in effects),
            after.cost - before.cost,
            after.vehicles - before.vehicles,
            bool(route_options.changes(choice)) - bool(route_options.changes(now)),
            effects,
        )


# Missing the bound by 1% weighs as much as this many percent of all travel time.
OVERSHOOT_FINE = 30.0
MOST_TRIES = 40
MOST_TRIPS_SIFTED, MOST_NEW_ROWS = 4000, 60
FELT_MIN = 0.05
# Of a time limit, this share is kept for combining what has been measured.
COMBINING_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Reached:
    state: State
    measured: Measured


class TripLimitSearch:
    """Trips that the explorer's start takes over a limit may stay that long."""

    def __init__(self, measurer: Measurer, explorer: Explorer, bounds: Bounds, task: Task) -> None:
        self.measurer, self.resources, self.task = measurer, explorer.resources, task
        self._changed_routes = explorer.changed_routes
        self.bounds = bounds = self.resources.cap(bounds)
        self.start = Reached(explorer.start.state, measurer.measure(explorer.start.state))
        score = self.start.measured.score
        fine_min = OVERSHOOT_FINE * max(score.travel_time_min, 1.0)
        self.fines = {name: fine_min / max(getattr(score, name), 1e-9) for name in bounds.limits}
        self.fines["changed_routes"] = fine_min
        # If time runs short, the routes with the most to save have been measured.
        kwh = [
            route_options.offer(route_options.today).empty_kwh
            for route_options in measurer.all_route_options
        ]
        self.order = sorted(range(len(kwh)), key=lambda route: -kwh[route])
        self.reserve_s = COMBINING_SHARE * (task.time_limit_s or 0.0)

    def within(self, limit_min: float, rounds: int, report: Callable[[float], None]) -> Reached:
        """The fastest plan found within bound and limit, or else the nearest to the bound."""
        best, routes = self.start, len(self.start.state)
        allowed_min = np.maximum(self.start.measured.extra_min, limit_min) + NOISE_MIN
        for number in range(rounds):
            room_min = allowed_min - best.measured.extra_min
            options: list[MeasuredOption] = []
            for done, route in enumerate(self.order):
                report((number + done / routes) / rounds)
                if self.task.deadline().left_s() <= self.reserve_s:
                    break
                options += self.measurer.options(
                    best.state, best.measured, route, limit_min, room_min
                )
            found = min([best, *self._combinations(best, options, room_min)], key=self.rank)
            if found is best:
                break
            best = found
        return best

    def keeps_limit(self, measured: Measured, limit_min: float) -> bool:
        allowed_min = np.maximum(self.start.measured.extra_min, limit_min) + NOISE_MIN
        return bool((measured.extra_min <= allowed_min).all())

    def rank(self, plan: Reached) -> tuple[float, float]:
        score, pairs = (
            plan.measured.score,
            zip(self.measurer.all_route_options, plan.state, strict=True),
        )
        price_min = self.measurer.prices.change_min * sum(
            options.changes(now) for options, now in pairs
        )
        return self.bounds.excess(score), score.travel_time_min + price_min

    def _combinations(
        self, base: Reached, options: list[MeasuredOption], room_min: Floats
    ) -> Iterator[Reached]:
        """Plans that keep the limit and the constraints, by exact assignment."""
        before = base.measured
        room = {name: cap - getattr(before.score, name) for name, cap in self.bounds.limits.items()}
        changes_left = self.measurer.evaluator.constraints.changes_left
        changes_left -= self._changed_routes(base.state)
        room["changed_routes"] = min(changes_left, len(base.state))
        rows: list[TripRow] = []
        for _ in range(MOST_TRIES):
            chosen = choose_within_trip_limit(
                options, room, self.fines, rows, self.task.deadline().left_s()
            )
            if not chosen:
                return
            added_min = np.zeros(len(room_min))
            for effect in (effect for index in chosen for effect in options[index].effects):
                added_min[effect.trips] += effect.added_min
            if (added_min > room_min + NOISE_MIN).any():
                rows += _rows(options, chosen, added_min, room_min)
                continue

            choices = {options[index].route: options[index].choice for index in chosen}
            state = tuple(choices.get(route, now) for route, now in enumerate(base.state))
            after = self.measurer.measure(state)
            added_min = after.extra_min - before.extra_min
            if (added_min > room_min).any():
                rows += _rows(options, chosen, added_min, room_min)
            elif after.score.violations or self.resources.are_exceeded(after.score):
                rows.append(self._ban(options, chosen, after))
            else:
                yield Reached(state, after)
                # The options' energies do not quite add up, so a bound may be just missed.
                rises = {name: sum(getattr(options[i], name) for i in chosen) for name in room}
                if self.bounds.admit(after.score) or any(rises[n] > room[n] for n in room):
                    return
                for name, cap in self.bounds.limits.items():
                    if (over := getattr(after.score, name) - cap) > 0:
                        room[name] = rises[name] - 1.5 * over

    def _ban(self, options: list[MeasuredOption], chosen: list[int], after: Measured) -> TripRow:
        """A row that forbids the changes on overloaded routes, or else this very combination."""
        broken = {violation.route for violation in after.score.violations}
        all_route_options = self.measurer.all_route_options
        culprits = [i for i in chosen if all_route_options[options[i].route].route.id in broken]
        cuts = culprits or [i for i in chosen if options[i].energy_kwh < 0] or chosen
        return TripRow(dict.fromkeys(cuts, 1.0), len(cuts) - 1)


def _rows(
    options: list[MeasuredOption], chosen: list[int], added_min: Floats, room_min: Floats
) -> list[TripRow]:
    """Rows that rule the chosen changes out: for each set of culprits, its worst trip."""
    trips = _worst_first(added_min - room_min)
    felt = np.array([options[index].on(trips) for index in chosen]).T > FELT_MIN
    trips = trips[np.sort(np.unique(felt, axis=0, return_index=True)[1])[:MOST_NEW_ROWS]]
    rows = []
    for trip, option_min in zip(trips, np.array([o.on(trips) for o in options]).T, strict=True):
        # Two cuts can hurt more together than apart. The surplus goes to those that the trip feels.
        surplus_min = added_min[trip] - option_min[chosen].sum()
        if surplus_min > 0:
            blamed = [index for index in chosen if option_min[index] > 0] or chosen
            option_min[blamed] += (surplus_min + NOISE_MIN) / len(blamed)
        added = {int(index): float(option_min[index]) for index in np.flatnonzero(option_min)}
        rows.append(TripRow(added, float(room_min[trip])))
    return rows


def _worst_first(over_min: Floats) -> Ints:
    """The trips that are over; of very many, an even sample."""
    trips = np.flatnonzero(over_min > 0).astype(np.int32)
    trips = trips[np.argsort(-over_min[trips], kind="stable")]
    return trips[:: 1 + len(trips) // MOST_TRIPS_SIFTED]

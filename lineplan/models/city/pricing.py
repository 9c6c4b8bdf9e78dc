"""Predict what each change of a route would do, and learn how far the predictions are out.

An option's error has two parts: that of its change of headways, and that of its change of stops.
An assignment shows the sum over all changes made, and each part takes its share of that sum by how
uncertain it was (a Kalman filter with no covariances).
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Floats
from lineplan.assignment.links import keeps_connections
from lineplan.evaluation.city import Evaluation
from lineplan.evaluation.route_options import RouteChoice, RouteOptions, near
from lineplan.models.city.sensitivities import ExpressDrafts, Readings, RouteSensitivity, read

State = tuple[RouteChoice, ...]

# Stopping patterns are drawn up for these multiples of the plan's own rider-minutes per kWh.
ENERGY_VALUES = (0.0, 0.5, 1.0, 1.5, 2.5)
# A stop is only skipped or restored for this share of the price of changing a route.
STOP_PRICE_SHARE = 0.03
# A better headway also draws riders from other stops, so its gain fades more slowly than at one.
FADING_UP, FADING_DOWN = 0.8, 0.93
# A new express may be this much worse than more locals, as a share of the route's waiting time:
# it also saves energy, and its stops are still a draft.
NEAR_MISS = 0.03


class Option(NamedTuple):
    """One route's other choice, and what it is predicted to add to the plan's figures."""

    route: int
    choice: RouteChoice
    minutes: float
    energy_kwh: float
    cost: float
    vehicles: float
    changed_routes: int
    doubt_min: float = 0.0  # the standard error of `minutes`


class _Guess(NamedTuple):
    choice: RouteChoice
    minutes: float
    peak_load_share: float


@dataclass(frozen=True)
class Priced:
    options: list[Option]
    minutes_per_kwh: float  # what more service everywhere would gain


class Pricer:
    def __init__(
        self, all_route_options: list[RouteOptions], today: Evaluation, change_price_min: float
    ) -> None:
        self.all_route_options, self.change_price_min = all_route_options, change_price_min
        self.options_by_route = {
            route_options.route.id: route_options for route_options in all_route_options
        }
        readings = read(today, self.options_by_route)
        self.drafts = ExpressDrafts(all_route_options[0].evaluator, all_route_options, readings)
        self.connection_min = {route: r.connection_min for (route, _), r in readings.items()}
        # A skipped stop has no riders to ask, so its loss is the one last seen.
        self.known_loss_min = {
            route: sensitivity.loss_min for (route, _), sensitivity in readings.items()
        }

    def price(self, state: State, evaluation: Evaluation, skip_stops: bool) -> Priced:
        readings = read(evaluation, self.options_by_route)
        gain_min = sum(reading.total_gain_min for reading in readings.values())
        minutes_per_kwh = gain_min / max(evaluation.score.energy_kwh, 1e-9)
        assert evaluation.assignment.prices is not None
        per_probe = evaluation.assignment.prices.per_probe

        options: list[Option] = []
        for index, (route_options, now) in enumerate(
            zip(self.all_route_options, state, strict=True)
        ):
            local = readings[route_options.route.id, False]
            if not skip_stops:
                guesses = list(_headways(route_options, now, local, {now.skipped: 0.0}))
            elif now.express_frequency:
                guesses = list(self._with_express(route_options, now, readings, minutes_per_kwh))
            else:
                guesses = list(self._without_express(route_options, now, local, minutes_per_kwh))
                guesses += self._new_expresses(route_options, now, local, per_probe)
            options += self._options(index, now, guesses)
        return Priced(options, minutes_per_kwh)

    def _options(self, index: int, now: RouteChoice, guesses: list[_Guess]) -> Iterator[Option]:
        route_options = self.all_route_options[index]
        current, cap = (
            route_options.offer(now),
            route_options.evaluator.constraints.load_cap(route_options.route),
        )
        changes_now, today = route_options.changes(now), route_options.timetabled_frequency
        connection_min = self.connection_min[route_options.route.id]
        connects_now = keeps_connections(now.frequency, today)
        for choice, minutes, peak_load_share in guesses:
            if choice == now or peak_load_share > cap + 1e-9:
                continue
            offer = route_options.offer(choice)
            changed = route_options.changes(choice) - changes_now
            if offer.allowed:
                minutes += offer.delay_min - current.delay_min
                minutes += (
                    connects_now - keeps_connections(choice.frequency, today)
                ) * connection_min
                yield Option(
                    index,
                    choice,
                    minutes + changed * self.change_price_min,
                    offer.empty_kwh - current.empty_kwh,
                    offer.cost - current.cost,
                    offer.vehicles - current.vehicles,
                    bool(route_options.changes(choice)) - bool(changes_now),
                )

    def _without_express(
        self,
        route_options: RouteOptions,
        now: RouteChoice,
        local: RouteSensitivity,
        minutes_per_kwh: float,
    ) -> Iterator[_Guess]:
        patterns = {now.skipped: 0.0}
        if route_options.may_limit:
            known = self.known_loss_min[route_options.route.id]
            served = np.array([stop not in now.skipped for stop in route_options.stops])
            known[served] = local.loss_min[served]
            patterns |= self._patterns(route_options, now, local, known, minutes_per_kwh)
            patterns[frozenset()] = self._restoring_min(route_options, now, local)
        return _headways(route_options, now, local, patterns)

    def _new_expresses(
        self,
        route_options: RouteOptions,
        now: RouteChoice,
        local: RouteSensitivity,
        per_probe: Floats,
    ) -> Iterator[_Guess]:
        """Per draft, the expresses that beat giving the same departures to the local."""
        restoring_min = self._restoring_min(route_options, now, local)
        drafts = self.drafts.by_route[route_options.route.id]
        for frequency in near(route_options.frequencies, now.frequency, 3) if drafts else []:
            if frequency > now.frequency:
                break
            headway_min, _ = _rescaled_local(route_options, now, local, frequency)
            crowding = _crowding(frequency / now.frequency, local.dependence)
            for express in route_options.express_frequencies:
                together = (frequency + express) / now.frequency
                if not (0.7 <= together <= 1.7 and express >= frequency / 4):
                    continue
                all_local_min = local.total_gain_min * _response(together, local.dependence)
                for draft in drafts:
                    saved_min = self.drafts.saving_min(
                        draft, per_probe, express, crowding, headway_min
                    )
                    if headway_min - saved_min < all_local_min + NEAR_MISS * local.total_gain_min:
                        choice = RouteChoice(frequency, draft.skipped, express)
                        minutes = headway_min - saved_min + restoring_min
                        yield _Guess(choice, minutes, local.peak_load_share / together)

    def _with_express(
        self,
        route_options: RouteOptions,
        now: RouteChoice,
        readings: Readings,
        minutes_per_kwh: float,
    ) -> Iterator[_Guess]:
        local, express = (
            readings[route_options.route.id, False],
            readings[route_options.route.id, True],
        )
        # A stop that the express passes would gain from it as its served stops do, per rider.
        served = np.array([stop not in now.skipped for stop in route_options.stops])
        served_movements = (local.movements + express.movements)[served].sum()
        would_gain_min = local.movements * express.loss_min.sum() / max(served_movements, 1e-9)
        loss_min = np.where(served, express.loss_min, would_gain_min)
        patterns = {now.skipped: 0.0} | self._patterns(
            route_options, now, express, loss_min, minutes_per_kwh
        )

        for frequency in near(route_options.frequencies, now.frequency, 1):
            local_min, local_load_share = _rescaled_local(route_options, now, local, frequency)
            for express_frequency in near(
                route_options.express_frequencies, now.express_frequency, 1
            ):
                factor = express_frequency / now.express_frequency
                express_min = express.total_gain_min * _response(factor, express.dependence)
                peak_load_share = max(
                    local_load_share,
                    express.peak_load_share * _crowding(factor, express.dependence),
                )
                for skipped, stops_min in patterns.items():
                    choice = RouteChoice(frequency, skipped, express_frequency)
                    yield _Guess(choice, local_min + express_min + stops_min, peak_load_share)

        # Without the express, its riders join the local, as if that had lost their departures.
        together = now.frequency + now.express_frequency
        gain_min = local.total_gain_min + express.total_gain_min
        peak_riders = now.frequency * local.peak_load_share
        peak_riders += now.express_frequency * express.peak_load_share
        for frequency in route_options.frequencies:
            if 0.6 <= (factor := frequency / together) <= 1.4:
                minutes = express.saved_min[~served].sum() + gain_min * _response(factor, 1.0)
                yield _Guess(RouteChoice(frequency), float(minutes), peak_riders / frequency)

    def _patterns(
        self,
        route_options: RouteOptions,
        now: RouteChoice,
        reading: RouteSensitivity,
        loss_min: Floats,
        minutes_per_kwh: float,
    ) -> dict[frozenset[str], float]:
        """Better sets of skipped stops, with the minutes that each adds.

        Neighbours never change in one step: each one's price assumes that the other stays.
        """
        droppable = route_options.droppable - (route_options.essential_stops - now.skipped)
        open_to_change = route_options.express_skippable if now.express_frequency else droppable
        sign = np.array([-1 if stop in now.skipped else 1 for stop in route_options.stops])
        flip_min = sign * (loss_min - reading.saved_min)
        is_open = np.array([stop in open_to_change for stop in route_options.stops])
        least_gain_min, patterns = STOP_PRICE_SHARE * self.change_price_min, {}
        for value in ENERGY_VALUES:
            worth_min = flip_min - sign * value * minutes_per_kwh * reading.saved_kwh
            skipped, minutes, blocked = now.skipped, 0.0, set[str]()
            slots = np.flatnonzero(is_open & (worth_min < -least_gain_min))
            for slot in slots[worth_min[slots].argsort(kind="stable")].tolist():
                if (stop := route_options.stops[slot]) in blocked:
                    continue
                flipped = skipped ^ {stop}
                if flipped if now.express_frequency else route_options.walkable(flipped, stop):
                    skipped, minutes = flipped, minutes + float(flip_min[slot])
                    blocked |= route_options.beside[stop]
            patterns[skipped] = minutes
        return patterns

    def _restoring_min(
        self, route_options: RouteOptions, now: RouteChoice, local: RouteSensitivity
    ) -> float:
        """What serving all stops again would add."""
        skipped = np.array([stop in now.skipped for stop in route_options.stops])
        return float((local.saved_min - self.known_loss_min[route_options.route.id])[skipped].sum())


def _headways(
    route_options: RouteOptions,
    now: RouteChoice,
    local: RouteSensitivity,
    patterns: dict[frozenset[str], float],
) -> Iterator[_Guess]:
    """Each nearby headway with each stopping pattern, for a route with no express."""
    for frequency in near(route_options.frequencies, now.frequency, 2):
        headway_min, load_share = _rescaled_local(route_options, now, local, frequency)
        for skipped, stops_min in patterns.items():
            choice = RouteChoice(frequency, skipped)
            yield _Guess(choice, headway_min + stops_min, load_share)


def _rescaled_local(
    route_options: RouteOptions, now: RouteChoice, local: RouteSensitivity, frequency: float
) -> tuple[float, float]:
    """The minutes that a new frequency adds, and the local's peak load share then."""
    minutes = load_share = 0.0
    for direction, gain_min in local.gain_min.items():
        planned = route_options.direction_frequency(frequency, direction)
        factor = planned / route_options.direction_frequency(now.frequency, direction)
        minutes += gain_min * _response(factor, local.dependence)
        load_share = max(
            load_share, local.load_share[direction] * _crowding(factor, local.dependence)
        )
    return minutes, load_share


def _response(factor: float, dependence: float) -> float:
    """Minutes added per unit of gain when a service runs `factor` times as often."""
    return (1 - factor) * _crowding(factor, dependence)


def _crowding(factor: float, dependence: float) -> float:
    """The factor on riders per vehicle: those with other lines to take come and go."""
    fading = FADING_UP if factor > 1 else FADING_DOWN
    return 1 / (1 + (factor - 1) * fading * dependence)


# Standard errors before any assignment, as measured on single changes in two cities: a share of the
# minutes and energy at stake in new headways, and a share of a mean route's minutes for each stop.
HEADWAY_DOUBT, STOP_DOUBT = 0.04, 0.0012
# What changes do to each other, which no part is to blame for, as a share of their doubts.
INTERACTION = 0.2
# Another plan may meet another error, so a part keeps this share of its first variance.
LASTING_SHARE = 0.05
# The markup is this many times the errors met so far, in standard errors, within these limits.
MARKUP_FACTOR, LEAST_MARKUP, MOST_MARKUP = 4.0, 0.3, 2.0


class Corrections:
    def __init__(self, route_min: float) -> None:
        self.stop_doubt_min = STOP_DOUBT * route_min
        self._learnt: dict[Hashable, tuple[float, float]] = {}  # error, and share of variance left
        self._all_error_min = self._all_doubt_min = 0.0

    @property
    def markup(self) -> float:
        """Standard errors to add to each prediction: the best of many has selection bias."""
        bias = self._all_error_min / max(self._all_doubt_min, 1e-9)
        return min(max(MARKUP_FACTOR * bias, LEAST_MARKUP), MOST_MARKUP)

    def applied(self, state: State, option: Option, minutes_per_kwh: float) -> Option:
        """With the errors learnt so far added, and the standard error that remains."""
        minutes, variance = option.minutes, 0.0
        for part, doubt_min in self._parts(state, option, minutes_per_kwh):
            learnt_min, left = self._learnt.get(part, (0.0, 1.0))
            minutes += learnt_min
            variance += left * doubt_min**2
        return option._replace(minutes=minutes, doubt_min=math.sqrt(variance))

    def learn(
        self, state: State, chosen: Sequence[Option], minutes_per_kwh: float, error_min: float
    ) -> None:
        """`error_min` is what the assignment gave beyond the corrected predictions."""
        self._all_error_min += error_min
        self._all_doubt_min += sum(option.doubt_min for option in chosen)
        parts = [
            (part, doubt_min, *self._learnt.get(part, (0.0, 1.0)))
            for option in chosen
            for part, doubt_min in self._parts(state, option, minutes_per_kwh)
        ]
        doubts_min = [doubt_min for _, doubt_min, *_ in parts]
        variance = sum(left * doubt_min**2 for _, doubt_min, _, left in parts)
        variance += (INTERACTION * (sum(doubts_min) - max(doubts_min, default=0))) ** 2
        for part, doubt_min, learnt_min, left in parts if variance > 0 else []:
            share = left * doubt_min**2 / variance
            self._learnt[part] = (
                learnt_min + share * error_min,
                max(left * (1 - share), LASTING_SHARE),
            )

    def _parts(
        self, state: State, option: Option, minutes_per_kwh: float
    ) -> Iterator[tuple[Hashable, float]]:
        route, now, new = option.route, state[option.route], option.choice
        headways = (now.frequency, now.express_frequency, new.frequency, new.express_frequency)
        if headways[:2] != headways[2:]:
            at_stake_min = abs(option.minutes) + minutes_per_kwh * abs(option.energy_kwh)
            # A new express's stops decide who rides it.
            stops = new.skipped if new.express_frequency and not now.express_frequency else None
            yield (route, headways, stops), HEADWAY_DOUBT * at_stake_min
        if now.skipped != new.skipped:
            flips = len(now.skipped ^ new.skipped)
            yield (route, now.skipped, new.skipped), self.stop_doubt_min * math.sqrt(flips)

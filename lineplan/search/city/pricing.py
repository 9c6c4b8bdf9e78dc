"""Predict what each change of a route would do, from one assignment of the current plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan.evaluation.city import Evaluation
from lineplan.evaluation.strategies.graph import Floats
from lineplan.search.city.expresses import Drafts
from lineplan.search.city.levers import Choice, Levers, near
from lineplan.search.city.readings import Reading, Readings, read

State = tuple[Choice, ...]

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
    choice: Choice
    minutes: float
    energy_kwh: float
    cost: float
    vehicles: int
    doubt_min: float = 0.0  # the standard error of `minutes`


class _Guess(NamedTuple):
    choice: Choice
    minutes: float
    peak_load_share: float


@dataclass(frozen=True)
class Priced:
    options: list[Option]
    minutes_per_kwh: float  # what more service everywhere would gain


class Pricer:
    def __init__(
        self, all_levers: list[Levers], today: Evaluation, change_price_min: float
    ) -> None:
        self.all_levers, self.change_price_min = all_levers, change_price_min
        self.levers_by_route = {levers.route.id: levers for levers in all_levers}
        readings = read(today, self.levers_by_route)
        self.drafts = Drafts(all_levers[0].evaluator, all_levers, readings)
        # A skipped stop has no riders to ask, so its loss is the one last seen.
        self.known_loss_min = {route: own.loss_min for (route, _), own in readings.items()}

    def price(self, state: State, evaluation: Evaluation, skip_stops: bool) -> Priced:
        readings = read(evaluation, self.levers_by_route)
        gain_min = sum(reading.total_gain_min for reading in readings.values())
        minutes_per_kwh = gain_min / max(evaluation.score.energy_kwh, 1e-9)
        assert evaluation.assignment.prices is not None
        per_probe = evaluation.assignment.prices.per_probe

        options: list[Option] = []
        for index, (levers, now) in enumerate(zip(self.all_levers, state, strict=True)):
            local = readings[levers.route.id, False]
            if not skip_stops:
                guesses = list(_headways(levers, now, local, {now.skipped: 0.0}))
            elif now.express_frequency:
                guesses = list(self._with_express(levers, now, readings, minutes_per_kwh))
            else:
                guesses = list(self._without_express(levers, now, local, minutes_per_kwh))
                guesses += self._new_expresses(levers, now, local, per_probe)
            options += self._options(index, now, guesses)
        return Priced(options, minutes_per_kwh)

    def _options(self, index: int, now: Choice, guesses: list[_Guess]) -> Iterator[Option]:
        levers = self.all_levers[index]
        current, cap = levers.offer(now), levers.evaluator.guards.load_cap(levers.route.id)
        changes_now = levers.changes(now)
        for choice, minutes, peak_load_share in guesses:
            if choice == now or peak_load_share > cap + 1e-9:
                continue
            offer = levers.offer(choice)
            changed = levers.changes(choice) - changes_now
            if offer.allowed:
                yield Option(
                    index,
                    choice,
                    minutes + changed * self.change_price_min,
                    offer.empty_kwh - current.empty_kwh,
                    offer.cost - current.cost,
                    offer.vehicles - current.vehicles,
                )

    def _without_express(
        self, levers: Levers, now: Choice, local: Reading, minutes_per_kwh: float
    ) -> Iterator[_Guess]:
        patterns = {now.skipped: 0.0}
        if levers.may_limit:
            known = self.known_loss_min[levers.route.id]
            served = np.array([stop not in now.skipped for stop in levers.stops])
            known[served] = local.loss_min[served]
            patterns |= self._patterns(levers, now, local, known, minutes_per_kwh)
            patterns[frozenset()] = self._restoring_min(levers, now, local)
        return _headways(levers, now, local, patterns)

    def _new_expresses(
        self, levers: Levers, now: Choice, local: Reading, per_probe: Floats
    ) -> Iterator[_Guess]:
        """Per draft, the expresses that beat giving the same departures to the local."""
        restoring_min = self._restoring_min(levers, now, local)
        drafts = self.drafts.by_route[levers.route.id]
        for frequency in near(levers.frequencies, now.frequency, 3) if drafts else []:
            if frequency > now.frequency:
                break
            headway_min, _ = _rescaled_local(levers, now, local, frequency)
            crowding = _crowding(frequency / now.frequency, local.dependence)
            for express in levers.express_frequencies:
                together = (frequency + express) / now.frequency
                if not (0.7 <= together <= 1.7 and express >= frequency / 4):
                    continue
                all_local_min = local.total_gain_min * _response(together, local.dependence)
                for draft in drafts:
                    saved_min = self.drafts.saving_min(
                        draft, per_probe, express, crowding, headway_min
                    )
                    if headway_min - saved_min < all_local_min + NEAR_MISS * local.total_gain_min:
                        choice = Choice(frequency, draft.skipped, express)
                        minutes = headway_min - saved_min + restoring_min
                        yield _Guess(choice, minutes, local.peak_load_share / together)

    def _with_express(
        self, levers: Levers, now: Choice, readings: Readings, minutes_per_kwh: float
    ) -> Iterator[_Guess]:
        local, express = readings[levers.route.id, False], readings[levers.route.id, True]
        # A stop that the express passes would gain from it as its served stops do, per rider.
        served = np.array([stop not in now.skipped for stop in levers.stops])
        served_movements = (local.movements + express.movements)[served].sum()
        would_gain_min = local.movements * express.loss_min.sum() / max(served_movements, 1e-9)
        loss_min = np.where(served, express.loss_min, would_gain_min)
        patterns = {now.skipped: 0.0} | self._patterns(
            levers, now, express, loss_min, minutes_per_kwh
        )

        for frequency in near(levers.frequencies, now.frequency, 1):
            local_min, local_load_share = _rescaled_local(levers, now, local, frequency)
            for express_frequency in near(levers.express_frequencies, now.express_frequency, 1):
                factor = express_frequency / now.express_frequency
                express_min = express.total_gain_min * _response(factor, express.dependence)
                peak_load_share = max(
                    local_load_share,
                    express.peak_load_share * _crowding(factor, express.dependence),
                )
                for skipped, stops_min in patterns.items():
                    choice = Choice(frequency, skipped, express_frequency)
                    yield _Guess(choice, local_min + express_min + stops_min, peak_load_share)

        # Without the express, its riders join the local, as if that had lost their departures.
        together = now.frequency + now.express_frequency
        gain_min = local.total_gain_min + express.total_gain_min
        peak_riders = now.frequency * local.peak_load_share
        peak_riders += now.express_frequency * express.peak_load_share
        for frequency in levers.frequencies:
            if 0.6 <= (factor := frequency / together) <= 1.4:
                minutes = express.saved_min[~served].sum() + gain_min * _response(factor, 1.0)
                yield _Guess(Choice(frequency), float(minutes), peak_riders / frequency)

    def _patterns(
        self,
        levers: Levers,
        now: Choice,
        reading: Reading,
        loss_min: Floats,
        minutes_per_kwh: float,
    ) -> dict[frozenset[str], float]:
        """Better sets of skipped stops, with the minutes that each adds.

        Neighbours never change in one step: each one's price assumes that the other stays.
        """
        droppable = levers.skippable - (levers.lifelines - now.skipped)
        open_to_change = levers.express_skippable if now.express_frequency else droppable
        sign = np.array([-1 if stop in now.skipped else 1 for stop in levers.stops])
        flip_min = sign * (loss_min - reading.saved_min)
        is_open = np.array([stop in open_to_change for stop in levers.stops])
        least_gain_min, patterns = STOP_PRICE_SHARE * self.change_price_min, {}
        for value in ENERGY_VALUES:
            worth_min = flip_min - sign * value * minutes_per_kwh * reading.saved_kwh
            skipped, minutes, blocked = now.skipped, 0.0, set[str]()
            slots = np.flatnonzero(is_open & (worth_min < -least_gain_min))
            for slot in slots[worth_min[slots].argsort(kind="stable")].tolist():
                if (stop := levers.stops[slot]) in blocked:
                    continue
                flipped = skipped ^ {stop}
                if flipped if now.express_frequency else levers.walkable(flipped, stop):
                    skipped, minutes = flipped, minutes + float(flip_min[slot])
                    blocked |= levers.beside[stop]
            patterns[skipped] = minutes
        return patterns

    def _restoring_min(self, levers: Levers, now: Choice, local: Reading) -> float:
        """What serving all stops again would add."""
        skipped = np.array([stop in now.skipped for stop in levers.stops])
        return float((local.saved_min - self.known_loss_min[levers.route.id])[skipped].sum())


def _headways(
    levers: Levers, now: Choice, local: Reading, patterns: dict[frozenset[str], float]
) -> Iterator[_Guess]:
    """Each nearby headway with each stopping pattern, for a route with no express."""
    for frequency in near(levers.frequencies, now.frequency, 2):
        headway_min, load_share = _rescaled_local(levers, now, local, frequency)
        for skipped, stops_min in patterns.items():
            choice = Choice(frequency, skipped)
            yield _Guess(choice, headway_min + stops_min, load_share)


def _rescaled_local(
    levers: Levers, now: Choice, local: Reading, frequency: float
) -> tuple[float, float]:
    """The minutes that a new frequency adds, and the local's peak load share then."""
    minutes = load_share = 0.0
    for direction, gain_min in local.gain_min.items():
        planned = levers.direction_frequency(frequency, direction)
        factor = planned / levers.direction_frequency(now.frequency, direction)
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

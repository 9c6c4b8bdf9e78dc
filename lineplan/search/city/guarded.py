"""Search within a bound while no trip grows by more than a limit.

A round measures every route's options near the present plan, and lets HiGHS combine them. Each
trip that a combination takes over the limit becomes a row of its model, until one passes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lineplan.core.result import Bounds
from lineplan.evaluation.strategies.graph import Floats, Ints
from lineplan.models.trip_limit import TripRow, choose_within_trip_limit
from lineplan.search.city.measured_options import MeasuredOption, Measurer
from lineplan.search.city.pricing import State
from lineplan.search.city.trips import NOISE_MIN, Measured
from lineplan.search.model import Task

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


class GuardedSearch:
    """`start` keeps the guards. Trips that it already takes over a limit may stay that long."""

    def __init__(self, measurer: Measurer, start: State, bounds: Bounds, task: Task) -> None:
        self.measurer, self.bounds, self.task = measurer, bounds, task
        self.start = Reached(start, measurer.measure(start))
        score = self.start.measured.score
        fine_min = OVERSHOOT_FINE * max(score.travel_time_min, 1.0)
        self.fines = {name: fine_min / max(getattr(score, name), 1e-9) for name in bounds.limits}
        # If time runs short, the routes with the most to save have been measured.
        kwh = [own.offer(own.today).empty_kwh for own in measurer.all_levers]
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
                if self.task.left_s <= self.reserve_s:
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
        score, pairs = plan.measured.score, zip(self.measurer.all_levers, plan.state, strict=True)
        price_min = self.measurer.prices.change_min * sum(own.changes(now) for own, now in pairs)
        return self.bounds.excess(score), score.travel_time_min + price_min

    def _combinations(
        self, base: Reached, options: list[MeasuredOption], room_min: Floats
    ) -> Iterator[Reached]:
        """Plans that keep the limit and the guards, by exact assignment."""
        before = base.measured
        room = {name: cap - getattr(before.score, name) for name, cap in self.bounds.limits.items()}
        rows: list[TripRow] = []
        for _ in range(MOST_TRIES):
            chosen = choose_within_trip_limit(options, room, self.fines, rows, self.task.left_s)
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
            elif after.score.violations:
                rows.append(self._ban(options, chosen, after))
            else:
                yield Reached(state, after)
                # The options' energies do not quite add up, so a bound may be just missed.
                rises = {name: sum(getattr(options[i], name) for i in chosen) for name in room}
                if self.bounds.admit(after.score) or any(rises[n] > room[n] for n in room):
                    return
                for name, cap in self.bounds.limits.items():
                    room[name] = rises[name] - 1.5 * (getattr(after.score, name) - cap)

    def _ban(self, options: list[MeasuredOption], chosen: list[int], after: Measured) -> TripRow:
        """A row that forbids the changes on overloaded routes, or else this very combination."""
        broken = {violation.route for violation in after.score.violations}
        all_levers = self.measurer.all_levers
        culprits = [i for i in chosen if all_levers[options[i].route].route.id in broken]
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
    for trip, own_min in zip(trips, np.array([o.on(trips) for o in options]).T, strict=True):
        # Two cuts can hurt more together than apart. The surplus goes to those that the trip feels.
        surplus_min = added_min[trip] - own_min[chosen].sum()
        if surplus_min > 0:
            blamed = [index for index in chosen if own_min[index] > 0] or chosen
            own_min[blamed] += (surplus_min + NOISE_MIN) / len(blamed)
        added = {int(index): float(own_min[index]) for index in np.flatnonzero(own_min)}
        rows.append(TripRow(added, float(room_min[trip])))
    return rows


def _worst_first(over_min: Floats) -> Ints:
    """The trips that are over; of very many, an even sample."""
    trips = np.flatnonzero(over_min > 0).astype(np.int32)
    trips = trips[np.argsort(-over_min[trips], kind="stable")]
    return trips[:: 1 + len(trips) // MOST_TRIPS_SIFTED]

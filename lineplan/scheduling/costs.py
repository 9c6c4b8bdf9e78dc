"""Hours, km, energy and cost as a timetable's trips and blocks have them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from lineplan.core.result import Score
from lineplan.core.timetable import Timetable
from lineplan.energy.fuel import FuelUse, line_use
from lineplan.scheduling.blocks import WHOLE_DAY


class BlockUse(NamedTuple):
    """A vehicle is paid from its block's first trip to its last."""

    paid_hours: float
    deadhead_km: float
    cost: float  # of these two


@dataclass(frozen=True)
class WindowUse:
    """Totals. Trips count in the window that they start in, and blocks for their time in it."""

    trips: int
    vehicle_hours: float
    vehicle_km: float
    fuel: FuelUse
    trip_cost: float  # of their km
    blocks: BlockUse

    @property
    def energy_kwh(self) -> float:
        return self.fuel.energy_kwh

    @property
    def cost(self) -> float:
        return self.trip_cost + self.blocks.cost

    @property
    def paid_hours(self) -> float:
        return self.blocks.paid_hours

    @property
    def deadhead_km(self) -> float:
        return self.blocks.deadhead_km


def block_use(day: Timetable, span: tuple[float, float] = WHOLE_DAY) -> BlockUse:
    vehicle, hours, km, cost = cache(day.settings.vehicle), 0.0, 0.0, 0.0
    for block in day.blocks:
        if block.end_s <= span[0] or block.start_s >= span[1]:
            continue
        for trip, until_s in block.spells():
            paid = max(min(until_s, span[1]) - max(trip.start_s, span[0]), 0) / 3600
            hours, cost = hours + paid, cost + paid * vehicle(trip.vehicle).cost_per_vehicle_hour
        for trip, deadhead, _ in block.links():
            if span[0] <= trip.end_s < span[1]:
                km, cost = km + deadhead.km, cost + deadhead.km * vehicle(trip.vehicle).cost_per_km
    return BlockUse(float(hours), km, float(cost))


def window_use(day: Timetable, window: int, score: Score | None) -> WindowUse:
    """Each trip takes what a trip of its line does in `score`. Ferries and lifts do not count."""
    lines = {scored.line.id: scored for scored in score.lines} if score else {}
    vehicle, trips = cache(day.settings.vehicle), 0
    hours = km = cost = 0.0
    fuel, use_of = FuelUse(), {id_: line_use(scored, day.settings) for id_, scored in lines.items()}
    for trip in day.trips_in(window):
        if day.routes[trip.route].mode == "other" or not (scored := lines.get(trip.line or "")):
            continue
        last, departures = trip.entry + len(scored.line.path) - 1, scored.line.frequency
        departures *= 1 + scored.line.two_way
        if trip.course.is_drawn:  # at a window's edge, it may be a part of its line
            last, departures = -1, departures * sum(scored.pattern.km) / trip.km
        trips += 1
        hours += float(trip.arrivals_s[last] - trip.departures_s[trip.entry]) / 3600
        km += scored.vehicle_km / departures
        fuel += use_of[scored.line.id] * (1 / departures)
        cost += scored.vehicle_km / departures * vehicle(trip.vehicle).cost_per_km
    # Trips that repeat beyond the window keep their vehicles for just as long there.
    span = WHOLE_DAY if all(trip.repeats for trip in day.trips) else day.windows[window]
    return WindowUse(trips, hours, km, fuel, cost, block_use(day, span))


def use_beside(before: WindowUse, after: WindowUse, today: Timetable, day: Timetable) -> WindowUse:
    """`after`, for a day that differs only by the window's trips, with all that its blocks change.

    A trip that starts in the window is paid for after it too.
    """
    totals = zip(before.blocks, block_use(today), block_use(day), strict=True)
    return replace(after, blocks=BlockUse(*(max(own + now - was, 0) for own, was, now in totals)))

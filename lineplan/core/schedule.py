"""A plan's vehicle routes with and without interlining, and what can be read off them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.settings import Settings


@dataclass(frozen=True)
class Schedules:
    """In `separate`, a vehicle stays on one route. In `interlined`, it may change."""

    separate: tuple[VehicleRoute, ...]
    interlined: tuple[VehicleRoute, ...]
    is_optimal: bool  # no cheaper interlining exists, with these deadheads
    notes: tuple[str, ...] = ()

    @property
    def vehicles_saved(self) -> int:
        return count_vehicles(self.separate) - count_vehicles(self.interlined)


def count_vehicles(routes: Sequence[VehicleRoute]) -> int:
    return sum(route.vehicles for route in routes)


def empty_km(routes: Sequence[VehicleRoute]) -> float:
    """Per hour."""
    return sum(leg.km * 60 / r.interval_min for r in routes for leg in r.legs if leg.line is None)


def hourly_cost(
    routes: Sequence[VehicleRoute], lines: Mapping[str, Line], settings: Settings
) -> float:
    cost = 0.0
    for route in routes:
        vehicle = settings.vehicle(next(lines[leg.line].vehicle for leg in route.legs if leg.line))
        km = sum(leg.km for leg in route.legs) * 60 / route.interval_min
        cost += route.vehicles * vehicle.cost_per_vehicle_hour + km * vehicle.cost_per_km
    return cost


def departures(
    routes: Sequence[VehicleRoute], until_min: float
) -> dict[tuple[str, tuple[str, ...]], list[tuple[float, Leg]]]:
    """The periodic timetable: by line and path, the trips that leave before `until_min`."""
    found: dict[tuple[str, tuple[str, ...]], list[tuple[float, Leg]]] = defaultdict(list)
    for route in routes:
        for leg in route.legs:
            if leg.line is not None:
                times = _repeats(leg.start_min, route.interval_min, 0, until_min)
                found[leg.line, leg.path] += [(at, leg) for at in times]
    return {key: sorted(trips, key=lambda trip: trip[0]) for key, trips in found.items()}


def vehicle_legs(route: VehicleRoute, vehicle: int, until_min: float) -> list[tuple[float, Leg]]:
    """When one of the route's vehicles starts each leg that it drives between 0 and `until_min`."""
    cycle_min, behind_min = route.vehicles * route.interval_min, vehicle * route.interval_min
    driven = [
        (at, leg)
        for leg in route.legs
        for at in _repeats(
            leg.start_min + behind_min, cycle_min, leg.start_min - leg.end_min + 1e-3, until_min
        )
    ]
    return sorted(driven, key=lambda event: event[0])


def _repeats(at_min: float, every_min: float, from_min: float, until_min: float) -> Iterator[float]:
    # The nudge keeps a time that is a rounding error short of the interval from wrapping late.
    at_min = from_min + (at_min - from_min + 1e-4) % every_min - 1e-4
    while at_min < until_min - 1e-4:
        yield max(at_min, from_min)
        at_min += every_min

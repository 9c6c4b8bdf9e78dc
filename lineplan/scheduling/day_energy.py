"""What the vehicles of a timetable draw in a day: in service, standing and running empty."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np

from lineplan.core.figures import revenue_hours
from lineplan.core.geo import lon_lat_points_m
from lineplan.core.network import LonLat
from lineplan.core.result import LineScore, Score
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import Block, Deadhead
from lineplan.energy.fuel import FuelUse, Weather, standing_use, steady, total
from lineplan.energy.heights import heights_along
from lineplan.energy.physics import traction_kwh
from lineplan.energy.profile import profile_of
from lineplan.evaluation.blocks import DEADHEAD_KPH
from lineplan.evaluation.trips import stop_chance

Part = Literal["service", "layover", "deadhead", "depot", "charging"]
PARTS: dict[Part, str] = {
    "service": "In service",
    "layover": "Layovers",
    "deadhead": "Deadheads",
    "depot": "To and from the depot",
    "charging": "Charging losses",
}
# Signals and junctions stop an empty bus about this often.
DEADHEAD_HOP_KM = 1.0


class Activity(NamedTuple):
    """One thing that a vehicle does. Auxiliaries and heating come on top, for `powered_s`."""

    part: Part
    vehicle: str
    route: str  # whose factor on energy it has
    end_s: float
    seconds: float
    powered_s: float
    km: float = 0.0
    traction_kwh: float = 0.0


@dataclass(frozen=True)
class EnergyBill:
    """Of a day, or times its days of a year. Electricity is as the meter counts it."""

    parts: Mapping[Part, FuelUse]
    km: Mapping[Part, float]
    hours: Mapping[Part, float]

    @property
    def total(self) -> FuelUse:
        return total(self.parts.values())


class DayEnergy:
    """A trip takes what its line takes in the score of its window, or else in one of today's.

    So outside the windows a trip is as full as in them. A trip that no score knows is worked out
    from the riders that those have at its stops.
    """

    def __init__(
        self, timetable: Timetable, scores: Sequence[Score], todays: Sequence[Score]
    ) -> None:
        """`scores` are those of the timetable's windows, in their order."""
        self.timetable, self.settings = timetable, timetable.settings
        self._network = replace(timetable.network, stops=tuple(timetable.stops.values()))
        self._todays = [scored for score in todays for scored in score.lines]
        self._planned = [self._per_trip_kwh(score.lines) for score in scores]
        self._usual = self._per_trip_kwh(self._todays)
        self._modelled: dict[tuple[object, ...], float] = {}
        self.standing = cache(self._standing_use)
        self._empty_kwh = cache(self._empty_traction_kwh)
        self._depot_km = cache(self._km_from_depot)

    def bill(self, weather: Weather | None = None) -> EnergyBill:
        """At `temperature_c`, unless there is `weather`."""
        parts = dict.fromkeys(PARTS, FuelUse())
        km, hours = dict.fromkeys(PARTS, 0.0), dict.fromkeys(PARTS, 0.0)
        for together in self._sums:
            part, vehicle = together.part, together.vehicle
            parts[part] += (use := self.use(together, weather))
            km[part] += together.km
            hours[part] += together.seconds / 3600
            if self.settings.vehicles[vehicle].has_battery:
                lost_share = 1 / self.settings.charging_efficiency - 1
                parts["charging"] += FuelUse(use.electricity_kwh * lost_share)
        return EnergyBill(parts, km, hours)

    @cached_property
    def _sums(self) -> list[Activity]:
        """The day's activities, added up where they draw the same power."""
        alike = defaultdict(list)
        for block in self.timetable.blocks:
            for done in self.activities(block):
                alike[done.part, done.vehicle, done.route].append(done[3:])
        return [
            Activity(*kind, *np.sum(amounts, axis=0).tolist()) for kind, amounts in alike.items()
        ]

    def use(self, done: Activity, weather: Weather | None) -> FuelUse:
        moving = FuelUse.of(self.settings.vehicles[done.vehicle].fuel, done.traction_kwh)
        weather = tuple(weather or steady(self.settings.temperature_c))
        return moving + self.standing(done.vehicle, done.route, weather) * (done.powered_s / 3600)

    def activities(self, block: Block[DayTrip]) -> Iterator[Activity]:
        first, last = block.trips[0], block.trips[-1]
        yield from self.depot_run(first, first.vehicle, outward=True)
        for before, deadhead, after in block.links():
            yield self.in_service(before, before.vehicle)
            yield from self.between(before, deadhead, after, before.vehicle)
        yield self.in_service(last, last.vehicle)
        yield from self.depot_run(last, last.vehicle, outward=False)

    def in_service(self, trip: DayTrip, vehicle: str) -> Activity:
        key, seconds = (
            (trip.route, vehicle, trip.course.stops, trip.skips),
            trip.end_s - trip.start_s,
        )
        in_window = self._planned[trip.window] if trip.window is not None and self._planned else {}
        if (kwh := in_window.get(key, self._usual.get(key))) is None:
            if key not in self._modelled:
                self._modelled[key] = self._modelled_kwh(trip, vehicle)
            kwh = self._modelled[key]
        route = self._scaled_as(trip)
        return Activity("service", vehicle, route, trip.end_s, seconds, seconds, trip.km, kwh)

    def between(
        self, before: DayTrip, deadhead: Deadhead, after: DayTrip, vehicle: str
    ) -> list[Activity]:
        """The deadhead, if there is one, and then the layover."""
        route, gap_s = self._scaled_as(before), max(after.start_s - before.end_s, 0)
        driving_s, ends = min(deadhead.seconds, gap_s), (before.destination, after.origin)
        standing_s = gap_s - driving_s
        powered_s = standing_s * self.settings.layover_power_share
        layover = Activity("layover", vehicle, route, after.start_s, standing_s, powered_s)
        if not deadhead.km:
            return [layover]
        kwh, end_s = self._empty_kwh(vehicle, route, deadhead.km, *ends), before.end_s + driving_s
        return [
            Activity("deadhead", vehicle, route, end_s, driving_s, driving_s, deadhead.km, kwh),
            layover,
        ]

    def depot_run(self, trip: DayTrip, vehicle: str, outward: bool) -> list[Activity]:
        """To the trip's first stop, or back from its last. None for rail, or without a depot."""
        depot, route = self.settings.depot, self._scaled_as(trip)
        if depot is None or self.timetable.routes[trip.route].mode != "bus":
            return []
        km = self._depot_km(trip.origin if outward else trip.destination)
        seconds = 3600 * km / self._empty_kph
        ends = (depot, trip.origin) if outward else (trip.destination, depot)
        end_s, kwh = (
            trip.start_s if outward else trip.end_s + seconds,
            self._empty_kwh(vehicle, route, km, *ends),
        )
        return [Activity("depot", vehicle, route, end_s, seconds, seconds, km, kwh)]

    @property
    def _empty_kph(self) -> float:
        return self.settings.empty_run_kph or DEADHEAD_KPH

    def _scaled_as(self, trip: DayTrip) -> str:
        return next(iter(self.timetable.routes[trip.route].replaces), trip.route)

    def _standing_use(self, vehicle: str, route: str, weather: Weather | None) -> FuelUse:
        return standing_use(self.settings.vehicles[vehicle], self.settings, route, weather)

    def _km_from_depot(self, place: LonLat) -> float:
        apart_m = np.diff(lon_lat_points_m(np.array([place, self.settings.depot])), axis=0)
        return self.settings.empty_run_detour * float(np.linalg.norm(apart_m)) / 1000

    def _empty_traction_kwh(self, name: str, route: str, km: float, *ends: LonLat) -> float:
        """Its way is not known, so it takes an even grade between its ends."""
        vehicle, terrain = self.settings.vehicles[name], self._network.terrain
        rise_m = np.nan_to_num(np.diff(terrain.heights_at(np.array(ends))))[0] if terrain else 0.0
        hops = max(round(km / DEADHEAD_HOP_KM), 1)
        kph = min(max(self._empty_kph, vehicle.min_cruise_kph), vehicle.max_cruise_kph)
        kwh = traction_kwh(vehicle, 1000 * km / hops, kph / 3.6, 0, rise_m / max(1000 * km, 1))
        return self.settings.scale_of(vehicle, route) * hops * float(kwh)

    def _per_trip_kwh(self, lines: Iterable[LineScore]) -> dict[tuple[object, ...], float]:
        """Traction, by a trip's route, vehicle type, stops and skips."""
        sums: dict[tuple[object, ...], np.ndarray] = defaultdict(lambda: np.zeros(2))
        for scored in lines:
            line, last = scored.line, len(scored.line.path) - 1
            standing = standing_use(
                self.settings.vehicles[line.vehicle], self.settings, line.scaled_as
            )
            kwh = scored.energy_kwh - standing.energy_kwh * revenue_hours([scored])
            back = line.path[::-1], tuple(last - at for at in line.skips[::-1])
            for way in [(line.path, line.skips), back][: 1 + line.two_way]:
                sums[line.base, line.vehicle, *way] += kwh / (1 + line.two_way), line.frequency
        return {key: float(kwh / trips) for key, (kwh, trips) in sums.items()}

    @cached_property
    def _riders(self) -> tuple[dict[str, float], float, float]:
        """Today's chance that a bus stops, by stop and on average, and the mean load of a trip."""
        calls: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
        on_board = hops = 0.0
        for scored in self._todays:
            frequency = scored.line.frequency
            chances = stop_chance((scored.boardings + scored.alightings) / frequency).mean(axis=0)
            for stop, chance in zip(scored.line.path, chances.tolist(), strict=True):
                calls[stop] += frequency * chance, frequency
            on_board, hops = on_board + scored.loads.sum(), hops + frequency * scored.loads.size
        if not calls:
            return {}, 1.0, self.settings.energy_riders
        stopping, passing = np.sum(list(calls.values()), axis=0)
        by_stop = {stop: float(n / of) for stop, (n, of) in calls.items()}
        return by_stop, float(stopping / passing), float(on_board / hops)

    def _modelled_kwh(self, trip: DayTrip, name: str) -> float:
        course, route, mode = (
            trip.course,
            self._scaled_as(trip),
            self.timetable.routes[trip.route].mode,
        )
        by_stop, usual_chance, riders = self._riders
        chance = np.ones(len(course.stops))
        if self._network.stops_on_request and mode == "bus":
            chance[:-1] = [by_stop.get(stop, usual_chance) for stop in course.stops[:-1]]
        chance[list(trip.skips)] = 0
        vehicle, heights = self.settings.vehicle(name), heights_along(course, self._network, mode)
        profile = profile_of(course, vehicle, self.settings, chance, riders, heights, route)
        standing_kw = standing_use(vehicle, self.settings, route).energy_kwh
        return float(profile.kwh.sum() - standing_kw * profile.minutes.sum() / 60)

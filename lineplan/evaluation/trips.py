"""A line's trips as the riders and the battery meet them, skipped stops taken out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Calls, Floats, Ints, LineCalls, calls_of
from lineplan.assignment.links import Linker, RunOf
from lineplan.assignment.walking import waiting_stops
from lineplan.core.network import Network, Pattern, Route
from lineplan.core.plan import Line
from lineplan.core.settings import Settings
from lineplan.energy.profile import Profile, profile_of
from lineplan.evaluation.fleet import Duty

# Per pattern id and direction of travel (0 along the path): the chance of halting at each stop.
StopChances = dict[tuple[str, int], Floats]


def stop_chance(movements_per_trip: Floats) -> Floats:
    """A bus halts if anyone boards or alights, and they come at random."""
    return -np.expm1(-movements_per_trip)


class RequestStops(NamedTuple):
    """A bus's halts on request, per position of its path."""

    kwh: Floats  # of one halt; 0 where the stop is skipped
    todays_chance: Floats

    def extra_kwh(self, movements_per_trip: Floats) -> float:
        """What a trip takes for halting more often than today's trips do."""
        return float(self.kwh @ (stop_chance(movements_per_trip) - self.todays_chance))


@dataclass(frozen=True, eq=False)
class TripProfile:
    """One direction of a line. Positions and hops count in the direction of travel."""

    run: LineCalls
    positions: Ints  # of the calls, in the path
    profile: Profile  # of the whole pattern, nothing skipped
    km: float
    minutes: float
    empty_kwh: float  # halting as often as today
    kwh_per_rider: Floats  # per hop of the path
    halts: RequestStops | None  # None if the vehicle always halts

    def hourly_kwh(self, frequency: float, movements: Floats, loads: Floats) -> float:
        """With an hour's boardings and alightings per position, and its riders per hop."""
        extra_kwh = self.halts.extra_kwh(movements / frequency) if self.halts else 0.0
        return frequency * (self.empty_kwh + extra_kwh) + float(loads @ self.kwh_per_rider)


class TripProfiles:
    """Works trips out once: a search meets the same stopping patterns again and again."""

    def __init__(self, network: Network, settings: Settings, stop_chances: StopChances) -> None:
        self.network, self.settings, self.stop_chances = network, settings, stop_chances
        self._waits_at = waiting_stops(network)
        self._profiles: dict[tuple[object, ...], tuple[Pattern, Profile, LineCalls]] = {}
        self._trips: dict[tuple[object, ...], tuple[TripProfile, ...]] = {}

    def trips(self, line: Line) -> tuple[TripProfile, ...]:
        """The way out and, for a two-way line, the way back."""
        key = (line.pattern or line.path, line.vehicle, line.two_way, line.skips)
        if key not in self._trips:
            self._trips[key] = tuple(self._trip(line, way) for way in range(1 + line.two_way))
        return self._trips[key]

    def duty(self, line: Line) -> Duty:
        trips = self.trips(line)
        running_min = sum(trip.minutes for trip in trips) / len(trips)
        return Duty(line, running_min, line.frequency * sum(trip.km for trip in trips))

    def _trip(self, line: Line, way: int) -> TripProfile:
        pattern, profile, all_stops = self._all_stops(line, way)
        skipped = np.zeros(len(line.path), bool)
        skipped[list(line.skips)] = True
        skipped = skipped[::-1] if way else skipped
        positions = np.flatnonzero(~skipped).astype(np.int32)

        clock_min = np.cumsum(np.append(0, profile.minutes) - profile.skip_min * skipped)
        chance = self._todays_chance(line, way)
        saved_per_rider = profile.skip_kwh_per_rider * skipped
        run = LineCalls(
            platforms=all_stops.platforms[positions],
            stops=all_stops.stops[positions],
            minutes=np.append(np.diff(clock_min[positions]), 0),
            hold_min=all_stops.hold_min[positions],
            boards=all_stops.boards[positions],
            alights=all_stops.alights[positions],
        )
        return TripProfile(
            run,
            positions,
            profile,
            km=sum(pattern.km),
            minutes=float(clock_min[-1]),
            empty_kwh=float(profile.kwh.sum() - profile.skip_kwh[skipped].sum()),
            # The load is the same on both sides of a skipped stop, so either hop can take it.
            kwh_per_rider=profile.kwh_per_rider - saved_per_rider[1:],
            halts=None if chance is None else RequestStops(profile.stop_kwh * ~skipped, chance),
        )

    def _todays_chance(self, line: Line, way: int) -> Floats | None:
        return self.stop_chances.get((line.pattern, way)) if line.pattern else None

    def _all_stops(self, line: Line, way: int) -> tuple[Pattern, Profile, LineCalls]:
        key = (line.pattern or line.path, line.vehicle, way)
        if key not in self._profiles:
            pattern = line.pattern_in(self.network)
            pattern = pattern.reversed() if way else pattern
            vehicle = self.settings.vehicle(line.vehicle)
            profile = profile_of(pattern, vehicle, self.settings, self._todays_chance(line, way))
            self._profiles[key] = pattern, profile, run_of(pattern, self.network, self._waits_at)
        return self._profiles[key]


def run_of(pattern: Pattern, network: Network, waits_at: Ints) -> LineCalls:
    """The pattern as timetabled, with all its stops."""
    boards, alights = np.ones((2, len(pattern.stops)), bool)
    boards[[*pattern.no_pickup, -1]] = False
    alights[[*pattern.no_drop_off, 0]] = False
    stops = np.array([network.stop_index[stop] for stop in pattern.stops], np.int32)
    minutes, hold_min = np.append(pattern.minutes, 0.0), np.zeros(len(stops))
    if pattern.hold_min:
        hold_min[1:] = np.minimum(pattern.hold_min, pattern.minutes)
    return LineCalls(stops, waits_at[stops], minutes, hold_min, boards, alights)


def todays_runs(network: Network) -> list[tuple[Route, Pattern, int]]:
    """Each running pattern in its direction of travel, with 1 for a two-way pattern's way back."""
    return [
        (route, pattern.reversed() if way else pattern, way)
        for route in network.routes
        for pattern in route.patterns
        if pattern.frequency > 0
        for way in range(1 + pattern.two_way)
    ]


def todays_calls(network: Network, linker: Linker | None = None) -> Calls:
    runs, waits_at = todays_runs(network), waiting_stops(network)
    calls = calls_of(
        [run_of(pattern, network, waits_at) for _, pattern, _ in runs],
        [pattern.frequency for _, pattern, _ in runs],
        range(len(runs)),
        len(network.stops),
    )
    origins = [RunOf(route.id, pattern.id) for route, pattern, _ in runs]
    return linker.linked(calls, origins) if linker else calls

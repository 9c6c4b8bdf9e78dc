"""A line's trips as the riders and the battery meet them, skipped stops taken out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lineplan.core.network import Network, Pattern
from lineplan.core.plan import Line
from lineplan.core.settings import Settings
from lineplan.energy.profile import Profile, profile_of
from lineplan.evaluation.operations import Duty
from lineplan.evaluation.strategies.graph import Floats, Ints, Run

# Per pattern id and direction of travel (0 along the path): the chance of halting at each stop.
HaltChances = dict[tuple[str, int], Floats]


def halt_chance(movements_per_trip: Floats) -> Floats:
    """A bus halts if anyone boards or alights, and they come at random."""
    return -np.expm1(-movements_per_trip)


class Halts(NamedTuple):
    """A bus's halts on request, per position of its path."""

    kwh: Floats  # of one halt; 0 where the stop is skipped
    todays_chance: Floats

    def extra_kwh(self, movements_per_trip: Floats) -> float:
        """What a trip takes for halting more often than today's trips do."""
        return float(self.kwh @ (halt_chance(movements_per_trip) - self.todays_chance))


@dataclass(frozen=True, eq=False)
class Trip:
    """One direction of a line. Positions and hops count in the direction of travel."""

    run: Run
    positions: Ints  # of the calls, in the path
    profile: Profile  # of the whole pattern, nothing skipped
    km: float
    minutes: float
    empty_kwh: float  # halting as often as today
    kwh_per_rider: Floats  # per hop of the path
    halts: Halts | None  # None if the vehicle always halts

    def hourly_kwh(self, frequency: float, movements: Floats, loads: Floats) -> float:
        """With an hour's boardings and alightings per position, and its riders per hop."""
        extra_kwh = self.halts.extra_kwh(movements / frequency) if self.halts else 0.0
        return frequency * (self.empty_kwh + extra_kwh) + float(loads @ self.kwh_per_rider)


class TripBook:
    """Works trips out once: a search meets the same stopping patterns again and again."""

    def __init__(self, network: Network, settings: Settings, halt_chances: HaltChances) -> None:
        self.network, self.settings, self.halt_chances = network, settings, halt_chances
        self._profiles: dict[tuple[object, ...], tuple[Pattern, Profile, Run]] = {}
        self._trips: dict[tuple[object, ...], tuple[Trip, ...]] = {}

    def trips(self, line: Line) -> tuple[Trip, ...]:
        """The way out and, for a two-way line, the way back."""
        key = (line.pattern or line.path, line.vehicle, line.two_way, line.skips)
        if key not in self._trips:
            self._trips[key] = tuple(self._trip(line, way) for way in range(1 + line.two_way))
        return self._trips[key]

    def duty(self, line: Line) -> Duty:
        trips = self.trips(line)
        running_min = sum(trip.minutes for trip in trips) / len(trips)
        return Duty(line, running_min, line.frequency * sum(trip.km for trip in trips))

    def _trip(self, line: Line, way: int) -> Trip:
        pattern, profile, all_stops = self._all_stops(line, way)
        skipped = np.zeros(len(line.path), bool)
        skipped[list(line.skips)] = True
        skipped = skipped[::-1] if way else skipped
        positions = np.flatnonzero(~skipped).astype(np.int32)

        clock_min = np.cumsum(np.append(0, profile.minutes) - profile.skip_min * skipped)
        chance = self._todays_chance(line, way)
        saved_per_rider = profile.skip_kwh_per_rider * skipped
        run = Run(
            stops=all_stops.stops[positions],
            minutes=np.append(np.diff(clock_min[positions]), 0),
            boards=all_stops.boards[positions],
            alights=all_stops.alights[positions],
        )
        return Trip(
            run,
            positions,
            profile,
            km=sum(pattern.km),
            minutes=float(clock_min[-1]),
            empty_kwh=float(profile.kwh.sum() - profile.skip_kwh[skipped].sum()),
            # The load is the same on both sides of a skipped stop, so either hop can take it.
            kwh_per_rider=profile.kwh_per_rider - saved_per_rider[1:],
            halts=None if chance is None else Halts(profile.halt_kwh * ~skipped, chance),
        )

    def _todays_chance(self, line: Line, way: int) -> Floats | None:
        return self.halt_chances.get((line.pattern, way)) if line.pattern else None

    def _all_stops(self, line: Line, way: int) -> tuple[Pattern, Profile, Run]:
        key = (line.pattern or line.path, line.vehicle, way)
        if key not in self._profiles:
            pattern = line.pattern_in(self.network)
            pattern = pattern.reversed() if way else pattern
            vehicle = self.settings.vehicle(line.vehicle)
            profile = profile_of(pattern, vehicle, self.settings, self._todays_chance(line, way))
            self._profiles[key] = pattern, profile, run_of(pattern, self.network)
        return self._profiles[key]


def run_of(pattern: Pattern, network: Network) -> Run:
    """The pattern as timetabled, with all its stops."""
    boards, alights = np.ones((2, len(pattern.stops)), bool)
    boards[[*pattern.no_pickup, -1]] = False
    alights[[*pattern.no_drop_off, 0]] = False
    stops = np.array([network.stop_index[stop] for stop in pattern.stops], np.int32)
    return Run(stops, np.append(pattern.minutes, 0.0), boards, alights)

"""A line's trips as the riders and the battery meet them, skipped stops taken out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Calls, Floats, Ints, LineCalls, calls_of
from lineplan.assignment.links import Linker, RunOf
from lineplan.assignment.walking import waiting_stops
from lineplan.core.network import Network, Pattern, Route
from lineplan.core.plan import Line
from lineplan.core.settings import Settings
from lineplan.energy.fuel import standing_use
from lineplan.energy.heights import heights_along
from lineplan.energy.profile import Profile, profile_of
from lineplan.evaluation.fleet import Duty

# The dwell that a rider adds, boarding and alighting together.
RIDER_DWELL_S = 2.75
KEPT_DWELLS = 2000


def stop_chance(movements_per_trip: Floats) -> Floats:
    """A bus stops if anyone boards or alights, and they come at random."""
    return -np.expm1(-movements_per_trip)


class StopUse(NamedTuple):
    """Today's riders on one trip of a bus, per position of its path."""

    boardings: Floats
    movements: Floats  # boardings and alightings
    loads: Floats  # on leaving

    @property
    def chance(self) -> Floats:
        return np.append(stop_chance(self.movements[:-1]), 1.0)


class Dwell(NamedTuple):
    """What a line's trips take for being fuller than today's."""

    minutes: float  # a trip
    kwh: float  # a departure, both ways of a two-way line
    delay_min: float  # an hour, for today's riders


class RequestStops(NamedTuple):
    """A bus's stops on request, per position of its path."""

    kwh: Floats  # of stopping once; 0 where the stop is skipped
    todays_chance: Floats

    def extra_kwh(self, movements_per_trip: Floats) -> float:
        """What a trip takes for stopping more often than today's trips do."""
        return float(self.kwh @ (stop_chance(movements_per_trip) - self.todays_chance))


@dataclass(frozen=True, eq=False)
class TripProfile:
    """One direction of a line. Positions and hops count in the direction of travel."""

    run: LineCalls
    positions: Ints  # of the calls, in the path
    profile: Profile  # of the whole pattern, nothing skipped
    km: float
    minutes: float
    empty_kwh: float  # stopping as often as today
    kwh_per_rider: Floats  # per hop of the path
    request_stops: RequestStops | None  # None if the vehicle always stops
    delay_min: float = 0.0  # what its longer dwell would cost today's riders an hour

    def hourly_kwh(self, frequency: float, movements: Floats, loads: Floats) -> float:
        """With an hour's boardings and alightings per position, and its riders per hop."""
        stops = self.request_stops
        extra_kwh = stops.extra_kwh(movements / frequency) if stops else 0.0
        return frequency * (self.empty_kwh + extra_kwh) + float(loads @ self.kwh_per_rider)


class TripProfiles:
    """Works trips out once: a search meets the same stopping patterns again and again."""

    def __init__(
        self, network: Network, settings: Settings, stop_use: Mapping[tuple[str, int], StopUse]
    ) -> None:
        """`stop_use` is by pattern id and direction of travel, with 0 along the path."""
        self.network, self.settings, self.stop_use = network, settings, stop_use
        self._waits_at = waiting_stops(network)
        self._profiles: dict[tuple[object, ...], tuple[Pattern, Profile, LineCalls]] = {}
        self._trips: dict[tuple[object, ...], tuple[TripProfile, ...]] = {}
        self._dwelling = lru_cache(KEPT_DWELLS)(self._with_dwell)

    def trips(self, line: Line) -> tuple[TripProfile, ...]:
        """The way out and, for a two-way line, the way back, with today's riders per trip."""
        key = (self._pattern_key(line), line.vehicle, line.two_way, line.skips)
        if key not in self._trips:
            self._trips[key] = tuple(self._trip(line, way) for way in range(1 + line.two_way))
        return self._trips[key]

    def in_plan(self, lines: Sequence[Line]) -> list[tuple[TripProfile, ...]]:
        """Each line's trips, which take longer where fewer of them share today's riders.

        A trip with fewer riders is not quicker: no timetable is tightened on an assumption.
        """
        todays = [line.todays_pattern(self.network) for line in lines]
        on_pattern = defaultdict(list)
        for line, pattern in zip(lines, todays, strict=True):
            on_pattern[pattern and pattern.id].append(line)
        return [
            self._dwelling(
                line,
                pattern.frequency,
                tuple((_passed(line, other), other.frequency) for other in on_pattern[pattern.id]),
            )
            if pattern and self._may_be_fuller(line, pattern)
            else self.trips(line)
            for line, pattern in zip(lines, todays, strict=True)
        ]

    def duties(self, lines: Sequence[Line]) -> list[Duty]:
        """`lines` must hold all that run on their patterns."""
        return [
            Duty(
                line,
                sum(trip.minutes for trip in trips) / len(trips),
                line.frequency * sum(trip.km for trip in trips),
            )
            for line, trips in zip(lines, self.in_plan(lines), strict=True)
        ]

    def dwells(self, lines: Sequence[Line]) -> list[Dwell]:
        dwells = []
        for line, fuller in zip(lines, self.in_plan(lines), strict=True):
            pairs = list(zip(fuller, self.trips(line), strict=True))
            minutes = sum(slow.minutes - plain.minutes for slow, plain in pairs) / len(pairs)
            kwh = sum(slow.empty_kwh - plain.empty_kwh for slow, plain in pairs)
            dwells.append(Dwell(minutes, kwh, sum(trip.delay_min for trip in fuller)))
        return dwells

    def _pattern_key(self, line: Line) -> object:
        """Two plans may have drawn different patterns under one id."""
        if line.drawn:
            return line.pattern, line.path, line.pattern_in(self.network).minutes
        return line.pattern or (line.base, line.path)

    def _may_be_fuller(self, line: Line, todays: Pattern) -> bool:
        return (todays.id, 0) in self.stop_use and line.frequency < todays.frequency * (1 - 1e-9)

    def _use_of(self, line: Line, way: int) -> StopUse | None:
        """A drawn pattern's stops are as busy as on the one that it follows, or else on any."""
        if not (line.drawn and (pattern := line.pattern_in(self.network)).is_drawn):
            return self.stop_use.get((line.pattern or "", way))
        if not self.stop_use or line.drawn.mode != "bus":
            return None
        at_stop = self._use_by_stop
        if (use := self.stop_use.get((pattern.follows, way))) is not None:
            stops = self.network.pattern_by_id[pattern.follows].stops[:: 1 - 2 * way]
            at_stop = at_stop | dict(zip(stops, np.array(use).T, strict=True))
        path = line.path[:: 1 - 2 * way]
        return StopUse(*np.array([at_stop.get(stop, np.ones(3)) for stop in path]).T)

    @cached_property
    def _use_by_stop(self) -> dict[str, Floats]:
        """The fields of `StopUse`, as the mean of all of today's trips."""
        sums: dict[str, Floats] = defaultdict(lambda: np.zeros(4))
        for (pattern_id, way), use in self.stop_use.items():
            pattern = self.network.pattern_by_id[pattern_id]
            rows = pattern.frequency * np.array([*use, np.ones(len(pattern.stops))]).T
            for stop, row in zip(pattern.stops[:: 1 - 2 * way], rows, strict=True):
                sums[stop] += row
        return {stop: row[:3] / row[3] for stop, row in sums.items()}

    def _with_dwell(
        self, line: Line, today: float, on_pattern: tuple[tuple[tuple[int, ...], float], ...]
    ) -> tuple[TripProfile, ...]:
        """The riders of a stop that every line skips board these lines at another, in as long."""
        stopping, every = np.zeros(len(line.path)), sum(frequency for _, frequency in on_pattern)
        for skips, frequency in on_pattern:
            stopping += frequency
            stopping[list(skips)] -= frequency
        closed = stopping < 1e-9
        fuller = today / np.where(closed, every, stopping)
        fuller[[at for at in line.skips if not closed[at]]] = 1
        vehicle, trips = self.settings.vehicle(line.vehicle), []
        standing_kw = standing_use(vehicle, self.settings, line.scaled_as).energy_kwh
        for way, trip in enumerate(self.trips(line)):
            use, factor = self._use_of(line, way), fuller[:: 1 - 2 * way].clip(1)
            assert use is not None
            more_often = stop_chance(factor * use.movements) - stop_chance(use.movements)
            extra_min = more_often * trip.profile.stop_min
            extra_min += (factor - 1) * use.boardings * RIDER_DWELL_S / 60
            extra_min[0] = 0  # the layover has time for that
            late_min = np.cumsum(extra_min)[trip.positions]
            trips.append(
                replace(
                    trip,
                    run=replace(
                        trip.run, minutes=trip.run.minutes + np.append(np.diff(late_min), 0)
                    ),
                    minutes=trip.minutes + float(late_min[-1]),
                    empty_kwh=trip.empty_kwh + standing_kw * float(extra_min.sum()) / 60,
                    delay_min=float(extra_min[1:] @ use.loads[:-1])
                    * today
                    * line.frequency
                    / every,
                )
            )
        return tuple(trips)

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
            request_stops=None
            if chance is None
            else RequestStops(profile.stop_kwh * ~skipped, chance),
        )

    def _todays_chance(self, line: Line, way: int) -> Floats | None:
        use = self._use_of(line, way)
        return None if use is None else use.chance

    def _all_stops(self, line: Line, way: int) -> tuple[Pattern, Profile, LineCalls]:
        key = (self._pattern_key(line), line.vehicle, way)
        if key not in self._profiles:
            pattern = line.pattern_in(self.network)
            pattern = pattern.reversed() if way else pattern
            vehicle = self.settings.vehicle(line.vehicle)
            chance = self._todays_chance(line, way)
            heights = heights_along(pattern, self.network, line.route_in(self.network).mode)
            profile = profile_of(
                pattern, vehicle, self.settings, chance, 0, heights, line.scaled_as
            )
            self._profiles[key] = pattern, profile, run_of(pattern, self.network, self._waits_at)
        return self._profiles[key]


def _passed(line: Line, other: Line) -> tuple[int, ...]:
    """The positions in one line's path at which another does not stop."""
    if other.pattern == line.pattern:
        return other.skips
    served = set(other.stops)
    return tuple(at for at, stop in enumerate(line.path) if stop not in served)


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

"""What the search must not offer, because no timetable could run it as it is scored."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lineplan.core.network import Route
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.evaluation.trips import TripProfiles
from lineplan.network.rail import ON_RAILS, RailTrack, Section

# A route that runs for less of the window than this gets no more trips.
LEAST_SERVED_SHARE = 2 / 3


def whole_trips(frequency: float, hours: float) -> int:
    """What a window's timetable makes of a headway, in one direction."""
    return max(int(frequency * hours + 0.5 + 1e-9), 1)


class TimetableRules:
    def __init__(self, problem: Problem, book: TripProfiles) -> None:
        self.network, self.settings, self.book = problem.network, problem.settings, book

    @cached_property
    def part_time(self) -> set[str]:
        """The routes that run in only a part of the window.

        They keep their hours of service, while a frequency counts for the whole window's riders.
        """
        starts_s, patterns = defaultdict(list), self.network.pattern_by_id
        for trip in self.network.trips:
            if trip.pattern in patterns:
                starts_s[trip.route, patterns[trip.pattern].direction].append(trip.start_s)
        served_s: dict[str, float] = defaultdict(float)
        for (route, _), times_s in starts_s.items():
            # Each trip serves those who come in the gap before it; a single one, an hour's.
            gap_s = float(np.diff(times_s).max()) if len(times_s) > 1 else 3600.0
            served_s[route] = max(served_s[route], float(np.ptp(times_s)) + gap_s)
        least_s = LEAST_SERVED_SHARE * 3600 * self.network.window_hours
        return {route for route, time_s in served_s.items() if time_s < least_s}

    def allow(self, route: Route, lines: Sequence[Line]) -> bool:
        if route.id in self.part_time and not route.is_drawn:
            today = sum(pattern.frequency for pattern in route.patterns)
            if sum(line.frequency for line in lines) > today + 1e-9:
                return False
        if not route.is_drawn and self._changes_no_trip(route, lines):
            return False
        if route.mode not in ON_RAILS or not self.network.trips:
            return True
        return all(self._keeps_behind(route, line, lines) for line in lines if line.skips)

    def _changes_no_trip(self, route: Route, lines: Sequence[Line]) -> bool:
        """Whether a new headway gives the window as many trips as today: 4 at 28 or 30 minutes."""
        if not all(pattern.trips for pattern in route.patterns if pattern.frequency):
            return False
        planned: dict[int, float] = defaultdict(float)
        for line in (line for line in lines if line.service != "express"):
            planned[line.pattern_in(self.network).direction] += line.frequency
        more = [
            (
                planned[way] - frequency,
                whole_trips(planned[way], self.network.window_hours)
                - sum(pattern.trips or 0 for pattern in route.patterns if pattern.direction == way),
            )
            for way, frequency in route.direction_frequency.items()
            if not math.isclose(planned[way], frequency)
        ]
        return bool(more) and all(per_hour * trips <= 0 for per_hour, trips in more)

    @cached_property
    def _tracks(self) -> dict[str, tuple[RailTrack, dict[Section, dict[str, float]]]]:
        """By mode, with today's trains an hour of each route on each section."""
        found = {}
        for mode in {route.mode for route in self.network.routes}.intersection(ON_RAILS):
            track = RailTrack(self.network, self.settings, mode)
            trains: dict[Section, dict[str, float]] = defaultdict(lambda: defaultdict(float))
            for route in (route for route in self.network.routes if route.mode == mode):
                for pattern in route.patterns:
                    for section in track.path(pattern).sections:
                        trains[section][route.id] += pattern.frequency
            found[str(mode)] = track, trains
        return found

    def _keeps_behind(self, route: Route, line: Line, lines: Sequence[Line]) -> bool:
        """Whether the time that it gains fits between the slower trains, from one passing place to
        the next."""
        (track, trains), pattern = self._tracks[route.mode], line.pattern_in(self.network)
        path, saved_s = track.path(pattern), np.zeros(len(pattern.stops))
        saved_s[list(line.skips)] = 60 * self.book.trips(line)[0].profile.skip_min[list(line.skips)]
        gained_s = np.diff(path.times_s(saved_s.cumsum() - saved_s, saved_s.cumsum()))
        slower = [
            (o, set(track.path(o.pattern_in(self.network)).sections)) for o in lines if not o.skips
        ]
        gain_s = 0.0
        for section, more_s in zip(path.sections, gained_s.tolist(), strict=True):
            others = sum(count for id_, count in trains[section].items() if id_ != route.id)
            others += sum(other.frequency for other, sections in slower if section in sections)
            gain_s = gain_s + more_s if others and track.is_single(section) else 0.0
            needed_s = line.frequency * gain_s + (line.frequency + others) * track.separation_s
            if gain_s and (gain_s + 2 * track.separation_s > 3600 / others or needed_s > 3600):
                return False
        return True

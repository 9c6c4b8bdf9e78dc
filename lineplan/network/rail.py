"""The track that trains share, as today's timetable shows it.

A feed has no track plan. Trains between the same two stations are taken to be on one track, unless
today's trips pass or closely follow one another there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lineplan.core import Floats
from lineplan.core.network import Mode, Network, Pattern
from lineplan.core.settings import Settings
from lineplan.core.trips import Trip
from lineplan.network.stations import stations_of

ON_RAILS: tuple[Mode, ...] = ("tram", "metro", "rail")
# Trains that are closer run side by side. Today's least separation is taken up to the longer time,
# as a sparse timetable says nothing of what the signals allow. Trams are driven on sight.
LEAST_SEPARATION_S, LONGEST_SEPARATION_S = 60.0, 90.0
SLACK_S = 1e-3
_SAME_LENGTH_SHARE = 0.15  # by which a non-stop hop may differ from the stopping trains' way

# Two stations for the track between them, and three for the way through the middle one.
Section = tuple[str, ...]


class TrackPath(NamedTuple):
    """The sections of a pattern in order, with the stations that it passes without listing them."""

    sections: list[Section]
    # Where each begins, and the last ends, among the pattern's times: departure, arrival, departure
    # and so on. A passed station lies between two of them.
    marks: Floats

    def times_s(self, arrivals_s: Floats, departures_s: Floats) -> Floats:
        listed_s = np.column_stack([departures_s[:-1], arrivals_s[1:]]).ravel()
        return np.interp(self.marks, np.arange(len(listed_s)), listed_s)


def too_close(apart_s: Floats, then_apart_s: Floats, separation_s: float) -> NDArray[np.bool_]:
    """Whether trains conflict that are so far apart where they enter a section and leave it."""
    nearest_s = np.minimum(abs(apart_s), abs(then_apart_s))
    return (apart_s * then_apart_s < -SLACK_S) | (nearest_s < separation_s - SLACK_S)


class RailTrack:
    """Of one mode. `network` is the source's own, with its trips."""

    def __init__(self, network: Network, settings: Settings, mode: Mode) -> None:
        routes = [route for route in network.routes if route.mode == mode]
        self._patterns = [pattern for route in routes for pattern in route.patterns]
        served = {stop for pattern in self._patterns for stop in pattern.stops}
        own_stops = tuple(stop for stop in network.stops if stop.id in served)
        if network.links or not own_stops:
            self._stations = {}
        else:
            self._stations = stations_of(replace(network, routes=tuple(routes), stops=own_stops))
        self._names = {s.id: s.name for s in (*network.stops, *self._stations.values())}
        self._calling: dict[str, list[tuple[Pattern, int]]] = defaultdict(list)
        for pattern in self._patterns:
            for at, stop in enumerate(pattern.stops):
                self._calling[self.station(stop)].append((pattern, at))
        self._paths: dict[tuple[str, ...], TrackPath] = {}

        patterns = {pattern.id: pattern for pattern in self._patterns}
        timed = [(t, patterns[t.pattern]) for t in network.trips if t.pattern in patterns]
        least_s = 0.0 if mode == "tram" else LEAST_SEPARATION_S
        self._passing: set[Section] = set()
        seen_s = [0.0 if mode == "tram" else LONGEST_SEPARATION_S]
        for section, times_s in self.occupation(t for t in timed if t[0].timetabled).items():
            gaps_s = np.diff(sorted(times_s), axis=0).T
            if too_close(gaps_s[0], gaps_s[1], least_s).any():
                self._passing.add(section)
            else:
                seen_s += gaps_s.ravel().tolist()
        # Where trains may run abreast on one side of a station, they may be in it together.
        self._abreast = {section for section in self._passing if len(section) == 2}
        given = settings.min_separation_s
        self.separation_s = min(seen_s) if given is None else given
        self._named = {self.station(stop) for stop in settings.passing_places}

    def station(self, stop: str) -> str:
        return self._stations[stop].id if stop in self._stations else stop

    def is_single(self, section: Section) -> bool:
        """Whether trains must keep their order and their distance on it."""
        if section in self._passing or not self._abreast.isdisjoint(pairwise(section)):
            return False
        return self._named.isdisjoint(section if len(section) == 2 else section[1:2])

    def place(self, section: Section) -> str:
        names = [self._names.get(station, station) for station in section]
        return f"at {names[1]}" if len(names) == 3 else f"between {names[0]} and {names[1]}"

    def path(self, pattern: Pattern) -> TrackPath:
        if pattern.stops not in self._paths:
            stations, marks = [self.station(pattern.stops[0])], [0.0]
            for hop, (end, km) in enumerate(zip(pattern.stops[1:], pattern.km, strict=True)):
                for station, share in self._passed(stations[-1], self.station(end), km):
                    stations.append(station)
                    marks += [2 * hop + share] * 2
                stations.append(self.station(end))
                marks += [2 * hop + 1, 2 * hop + 2]
            sections = [
                tuple(stations[at : at + size]) for at in range(len(stations)) for size in (2, 3)
            ]
            self._paths[pattern.stops] = TrackPath(sections[:-3], np.array(marks[:-1]))
        return self._paths[pattern.stops]

    def occupation(
        self, trips: Iterable[tuple[Trip, Pattern]]
    ) -> dict[Section, list[tuple[float, float]]]:
        """When the trips enter and leave each section."""
        found = defaultdict(list)
        for trip, pattern in trips:
            path = self.path(pattern)
            times_s = trip.start_s + path.times_s(trip.arrivals_s, trip.departures_s)
            for section, span in zip(path.sections, pairwise(times_s.tolist()), strict=True):
                found[section].append(span)
        return found

    def _passed(self, start: str, end: str, km: float) -> list[tuple[str, float]]:
        """The stations of the trains that stop most on this hop, each with its share of it."""

        def ways() -> Iterator[list[tuple[str, float]]]:
            for pattern, first in self._calling[start]:
                onward = [self.station(stop) for stop in pattern.stops[first + 1 :]]
                if end in onward:
                    along_km = np.cumsum(pattern.km[first : first + onward.index(end) + 1])
                    if abs(along_km[-1] - km) <= _SAME_LENGTH_SHARE * km:
                        yield list(zip(onward, along_km[:-1] / along_km[-1], strict=False))

        return max(ways(), key=len, default=[])

"""Links between stations, today's patterns as lines over them, and what a skip saves.

An express's hop is no link: it is cut at the stations that it passes. A station is passed if it
neighbours one of the hop's ends and lies on the hop's shape. Where the feed has no shape, it is
enough that other hops lead from end to end with hardly a detour.

A line is a route's way from one end to the other, stopping everywhere. Trips that pass stations are
its expresses of today. Where a one-way trip counts as half a round trip, the km run are kept.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from lineplan.core.geo import EARTH_RADIUS_M
from lineplan.core.messages import Note
from lineplan.core.network import Express, Link, LonLat, Network, Pattern, Route, Stop
from lineplan.core.settings import Settings

MOST_DETOUR = 1.2
METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180

Ends = tuple[str, str]

STREET_MODES = ("bus", "tram")

# By the positions passed: trips an hour along a line's path, and against it.
Trips = dict[tuple[int, ...], list[float]]

# With a smaller share of stations passed, the timetable's rounding drowns the saving.
LEAST_SHARE_PASSED = 0.1


@dataclass(frozen=True)
class Hop:
    """A run from one stop to the next, made `frequency` times an hour."""

    link: Link
    frequency: float


class Track:
    """The links of one mode. A station within `beside_m` of a hop's shape lies on it."""

    def __init__(
        self, hops: Iterable[Hop], positions: Mapping[str, LonLat], beside_m: float
    ) -> None:
        self._positions, self._beside_m = positions, beside_m
        self._links: dict[Ends, Link] = {}
        self._neighbours: dict[str, set[str]] = defaultdict(set)
        self._passed: dict[Ends, tuple[str, ...]] = {}
        self._tried: dict[Ends, set[str]] = defaultdict(set)  # stations found not to be on a link
        by_ends: dict[Ends, list[Hop]] = defaultdict(list)
        for hop in hops:
            by_ends[_ends(hop.link.start, hop.link.end)].append(hop)
        for same in by_ends.values():
            self._add(_mean(same))
        # A cut gives stations new neighbours, which may show that other links pass them.
        while sum(self._cut(link) for link in self._longest_first()):
            pass

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(self._links[ends] for ends in sorted(self._links))

    def way(self, start: str, end: str) -> tuple[str, ...]:
        """The stations of a hop, from end to end."""
        if start > end:
            return self.way(end, start)[::-1]
        if (start, end) not in self._passed:
            return (start, end)
        pieces = pairwise((start, *self._passed[start, end], end))
        return (start, *(station for piece in pieces for station in self.way(*piece)[1:]))

    def _longest_first(self) -> list[Link]:
        return sorted(self.links, key=lambda link: -round(link.km, 3))

    def _add(self, link: Link) -> None:
        """A piece of a cut hop yields to a hop that is really made between its ends."""
        ends = _ends(link.start, link.end)
        if ends not in self._links and ends not in self._passed:
            self._links[ends] = _facing(link, ends[0])
            self._neighbours[link.start].add(link.end)
            self._neighbours[link.end].add(link.start)

    def _cut(self, link: Link) -> bool:
        pieces = self._pieces_of_shape(link) or self._other_way(link)
        if pieces:
            del self._links[link.start, link.end]
            self._neighbours[link.start].remove(link.end)
            self._neighbours[link.end].remove(link.start)
            self._passed[link.start, link.end] = tuple(piece.end for piece in pieces[:-1])
            for piece in pieces:
                self._add(piece)
        return bool(pieces)

    def _pieces_of_shape(self, link: Link) -> list[Link]:
        tried = self._tried[link.start, link.end]
        near = (self._neighbours[link.start] | self._neighbours[link.end]) - tried
        tried |= near
        inner = [
            station
            for station in sorted(near - {link.start, link.end})
            if self._is_shorter(link.start, station, link)
            and self._is_shorter(station, link.end, link)
        ]
        if not inner:
            return []
        origin = self._positions[link.start]
        course = shapely.LineString(
            _flat_m(link.shape or (origin, self._positions[link.end]), origin)
        )
        points = shapely.points(_flat_m([self._positions[station] for station in inner], origin))
        off_m = shapely.distance(course, points)
        shares = shapely.line_locate_point(course, points, normalized=True)
        on_it = np.flatnonzero((off_m <= self._beside_m) & (shares > 0) & (shares < 1))
        if not len(on_it):
            return []
        station, share = inner[on_it[0]], float(shares[on_it[0]])

        def piece(start: str, end: str, first: float, last: float) -> Link:
            part = shapely.get_coordinates(substring(course, first, last, normalized=True))
            shape = link.shape and _lon_lat(part, origin)
            length = last - first
            return Link(start, end, length * link.km, length * link.minutes, shape=shape)

        return [piece(link.start, station, 0, share), piece(station, link.end, share, 1)]

    def _other_way(self, link: Link) -> list[Link]:
        if link.shape and len(link.shape) > 2:
            return []
        queue: list[tuple[float, tuple[str, ...]]] = [(0.0, (link.start,))]
        reached = set()
        while queue:
            km, way = heapq.heappop(queue)
            if km > MOST_DETOUR * link.km:
                break
            if way[-1] == link.end:
                return [_facing(self._links[_ends(*hop)], hop[0]) for hop in pairwise(way)]
            if way[-1] not in reached:
                reached.add(way[-1])
                for station in self._neighbours[way[-1]]:
                    if self._is_shorter(way[-1], station, link):
                        step_km = self._links[_ends(way[-1], station)].km
                        heapq.heappush(queue, (km + step_km, (*way, station)))
        return []

    def _is_shorter(self, start: str, end: str, link: Link) -> bool:
        """As the crow flies. Cutting only into shorter pieces is sure to come to an end."""
        return self._apart_m(start, end) < self._apart_m(link.start, link.end)

    def _apart_m(self, one: str, other: str) -> float:
        origin, place = self._positions[min(one, other)], self._positions[max(one, other)]
        east = ((place[0] - origin[0] + 180) % 360 - 180) * math.cos(math.radians(origin[1]))
        return METRES_PER_DEGREE * math.hypot(east, place[1] - origin[1])


def _ends(one: str, other: str) -> Ends:
    return (one, other) if one < other else (other, one)


def _facing(link: Link, start: str) -> Link:
    if link.start == start:
        return link
    return replace(link, start=start, end=link.start, shape=link.shape and link.shape[::-1])


def _mean(hops: Sequence[Hop]) -> Link:
    """Length and time over all trips in both directions, on the shape that most of them take."""
    weights = [hop.frequency or 1e-9 for hop in hops]
    return replace(
        max(hops, key=lambda hop: (hop.link.shape is not None, hop.frequency)).link,
        km=float(np.average([hop.link.km for hop in hops], weights=weights)),
        minutes=float(np.average([hop.link.minutes for hop in hops], weights=weights)),
    )


def _scale_m(origin: LonLat) -> np.ndarray:
    return METRES_PER_DEGREE * np.array([math.cos(math.radians(origin[1])), 1.0])


def _flat_m(positions: Sequence[LonLat], origin: LonLat) -> np.ndarray:
    return ((np.array(positions) - origin + 180) % 360 - 180) * _scale_m(origin)


def _lon_lat(flat_m: np.ndarray, origin: LonLat) -> tuple[LonLat, ...]:
    degrees = (flat_m / _scale_m(origin) + origin + 180) % 360 - 180
    return tuple((lon, lat) for lon, lat in degrees.tolist())


@dataclass(frozen=True)
class StationPattern:
    """One of today's patterns, as hops between stations."""

    pattern: Pattern
    hops: tuple[Hop, ...]

    @property
    def stations(self) -> set[str]:
        return {station for hop in self.hops for station in (hop.link.start, hop.link.end)}


def runs_of(route: Route, station: Mapping[str, Stop]) -> list[StationPattern]:
    """A move within a station counts towards the next hop. Patterns that never leave one go."""
    runs = []
    for pattern in route.patterns:
        ids = [station[stop].id for stop in pattern.stops]
        hops, first = [], 0
        for at in range(1, len(ids)):
            if ids[at] != ids[at - 1]:
                km, minutes = sum(pattern.km[first:at]), sum(pattern.minutes[first:at])
                shape = pattern.shapes[at - 1] if pattern.shapes else None
                link = Link(ids[at - 1], ids[at], km, minutes, shape=shape)
                hops.append(Hop(link, pattern.frequency))
                first = at
        if hops:
            runs.append(StationPattern(pattern, tuple(hops)))
    return runs


def lines_of(route: Route, runs: list[StationPattern], track: Track, rails: Network) -> list[Route]:
    """`rails` has the track's links. The line with the most hops run keeps the route's id."""
    trips: dict[tuple[str, ...], Trips] = {}
    for run in runs:
        path, skips = _course(run, track, _across_the_street(route, run, runs))
        backwards = path not in trips and path[::-1] in trips
        if backwards:
            path, skips = path[::-1], tuple(len(path) - 1 - at for at in skips[::-1])
        both_ways = trips.setdefault(path, {}).setdefault(skips, [0.0, 0.0])
        both_ways[backwards] += run.pattern.frequency

    lines = []
    ranked = sorted(trips, key=lambda path: -len(path) * sum(map(sum, trips[path].values())))
    for number, path in enumerate(ranked, 1):
        id_ = route.id if number == 1 else f"{route.id}/{number}"
        pattern = replace(
            rails.pattern_along(id_, path, two_way=True),
            frequency=sum(trips[path].get((), ())) / 2,
            expresses=tuple(_expresses(route, trips[path])),
        )
        name = route.name if number == 1 else f"{route.name}/{number}"
        ends = " - ".join(rails.stop_by_id[end].name for end in (path[0], path[-1]))
        lines.append(replace(route, id=id_, name=name, long_name=ends, patterns=(pattern,)))
    return lines


def feed_route(feed: Network, line_id: str) -> Route | None:
    """The route that `lines_of` made the line from; None for a generated one."""
    return feed.route_by_id.get(line_id) or feed.route_by_id.get(line_id.rpartition("/")[0])


def _expresses(route: Route, trips: Trips) -> Iterator[Express]:
    """A train keeps its direction: run both ways, its stops would be a choice that nobody has.

    A bus does not, as its way back may be a street that only a walk leads to.
    """
    for skips, (forwards, backwards) in trips.items():
        if skips and (forwards == backwards or route.mode in STREET_MODES):
            yield Express((forwards + backwards) / 2, skips)
        elif skips:
            ways = Express(forwards, skips, "forwards"), Express(backwards, skips, "backwards")
            yield from (way for way in ways if way.frequency > 0)


def _course(
    run: StationPattern, track: Track, served: set[str]
) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Every station on the run's way, and the positions of those that it passes."""
    path, skips = [run.hops[0].link.start], []
    for hop in run.hops:
        for station in track.way(hop.link.start, hop.link.end)[1:-1]:
            if station not in served:
                skips.append(len(path))
            path.append(station)
        path.append(hop.link.end)
    return tuple(path), tuple(skips)


def _across_the_street(route: Route, run: StationPattern, runs: list[StationPattern]) -> set[str]:
    """Stops that the route has in the other direction only. Passing those makes no express."""
    if route.mode not in STREET_MODES:
        return set()
    same_way = [
        other.stations for other in runs if other.pattern.direction == run.pattern.direction
    ]
    return {station for other in runs for station in other.stations}.difference(*same_way)


def with_timetable_saving(
    settings: Settings, network: Network, timetabled: Sequence[Route]
) -> tuple[Settings, list[Note]]:
    """Unless the user set it, `skip_saves_min` becomes what gives today the timetable's hours.

    Today and the plans beside it are then timed by one rule, and that rule fits the timetable.
    """
    lines = [(route.patterns[0], 2 * route.frequency) for route in network.routes]
    expresses = [express for line, _ in lines for express in line.expresses]
    if not expresses:
        return settings, []
    passed = sum(2 * express.round_trips * len(express.skips) for express in expresses)
    inner_stations = sum(trips * (len(line.stops) - 2) for line, trips in lines)
    stopping_min = sum(trips * sum(line.minutes) for line, trips in lines)
    timetable_min = sum(
        pattern.frequency * (1 + pattern.two_way) * sum(pattern.minutes)
        for route in timetabled
        for pattern in route.patterns
    )
    saved_min = round((stopping_min - timetable_min) / passed, 2)

    text = f"Today's patterns that pass stations ({len(expresses):,}) are scored like any express."
    telling = passed >= LEAST_SHARE_PASSED * inner_stations and saved_min > 0
    if not telling or len({route.mode for route in network.routes}) > 1:
        return settings, [Note("assumed", text)]
    text += f" By the timetable, each station passed saves {saved_min:g} minutes"
    if settings.skip_saves_min is not None:
        return settings, [Note("assumed", f"{text}, against {settings.skip_saves_min:g} as set.")]
    # One saving for all stations would reward detours over any link that takes less.
    if saved_min > min(link.minutes for link in network.links):
        return settings, [Note("assumed", f"{text}, but the vehicle model's savings are used.")]
    note = Note("assumed", f"{text}, which sets skip_saves_min.")
    return settings.model_copy(update={"skip_saves_min": saved_min}), [note]

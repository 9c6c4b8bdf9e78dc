"""Today's patterns as two-way lines over the stations.

A line is a route's way from one end to the other, halting everywhere. Trips that pass stations are
its expresses of today. Where a one-way trip counts as half a round trip, the km run are kept.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from lineplan.core.network import Express, Link, Network, Pattern, Route, Stop
from lineplan.search.stations.track import Hop, Track

STREET_MODES = ("bus", "tram")

# By the positions passed: trips an hour along a line's path, and against it.
Trips = dict[tuple[int, ...], list[float]]


@dataclass(frozen=True)
class Run:
    """One of today's patterns, as hops between stations."""

    pattern: Pattern
    hops: tuple[Hop, ...]

    @property
    def stations(self) -> set[str]:
        return {station for hop in self.hops for station in (hop.link.start, hop.link.end)}


def runs_of(route: Route, station: Mapping[str, Stop]) -> list[Run]:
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
            runs.append(Run(pattern, tuple(hops)))
    return runs


def lines_of(route: Route, runs: list[Run], track: Track, rails: Network) -> list[Route]:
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


def _expresses(route: Route, trips: Trips) -> Iterator[Express]:
    """A train keeps its direction: run both ways, its halts would be a choice that nobody has.

    A bus does not, as its way back may be a street that only a walk leads to.
    """
    for skips, (forwards, backwards) in trips.items():
        if skips and (forwards == backwards or route.mode in STREET_MODES):
            yield Express((forwards + backwards) / 2, skips)
        elif skips:
            ways = Express(forwards, skips, "forwards"), Express(backwards, skips, "backwards")
            yield from (own for own in ways if own.frequency > 0)


def _course(run: Run, track: Track, served: set[str]) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Every station on the run's way, and the positions of those that it passes."""
    path, skips = [run.hops[0].link.start], []
    for hop in run.hops:
        for station in track.way(hop.link.start, hop.link.end)[1:-1]:
            if station not in served:
                skips.append(len(path))
            path.append(station)
        path.append(hop.link.end)
    return tuple(path), tuple(skips)


def _across_the_street(route: Route, run: Run, runs: list[Run]) -> set[str]:
    """Stops that the route has in the other direction only. Passing those makes no express."""
    if route.mode not in STREET_MODES:
        return set()
    same_way = [own for own in runs if own.pattern.direction == run.pattern.direction]
    return {s for own in runs for s in own.stations} - {s for own in same_way for s in own.stations}

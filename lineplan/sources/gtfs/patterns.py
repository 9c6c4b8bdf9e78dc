"""Measured variants to a route's patterns: one for each sequence of served stops."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
import shapely

from lineplan.core.network import LonLat, Pattern, Route
from lineplan.sources.gtfs.directions import infer_directions
from lineplan.sources.gtfs.hops import Hops
from lineplan.sources.gtfs.running_times import drivable
from lineplan.sources.gtfs.variants import merged_call
from lineplan.sources.plane import Plane, Points

SIMPLIFY_M = 2.0

# The variants of one route that serve the same stops, the busiest first.
Group = list[Hops]


def group_by_stops(measured: Sequence[Hops]) -> dict[str, list[Group]]:
    """By route, the busiest first. Ties go by ids, so the order of a feed's rows is immaterial."""
    groups: dict[tuple[str, tuple[str, ...]], Group] = {}
    for hops in sorted(measured, key=lambda h: (-h.variant.runs, h.variant.shape_id, h.calls)):
        groups.setdefault((hops.variant.route_id, hops.stops), []).append(hops)
    by_route: dict[str, list[Group]] = {}
    for group in sorted(groups.values(), key=lambda g: (-runs_of(g), -len(g[0].stops), g[0].stops)):
        by_route.setdefault(group[0].variant.route_id, []).append(group)
    return by_route


def runs_of(group: Group) -> int:
    return sum(hops.variant.runs for hops in group)


def mean_of(group: Group, figure: str) -> Points:
    """Hop by hop over the group's trips, so that totals equal the feed's."""
    runs = [hops.variant.runs for hops in group]
    return np.average([getattr(hops, figure) for hops in group], axis=0, weights=runs)


def given_direction(group: Group) -> int | None:
    votes: Counter[int] = Counter()
    for trip in (trip for hops in group for trip in hops.variant.trips):
        if trip.direction_id in ("0", "1", "0.0", "1.0"):
            votes[int(trip.direction_id[0])] += trip.runs
    return max(sorted(votes), key=votes.__getitem__, default=None)


def with_patterns(
    route: Route, groups: list[Group], hours: float, position_m: Mapping[str, Points], plane: Plane
) -> Route:
    directions = infer_directions(
        [np.array([position_m[stop] for stop in group[0].stops]) for group in groups],
        [given_direction(group) for group in groups],
    )
    ranked = sorted(zip(directions, groups, strict=True), key=lambda pair: pair[0])
    patterns = []
    for number, (direction, group) in enumerate(ranked, 1):
        metres = mean_of(group, "metres")
        seconds = drivable(mean_of(group, "seconds"), metres, route.mode)
        calls = [reduce(merged_call, at) for at in zip(*(h.calls for h in group), strict=True)]
        patterns.append(
            Pattern(
                id=f"{route.id}:{number}",
                stops=group[0].stops,
                km=tuple((metres / 1000).tolist()),
                minutes=tuple((seconds / 60).tolist()),
                frequency=runs_of(group) / hours,
                direction=direction,
                # Nobody boards at the end or alights at the start, so those are no restrictions.
                no_pickup=frozenset(at for at, call in enumerate(calls[:-1]) if call.no_pickup),
                no_drop_off=frozenset(at for at, c in enumerate(calls) if at and c.no_drop_off),
                shapes=drawn(min(group, key=lambda hops: hops.estimated_m > 0).lines, plane),
            )
        )
    return replace(route, patterns=tuple(patterns))


def drawn(lines: list[Points], plane: Plane) -> tuple[tuple[LonLat, ...], ...]:
    hop_of_point = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    geometries = shapely.linestrings(np.concatenate(lines), indices=hop_of_point)
    simple = shapely.simplify(geometries, SIMPLIFY_M, preserve_topology=False)
    lon, lat = plane.to_lon_lat(shapely.get_coordinates(simple)).round(6).T.tolist()
    points = tuple(zip(lon, lat, strict=True))
    ends = accumulate(shapely.get_num_coordinates(simple).tolist(), initial=0)
    return tuple(points[start:end] for start, end in pairwise(ends))

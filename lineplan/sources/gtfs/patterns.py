"""Measured variants to a route's patterns, each with its direction."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np
import shapely

from lineplan.core.geo import Plane, Points, steps_m
from lineplan.core.network import LonLat, Pattern, Route
from lineplan.sources.gtfs.hops import MeasuredHops
from lineplan.sources.gtfs.variants import drivable, merged_call

# Hops much farther apart than this are on different streets and say little about each other.
_SAME_STREET_M = 200.0


def infer_directions(paths: Sequence[Points], given: Sequence[int | None]) -> list[int]:
    """0 or 1 for each of a route's patterns, from the positions of its stops, busiest first.

    A pattern takes the direction of the one that it runs with most clearly, or the opposite of
    the one it runs against. So branches pair up with their own way back, and loops by their sense.
    """
    directions = {at: direction for at, direction in enumerate(given) if direction is not None}
    directions = directions or {0: 0}
    open_ = [at for at in range(len(paths)) if at not in directions]
    agreement: dict[tuple[int, int], float] = {}
    newly_known = list(directions)
    while open_:
        agreement |= {(a, b): _agreement(paths[a], paths[b]) for a in open_ for b in newly_known}
        at, like = max(
            (pair for pair in agreement if pair[0] in open_), key=lambda pair: abs(agreement[pair])
        )
        directions[at] = directions[like] if agreement[at, like] >= 0 else 1 - directions[like]
        open_.remove(at)
        newly_known = [at]
    return [directions[at] for at in range(len(paths))]


def _agreement(path: Points, other: Points) -> float:
    """From 1 where `path` runs along `other` the same way, to -1 where it runs against it."""
    steps, other_steps = np.diff(path, axis=0), np.diff(other, axis=0)
    other_m = np.maximum(steps_m(other), 1)
    offsets = (path[:-1] + steps / 2)[:, None] - other[:-1]
    share = np.clip((offsets * other_steps).sum(axis=2) / other_m**2, 0, 1)
    apart_m = np.linalg.norm(offsets - share[..., None] * other_steps, axis=2)
    nearest = apart_m.argmin(axis=1)
    forward_m = (steps * other_steps[nearest]).sum(axis=1) / other_m[nearest]
    closeness = 1 / (1 + apart_m.min(axis=1) / _SAME_STREET_M)
    return float((forward_m * closeness).sum() / max(steps_m(path).sum(), 1))


SIMPLIFY_M = 2.0

# The variants of one route that serve the same stops, the busiest first.
Group = list[MeasuredHops]


def group_by_stops(measured: Sequence[MeasuredHops]) -> dict[str, list[Group]]:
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

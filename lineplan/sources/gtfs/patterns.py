"""Measured variants to a route's patterns, each with its direction."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

import numpy as np
import shapely

from lineplan.core.geo import Plane, Points
from lineplan.core.network import LonLat, Pattern, Route
from lineplan.sources.gtfs.hops import MeasuredHops
from lineplan.sources.gtfs.variants import TOP_SPEED_KPH, drivable

# Hops much farther apart than this are on different streets and say little about each other.
_SAME_STREET_M = 200.0
AGAINST = -0.5  # two paths that agree less than this clearly run opposite ways
SIMPLIFY_M = 2.0

# The variants of one route that serve the same stops under the same rules, the busiest first.
Group = list[MeasuredHops]


def infer_directions(paths: Sequence[Points], given: Sequence[int | None]) -> list[int]:
    """0 or 1 for each of a route's patterns, from the positions of its stops, busiest first.

    A pattern takes the direction of the one that it runs with most clearly, or the opposite of
    the one it runs against. So branches pair up with their own way back, and loops by their sense.
    """
    directions = {at: direction for at, direction in enumerate(given) if direction is not None}
    directions = directions or {0: 0}
    open_ = [at for at in range(len(paths)) if at not in directions]
    agreements: dict[tuple[int, int], float] = {}
    newly_known = list(directions)
    while open_:
        agreements |= {(a, b): agreement(paths[a], paths[b]) for a in open_ for b in newly_known}
        at, like = max(
            (pair for pair in agreements if pair[0] in open_),
            key=lambda pair: abs(agreements[pair]),
        )
        directions[at] = directions[like] if agreements[at, like] >= 0 else 1 - directions[like]
        open_.remove(at)
        newly_known = [at]
    return [directions[at] for at in range(len(paths))]


def agreement(path: Points, other: Points) -> float:
    """From 1 where `path` runs along `other` the same way, to -1 where it runs against it."""
    steps, other_steps = np.diff(path, axis=0), np.diff(other, axis=0)
    other_m = np.maximum(np.linalg.norm(other_steps, axis=1), 1)
    offsets = (path[:-1] + steps / 2)[:, None] - other[:-1]
    share = np.clip((offsets * other_steps).sum(axis=2) / other_m**2, 0, 1)
    apart_m = np.linalg.norm(offsets - share[..., None] * other_steps, axis=2)
    nearest = apart_m.argmin(axis=1)
    forward_m = (steps * other_steps[nearest]).sum(axis=1) / other_m[nearest]
    closeness = 1 / (1 + apart_m.min(axis=1) / _SAME_STREET_M)
    return float((forward_m * closeness).sum() / max(np.linalg.norm(steps, axis=1).sum(), 1))


def group_by_stops(
    measured: Sequence[MeasuredHops], stops: Sequence[str]
) -> dict[str, list[Group]]:
    """By line, the busiest first. Ties go by the order of `stops`, and so by no id or row."""
    place = {stop: at for at, stop in enumerate(stops)}
    groups: dict[object, Group] = {}
    for hops in sorted(measured, key=lambda h: (-h.variant.runs, h.metres.sum(), h.calls)):
        groups.setdefault((hops.variant.part, hops.stops, _rules(hops)), []).append(hops)

    def rank(group: Group) -> tuple[object, ...]:
        course = [place[stop] for stop in group[0].stops]
        return -runs_of(group), -len(course), course, _rules(group[0]), group[0].variant.part

    by_line: dict[str, list[Group]] = {}
    for group in sorted(groups.values(), key=rank):
        by_line.setdefault(group[0].variant.line, []).append(group)
    return by_line


def _rules(hops: MeasuredHops) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Where nobody may board, and where nobody may alight. At the ends, nobody would."""
    no_pickup = tuple(at for at, call in enumerate(hops.calls[:-1]) if call.no_pickup)
    return no_pickup, tuple(at for at, call in enumerate(hops.calls) if at and call.no_drop_off)


def runs_of(group: Group) -> int:
    return sum(hops.variant.runs for hops in group)


def mean_of(group: Group, figure: str) -> Points:
    """Hop by hop over the group's trips, so that totals equal the feed's."""
    if len(group) == 1:
        return np.asarray(getattr(group[0], figure))
    runs = [hops.variant.runs for hops in group]
    return np.average([getattr(hops, figure) for hops in group], axis=0, weights=runs)


def given_direction(group: Group) -> int | None:
    votes: Counter[int] = Counter()
    for trip in (trip for hops in group for trip in hops.variant.trips):
        if trip.direction_id in ("0", "1", "0.0", "1.0"):
            votes[int(trip.direction_id[0])] += trip.runs
    return max(sorted(votes), key=votes.__getitem__, default=None)


def directions_of(
    groups: Sequence[Group], position_m: Mapping[str, Points]
) -> tuple[list[int], list[Group]]:
    """Each group's direction, and the groups whose direction_id the map contradicts."""
    paths = [np.array([position_m[stop] for stop in group[0].stops]) for group in groups]
    # Each part of a split line counts its directions by itself.
    part = groups[0][0].variant.part
    given = [given_direction(g) if g[0].variant.part == part else None for g in groups]
    contradicted = []
    if len(set(given) - {None}) == 1:
        main = paths[next(at for at, way in enumerate(given) if way is not None)]
        for at, way in enumerate(given):
            if way is not None and paths[at] is not main and agreement(paths[at], main) < AGAINST:
                contradicted.append(groups[at])
                given[at] = None
    return infer_directions(paths, given), contradicted


def pattern_of(
    group: Group, id_: str, direction: int, route: Route, hours: float, plane: Plane
) -> Pattern:
    metres = mean_of(group, "metres")
    seconds = drivable(mean_of(group, "seconds"), metres, route.mode)
    spare_s = seconds - metres / (TOP_SPEED_KPH[route.mode] / 3.6)
    holds_s = np.minimum(mean_of(group, "holds_s"), spare_s.clip(0))
    no_pickup, no_drop_off = _rules(group[0])
    return Pattern(
        id=id_,
        stops=group[0].stops,
        km=tuple((metres / 1000).tolist()),
        minutes=tuple((seconds / 60).tolist()),
        frequency=runs_of(group) / hours,
        direction=direction,
        kwh=(0.0,) * len(metres) if route.mode == "other" else None,
        no_pickup=frozenset(no_pickup),
        no_drop_off=frozenset(no_drop_off),
        shapes=drawn(min(group, key=lambda hops: hops.estimated_m > 0).lines, plane),
        hold_min=tuple((holds_s / 60).tolist()) if holds_s.any() else None,
        trips=runs_of(group),
    )


def drawn(lines: list[Points], plane: Plane) -> tuple[tuple[LonLat, ...], ...]:
    hop_of_point = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    geometries = shapely.linestrings(np.concatenate(lines), indices=hop_of_point)
    simple = shapely.simplify(geometries, SIMPLIFY_M, preserve_topology=False)
    lon, lat = plane.to_lon_lat(shapely.get_coordinates(simple)).round(6).T.tolist()
    points = tuple(zip(lon, lat, strict=True))
    ends = accumulate(shapely.get_num_coordinates(simple).tolist(), initial=0)
    return tuple(points[start:end] for start, end in pairwise(ends))

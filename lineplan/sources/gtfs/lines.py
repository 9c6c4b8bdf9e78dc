"""What a planner would call one line, however the feed's route ids split it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from functools import cached_property
from os.path import commonprefix

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lineplan.core.geo import Points
from lineplan.core.network import Route
from lineplan.sources.gtfs.patterns import AGAINST, agreement
from lineplan.sources.gtfs.routes import Routes, of_type
from lineplan.sources.gtfs.timetable import FeedTrips

SAME_STREET_M = 250.0  # the two directions of a line may be a block apart
SAME_TERMINUS_M = 500.0
# The share of a route's stops that must lie along another. Branches need less, if even the long
# name is the same.
MOSTLY, PARTLY = 0.7, 0.3


@dataclass(frozen=True)
class Lines:
    """Lines have no patterns yet."""

    by_id: dict[str, Route]
    # By trip, its `line` and its `part`: the id of its route or, if the trip is of another mode
    # than that, one made from it.
    of_trips: pd.DataFrame


@dataclass(frozen=True)
class _Courses:
    """The stops of each of a route's courses, as places in `points_m`. The commonest is first."""

    route: Route
    stops: list[np.ndarray]
    points_m: Points
    has_two_directions: bool  # by direction_id

    @cached_property
    def main(self) -> Points:
        return self.points_m[self.stops[0]]

    @cached_property
    def is_one_way(self) -> bool:
        is_ring = np.linalg.norm(self.main[0] - self.main[-1]) < SAME_TERMINUS_M
        others = (self.points_m[stops] for stops in self.stops[1:])
        return not (is_ring or self.has_two_directions) and all(
            agreement(other, self.main) > 0 for other in others
        )


def find_lines(routes: Routes, timetable: FeedTrips) -> Lines:
    """From all the trips that were read, so that a line is the same in every window."""
    parts, part = _by_mode(routes, timetable.trips)
    courses = _courses(parts, timetable.trips.assign(part=part), timetable)
    shared = _shared_stops(courses, timetable.stops.points_m)
    named = [
        pair
        for pair in _same_name(courses, shared)
        if routes.unnamed.isdisjoint(courses[at].route.id for at in pair)
    ]
    pairs = np.array([*named, *_mirrors(courses, shared, named)], int).reshape(-1, 2)
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(courses),) * 2)
    members: dict[int, list[Route]] = {}
    for own, group in zip(courses, connected_components(graph)[1], strict=True):
        members.setdefault(group, []).append(own.route)
    line_of = {route.id: group[0].id for group in members.values() for route in group}
    lines = parts | {group[0].id: _joined(group) for group in members.values() if len(group) > 1}
    line = part.map(lambda id_: line_of.get(id_, id_))
    return Lines(lines, pd.DataFrame({"part": part, "line": line}))


def _by_mode(routes: Routes, trips: pd.DataFrame) -> tuple[dict[str, Route], pd.Series]:
    """Trips may be of another mode than their route, as where buses stand in for trains."""
    parts, part = dict(routes.by_id), trips.route_id.copy()
    codes = pd.to_numeric(trips.trip_route_type[trips.trip_route_type != ""], errors="coerce")
    sizes = part.value_counts()
    for (id_, code), some in codes.groupby(
        [part[codes.index], codes.where(codes.between(0, 9999))]
    ):
        route = routes.by_id[id_]
        if (typed := of_type(route, int(code))) == route:
            continue
        if len(some) < sizes[id_]:
            fixed = typed.fixed or f"{typed.mode} trips of a {route.mode} route"
            typed = replace(typed, id=f"{id_}-{code:.0f}", fixed=fixed)
            part[some.index] = typed.id
        parts[typed.id] = typed
    return parts, part


def _courses(parts: dict[str, Route], trips: pd.DataFrame, timetable: FeedTrips) -> list[_Courses]:
    """By route id."""
    counted = trips.assign(trips=trips.groupby(["part", "course"]).end.transform("size"))
    counted = counted.drop_duplicates(["part", "course"]).assign(length=trips.end - trips["first"])
    counted = counted.sort_values(["part", "trips", "length"], ascending=[True, False, False])
    points_m, stop = timetable.stops.points_m, timetable.calls.stop.to_numpy()
    placed = ~np.isnan(points_m[:, 0])
    directions = trips[trips.direction_id != ""].groupby("part").direction_id.nunique().to_dict()
    found: dict[str, _Courses] = {}
    for id_, first, end in zip(counted.part, counted["first"], counted.end, strict=True):
        if len(stops := stop[first:end][placed[stop[first:end]]]) > 1:
            found.setdefault(
                id_, _Courses(parts[id_], [], points_m, directions.get(id_, 0) > 1)
            ).stops.append(stops)
    return list(found.values())


def _shared_stops(courses: Sequence[_Courses], points_m: Points) -> dict[tuple[int, int], float]:
    """For two routes of one agency and kind, the share of the first's stops along the second."""
    if not courses:
        return {}
    stops = [np.unique(np.concatenate(own.stops)) for own in courses]
    sizes = np.array([len(own) for own in stops])
    used, column = np.unique(np.concatenate(stops), return_inverse=True)
    calls = sparse.csr_array((np.ones(len(column)), (np.repeat(range(len(stops)), sizes), column)))
    pairs = KDTree(points_m[used]).query_pairs(SAME_STREET_M, output_type="ndarray")
    near = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(len(used),) * 2)
    along = (calls + calls @ near + calls @ near.T) > 0
    counts = (calls @ along.T).tocoo()
    shares = counts.data / sizes[counts.row]
    some = (counts.row != counts.col) & (counts.data > 1) & (shares >= PARTLY)
    kinds = [(own.route.agency_id, own.route.mode, own.route.fixed) for own in courses]
    return {
        (one, other): share
        for one, other, share in zip(
            counts.row[some].tolist(), counts.col[some].tolist(), shares[some], strict=True
        )
        if kinds[one] == kinds[other]
    }


def _same_name(
    courses: Sequence[_Courses], shared: dict[tuple[int, int], float]
) -> Iterator[tuple[int, int]]:
    """An id for each direction, variant or timetable period. Other towns have a route 1 too."""
    for (one, other), share in shared.items():
        a, b = courses[one].route, courses[other].route
        if a.name.casefold() == b.name.casefold() and (
            share >= MOSTLY or sorted(_words(a.long_name)) == sorted(_words(b.long_name))
        ):
            yield one, other


def _mirrors(
    courses: Sequence[_Courses],
    shared: dict[tuple[int, int], float],
    named: Sequence[tuple[int, int]],
) -> Iterator[tuple[int, int]]:
    """Two routes that run one way only, and are each other's way back, whatever their names."""
    taken = {
        at
        for one, other in named
        if agreement(courses[one].main, courses[other].main) < AGAINST
        for at in (one, other)
    }
    candidates = []
    for (one, other), share in shared.items():
        a, b = courses[one], courses[other]
        if one < other and min(share, back := shared.get((other, one), 0)) >= MOSTLY:
            apart_m = np.linalg.norm(a.main[[0, -1]] - b.main[[-1, 0]], axis=1).max()
            one_way = apart_m < SAME_TERMINUS_M and a.is_one_way and b.is_one_way
            if one_way and agreement(a.main, b.main) < AGAINST:
                alike = SequenceMatcher(None, a.route.name, b.route.name).ratio()
                candidates.append((-(share + back + 2 * alike), one, other))
    for _, one, other in sorted(candidates):
        if taken.isdisjoint((one, other)):
            taken |= {one, other}
            yield one, other


def _words(name: str) -> list[str]:
    return re.findall(r"\w+", name.casefold())


def _joined(routes: Sequence[Route]) -> Route:
    names = list(dict.fromkeys(route.name for route in routes))
    # What the names share, up to a break between words: "Hill Line" of "Hill Line (outbound)".
    stem = re.sub(r"\W+\w*$|^\w*$", "", commonprefix(names))
    telling = len(names) > 1 and 2 * len(stem) >= min(map(len, names))
    return replace(
        routes[0],
        name=stem if telling else " / ".join(names),
        parts=tuple((route.id, route.name) for route in routes),
        hail_and_ride=any(route.hail_and_ride for route in routes),
    )

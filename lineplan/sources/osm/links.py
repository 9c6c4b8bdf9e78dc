"""Bus stops without routes: links along the streets, and first lines over them.

The city model changes lines that run, and estimates riders from them, so it needs a start. Demand
has no say here: the same map must always give the same network, or saved plans would not fit it.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from lineplan.core.geo import Plane, Points, points_m
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Link, Network, Route, Stop
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.area import Area, within
from lineplan.sources.gtfs.patterns import drawn
from lineplan.sources.matching import trace
from lineplan.sources.osm import tags
from lineplan.sources.osm.extract import Extract, Member
from lineplan.sources.osm.roads import FARTHEST_FROM_ROAD_M, Roads
from lineplan.sources.osm.stops import SAME_NAME_M, OsmStop, OsmStops
from lineplan.sources.osm.streets import bus_roads
from lineplan.sources.osm.tags import is_bus_stop

OPPOSITE_M = 60.0
# A link is dropped if the way by a third stop is at most this much longer.
BY_WAY_OF = 1.25

LONGEST_LINE_MIN = 45.0
NEAR_A_LINE_KM = 0.3
# A hop to a stop without a line counts for this share of its time, which draws new lines there.
NEW_STOP_SHARE = 0.4
# The published models choose among these lines and more that they generate.
POOL_SETTINGS = {"pool": ["today", "paths", "demand"]}


Pair = tuple[int, int]


def link_stops(
    extract: Extract, plane: Plane, area: Area | None
) -> tuple[tuple[Stop, ...], tuple[Link, ...], list[Note]]:
    finder, name = OsmStops(extract), extract.name
    ids = sorted(id_ for id_, node in extract.nodes.items() if is_bus_stop(node.tags))
    poles = [pole for id_ in ids if (pole := finder.at(Member("n", id_, "")))]
    poles = [pole for pole in poles if area is None or within(area, *pole.lon_lat)]
    if len(poles) < 2:
        raise InputError(
            f"{name} has no route with two stops, and {count(len(poles), 'bus stop')} to make "
            "lines from. Give a larger area, or a GTFS feed with this file as its streets."
        )
    sites = _one_per_site(poles, plane)
    limits.require(len(sites), limits.MOST_STOPS_WITHOUT_ROUTES, name, "bus stops without routes")
    stops_m = plane.to_metres(np.array([site.lon_lat for site in sites]))
    roads = bus_roads(extract.ways.values(), plane)
    links = {
        (a, b): link
        for a, b in (_without_shortcuts(_neighbours(roads, stops_m)) if roads else ())
        if roads and (link := _link(sites[a], sites[b], stops_m[[a, b]], roads, plane))
    }
    if not links:
        raise InputError(
            f"{name} has bus stops but no routes, and no streets that join the stops. "
            "Give an extract that includes the streets."
        )
    joined = coo_array((np.ones(len(links)), tuple(np.array(list(links)).T)), (len(sites),) * 2)
    island = connected_components(joined, directed=False)[1]
    kept = island == np.bincount(island).argmax()
    stops = [replace(p.stop, name=p.stop.name or p.stop.id, station=None) for p in sites]
    kept_links = tuple(link for (a, _), link in links.items() if kept[a])
    notes = [
        Note(
            "assumed",
            f"The extract has no routes. {count(kept.sum(), 'bus stop')} are joined to their "
            f"neighbours along the streets by {count(len(kept_links), 'link')}, at "
            f"{tags.speed_words('bus')}.",
        )
    ]
    if merged := len(poles) - len(sites):
        notes.append(Note("merged", f"Stops across the street from another count once ({merged})."))
    if apart := [site for site, keep in zip(sites, kept, strict=True) if not keep]:
        text = f"{count(len(apart), 'stop')} that no street for buses joins to the others"
        names = listing((site.stop.name or site.stop.id for site in apart), 6)
        notes.append(Note("left out", f"{text}: {names}.", file=name, place=apart[0].lon_lat))
    return tuple(stop for stop, keep in zip(stops, kept, strict=True) if keep), kept_links, notes


def _one_per_site(poles: list[OsmStop], plane: Plane) -> list[OsmStop]:
    """A named pole stands for those around it."""
    poles = sorted(poles, key=lambda pole: not pole.stop.name)
    points = plane.to_metres(np.array([pole.lon_lat for pole in poles]))
    taken: set[int] = set()
    sites = []
    for at, near in enumerate(KDTree(points).query_ball_point(points, SAME_NAME_M)):
        if at not in taken:
            pole = poles[at]
            sites.append(pole)
            taken |= {
                other
                for other in near
                if pole.metres_to(poles[other]) <= OPPOSITE_M or pole.is_one_with(poles[other])
            }
    return sites


def _neighbours(roads: Roads, stops_m: Points) -> dict[Pair, float]:
    """Give each piece of street to its nearest stop. Stops whose streets meet are neighbours."""
    segments = roads.segments
    ends = np.unique(segments.nodes.ravel(), return_inverse=True)[1].reshape(-1, 2)
    ends, first = np.unique(np.sort(ends), axis=0, return_index=True)
    nodes = segments.nodes[first]
    is_forward = (nodes[:, 0] < nodes[:, 1])[:, None]
    starts = np.where(is_forward, segments.starts[first], segments.ends[first])
    lines = shapely.linestrings(
        np.stack([starts, segments.starts[first] + segments.ends[first] - starts], axis=1)
    )
    stops, nearest = shapely.STRtree(lines).query_nearest(
        shapely.points(stops_m), FARTHEST_FROM_ROAD_M, all_matches=False
    )
    if not len(stops):
        return {}
    # Each stop becomes a vertex in the middle of its segment.
    size, metres = int(ends.max()) + 1, shapely.length(lines)
    along_m = shapely.line_locate_point(lines[nearest], shapely.points(stops_m[stops]))
    on_segment = defaultdict(list)
    for at in np.argsort(along_m, kind="stable"):
        on_segment[nearest[at]].append((size + stops[at], along_m[at]))
    whole = ~np.isin(np.arange(len(ends)), nearest)
    pieces = [np.column_stack([ends[whole], metres[whole]])]
    for segment, inner in on_segment.items():
        vertex, at_m = np.array(
            [(ends[segment, 0], 0), *inner, (ends[segment, 1], metres[segment])]
        ).T
        pieces.append(np.column_stack([vertex[:-1], vertex[1:], np.diff(at_m)]))
    edges = np.vstack(pieces)
    (tail, head), edge_m = edges[:, :2].T.astype(np.int32), edges[:, 2] + 1e-3
    graph = csr_array((edge_m, (tail, head)), shape=(size + len(stops_m),) * 2)
    away_m, _, owner = dijkstra(
        graph, directed=False, indices=size + stops, min_only=True, return_predecessors=True
    )
    found: dict[Pair, float] = {}
    for at in np.flatnonzero((owner[tail] != owner[head]) & (owner[tail] >= 0)):
        a, b = sorted((int(owner[tail[at]]) - size, int(owner[head[at]]) - size))
        between_m = away_m[tail[at]] + edge_m[at] + away_m[head[at]]
        found[a, b] = min(found.get((a, b), np.inf), between_m)
    return found


def _without_shortcuts(metres: dict[Pair, float]) -> list[Pair]:
    """Only a triangle's longest side can go, so all stops stay joined."""
    around: dict[int, dict[int, float]] = defaultdict(dict)
    for (a, b), between_m in metres.items():
        around[a][b] = around[b][a] = between_m
    return [
        (a, b)
        for (a, b), direct_m in sorted(metres.items())
        if not any(
            max(around[a][by], around[b][by]) < direct_m
            and around[a][by] + around[b][by] <= BY_WAY_OF * direct_m
            for by in around[a].keys() & around[b].keys()
        )
    ]


def _link(a: OsmStop, b: OsmStop, ends_m: Points, roads: Roads, plane: Plane) -> Link | None:
    """Two-way, at the mean of the ways there and back. None if a bus cannot drive both."""
    there, back = (roads.follow(ends, trace(ends, None)) for ends in (ends_m, ends_m[::-1]))
    if not (there.measured[0] and back.measured[0]):
        return None
    metres = (there.metres + back.metres) / 2
    line = there.lines[0] if there.metres[0] <= back.metres[0] else back.lines[0][::-1]
    return Link(
        a.stop.id,
        b.stop.id,
        km=float(metres[0]) / 1000,
        minutes=float(tags.assumed_minutes(metres, "bus")[0]),
        shape=drawn([np.vstack([ends_m[0], line, ends_m[1]])], plane)[0],
    )


def with_starter_lines(network: Network, headway_min: float) -> tuple[Network, Note]:
    """Add lines from the outermost stop without one, until every stop is on or near a line."""
    index, size = network.stop_index, len(network.stops)
    hops = network.link_between
    ends = tuple(np.array([(index[a], index[b]) for a, b in hops], np.int32).T)
    minutes = csr_array(([link.minutes for link in hops.values()], ends), (size, size))
    km = csr_array(([link.km for link in hops.values()], ends), (size, size))
    points = points_m(network.stops)
    outward_m = np.linalg.norm(points - points.mean(axis=0), axis=1).round(3)

    served, waiting = np.zeros(size, bool), np.ones(size, bool)
    routes: list[Route] = []
    while waiting.any():
        path = _line_from(int(np.where(waiting, outward_m, -1).argmax()), minutes, served)
        served[path] = True
        waiting = dijkstra(km, indices=np.flatnonzero(served), min_only=True) > NEAR_A_LINE_KM
        stops, line_id = [network.stops[stop] for stop in path], f"G{len(routes) + 1}"
        pattern = network.pattern_along(line_id, tuple(stop.id for stop in stops), two_way=True)
        patterns = (replace(pattern, frequency=60 / headway_min),)
        routes.append(Route(line_id, line_id, patterns, f"{stops[0].name} - {stops[-1].name}"))
    text = (
        f"The lines are generated, not real: {count(len(routes), 'line')}, each every "
        f"{headway_min:g} min, with a stop within {1000 * NEAR_A_LINE_KM:.0f} m of every other. "
        'They stand in for "today", and the published models add a pool to them.'
    )
    trips = 2 * len(routes) * 60 / headway_min * network.window_hours
    return replace(network, routes=tuple(routes)), Note("assumed", text, trips=trips)


def _line_from(start: int, minutes: csr_array, served: NDArray[np.bool_]) -> list[int]:
    """The way with the most new stops, among those that meet a line if any do."""
    weights = minutes.copy()
    weights.data *= np.where(served[weights.indices], 1, NEW_STOP_SHARE)
    away, before = dijkstra(weights, indices=start, return_predecessors=True)
    order = np.argsort(away, kind="stable")[1:]
    hop_min = minutes[before[order], order]
    running_min, new_stops, meets = np.zeros((3, len(served)))
    for stop, last_min in zip(order.tolist(), hop_min.tolist(), strict=True):
        running_min[stop] = running_min[before[stop]] + last_min
        new_stops[stop] = new_stops[before[stop]] + (not served[stop])
        meets[stop] = meets[before[stop]] or served[stop]
    options = [stop for stop in order.tolist() if running_min[stop] <= LONGEST_LINE_MIN]
    path = [max(options, key=lambda stop: (meets[stop], new_stops[stop]), default=int(order[0]))]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return path[::-1]

"""Where riders can walk, and how long it feels."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lineplan.assignment.graph import Floats, Ints, TripEnds, Walking, Walks, starts_of
from lineplan.core.demand import StopShares, Zone
from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.network.footpaths import WalkLengths

Metres = dict[tuple[int, int], float]

# Platforms farther apart than this are too far to change between once the vehicle is announced.
POOLED_PLATFORMS_M = 150.0


def perceived_min_per_m(settings: Settings) -> float:
    return settings.walk_weight * 60 / (1000 * settings.walk_speed_kph)


def waiting_stops(network: Network) -> Ints:
    """For each stop, the one at which its riders count as waiting.

    Where a station's departures to one next station leave from several platforms, riders take the
    first from any of them, so one platform stands for them all.
    """
    barred = {
        stop
        for rule in network.transfer_rules
        if rule.least_min == np.inf
        for stop in (rule.from_stop, rule.to_stop)
    }
    towards = defaultdict(set)
    for pattern in network.pattern_by_id.values():
        stops = [network.stop_by_id[stop] for stop in pattern.stops]
        for path in (stops, stops[::-1])[: 1 + pattern.two_way]:
            for stop, ahead in zip(path, path[1:], strict=False):
                if stop.station and stop.id not in barred:
                    way = stop.station, ahead.station or ahead.id
                    towards[way].add(network.stop_index[stop.id])
    pairs = np.array([(a, b) for at in towards.values() for a in at for b in at if a < b], int)
    count = len(network.stops)
    if len(pairs) and network.has_coordinates:
        starts, ends = points_m(network.stops)[pairs.T]
        pairs = pairs[np.linalg.norm(starts - ends, axis=1) <= POOLED_PLATFORMS_M]
    if not len(pairs):
        return np.arange(count, dtype=np.int32)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    pool = connected_components(graph, directed=False)[1]
    return np.unique(pool, return_index=True)[1][pool].astype(np.int32)


def walking_of(
    network: Network, zones: Sequence[Zone], settings: Settings, shares: StopShares | None = None
) -> Walking:
    """A zone's stops and a station's platforms are always in reach; others if near enough.

    Walks follow the network's footpaths where it has any. Without coordinates, nobody walks.
    With `shares`, trips start and end around those stops, and not around the zones' centres.
    """
    zone_stops = [
        (z, network.stop_index[stop]) for z, zone in enumerate(zones) for stop in zone.stops
    ]
    access: Metres = dict.fromkeys(zone_stops, 0.0)
    direct: Metres = {}
    lengths = WalkLengths(network, settings.walk_detour)
    point_zones = np.arange(len(zones))
    if zones and network.has_coordinates:
        stop_points, zone_points = points_m(network.stops), points_m(zones)
        # Riders start around a zone's centre, not at it: no stop is next door to all of them.
        spread_m = [zone.spread_m * settings.walk_detour for zone in zones]
        direct = {
            (a, b): (m**2 + spread_m[a] ** 2 + spread_m[b] ** 2) ** 0.5
            for (a, b), m in lengths.near(zone_points, zone_points, settings.direct_walk_m).items()
        }
        access = lengths.near(zone_points, stop_points, settings.access_walk_m, zone_stops)
        if shares:
            point_zones = shares.zones
            access = _from_stops(shares, access, stop_points, spread_m, lengths, settings)
        else:
            access |= {pair: 0.0 for pair in zone_stops if zones[pair[0]].spread_m == 0}
            access = {(z, s): (m**2 + spread_m[z] ** 2) ** 0.5 for (z, s), m in access.items()}

    waits_at = waiting_stops(network).tolist()
    # A pooled platform keeps its own walks as well, so that every stop's neighbours can be told.
    for (point, stop), metres in list(access.items()):
        if waits_at[stop] != stop:
            access[point, waits_at[stop]] = min(metres, access.get((point, waits_at[stop]), np.inf))
    min_per_m = perceived_min_per_m(settings)
    point_walks = _walks(access, len(point_zones), min_per_m)
    first_points = starts_of(np.bincount(point_zones, minlength=len(zones)))
    transfer = _transfers(network, waits_at, lengths, settings)
    return Walking(
        access=_rows(point_walks, first_points[:-1]),
        transfer=_walks(transfer, len(network.stops), min_per_m),
        direct=_walks(direct, len(zones), min_per_m),
        ends=TripEnds(first_points, np.ones(len(point_zones)), point_walks),
    )


def _from_stops(
    shares: StopShares,
    from_centres: Metres,
    stop_points: Floats,
    spread_m: list[float],
    lengths: WalkLengths,
    settings: Settings,
) -> Metres:
    """Riders walk to their own stop, and from there to any other in reach of the zone."""
    points, zones = points_m(shares.stops), shares.zones.tolist()
    in_reach = defaultdict(set)
    for zone, stop in from_centres:
        in_reach[zone].add(stop)
    for point, stop in lengths.near(points, stop_points, settings.access_walk_m):
        in_reach[zones[point]].add(stop)
    pairs = [(point, stop) for point, zone in enumerate(zones) for stop in in_reach[zone]]
    starts, ends = np.array(pairs, int).reshape(-1, 2).T
    metres = lengths.between(points[starts], stop_points[ends], 2 * settings.access_walk_m)
    if shares.reluctance_m is not None:
        metres += shares.reluctance_m[starts] * (metres > 0)
    metres += np.array(spread_m)[shares.zones[starts]]
    return dict(zip(pairs, metres.tolist(), strict=True))


def _transfers(
    network: Network, waits_at: list[int], lengths: WalkLengths, settings: Settings
) -> Metres:
    """A least time for a change counts as the walk that would take as long."""
    index = network.stop_index
    least_m = {
        (index[rule.from_stop], index[rule.to_stop]): rule.least_min
        * settings.walk_speed_kph
        / 0.06
        for rule in network.transfer_rules
        if {rule.from_stop, rule.to_stop} <= index.keys() and rule.from_route is None
    }
    by_station = defaultdict(list)
    for number, stop in enumerate(network.stops):
        by_station[stop.station or stop.id].append(number)
    always = [(a, b) for platforms in by_station.values() for a in platforms for b in platforms]
    walked_m: Metres = dict.fromkeys([*always, *least_m], 0.0)
    if network.has_coordinates and network.stops:
        points = points_m(network.stops)
        walked_m = lengths.near(points, points, settings.transfer_walk_m, list(walked_m))

    metres = dict(walked_m)
    for (start, end), length_m in walked_m.items():
        pair = waits_at[start], waits_at[end]
        metres[pair] = min(length_m, metres.get(pair, np.inf))
    for (start, end), length_m in least_m.items():
        pair = waits_at[start], waits_at[end]
        metres[pair] = max(length_m, metres[pair])
    return {pair: length_m for pair, length_m in metres.items() if length_m < np.inf}


def _walks(metres: Metres, row_count: int, min_per_m: float) -> Walks:
    pairs = np.array(list(metres), np.int32).reshape(-1, 2)
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    return Walks(
        start=starts_of(np.bincount(pairs[:, 0], minlength=row_count)),
        to=pairs[order, 1],
        minutes=np.array(list(metres.values()), float)[order] * min_per_m,
    )


def _rows(walks: Walks, rows: Ints) -> Walks:
    counts = np.diff(walks.start)
    kept = np.repeat(np.isin(np.arange(len(counts)), rows), counts)
    return Walks(starts_of(counts[rows]), walks.to[kept], walks.minutes[kept])

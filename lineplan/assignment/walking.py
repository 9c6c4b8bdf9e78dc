"""Where riders can walk, and how long it feels."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from lineplan.assignment.graph import Floats, Walking, Walks, starts_of
from lineplan.core.demand import Zone
from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.settings import Settings
from lineplan.network.footpaths import StreetWalks

Metres = dict[tuple[int, int], float]


def walking_of(network: Network, zones: Sequence[Zone], settings: Settings) -> Walking:
    """A zone's own stops and a station's platforms are always in reach; others if near enough.

    Walks follow the network's footpaths where it has any. Without coordinates, nobody walks.
    """
    own_stops = [
        (z, network.stop_index[stop]) for z, zone in enumerate(zones) for stop in zone.stops
    ]
    platforms = _platform_pairs(network)
    access: Metres = dict.fromkeys(own_stops, 0.0)
    transfer: Metres = dict.fromkeys(platforms, 0.0)
    direct: Metres = {}

    if zones and network.has_coordinates:
        stop_points, zone_points = points_m(network.stops), points_m(zones)
        streets = StreetWalks(network.footpaths) if network.footpaths else None
        near = partial(_near, detour=settings.walk_detour, streets=streets)
        transfer = near(stop_points, stop_points, settings.transfer_walk_m, platforms)
        direct = near(zone_points, zone_points, settings.direct_walk_m, [])
        access = near(zone_points, stop_points, settings.access_walk_m, own_stops)
        access |= {pair: 0.0 for pair in own_stops if zones[pair[0]].spread_m == 0}
        # Riders start around a zone's centre, not at it: no stop is next door to all of them.
        spread_m = [zone.spread_m * settings.walk_detour for zone in zones]
        access = {(z, s): (m**2 + spread_m[z] ** 2) ** 0.5 for (z, s), m in access.items()}
        direct = {
            (a, b): (m**2 + spread_m[a] ** 2 + spread_m[b] ** 2) ** 0.5
            for (a, b), m in direct.items()
        }

    min_per_m = settings.walk_weight * 60 / (1000 * settings.walk_speed_kph)
    return Walking(
        access=_walks(access, len(zones), min_per_m),
        transfer=_walks(transfer, len(network.stops), min_per_m),
        direct=_walks(direct, len(zones), min_per_m),
    )


def _platform_pairs(network: Network) -> list[tuple[int, int]]:
    """Every stop with itself and with the other platforms of its station."""
    by_station = defaultdict(list)
    for index, stop in enumerate(network.stops):
        by_station[stop.station or stop.id].append(index)
    return [(a, b) for platforms in by_station.values() for a in platforms for b in platforms]


def _near(
    starts: Floats,
    ends: Floats,
    reach_m: float,
    always: list[tuple[int, int]],
    detour: float,
    streets: StreetWalks | None,
) -> Metres:
    # A mapped path may be straighter than the estimate.
    radius_m = reach_m if streets else reach_m / detour
    pairs = KDTree(starts).sparse_distance_matrix(KDTree(ends), radius_m, output_type="ndarray")
    pairs["v"] *= detour
    if streets:
        mapped_m = streets.metres(starts[pairs["i"]], ends[pairs["j"]], reach_m)
        pairs["v"] = np.where(np.isnan(mapped_m), pairs["v"], mapped_m)
        pairs = pairs[pairs["v"] <= reach_m]
    metres = {(a, b): distance for a, b, distance in pairs.tolist()}
    for a, b in always:
        if (a, b) not in metres:
            metres[a, b] = detour * float(np.linalg.norm(starts[a] - ends[b]))
    return metres


def _walks(metres: Metres, place_count: int, min_per_m: float) -> Walks:
    pairs = np.array(list(metres), np.int32).reshape(-1, 2)
    order = np.lexsort((pairs[:, 1], pairs[:, 0]))
    return Walks(
        start=starts_of(np.bincount(pairs[:, 0], minlength=place_count)),
        to=pairs[order, 1],
        minutes=np.array(list(metres.values()), float)[order] * min_per_m,
    )

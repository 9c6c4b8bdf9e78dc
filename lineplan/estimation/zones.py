"""Group stops into zones."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial import KDTree

from lineplan.core.demand import Zone
from lineplan.core.geo import EARTH_RADIUS_M, points_m
from lineplan.core.network import Network
from lineplan.evaluation.strategies.graph import Floats

# The smallest zone holds the stops on both sides of a street, and little more. In larger zones
# some stops get no riders of their own, and skipping those looks cheaper than it is.
LEAST_RADIUS_M = 120.0
GROWTH = 1.1
# How far from their nearest stop riders typically start, in a straight line.
CATCHMENT_M = 200.0


def zones_of(
    network: Network, departures: Floats, max_zones: int
) -> tuple[tuple[Zone, ...], float]:
    """The smallest zones that number at most `max_zones`, and their radius in metres."""
    points = points_m(network.stops)
    tree, radius_m = KDTree(points), LEAST_RADIUS_M
    while (
        len(groups := list(islice(_groups(tree, departures, radius_m), max_zones + 1))) > max_zones
    ):
        radius_m *= GROWTH
    return tuple(_zone(network, points, members) for members in groups), radius_m


def _groups(tree: KDTree, departures: Floats, radius_m: float) -> Iterator[list[int]]:
    """The busiest stop not yet taken takes the free stops around it, and leads its group."""
    taken: set[int] = set()
    for lead in np.argsort(-departures, kind="stable").tolist():
        if lead not in taken:
            near = tree.query_ball_point(tree.data[lead], radius_m, return_sorted=True)
            group = [lead, *(stop for stop in near if stop != lead and stop not in taken)]
            taken.update(group)
            yield group


def _zone(network: Network, points: Floats, members: list[int]) -> Zone:
    centre = points[members].mean(axis=0)
    x, y, z = centre * EARTH_RADIUS_M / np.linalg.norm(centre)
    lead = network.stops[members[0]]
    return Zone(
        id=lead.id,
        name=lead.name,
        lat=float(np.degrees(np.arcsin(z / EARTH_RADIUS_M))),
        lon=float(np.degrees(np.arctan2(y, x))),
        stops=tuple(network.stops[member].id for member in members),
        spread_m=CATCHMENT_M,
    )

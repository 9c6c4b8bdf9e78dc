"""Water and woods as polygons, in km."""

from random import Random

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from data.town.geometry import XY, Points, curve
from data.town.landscape import (
    COAST,
    DOCK_BASINS,
    ISLAND,
    LAKES,
    PIERS,
    RIVER,
    RIVER_MEADOWS,
    WOODS,
)

# Far enough that no edge shows when the map is zoomed out a few steps.
WEST_KM, SOUTH_KM, EAST_KM, NORTH_KM = -80, -60, 90, 60
RIVER_MOUTH_KM, RIVER_SOURCE_KM = 0.26, 0.06  # widths


def land() -> Polygon:
    return shapely.box(WEST_KM, SOUTH_KM, EAST_KM, NORTH_KM)


def water() -> BaseGeometry:
    corners = [(EAST_KM, 14), (EAST_KM, SOUTH_KM), (WEST_KM, SOUTH_KM), (WEST_KM, -6)]
    sea = Polygon([*_ragged(curve(COAST), 0.022), *corners])
    lakes = [Polygon(curve(shore, step_km=0.03)) for shore in LAKES]
    wet = shapely.union_all([sea, _river(), *lakes, *_straight_works(DOCK_BASINS)])
    return wet - shapely.union_all([Polygon(curve(ISLAND, 0.03)), *_straight_works(PIERS)])


def green_land(random: Random) -> BaseGeometry:
    """Woods, the island and the river's meadows, where nothing is built."""
    angles = np.linspace(0, 2 * np.pi, 11, endpoint=False)
    outlines = []
    for (x, y), radius_km in WOODS:
        radii_km = [radius_km * (0.7 + 0.45 * random.random()) for _ in angles]
        knots = [
            (x + 1.25 * radius * np.cos(angle), y + 0.85 * radius * np.sin(angle))
            for radius, angle in zip(radii_km, angles, strict=True)
        ]
        outlines.append(Polygon(_ragged(curve([*knots, knots[0]]), 0.05)).buffer(0))
    meadows = LineString(_ragged(curve(RIVER_MEADOWS), 0.04)).buffer(0.2)
    return shapely.union_all([*outlines, meadows, Polygon(curve(ISLAND, 0.03)).buffer(-0.05)])


def _ragged(points: Points, sway_km: float) -> Points:
    """Ripples of unrelated lengths make a drawn outline look natural."""
    x, y = points.T
    east = np.sin(7.3 * y + 3.1 * x) + 0.5 * np.sin(17 * y - 11 * x)
    north = np.sin(6.1 * x - 2.3 * y) + 0.5 * np.sin(19 * x + 7 * y)
    return points + sway_km * np.column_stack([east, north])


def _river() -> Polygon:
    """It narrows upstream."""
    points = curve(RIVER)
    heading = np.gradient(points, axis=0)
    left = heading[:, ::-1] * (-1, 1) / np.hypot(*heading.T)[:, None]
    nearness = np.exp(-np.hypot(*(points - points[0]).T) / 2.5)[:, None]
    half_width_km = (RIVER_SOURCE_KM + (RIVER_MOUTH_KM - RIVER_SOURCE_KM) * nearness) / 2
    return Polygon([*(points + left * half_width_km), *(points - left * half_width_km)[::-1]])


def _straight_works(works: list[tuple[list[XY], float]]) -> list[Polygon]:
    return [
        LineString(line).buffer(width_km / 2, cap_style="flat", join_style="mitre")
        for line, width_km in works
    ]

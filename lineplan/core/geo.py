"""Straight-line distances between nearby places, anywhere on Earth."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lineplan.core.demand import Zone
from lineplan.core.network import Stop

EARTH_RADIUS_M = 6_371_009.0


def points_m(places: Sequence[Stop] | Sequence[Zone]) -> NDArray[np.float64]:
    """Earth-centred coordinates. At city scale, the distance between two is the ground distance."""
    return lon_lat_points_m(np.array([(p.lon, p.lat) for p in places], float).reshape(-1, 2))


def lon_lat_points_m(lon_lat: NDArray[np.float64]) -> NDArray[np.float64]:
    lon, lat = np.radians(lon_lat).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_M * np.column_stack(unit)

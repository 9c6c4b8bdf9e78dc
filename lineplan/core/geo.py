"""Distances between nearby places, and a local plane in metres."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pyproj import Proj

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


Points = NDArray[np.float64]  # a row of (x, y) or (lon, lat) per point

# Driven over straight-line distance between neighbouring stops, where no path is known.
# Bus feeds with shapes show 1.04 to 1.26.
DETOUR = 1.15


class Plane:
    """A flat map in metres, centred on the network.

    Unlike a UTM zone it has no edge to straddle. Lengths are true to 0.01% within 120 km of the
    centre, and to 1% within 1,200 km.
    """

    def __init__(self, lon_lat: Points) -> None:
        # A real point, as a mean would lie half a world from a city on the 180th meridian.
        lon, lat = np.quantile(lon_lat, 0.5, axis=0, method="nearest")
        self._projection = Proj(proj="stere", lat_0=lat, lon_0=lon, datum="WGS84")

    def to_metres(self, lon_lat: Points) -> Points:
        return np.column_stack(self._projection(*lon_lat.T)) if len(lon_lat) else lon_lat

    def to_lon_lat(self, metres: Points) -> Points:
        return np.column_stack(self._projection(metres[:, 0], metres[:, 1], inverse=True))


def steps_m(points: Points) -> NDArray[np.float64]:
    """The straight distance from each point to the next."""
    return np.hypot(*np.diff(points, axis=0).T)

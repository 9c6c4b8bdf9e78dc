"""Longitude and latitude to metres and back."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

Points = NDArray[np.float64]  # a row of (x, y) or (lon, lat) per point

# Driven over straight-line distance between neighbouring stops, where no path is known.
# Bus feeds with shapes show 1.04 to 1.26.
DETOUR = 1.15
_LON_LAT = "EPSG:4326"


class Plane:
    """A flat map in metres, centred on the network.

    Unlike a UTM zone it has no edge to straddle. Lengths are true to 0.01% within 120 km of the
    centre, and to 1% within 1,200 km.
    """

    def __init__(self, lon_lat: Points) -> None:
        # A real point, as a mean would lie half a world from a city on the 180th meridian.
        lon, lat = np.quantile(lon_lat, 0.5, axis=0, method="nearest")
        self._crs = gpd.GeoSeries(crs=f"+proj=stere +lat_0={lat} +lon_0={lon} +datum=WGS84").crs
        self._lon_lat = gpd.GeoSeries(crs=_LON_LAT).crs

    def to_metres(self, lon_lat: Points) -> Points:
        return _convert(lon_lat, self._lon_lat, self._crs)

    def to_lon_lat(self, metres: Points) -> Points:
        return _convert(metres, self._crs, self._lon_lat)


def _convert(points: Points, source: object, target: object) -> Points:
    if not len(points):
        return points
    # One geometry for all points is far quicker than one each. A line needs two at least.
    line = shapely.linestrings(np.vstack([points, points[:1]]))
    return shapely.get_coordinates(gpd.GeoSeries([line], crs=source).to_crs(target).array)[:-1]


def steps_m(points: Points) -> NDArray[np.float64]:
    """The straight distance from each point to the next."""
    return np.hypot(*np.diff(points, axis=0).T)

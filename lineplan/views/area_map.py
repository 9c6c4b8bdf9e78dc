"""The map on which an area is drawn."""

from typing import Any

import folium
import numpy as np
from numpy.typing import NDArray

from lineplan.views.maps import base_map
from lineplan.views.scripts import Call, argument_of

MOST_DOTS = 6_000
WORLD = (-150.0, -45.0, 170.0, 65.0)


def area_layer(
    area: dict[str, Any] | None, lon_lat: NDArray[np.float64] | None = None
) -> folium.FeatureGroup:
    """The button that draws an area, the area so far, and a sample of the points as dots."""
    dots = (
        [] if lon_lat is None else lon_lat[:: len(lon_lat) // MOST_DOTS + 1, ::-1].round(4).tolist()
    )
    group = folium.FeatureGroup(name="Area")
    Call("drawArea", argument_of({"area": area, "dots": dots})).add_to(group)
    return group


def map_without_network(
    bounds: tuple[float, float, float, float] | None, asset_url: str
) -> folium.Map:
    west, south, east, north = bounds or WORLD
    base = {"bounds": [[south, west], [north, east]], "tiles": True}
    return base_map(argument_of(base), asset_url)

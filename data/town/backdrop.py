"""The map under the bus lines, as GeoJSON."""

from random import Random
from typing import Any

import shapely
from shapely import MultiLineString, Point
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry

from data.town import terrain
from data.town.geometry import DECIMALS, curve, lon_lat
from data.town.landscape import LABELS, RAILWAYS
from data.town.roads import COUNTRY_ROADS, ROADS
from data.town.streets import build_fabric

TOLERANCE_KM = 0.003


def backdrop_features(seed: int) -> list[dict[str, Any]]:
    """One feature per kind and then the labels, in drawing order."""
    water = terrain.water()
    green_land = terrain.green_land(Random(seed)) - water
    fabric = build_fabric(water | green_land, seed)
    minor_roads = [road.points for road in ROADS if not road.is_avenue]
    avenues = [road.points for road in ROADS if road.is_avenue]
    layers = {
        "land": terrain.land(),
        "water": water,
        "park": fabric.areas["park"] | green_land,
        "district": fabric.areas["district"],
        "campus": fabric.areas["campus"],
        "industry": fabric.areas["industry"],
        "street": MultiLineString([*fabric.streets.geoms, *minor_roads]),
        "avenue": MultiLineString([*avenues, *map(curve, COUNTRY_ROADS)]),
        "railway": MultiLineString([curve(line) for line in RAILWAYS]),
    }
    return [
        *(_feature(geometry, kind=kind) for kind, geometry in layers.items()),
        *(_feature(Point(xy), kind="label", name=name) for name, xy in LABELS.items()),
    ]


def _feature(geometry_km: BaseGeometry, **properties: str) -> dict[str, Any]:
    geometry = shapely.transform(geometry_km.simplify(TOLERANCE_KM), lon_lat)
    if shapely.get_dimensions(geometry) == 2:
        # Rounding can make a ring touch itself, and RFC 7946 wants outer rings anticlockwise.
        valid = shapely.make_valid(geometry, method="structure", keep_collapsed=False)
        geometry = shapely.orient_polygons(shapely.set_precision(valid, 10**-DECIMALS))
    return {"type": "Feature", "properties": properties, "geometry": mapping(geometry)}

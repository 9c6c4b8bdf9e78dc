"""An area on the map, from four numbers or from GeoJSON."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry import shape
from shapely.geometry.base import BaseGeometry

from lineplan.core.messages import InputError
from lineplan.core.wording import quoted
from lineplan.sources.files import read_file
from lineplan.sources.text import as_utf8

Area: TypeAlias = BaseGeometry  # polygons, in longitude and latitude
Bounds = tuple[float, float, float, float]  # west, south, east, north
GivenArea: TypeAlias = str | Path | Sequence[float] | Mapping[str, Any] | Area

KM_PER_DEGREE = 111.2
_FORMS = "Give WEST,SOUTH,EAST,NORTH in degrees, like 7.40,43.72,7.44,43.75, or a GeoJSON file."


def parse_area(given: GivenArea) -> Area:
    """From a box as text or numbers, a GeoJSON file or mapping, or a shapely geometry."""
    if isinstance(given, BaseGeometry):
        return _checked(given, "The area")
    if isinstance(given, Mapping):
        return _from_geojson(given, "The area")
    if isinstance(given, str) and re.fullmatch(r"[-−+\d.,;\s°()\[\]]*", given):
        return _box(_numbers_in(given.replace("−", "-")))
    if not isinstance(given, str | Path):
        return _box(given)
    return area_in_file(given, str(given))


def area_in_file(path: str | Path, name: str) -> Area:
    data, _ = as_utf8(read_file(path, f"The area {name}"), name)
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        raise InputError(f"{name} is not GeoJSON. {_FORMS}") from None
    return _from_geojson(content, name)


def _numbers_in(text: str) -> list[str]:
    """Commas are decimal only if something else parts four numbers."""
    apart = re.findall(r"[-+\d.]+(?:,\d+)?", text) if re.search(r"[;\s]", text.strip()) else []
    if len(apart) == 4 and "." not in text:
        return [number.replace(",", ".") for number in apart]
    return re.findall(r"[-+\d.]+", text)


def _box(values: Sequence[Any]) -> Area:
    name = f"The area {quoted(','.join(map(str, values)))}"
    try:
        west, south, east, north = map(float, values)
    except (ValueError, TypeError):
        raise InputError(f"{name} is not four numbers. {_FORMS}") from None
    if not (west < east and south < north):
        raise InputError(f"{name} must go from west to east and from south to north. {_FORMS}")
    return _checked(shapely.box(west, south, east, north), name)


def _from_geojson(content: Any, name: str) -> Area:
    try:
        features = content.get("features", [content])
        shapes = [shape(geometry) for f in features if (geometry := f.get("geometry", f))]
    except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError):
        raise InputError(f"{name} is not GeoJSON. {_FORMS}") from None
    return _checked(shapely.GeometryCollection(shapes), name)


def _checked(geometry: Area, name: str) -> Area:
    if not (np.abs(shapely.get_coordinates(geometry)) <= (180, 90)).all():
        raise InputError(f"{name} is not in degrees of longitude and latitude. Use WGS 84.")
    # A hand-drawn outline may cross itself.
    parts = shapely.get_parts(shapely.make_valid(shapely.get_parts(geometry)))
    polygons = [part for part in parts if part.area > 0]
    if not polygons:
        raise InputError(f"{name} encloses nothing. Give a polygon of three corners or more.")
    return shapely.union_all(polygons)


def within(area: Area, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
    shapely.prepare(area)
    return shapely.intersects_xy(area, lon, lat)


def widened(bounds: Bounds, km: float) -> Bounds:
    west, south, east, north = bounds
    lat = km / KM_PER_DEGREE
    lon = lat / max(math.cos(math.radians((south + north) / 2)), 0.01)
    return max(west - lon, -180), max(south - lat, -90), min(east + lon, 180), min(north + lat, 90)


def boxes_around(area: Area, margin_km: float, most: int) -> list[Bounds]:
    """One for each group of its parts, so that a distant island does not bring in the sea."""
    parts = shapely.get_parts(shapely.get_parts(area))
    gap_km = margin_km
    while True:
        near = shapely.union_all([shapely.box(*widened(part.bounds, gap_km)) for part in parts])
        if len(groups := shapely.get_parts(near)) <= most:
            members = (parts[shapely.intersects(group, parts)] for group in groups)
            return sorted(
                widened(shapely.GeometryCollection(list(m)).bounds, margin_km) for m in members
            )
        gap_km *= 2


def square_km(area: Area) -> float:
    _, south, _, north = area.bounds
    return float(area.area) * math.cos(math.radians((south + north) / 2)) * KM_PER_DEGREE**2

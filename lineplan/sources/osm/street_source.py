"""Streets for a network that comes from elsewhere: a file, or a download around its stops."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from scipy.spatial import KDTree

from lineplan.core.errors import InputError
from lineplan.core.geo import points_m
from lineplan.core.report import Note
from lineplan.sources.area import Area, Bounds, widened
from lineplan.sources.imported import Imported
from lineplan.sources.osm import CREDIT
from lineplan.sources.osm.extract import Extract, read_extract
from lineplan.sources.osm.roads import Roads
from lineplan.sources.osm.streets import MARGIN_KM, bus_roads, footpaths
from lineplan.sources.plane import Plane, Points
from lineplan.sources.web.openstreetmap import fetch_map

_ON_THE_MAP_M = 100.0


class StreetSource:
    """Reads only the part that is asked for, so the file may hold a whole region."""

    def __init__(self, path: Path | None, name: str, area: Area | None) -> None:
        self._path, self._name, self._area = path, name, area
        self._last: tuple[Bounds, Extract] | None = None
        self._notes: list[Note] = []

    def roads(self, lon_lat: Points, plane: Plane) -> Roads | None:
        return bus_roads(self._around(lon_lat).ways.values(), plane)

    def add_to(self, imported: Imported) -> Imported:
        network = imported.network
        if not network.has_coordinates:
            raise InputError(
                f"{network.name} has no coordinates, so streets cannot be laid under it. "
                "Add lat and lon to its stops, or give no streets."
            )
        extract = self._around(np.array([(stop.lon, stop.lat) for stop in network.stops]))
        if not extract.ways:
            raise InputError(
                f"{self._name} has no streets near the stops of {network.name}. "
                "Give an extract of that place."
            )
        return with_walks(replace(imported, notes=(*imported.notes, *self._notes)), extract)

    def _around(self, lon_lat: Points) -> Extract:
        box = shapely.box(*lon_lat.min(axis=0), *lon_lat.max(axis=0))
        if self._area is not None:
            west, south, east, north = self._area.bounds
            box = shapely.MultiPoint(lon_lat.clip((west, south), (east, north)))
        bounds = widened(box.bounds, MARGIN_KM)
        if self._last is None or not shapely.box(*self._last[0]).covers(shapely.box(*bounds)):
            path = self._path
            if path is None:
                fetched = fetch_map(bounds, "The network")
                path = fetched.path
                self._notes += fetched.notes
            self._last = bounds, read_extract(path, self._name, bounds)
        return self._last[1]


def with_walks(imported: Imported, extract: Extract) -> Imported:
    network, paths = imported.network, footpaths(extract)
    if paths is None:
        text = f"{extract.name} has too few streets to walk on, so walks are estimated"
        note = Note("assumed", f"{text} from the straight line.")
    else:
        away_m = KDTree(paths.points_m).query(points_m(network.stops))[0]
        off_map = int((away_m > _ON_THE_MAP_M).sum())
        note = Note("read", f"Walks follow the streets and paths of {extract.name}.")
        if off_map:
            text = (
                f"At {off_map:,} of {len(away_m):,} stops, which lie off them, they are estimated."
            )
            note = Note("assumed", f"{note.text} {text}")
    network = replace(network, footpaths=paths, credit=CREDIT)
    return replace(imported, network=network, notes=(*imported.notes, note))

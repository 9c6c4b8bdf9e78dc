"""Map layers as sheets.

GDAL would open many formats, some of which point to other files or to the web. It only ever gets
a file that starts as a GeoPackage or a shapefile does, under a name of our own.
"""

import io
import json
import tempfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from lineplan.core.errors import InputError
from lineplan.sources.demand.sheet import Choose, Sheet, grid_of, require_cells
from lineplan.sources.files import read_file
from lineplan.sources.text import as_utf8

SHAPEFILE_START = b"\0\0\x27\x0a"
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def geojson(data: bytes, name: str) -> Sheet:
    import geopandas

    text, notes = as_utf8(data, name)
    content = json.loads(text)
    if not content.get("features"):
        raise InputError(f"{name} has no GeoJSON features. Export the layer again.")
    features = [{"properties": {}} | feature for feature in content["features"]]
    frame = geopandas.GeoDataFrame.from_features(features)
    if "id" not in frame and any("id" in feature for feature in features):
        frame["id"] = [feature.get("id") for feature in features]
    # The standard allows only degrees, but GIS programs still write the older "crs" member.
    sheet = _sheet(frame, name, crs=(content.get("crs") or {}).get("properties", {}).get("name"))
    sheet.grid.notes += notes
    return sheet


def geoparquet(data: bytes, name: str) -> Sheet:
    import geopandas

    return _sheet(geopandas.read_parquet(io.BytesIO(data)), name)


def geopackage(data: bytes, name: str, choose: Choose) -> Sheet:
    import geopandas

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "layers.gpkg"
        path.write_bytes(data)
        layers = geopandas.list_layers(path)
        layer = choose(layers.name[layers.geometry_type.notna()].tolist() or layers.name.tolist())
        return _sheet(geopandas.read_file(path, layer=layer), name, layer)


def shapefiles_in(archive: zipfile.ZipFile) -> list[str]:
    paths = map(PurePosixPath, archive.namelist())
    return [str(path) for path in paths if path.suffix.lower() == ".shp" and path.name[0] != "."]


def zipped_shapefile(archive: zipfile.ZipFile, entry: str, name: str) -> Sheet:
    by_lower_case = {own.lower(): own for own in archive.namelist()}
    wanted = {part: entry[:-4].lower() + part for part in _SHAPEFILE_PARTS}
    parts = {
        p: archive.read(by_lower_case[own]) for p, own in wanted.items() if own in by_lower_case
    }
    return _shapefile(parts, name, entry)


def loose_shapefile(path: Path, name: str) -> Sheet:
    beside = {
        part: own
        for part in _SHAPEFILE_PARTS
        for own in (path.with_suffix(part.upper()), path.with_suffix(part))
        if own.is_file()
    }
    return _shapefile({part: read_file(own, name) for part, own in beside.items()}, name, "")


def _shapefile(parts: dict[str, bytes], name: str, layer: str) -> Sheet:
    import geopandas

    if not (parts.get(".shp", b"").startswith(SHAPEFILE_START) and {".shx", ".dbf"} <= set(parts)):
        raise InputError(
            f"{name} is only a part of a shapefile. Zip its .shp, .shx, .dbf and .prj together."
        )
    with tempfile.TemporaryDirectory() as folder:
        for part, data in parts.items():
            (Path(folder) / f"layer{part}").write_bytes(data)
        return _sheet(geopandas.read_file(Path(folder) / "layer.shp"), name, layer)


def _sheet(frame: Any, name: str, layer: str = "", crs: Any = None) -> Sheet:
    require_cells(frame.size, name)
    if not hasattr(frame, "crs"):  # a GeoPackage may hold a plain table
        return Sheet(grid_of(frame, name), layer, has_titles=False)
    grid = grid_of(pd.DataFrame(frame.drop(columns=frame.geometry.name)), name)
    shapes = pd.Series(list(frame.geometry), grid.cells.index[1:], dtype=object)
    return Sheet(grid, layer, has_titles=False, shapes=shapes, crs=crs or frame.crs)

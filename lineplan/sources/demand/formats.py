"""Open a demand file by its content: uploads have no telling name.

GDAL would open many formats, some of which point to other files or to the web. It only ever gets
a file that starts as a GeoPackage or a shapefile does, under a name of our own.

Each format's library is imported where it is used, which keeps the start quick.
"""

import gzip
import io
import json
import tempfile
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import quoted, size
from lineplan.sources import limits
from lineplan.sources.cells import is_total
from lineplan.sources.demand import names
from lineplan.sources.demand.request import RIDE_FILES, DemandFile
from lineplan.sources.demand.sheet import (
    LARGEST_FILE_BYTES,
    MOST_CELLS,
    Choose,
    Lookups,
    OmxMatrix,
    Sheet,
    grid_of,
    require_cells,
    require_zones,
    text_of,
)
from lineplan.sources.files import folders_in_zip, read_file
from lineplan.sources.recognise import find_source, ride_files
from lineplan.sources.table import TextTable, empty_table
from lineplan.sources.table_reading import read_grid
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
    sheet = _layer_sheet(
        frame, name, crs=(content.get("crs") or {}).get("properties", {}).get("name")
    )
    sheet.grid.notes += notes
    return sheet


def geoparquet(data: bytes, name: str) -> Sheet:
    import geopandas

    return _layer_sheet(geopandas.read_parquet(io.BytesIO(data)), name)


def geopackage(data: bytes, name: str, choose: Choose) -> Sheet:
    import geopandas

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "layers.gpkg"
        path.write_bytes(data)
        layers = geopandas.list_layers(path)
        layer = choose(layers.name[layers.geometry_type.notna()].tolist() or layers.name.tolist())
        return _layer_sheet(geopandas.read_file(path, layer=layer), name, layer)


def shapefiles_in(archive: zipfile.ZipFile) -> list[str]:
    paths = map(PurePosixPath, archive.namelist())
    return [str(path) for path in paths if path.suffix.lower() == ".shp" and path.name[0] != "."]


def zipped_shapefile(archive: zipfile.ZipFile, entry: str, name: str) -> Sheet:
    by_lower_case = {file.lower(): file for file in archive.namelist()}
    wanted = {part: entry[:-4].lower() + part for part in _SHAPEFILE_PARTS}
    parts = {
        p: archive.read(by_lower_case[label])
        for p, label in wanted.items()
        if label in by_lower_case
    }
    return _shapefile(parts, name, entry)


def loose_shapefile(path: Path, name: str) -> Sheet:
    beside = {
        part: file
        for part in _SHAPEFILE_PARTS
        for file in (path.with_suffix(part.upper()), path.with_suffix(part))
        if file.is_file()
    }
    return _shapefile({part: read_file(file, name) for part, file in beside.items()}, name, "")


def _shapefile(parts: dict[str, bytes], name: str, layer: str) -> Sheet:
    import geopandas

    if not (parts.get(".shp", b"").startswith(SHAPEFILE_START) and {".shx", ".dbf"} <= set(parts)):
        raise InputError(
            f"{name} is only a part of a shapefile. Zip its .shp, .shx, .dbf and .prj together."
        )
    with tempfile.TemporaryDirectory() as folder:
        for part, data in parts.items():
            (Path(folder) / f"layer{part}").write_bytes(data)
        return _layer_sheet(geopandas.read_file(Path(folder) / "layer.shp"), name, layer)


def _layer_sheet(frame: Any, name: str, layer: str = "", crs: Any = None) -> Sheet:
    require_cells(frame.size, name)
    if not hasattr(frame, "crs"):  # a GeoPackage may hold a plain table
        return Sheet(grid_of(frame, name), layer, has_titles=False)
    grid = grid_of(pd.DataFrame(frame.drop(columns=frame.geometry.name)), name)
    shapes = pd.Series(list(frame.geometry), grid.cells.index[1:], dtype=object)
    return Sheet(grid, layer, has_titles=False, shapes=shapes, crs=crs or frame.crs)


_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as plain .xlsx or CSV.",
    b"II*\0": "is a raster image. Turn its cells into points or polygons in a GIS.",
    b"MM\0*": "is a raster image. Turn its cells into points or polygons in a GIS.",
}


def open_sheet(file: DemandFile, choose: Choose) -> Sheet:
    name, path = file.name, Path(file.path)
    if file.entry:
        blocks = find_source(path, name)[0].blocks(file.entry, 2**24, LARGEST_FILE_BYTES)
        return _text_sheet(b"".join(blocks), name)
    if path.is_file() and path.stat().st_size > LARGEST_FILE_BYTES:
        raise InputError(f"{name} is over the limit of {size(LARGEST_FILE_BYTES)}. Cut it down.")
    data = read_file(path, name)
    for start, complaint in _NOT_READ.items():
        if data.startswith(start):
            raise InputError(f"{name} {complaint}")
    try:
        # The libraries warn of styles and extensions that have no bearing on the values.
        with warnings.catch_warnings(action="ignore"):
            sheet = _typed_sheet(data, path, name, choose)
    except (InputError, ImportError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{name} is damaged or cut short. Save it again.") from error
    return sheet or _text_sheet(data, name)


def _typed_sheet(data: bytes, path: Path, name: str, choose: Choose) -> Sheet | None:
    if data.startswith(b"PK\x03\x04"):
        return _zipped(data, name, choose)
    if data.startswith(b"\x1f\x8b"):
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE_BYTES + 1)
        _require_unpackable(len(unpacked), len(data), name)
        return _text_sheet(unpacked, name)
    if data.startswith(b"PAR1"):
        return _parquet(data, name)
    if data.startswith(b"\x89HDF"):
        return _omx(data, name, choose)
    if data.startswith(b"SQLite format 3"):
        return geopackage(data, name, choose)
    if data.startswith(SHAPEFILE_START):
        return loose_shapefile(path, name)
    if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return geojson(data, name)
    return None


def _zipped(data: bytes, name: str, choose: Choose) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _require_unpackable(sum(entry.file_size for entry in archive.infolist()), len(data), name)
    files = [file for file in archive.namelist() if not file.startswith("__MACOSX")]
    if "xl/workbook.xml" in files:
        from lineplan.sources.demand.workbook import workbook_sheet  # openpyxl is slow to load

        return workbook_sheet(archive, data, name, choose)
    if shapefiles := shapefiles_in(archive):
        return zipped_shapefile(archive, choose(shapefiles), name)
    by_name = {PurePosixPath(file).name.lower(): file for file in files}
    ride = [file for folder in folders_in_zip(data, name) for file in ride_files(folder)]
    tables = [file for file in files if file.lower().endswith(".csv")]
    if ride or tables:
        file = choose(ride or tables)
        label = f"{name}/{file}" if ride or len(tables) > 1 else name
        return _text_sheet(archive.read(by_name[file] if ride else file), label)
    if "stop_times.txt" in by_name:
        raise InputError(
            f"{name} is a feed with no riders: it has no rows in {listing(RIDE_FILES)}."
        )
    raise InputError(
        f"{name} is neither an .xlsx workbook nor a zip of a shapefile or of CSV files. "
        "Unzip it, or save it as .xlsx or CSV."
    )


def _text_sheet(data: bytes, name: str) -> Sheet:
    def require_width(header: Sequence[str]) -> None:
        """Only a matrix is that wide, so it is refused before its rows are read."""
        cells = (text for text in header[1:] if text and not is_total(text))
        require_zones(sum(not names.is_exactly("label", text) for text in cells), name)

    return Sheet(read_grid(data, name, MOST_CELLS, require_width))


def _require_unpackable(unpacked_bytes: int, packed_bytes: int, name: str) -> None:
    if unpacked_bytes > LARGEST_FILE_BYTES or limits.is_overblown(unpacked_bytes, packed_bytes):
        raise InputError(f"{name} unpacks to {size(unpacked_bytes)} or more, over the limit.")


def _parquet(data: bytes, name: str) -> Sheet:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    require_cells(file.metadata.num_rows * file.metadata.num_columns, name)
    if b"geo" in (file.schema_arrow.metadata or {}):
        return geoparquet(data, name)
    frame = file.read().to_pandas()
    # A matrix that pandas saved has its origins in the index.
    if any(frame.index.names) or set(frame.index.astype(str)) == set(frame.columns.astype(str)):
        frame = frame.reset_index()
    return Sheet(grid_of(frame, name), has_titles=False)


def _omx(data: bytes, name: str, choose: Choose) -> Sheet:
    import h5py

    def arrays(file: Any, folder: str, dimensions: int) -> dict[str, Any]:
        """HDF5 can point into other files, which an upload must not make us read."""

        def local(group: Any, key: str) -> Any:
            return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else {}

        group = local(file, folder)
        return {
            key: array
            for key in group
            if isinstance(array := local(group, key), h5py.Dataset)
            and array.ndim == dimensions
            and not (array.external or array.is_virtual)
        }

    with h5py.File(io.BytesIO(data)) as file:
        matrices = arrays(file, "data", 2)
        if not matrices:
            raise InputError(f"{name} holds no OMX matrix. Export it again as OMX or CSV.")
        title = choose(list(matrices))
        shape = matrices[title].shape
        require_zones(max(shape), name)
        lookups = [
            {
                key: [text_of(label) for label in array[()]]
                for key, array in arrays(file, "lookup", 1).items()
                if len(array) == zones and np.ravel(array.attrs.get("DIM", axis))[0] == axis
            }
            for axis, zones in enumerate(shape)
        ]
        values = np.asarray(matrices[title][()], float)
        if (missing := matrices[title].attrs.get("NA")) is not None:
            values[np.isnan(values) | (values == missing)] = 0
    grid = empty_table(f"{name}, matrix {quoted(title)}", [])
    rows, columns = (_usable(*axis, grid) for axis in zip(lookups, shape, strict=True))
    return Sheet(grid, title, matrix=OmxMatrix(values, (rows, columns)))


def _usable(lookups: Lookups, zones: int, grid: TextTable) -> Lookups:
    """A lookup that repeats a value holds districts, not zones."""
    if unique := {key: labels for key, labels in lookups.items() if len(set(labels)) == zones}:
        return unique
    text = f"{grid.file} has no lookup of zone ids, so its zones count from 1 to {zones:,}."
    grid.notes[:] = dict.fromkeys([*grid.notes, Note("assumed", text)])
    return {"": [str(number + 1) for number in range(zones)]}

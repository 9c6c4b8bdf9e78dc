"""Open a demand file by its content: uploads have no telling name.

Each format's library is imported where it is used, which keeps the start quick.
"""

import gzip
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from lineplan.core.errors import InputError, listing
from lineplan.core.report import Note
from lineplan.sources import limits
from lineplan.sources.demand import layers
from lineplan.sources.demand.request import DemandFile
from lineplan.sources.demand.sheet import (
    LARGEST_FILE_BYTES,
    MOST_CELLS,
    Choose,
    Sheet,
    grid_of,
    require_cells,
    require_zones,
    text_of,
)
from lineplan.sources.files import read_file
from lineplan.sources.table import Table, empty_table
from lineplan.sources.table_reading import read_grid
from lineplan.sources.wording import quoted, size

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook. Save it as plain .xlsx or CSV.",
    b"II*\0": "is a raster image. Turn its cells into points or polygons in a GIS.",
    b"MM\0*": "is a raster image. Turn its cells into points or polygons in a GIS.",
}


def open_sheet(file: DemandFile, choose: Choose) -> Sheet:
    name, path = file.name, Path(file.path)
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
    return sheet or Sheet(read_grid(data, name, MOST_CELLS))


def _typed_sheet(data: bytes, path: Path, name: str, choose: Choose) -> Sheet | None:
    if data.startswith(b"PK\x03\x04"):
        return _zipped(data, name, choose)
    if data.startswith(b"\x1f\x8b"):
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(LARGEST_FILE_BYTES + 1)
        _require_unpackable(len(unpacked), len(data), name)
        return Sheet(read_grid(unpacked, name, MOST_CELLS))
    if data.startswith(b"PAR1"):
        return _parquet(data, name)
    if data.startswith(b"\x89HDF"):
        return _omx(data, name, choose)
    if data.startswith(b"SQLite format 3"):
        return layers.geopackage(data, name, choose)
    if data.startswith(layers.SHAPEFILE_START):
        return layers.loose_shapefile(path, name)
    if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return layers.geojson(data, name)
    return None


def _zipped(data: bytes, name: str, choose: Choose) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _require_unpackable(sum(entry.file_size for entry in archive.infolist()), len(data), name)
    files = [file for file in archive.namelist() if not file.startswith("__MACOSX")]
    if "xl/workbook.xml" in files:
        from lineplan.sources.demand.workbook import workbook_sheet

        return workbook_sheet(data, name, choose)
    if shapefiles := layers.shapefiles_in(archive):
        return layers.zipped_shapefile(archive, choose(shapefiles), name)
    if len(tables := [file for file in files if file.lower().endswith(".csv")]) == 1:
        return Sheet(read_grid(archive.read(tables[0]), name, MOST_CELLS))
    raise InputError(
        f"{name} is neither an .xlsx workbook nor a zip of a shapefile or of one CSV file. "
        "Unzip it, or save it as .xlsx or CSV."
    )


def _require_unpackable(unpacked_bytes: int, packed_bytes: int, name: str) -> None:
    if unpacked_bytes > LARGEST_FILE_BYTES or limits.is_overblown(unpacked_bytes, packed_bytes):
        raise InputError(f"{name} unpacks to {size(unpacked_bytes)} or more, over the limit.")


def _parquet(data: bytes, name: str) -> Sheet:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(data))
    require_cells(file.metadata.num_rows * file.metadata.num_columns, name)
    if b"geo" in (file.schema_arrow.metadata or {}):
        return layers.geoparquet(data, name)
    frame = file.read().to_pandas()
    # A matrix that pandas saved has its origins in the index.
    if any(frame.index.names) or set(frame.index.astype(str)) == set(frame.columns.astype(str)):
        frame = frame.reset_index()
    return Sheet(grid_of(frame, name), has_titles=False)


def _omx(data: bytes, name: str, choose: Choose) -> Sheet:
    import h5py

    def arrays(file: Any, folder: str, dimensions: int) -> dict[str, Any]:
        """HDF5 can point into other files, which an upload must not make us read."""

        def own(group: Any, key: str) -> Any:
            return group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else {}

        group = own(file, folder)
        return {
            key: array
            for key in group
            if isinstance(array := own(group, key), h5py.Dataset)
            and array.ndim == dimensions
            and not (array.external or array.is_virtual)
        }

    with h5py.File(io.BytesIO(data)) as file:
        matrices = arrays(file, "data", 2)
        if not matrices:
            raise InputError(f"{name} holds no OMX matrix. Export it again as OMX or CSV.")
        title = choose(list(matrices))
        zones, columns = matrices[title].shape
        if zones != columns:
            raise InputError(f"{name} has {zones:,} rows and {columns:,} columns. Make it square.")
        require_zones(zones, name)
        lookups = {
            key: [text_of(label) for label in array[()]]
            for key, array in arrays(file, "lookup", 1).items()
            if len(array) == zones
        }
        values = np.asarray(matrices[title][()], float)
        if (missing := matrices[title].attrs.get("NA")) is not None:
            values[np.isnan(values) | (values == missing)] = 0
    grid = empty_table(f"{name}, matrix {quoted(title)}", [])
    return Sheet(grid, title, matrix=(_zone_labels(lookups, zones, grid), values))


def _zone_labels(lookups: dict[str, list[str]], zones: int, grid: Table) -> list[str]:
    unique = [key for key, labels in lookups.items() if len(set(labels)) == zones]
    if not unique:
        text = f"{grid.file} has no lookup of zone ids, so its zones count from 1 to {zones:,}."
        grid.notes.append(Note("assumed", text))
        return [str(number + 1) for number in range(zones)]
    if len(unique) > 1:
        text = f"Of the lookups {listing(map(quoted, unique))}, the first gives the zone ids."
        grid.notes.append(Note("assumed", text))
    return lookups[unique[0]]

"""Heights from a GeoTIFF in any coordinate system, put on a grid around the network."""

import math
import warnings
from pathlib import Path

import numpy as np
import rasterio
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window

from lineplan.core.messages import InputError, Note
from lineplan.core.network import Network, stop_positions
from lineplan.core.terrain import Floats, Terrain
from lineplan.sources import limits
from lineplan.sources.area import Bounds, widened
from lineplan.sources.options import Source
from lineplan.sources.preview import preview_of

CELL_DEGREES = 1 / 3600  # about 30 m, which is finer than the smoothing along a route
MOST_CELLS = 4_000_000  # a larger network gets larger cells
MARGIN_KM = 3.0  # roads swing out beyond the stops, and a depot may lie there
MOST_READ_PER_CELL = 2  # each way
# Beyond these, a value marks a gap that the file does not declare.
LOWEST_M, HIGHEST_M = -450.0, 8900.0
FOOT_M = 0.3048
LON_LAT = "EPSG:4326"


class OtherPlace(InputError):
    """The file is sound, but has no height for any stop."""


def bounds_around(network: Network, name: str) -> Bounds:
    if not network.has_coordinates:
        raise InputError(
            f"{name}: the stops of {network.name} have no coordinates, so they have no heights. "
            "Add lat and lon to the stops, or leave the heights out."
        )
    places = np.array(list(stop_positions(network).values()))
    return widened((*places.min(axis=0), *places.max(axis=0)), MARGIN_KM)


def read_terrain(file: Path | bytes, name: str, network: Network) -> tuple[Terrain, list[Note]]:
    terrain = _grid(bounds_around(network, name))
    if isinstance(file, Path) and not file.is_file():
        raise InputError(f"{name}: there is no such file. Give a GeoTIFF of heights.")
    # Other formats, and files that lie beside this one, could name further paths or addresses.
    alone = rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR", GDAL_PAM_ENABLED="NO")
    try:
        with alone, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            opened = file.resolve() if isinstance(file, Path) else rasterio.MemoryFile(file)
            with rasterio.open(opened, driver="GTiff") as raster:
                crs = _crs_of(raster, name)
                metres, notes = _unit_m(raster, crs, name)
                _fill(terrain, raster, crs, metres, name)
                centre = raster.xy(raster.height // 2, raster.width // 2)
                credit = raster.tags().get("TIFFTAG_COPYRIGHT", "")[:500]
    except RasterioError:
        raise InputError(
            f"{name} is not a GeoTIFF, or is cut short. Save the heights as a GeoTIFF (.tif), "
            "or unpack it if it is zipped."
        ) from None
    stops = np.array(list(stop_positions(network).values()))
    stops_m = terrain.heights_at(stops)
    if np.isnan(stops_m).all():
        lies = Transformer.from_crs(crs, LON_LAT, always_xy=True).transform(*centre)
        raise OtherPlace(
            f"{name} has no height for any stop of {network.name}. It lies around {_place(*lies)}, "
            f"and the stops around {_place(*np.median(stops, axis=0))}. Give a file of this place."
        )
    # Some rasters have the sea bed, over which a road takes a bridge.
    np.maximum(terrain.heights_m, min(np.nanmin(stops_m), 0), out=terrain.heights_m)
    return terrain, [_coverage(stops_m, _listed_m(terrain, network), name, credit), *notes]


def _grid(bounds: Bounds) -> Terrain:
    """Its cells lie alike for any part of a city, so each period finds the same heights."""
    west, south, east, north = bounds
    cell = CELL_DEGREES
    while (east - west) * (north - south) > MOST_CELLS * cell**2:
        cell *= 2
    west, north = cell * math.floor(west / cell), cell * math.ceil(north / cell)
    shape = math.ceil((north - south) / cell), math.ceil((east - west) / cell)
    return Terrain(np.full(shape, np.nan, np.float32), west, north, cell)


def _crs_of(raster: rasterio.DatasetReader, name: str) -> CRS:
    crs = CRS.from_wkt(raster.crs.to_wkt()) if raster.crs else None
    if crs is None or not (crs.is_projected or crs.is_geographic) or raster.transform.is_identity:
        raise InputError(
            f"{name} has no coordinate system, so it is not known where its heights lie. "
            "Assign one in a GIS, and save it as a GeoTIFF."
        )
    if raster.count >= 3 or raster.colorinterp[0].name == "palette":
        raise InputError(
            f"{name} is a picture in colours. Give a GeoTIFF with one band of heights."
        )
    return crs


def _unit_m(raster: rasterio.DatasetReader, crs: CRS, name: str) -> tuple[float, list[Note]]:
    stated = (raster.units[0] or "".join(axis.unit_name for axis in crs.axis_info[2:])).lower()
    is_in_feet = any(
        word in (stated or crs.axis_info[0].unit_name) for word in ("ft", "foot", "feet")
    )
    texts = []
    if is_in_feet and not stated:
        texts.append(f"The heights of {name} are taken as feet, like its coordinates.")
    if raster.dtypes[0] == "uint8" and raster.scales[0] == 1:
        texts.append(
            f"{name} holds only values from 0 to 255. They are taken as heights, not shades."
        )
    return FOOT_M if is_in_feet else 1.0, [Note("assumed", text, file=name) for text in texts]


def _fill(
    terrain: Terrain, raster: rasterio.DatasetReader, crs: CRS, unit_m: float, name: str
) -> None:
    if (window := _window(terrain, raster, crs)) is None:
        return
    remedy = "Resample it to cells of 10 to 30 m."
    limits.require(window.width * window.height, limits.MOST_HEIGHTS, name, "heights here", remedy)
    size = window.height, window.width
    shape = np.minimum(size, MOST_READ_PER_CELL * np.array(terrain.heights_m.shape)).tolist()
    values = raster.read(1, window=window, out_shape=tuple(shape), masked=True)
    heights_m = (
        values.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    ) * unit_m
    heights_m[(heights_m < LOWEST_M) | (heights_m > HIGHEST_M)] = np.nan
    to_window = rasterio.Affine(
        size[1] / shape[1], 0, window.col_off, 0, size[0] / shape[0], window.row_off
    )
    cell = terrain.cell_degrees
    reproject(
        heights_m,
        terrain.heights_m,
        src_transform=raster.transform @ to_window,
        src_crs=crs.to_2d().to_wkt(),
        src_nodata=np.nan,
        dst_transform=rasterio.Affine(cell, 0, terrain.west, 0, -cell, terrain.north),
        dst_crs=LON_LAT,
        dst_nodata=np.nan,
        resampling=Resampling.bilinear,
    )


def _window(terrain: Terrain, raster: rasterio.DatasetReader, crs: CRS) -> Window | None:
    """The raster's rows and columns under the grid, if any."""
    down, across = terrain.cell_degrees * np.array(terrain.heights_m.shape)
    lon, lat = np.meshgrid(np.linspace(0, across, 9), np.linspace(0, -down, 9))
    try:
        onto = Transformer.from_crs(LON_LAT, crs.to_2d(), always_xy=True)
        x, y = onto.transform(terrain.west + lon, terrain.north + lat, errcheck=True)
    except ProjError:  # the projection does not reach this part of the world
        return None
    columns, rows = ~raster.transform @ (x, y)
    left, right = np.clip([columns.min() - 2, columns.max() + 3], 0, raster.width).astype(int)
    top, bottom = np.clip([rows.min() - 2, rows.max() + 3], 0, raster.height).astype(int)
    return Window(left, top, right - left, bottom - top) if left < right and top < bottom else None


def _listed_m(terrain: Terrain, network: Network) -> Floats:
    """The heights of all stops that the feeds list. Empty if some lie beyond the grid."""
    feeds = [preview_of(Source(feed.path, feed.name), False).stops for feed in network.feeds]
    stops = np.vstack([np.empty((0, 2)), *feeds])
    cells = (stops - (terrain.west, terrain.north)) / terrain.cell_degrees * (1, -1)
    is_within = ((cells >= 0) & (cells <= terrain.heights_m.shape[::-1])).all()
    return terrain.heights_at(stops if is_within else stops[:0])


def _coverage(served_m: Floats, listed_m: Floats, name: str, credit: str) -> Note:
    def share(stops_m: Floats, of: str) -> str:
        known, count = int(np.isfinite(stops_m).sum()), len(stops_m)
        part = 1 if known == count else min(max(known / count, 0.01), 0.99)
        return f"{part:.0%} of {of} ({known:,} of {count:,})"

    covered = share(served_m, "the stops")
    if len(listed_m) > len(served_m) and np.isnan(listed_m).any():
        covered = f"{share(listed_m, 'the stops')}, and {share(served_m, 'those in these hours')}"
    has_gaps = bool(np.isnan(served_m).any())
    sentences = (
        f"{name} covers {covered}, at {np.nanmin(served_m):,.0f} to {np.nanmax(served_m):,.0f} m.",
        "Elsewhere the ground is taken as flat, which understates the energy." * has_gaps,
        credit,
    )
    return Note("assumed" if has_gaps else "read", " ".join(filter(None, sentences)), file=name)


def _place(lon: float, lat: float) -> str:
    return f"latitude {lat:.2f}, longitude {lon:.2f}"

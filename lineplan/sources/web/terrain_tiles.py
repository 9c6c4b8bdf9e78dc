"""Heights from the public terrain tiles, joined into one GeoTIFF."""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import Transformer
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from lineplan.core.messages import InputError
from lineplan.sources.area import Bounds
from lineplan.sources.web.download import TERRAIN, Request, download

NAME = "The terrain download"
CREDIT = (
    "Terrain tiles by Mapzen, from the data of the U.S. Geological Survey and others: "
    "https://github.com/tilezen/joerd/blob/master/docs/attribution.md"
)
FINEST_ZOOM = 12  # cells of 38 m at the equator, and 25 m at 50°
MOST_TILES, TILE_PX, LARGEST_TILE_BYTES = 64, 256, 10**6
FRESH_DAYS = 365
WEB_MERCATOR, WORLD_M = "EPSG:3857", 2 * 20_037_508.342789244


def fetch_heights(bounds: Bounds) -> bytes:
    """At the finest zoom that needs no more than MOST_TILES."""
    west, south, east, north = bounds
    onto = Transformer.from_crs("EPSG:4326", WEB_MERCATOR, always_xy=True)
    x, y = np.array(onto.transform([west, east], [north, south]))
    shares = np.clip([0.5 + x / WORLD_M, 0.5 - y / WORLD_M], 0, 1 - 1e-9)
    for zoom in range(FINEST_ZOOM, -1, -1):
        columns, rows = (range(first, last + 1) for first, last in (shares * 2**zoom).astype(int))
        if len(columns) * len(rows) <= MOST_TILES:
            break
    tiles = {place: _tile(zoom, *place) for place in product(columns, rows)}
    heights_m = np.block([[tiles[column, row] for column in columns] for row in rows])
    tile_m = WORLD_M / 2**zoom
    pixel_m = tile_m / TILE_PX
    left, top = columns[0] * tile_m - WORLD_M / 2, WORLD_M / 2 - rows[0] * tile_m
    with rasterio.MemoryFile() as file:
        with file.open(
            "GTiff",
            *heights_m.shape[::-1],
            count=1,
            crs=WEB_MERCATOR,
            transform=rasterio.Affine(pixel_m, 0, left, 0, -pixel_m, top),
            dtype="float32",
            compress="deflate",
            predictor=3,
        ) as raster:
            raster.write(heights_m, 1)
            raster.update_tags(TIFFTAG_COPYRIGHT=CREDIT)
        return bytes(file.read())


def _tile(zoom: int, column: int, row: int) -> NDArray[np.float32]:
    url = f"{TERRAIN.url.rstrip('/')}/{zoom}/{column}/{row}.png"
    request = Request(url, TERRAIN.name, LARGEST_TILE_BYTES, service=TERRAIN)
    return _decoded(download(request, _decoded, FRESH_DAYS).path)


def _decoded(path: Path) -> NDArray[np.float32]:
    """The Terrarium encoding, which keeps a height in a pixel's three colours."""
    try:
        with (
            warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning),
            rasterio.open(path, driver="PNG") as tile,
        ):
            if tile.shape == (TILE_PX, TILE_PX) and tile.count >= 3:
                red, green, blue = tile.read((1, 2, 3)).astype(np.float32)
                return np.asarray(256 * red + green + blue / 256 - 32768)
    except RasterioError:
        pass
    raise InputError(f"{TERRAIN.name} sent something else than heights. Give a GeoTIFF instead.")

"""Made-up ground on the equator, where the small networks lie."""

from dataclasses import replace

import numpy as np
import rasterio

from lineplan.core.terrain import Terrain
from tests.networks import DEGREES_PER_M

CELL_M, REACH_M = 10, 6000


def grid(height_m, cell_m=CELL_M):
    """`height_m` takes metres east and north."""
    centres_m = np.arange(-REACH_M + cell_m / 2, REACH_M, cell_m)
    east_m, north_m = np.meshgrid(centres_m, centres_m[::-1])
    return np.asarray(height_m(east_m, north_m), np.float32)


def on_ground(problem, height_m):
    reach, cell = REACH_M * DEGREES_PER_M, CELL_M * DEGREES_PER_M
    terrain = Terrain(grid(height_m), -reach, reach, cell)
    return replace(problem, network=replace(problem.network, terrain=terrain))


def write_tiff(path, height_m, crs="EPSG:4326", per_m=DEGREES_PER_M, origin=(10, 0), **more):
    """`per_m` is a metre in the unit of `crs`, and `origin` is where the heights count from."""
    values, cell, reach = grid(height_m, 50), 50 * per_m, REACH_M * per_m
    transform = rasterio.Affine(cell, 0, origin[0] - reach, 0, -cell, origin[1] + reach)
    profile = {"count": 1, "dtype": "float32", "crs": crs, "transform": transform} | more
    with rasterio.open(path, "w", "GTiff", *values.shape, **profile) as raster:
        raster.write(values.astype(profile["dtype"]), 1)
    return path

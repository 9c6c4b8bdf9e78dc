"""The height of the ground, by place, so that it holds for routes that do not run yet."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lineplan.core.provenance import InputFileRecord

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Terrain:
    """Square cells in degrees, in rows from the north. NaN where the height is not known."""

    heights_m: NDArray[np.float32] = field(repr=False)
    west: float
    north: float
    cell_degrees: float
    file: InputFileRecord | None = None

    def heights_at(self, lon_lat: Floats) -> Floats:
        """Interpolated between the four nearest cells, of which those with a height count."""
        column = (lon_lat[:, 0] - self.west) / self.cell_degrees - 0.5
        row = (self.north - lon_lat[:, 1]) / self.cell_degrees - 0.5
        rows = np.floor(row).astype(int) + np.array([[0], [0], [1], [1]])
        columns = np.floor(column).astype(int) + np.array([[0], [1], [0], [1]])
        row_count, column_count = self.heights_m.shape
        inside = (rows >= 0) & (rows < row_count) & (columns >= 0) & (columns < column_count)
        corners = self.heights_m[rows * inside, columns * inside]
        weights = (1 - abs(row - rows)) * (1 - abs(column - columns)) * inside * ~np.isnan(corners)
        known = weights.sum(axis=0)
        # Under a half, the place itself lies in a cell without a height.
        return (weights * np.nan_to_num(corners)).sum(axis=0) / np.where(known < 0.5, np.nan, known)

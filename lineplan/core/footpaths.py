"""The streets and paths that riders walk on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Footpaths:
    """Short straight steps, each open in both directions."""

    points_m: NDArray[np.float64]  # Earth-centred, as from `geo.points_m`
    steps: NDArray[np.int32]  # a row of two points' indices for each; no pair twice

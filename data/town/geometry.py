"""Curves on the town's own grid (km east and north), and where that grid lies on the globe."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import Akima1DInterpolator

XY = tuple[float, float]
Points = NDArray[np.float64]

# The middle of the North Pacific, so that nobody takes the town for a real one.
ORIGIN_LON, ORIGIN_LAT = -150.0, 40.0
KM_PER_DEGREE_LON, KM_PER_DEGREE_LAT = 85.35, 111.04  # at that latitude
DECIMALS = 5  # about a metre


def lon_lat(points_km: Points) -> Points:
    degrees = points_km / (KM_PER_DEGREE_LON, KM_PER_DEGREE_LAT) + (ORIGIN_LON, ORIGIN_LAT)
    return degrees.round(DECIMALS)


def km_along(points: Points) -> NDArray[np.float64]:
    """The distance of each point from the first, along the line."""
    return np.concatenate([[0.0], np.hypot(*np.diff(points, axis=0).T).cumsum()])


def curve_spans(knots: Sequence[XY], step_km: float) -> list[Points]:
    """A smooth curve through the knots, as one piece per pair of neighbours."""
    at_km = km_along(np.array(knots))
    # Unlike a cubic spline, Akima's does not swing wide where long and short spans meet.
    spline = Akima1DInterpolator(at_km, knots, method="makima")
    return [
        spline(np.linspace(start, end, 2 + math.floor((end - start) / step_km + 1e-6)))
        for start, end in zip(at_km, at_km[1:], strict=False)
    ]


def joined(pieces: Sequence[Points]) -> Points:
    """One line from pieces that each begin where the last one ended."""
    return np.concatenate([pieces[0], *(piece[1:] for piece in pieces[1:])])


def curve(knots: Sequence[XY], step_km: float = 0.06) -> Points:
    return joined(curve_spans(knots, step_km))


def cut(points: Points, parts: int) -> list[Points]:
    """The line in equally long parts."""
    at_km = km_along(points)
    cuts_km = np.linspace(0, at_km[-1], parts + 1)
    pieces = []
    for start, end in zip(cuts_km, cuts_km[1:], strict=False):
        # A bend within ten metres of a cut would only add a sliver.
        kept_km = [start, *at_km[(at_km > start + 0.01) & (at_km < end - 0.01)], end]
        pieces.append(np.column_stack([np.interp(kept_km, at_km, axis) for axis in points.T]))
    return pieces

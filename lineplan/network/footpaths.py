"""Walked metres along mapped streets and paths."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from lineplan.core.network import Footpaths

Floats = NDArray[np.float64]

FARTHEST_FROM_PATH_M = 100.0
# Crossings are often unmapped, which would put the stop across the road a block away.
ACROSS_THE_ROAD_M = 40.0
_CELLS_AT_ONCE = 4_000_000


class StreetWalks:
    def __init__(self, paths: Footpaths) -> None:
        starts, ends = paths.steps.T
        metres = np.linalg.norm(paths.points_m[starts] - paths.points_m[ends], axis=1)
        both_ways = np.append(starts, ends), np.append(ends, starts)
        size = len(paths.points_m)
        self._graph = csr_array((np.tile(np.maximum(metres, 1e-3), 2), both_ways), (size, size))
        self._island = connected_components(self._graph, directed=False)[1]
        self._points = KDTree(paths.points_m)

    def metres(self, starts: Floats, ends: Floats, reach_m: float) -> Floats:
        """From each start to the end in the same row.

        Infinite if that is out of reach, and NaN where the map cannot tell: off its paths, or
        between parts of it that do not meet.
        """
        (start_m, first), (end_m, last) = self._points.query(starts), self._points.query(ends)
        straight_m = np.linalg.norm(starts - ends, axis=1)
        known = np.maximum(start_m, end_m) <= FARTHEST_FROM_PATH_M
        known &= (self._island[first] == self._island[last]) & (straight_m > ACROSS_THE_ROAD_M)
        metres = np.full(len(starts), np.nan)
        sources = np.unique(first[known])
        at_once = max(_CELLS_AT_ONCE // len(self._island), 1)
        for batch in np.split(sources, range(at_once, len(sources), at_once)):
            if len(batch):
                found_m = dijkstra(self._graph, indices=batch, limit=reach_m)
                rows = known & (batch[0] <= first) & (first <= batch[-1])
                metres[rows] = found_m[np.searchsorted(batch, first[rows]), last[rows]]
        return metres + start_m + end_m

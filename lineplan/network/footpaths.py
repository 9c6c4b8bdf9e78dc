"""Walked metres: along mapped streets and paths, or else estimated from the straight line."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lineplan.core.geo import points_m
from lineplan.core.network import Footpaths, Network, Pattern

Floats = NDArray[np.float64]

FARTHEST_FROM_PATH_M = 100.0
# Crossings are often unmapped, which would put the stop across the road a block away.
ACROSS_THE_ROAD_M = 40.0
_CELLS_AT_ONCE = 4_000_000


class WalkLengths:
    """Between Earth-centred points, as from `geo.points_m`."""

    def __init__(self, network: Network, detour: float) -> None:
        self._detour = detour
        self._streets = _StreetWalks(network.footpaths) if network.footpaths else None

    def between(self, starts: Floats, ends: Floats, reach_m: float) -> Floats:
        """Row by row. Streets are followed for `reach_m`; a longer walk is estimated, as longer."""
        estimated_m = self._detour * np.linalg.norm(starts - ends, axis=1)
        if self._streets is None or not len(starts):
            return np.asarray(estimated_m)
        mapped_m = self._streets.metres(starts, ends, reach_m)
        beyond_m = np.maximum(estimated_m, np.nextafter(reach_m, np.inf))
        return np.select(
            [np.isnan(mapped_m), np.isinf(mapped_m)], [estimated_m, beyond_m], mapped_m
        )

    def near(
        self, starts: Floats, ends: Floats, reach_m: float, always: Sequence[tuple[int, int]] = ()
    ) -> dict[tuple[int, int], float]:
        """The metres of the pairs (start, end) within reach, and of those in `always`."""
        # A mapped path may be straighter than the estimate.
        radius_m = reach_m if self._streets else reach_m / self._detour
        pairs = KDTree(starts).sparse_distance_matrix(KDTree(ends), radius_m, output_type="ndarray")
        pairs["v"] = self.between(starts[pairs["i"]], ends[pairs["j"]], reach_m)
        metres = {(a, b): length_m for a, b, length_m in pairs[pairs["v"] <= reach_m].tolist()}
        for a, b in always:
            if (a, b) not in metres:
                metres[a, b] = self._detour * float(np.linalg.norm(starts[a] - ends[b]))
        return metres


def stops_in_reach(
    network: Network, patterns: Sequence[Pattern], reach_m: float, detour: float
) -> list[dict[str, set[str]]]:
    """For each stop of each pattern, the pattern's stops within a walk, that one included.

    Without coordinates, walks follow the line.
    """
    if network.has_coordinates:
        points = [points_m([network.stop_by_id[stop] for stop in p.stops]) for p in patterns]
    else:
        points = [1000 * np.cumsum([0, *pattern.km])[:, None] for pattern in patterns]
    pairs = [np.argwhere(cdist(of_one, of_one) <= reach_m) for of_one in points]
    starts, ends = np.concatenate(
        [of_one[at] for of_one, at in zip(points, pairs, strict=True)]
    ).swapaxes(0, 1)
    lengths = WalkLengths(network, detour if network.has_coordinates else 1.0)
    within = iter((lengths.between(starts, ends, reach_m) <= reach_m).tolist())
    found: list[dict[str, set[str]]] = [{stop: set() for stop in p.stops} for p in patterns]
    for pattern, of_pattern, near in zip(patterns, found, pairs, strict=True):
        for start, end in near.tolist():
            if next(within):
                of_pattern[pattern.stops[start]].add(pattern.stops[end])
    return found


class _StreetWalks:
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

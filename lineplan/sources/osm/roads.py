"""The way that a vehicle takes through a sequence of stops, on streets or on a route's own ways."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from lineplan.core.geo import Points, steps_m
from lineplan.sources.matching import SHORTEST_HOP_M, Path

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

FARTHEST_FROM_ROAD_M = 60.0
# A stop lies beside its own road, but the nearest may be the other carriageway or a side street.
OFF_ROAD_S_PER_M = 1.0
MOST_CANDIDATES = 12
U_TURN_S = 120.0
# A longer way than this means that the right road is missing from the map.
DETOUR_FACTOR, DETOUR_ALLOWANCE_M = 2.5, 1200.0
_NO_WAY_S = 1e6


@dataclass(frozen=True)
class Segments:
    """Straight pieces of road, one for each direction that may be driven."""

    nodes: Ints  # from and to
    starts: Points
    ends: Points
    way: Ints  # the same for the pieces of one way in one direction
    kph: Floats


@dataclass(frozen=True)
class _Spots:
    """Where on the roads one stop may be."""

    segment: Ints
    share: Floats
    feet: Points
    off_m: Floats


@dataclass(frozen=True)
class _SpotPaths:
    """From each spot of one stop (rows) to each of the next."""

    seconds: Floats
    passed: dict[tuple[int, int], Ints]  # the segments whose ends are passed


class Roads:
    def __init__(self, segments: Segments) -> None:
        self.segments = segments
        self._metres = np.hypot(*(segments.ends - segments.starts).T)
        self._seconds = np.maximum(3.6 * self._metres / segments.kph, 1e-3)
        self._turns = self._turn_graph()
        self._lines = shapely.STRtree(
            shapely.linestrings(np.stack([segments.starts, segments.ends], axis=1))
        )
        self._middles = KDTree((segments.starts + segments.ends) / 2)
        self._spots: dict[bytes, _Spots] = {}
        self._hops: dict[bytes, _SpotPaths] = {}

    def follow(self, stops: Points, known: Path) -> Path:
        """`known`, with the hops that it only estimates laid on the roads where there is a way."""
        metres, lines, measured = known.metres.copy(), list(known.lines), known.measured.copy()
        edges = np.flatnonzero(np.diff(np.concatenate([[True], known.measured, [True]])))
        for first, last in edges.reshape(-1, 2).tolist():
            for hop, line in enumerate(self._lines_through(stops[first : last + 1]), first):
                if line is not None:
                    straight_m = steps_m(stops[hop : hop + 2])[0]
                    metres[hop] = max(steps_m(line).sum(), straight_m, SHORTEST_HOP_M)
                    lines[hop], measured[hop] = line, True
        # Where one kind of line meets another, the estimate gives way.
        for hop in range(1, len(lines)):
            if not measured[hop - 1] and measured[hop]:
                lines[hop - 1] = np.vstack([lines[hop - 1][:-1], lines[hop][:1]])
            elif (lines[hop - 1][-1] != lines[hop][0]).any():
                lines[hop] = np.vstack([lines[hop - 1][-1:], lines[hop][int(not measured[hop]) :]])
        return Path(metres, lines, measured)

    def _lines_through(self, stops: Points) -> list[Points | None]:
        """Choose all the stops' spots together, so that the vehicle leaves as it arrived."""
        spots = [self._spots_of(stop) for stop in stops]
        hops = [self._hop(start, end) for start, end in pairwise(stops)]
        cost_s, came_from = OFF_ROAD_S_PER_M * spots[0].off_m, []
        for hop, here in zip(hops, spots[1:], strict=True):
            total_s = cost_s[:, None] + hop.seconds
            came_from.append(total_s.argmin(axis=0))
            cost_s = total_s.min(axis=0) + OFF_ROAD_S_PER_M * here.off_m
        chosen = [int(cost_s.argmin())]
        for before in reversed(came_from):
            chosen.insert(0, int(before[chosen[0]]))
        lines: list[Points | None] = []
        for at, (a, b) in enumerate(pairwise(chosen)):
            passed = hops[at].passed.get((a, b))
            ends = spots[at].feet[a], spots[at + 1].feet[b]
            lines.append(
                None
                if passed is None
                else np.vstack([ends[0], self.segments.ends[passed], ends[1]])
            )
        return lines

    def _turn_graph(self) -> csr_array:
        """Segments are the vertices, so that turning back can have a price."""
        tail, head = self.segments.nodes.T
        by_tail = np.argsort(tail, kind="stable")
        first, end = (np.searchsorted(tail[by_tail], head, side) for side in ("left", "right"))
        before = np.repeat(np.arange(len(tail)), end - first)
        offsets = np.cumsum(end - first) - (end - first)
        after = by_tail[first[before] + np.arange(len(before)) - offsets[before]]
        seconds = self._seconds[before] + U_TURN_S * (head[after] == tail[before])
        return csr_array((seconds, (before, after)), shape=(len(tail), len(tail)))

    def _spots_of(self, stop: Points) -> _Spots:
        """The nearest point of each way around. A stop far from all has one spot, on no segment."""
        if (key := stop.tobytes()) in self._spots:
            return self._spots[key]
        near = np.sort(self._lines.query(shapely.Point(stop), "dwithin", FARTHEST_FROM_ROAD_M))
        starts = self.segments.starts[near]
        steps = self.segments.ends[near] - starts
        share = ((stop - starts) * steps).sum(axis=1) / np.maximum(self._metres[near] ** 2, 1e-9)
        share = share.clip(0, 1)
        feet = starts + share[:, None] * steps
        off_m = np.hypot(*(feet - stop).T)
        order = np.argsort(off_m, kind="stable")
        # One way may pass on both sides of a stop, as round a traffic island.
        passing = 4 * self.segments.way[near] + (steps > 0) @ (1, 2)
        firsts = np.unique(passing[order], return_index=True)[1]
        best = order[np.sort(firsts)][:MOST_CANDIDATES]
        self._spots[key] = (
            _Spots(near[best], share[best], feet[best], off_m[best])
            if len(best)
            else _Spots(np.array([-1]), np.zeros(1), stop[None], np.zeros(1))
        )
        return self._spots[key]

    def _hop(self, start: Points, end: Points) -> _SpotPaths:
        if (key := start.tobytes() + end.tobytes()) not in self._hops:
            self._hops[key] = self._search(start, end)
        return self._hops[key]

    def _search(self, start: Points, end: Points) -> _SpotPaths:
        here, there = self._spots_of(start), self._spots_of(end)
        hop = _SpotPaths(np.full((len(here.segment), len(there.segment)), _NO_WAY_S), {})
        if here.segment[0] < 0 or there.segment[0] < 0:
            return hop
        longest_m = DETOUR_FACTOR * float(np.hypot(*(end - start))) + DETOUR_ALLOWANCE_M
        # No way of that length leaves this circle, and a search costs as much as its graph.
        around = self._middles.query_ball_point((start + end) / 2, longest_m / 2)
        local = np.unique(np.concatenate([around, here.segment, there.segment]).astype(int))
        sources, targets = local.searchsorted(here.segment), local.searchsorted(there.segment)
        seconds, before = dijkstra(
            self._turns[local][:, local], indices=sources, return_predecessors=True
        )
        seconds = seconds[:, targets] + there.share * self._seconds[there.segment]
        seconds -= (here.share * self._seconds[here.segment])[:, None]
        # A second or two backwards on one segment is two poles of the same stop.
        for a, b in np.argwhere(np.isfinite(seconds) & (seconds > -2)).tolist():
            back, at = [], targets[b]
            while (at := before[a, at]) >= 0:
                back.append(at)
            passed = local[np.array(back[::-1], dtype=int)]
            driven_m = self._metres[passed[1:]].sum()
            if driven_m <= longest_m:
                hop.seconds[a, b], hop.passed[a, b] = abs(seconds[a, b]), passed
        return hop

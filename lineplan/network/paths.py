"""Shortest paths over the links, and the riders whom a line carries without a transfer."""

from collections.abc import Iterable
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, yen

from lineplan.core import Flags, Ints
from lineplan.core.network import Network

T = TypeVar("T")
Path = tuple[int, ...]  # stops, by their place in the network

# Times are whole thousandths of a minute, so that equally long paths tie on every machine.
STEPS_PER_MIN = 1000


class LinkGraph:
    def __init__(self, network: Network) -> None:
        index, self.stops = network.stop_index, len(network.stops)
        self._links = {(index[a], index[b]): k for (a, b), k in network.link_between.items()}
        steps = [max(round(STEPS_PER_MIN * link.minutes), 1) for link in self._links.values()]
        self._matrix = self._sparse(self._links, steps)
        self.steps, self._before = dijkstra(self._matrix, return_predecessors=True)
        self.neighbours: list[set[int]] = [set() for _ in range(self.stops)]
        for start, end in self._links:
            self.neighbours[start].add(end)
            self.neighbours[end].add(start)

    def joins(self, start: int, end: int) -> bool:
        return bool(np.isfinite(self.steps[start, end]))

    def shortest(self, start: int, end: int) -> Path:
        return traced(self._before[start], end)

    def k_shortest(self, start: int, end: int, count: int) -> list[Path]:
        """The quickest first. None visits a stop twice."""
        _, before = yen(self._matrix, start, end, count, return_predecessors=True)
        return [traced(row, end) for row in before]

    def steps_along(self, path: Path) -> float:
        return STEPS_PER_MIN * sum(self._links[hop].minutes for hop in pairwise(path))

    def is_two_way(self, path: Path) -> bool:
        return all(self._links[hop].two_way for hop in pairwise(path))

    def with_way_back(self, path: Path) -> list[Path]:
        """The lines that serve a path in both directions: itself, or two one-way lines."""
        if self.is_two_way(path) or not self.joins(path[-1], path[0]):
            return [path]
        retraced = all(hop in self._links for hop in pairwise(path[::-1]))
        return [path, path[::-1] if retraced else self.shortest(path[-1], path[0])]

    def rides(self, path: Path) -> tuple[Ints, Ints]:
        """The origins and destinations of the trips that a line on this path carries."""
        stops = np.array(path)
        first, last = (stops[at] for at in np.triu_indices(len(path), 1))
        if self.is_two_way(path):
            return np.concatenate([first, last]), np.concatenate([last, first])
        return first, last

    def reach(self, hops: Iterable[tuple[int, int]]) -> Flags:
        """Which stops can be reached from which, over these hops."""
        distinct = sorted(set(hops))
        return np.isfinite(dijkstra(self._sparse(distinct, [1] * len(distinct))))

    def _sparse(self, hops: Iterable[tuple[int, int]], weights: list[int]) -> csr_array:
        ends = np.array(list(hops), np.int32).reshape(-1, 2).T
        return csr_array((np.array(weights, float), tuple(ends)), shape=(self.stops, self.stops))


def traced(before: NDArray[np.int32], end: int) -> Path:
    """The path from the root of one of SciPy's predecessor trees; `end` alone if it has none."""
    path = [end]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return tuple(path[::-1])


def joined_ends(pairs: Iterable[tuple[T, T]]) -> dict[T, T]:
    """For each end of a pair, one end that stands for all that the pairs join it to."""
    root: dict[T, T] = {}

    def find(end: T) -> T:
        while root.setdefault(end, end) != end:
            root[end] = root[root[end]]
            end = root[end]
        return end

    for start, end in pairs:
        root[find(start)] = find(end)
    return {end: find(end) for end in root}

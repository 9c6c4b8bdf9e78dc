"""Load all riders on shortest paths, fast enough to try thousands of link lengths."""

import heapq

import numpy as np
from numba import njit

from lineplan.models.min_cost.instance import Floats, Instance, Ints


class Trees:
    def __init__(self, instance: Instance) -> None:
        self._tails, self._heads = instance.tails, instance.heads
        self._by_tail = np.argsort(self._tails)
        self._first = np.searchsorted(self._tails[self._by_tail], range(len(instance.stops) + 1))
        self._origins = np.array(instance.origins, np.intp)
        self._loads = instance.riders[self._origins] / instance.vehicle.capacity

    def loads(self, lengths: Floats) -> Floats:
        """Per origin and arc, the riders in vehicle loads."""
        graph = self._first, self._by_tail, self._tails, self._heads
        return np.asarray(_load(*graph, lengths, self._origins, self._loads))


@njit(cache=True, nogil=True)
def _load(
    first: Ints,
    by_tail: Ints,
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    origins: Ints,
    loads: Floats,
) -> Floats:
    stops = len(first) - 1
    on_arc = np.zeros((len(origins), len(lengths)))
    arc_into, settled = np.empty(stops, np.intp), np.empty(stops, np.intp)
    for row, origin in enumerate(origins):
        distance = np.full(stops, np.inf)
        distance[origin], count = 0.0, 0
        heap = [(0.0, origin)]
        while heap:
            reached, stop = heapq.heappop(heap)
            if reached > distance[stop]:
                continue
            settled[count] = stop
            count += 1
            for at in range(first[stop], first[stop + 1]):
                arc = by_tail[at]
                head, further = heads[arc], reached + lengths[arc]
                if further < distance[head]:
                    distance[head], arc_into[head] = further, arc
                    heapq.heappush(heap, (further, head))
        through = loads[row].copy()
        for at in range(count - 1, 0, -1):
            stop = settled[at]
            on_arc[row, arc_into[stop]] = through[stop]
            through[tails[arc_into[stop]]] += through[stop]
    return on_arc

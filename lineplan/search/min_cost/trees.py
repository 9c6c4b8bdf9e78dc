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
        return self._summed(lengths, len(self._origins))

    def total(self, lengths: Floats) -> Floats:
        """Per arc, those of all origins."""
        return np.asarray(self._summed(lengths, 1)[0])

    def _summed(self, lengths: Floats, rows: int) -> Floats:
        graph = self._first, self._by_tail, self._tails, self._heads
        return np.asarray(_load(*graph, lengths, self._origins, self._loads, rows))


@njit(cache=True, nogil=True)
def _load(
    first: Ints,
    by_tail: Ints,
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    origins: Ints,
    loads: Floats,
    rows: int,
) -> Floats:
    stops = len(first) - 1
    on_arc = np.zeros((rows, len(lengths)))
    arc_into, branches = np.empty(stops, np.intp), np.zeros(stops, np.intp)
    for row, origin in enumerate(origins):
        distance = np.full(stops, np.inf)
        distance[origin] = 0.0
        heap = [(0.0, origin)]
        while heap:
            reached, stop = heapq.heappop(heap)
            if reached > distance[stop]:
                continue
            for at in range(first[stop], first[stop + 1]):
                # Most stops have two links. They are passed straight through, without the heap.
                arc, further = by_tail[at], reached + lengths[by_tail[at]]
                while further < distance[heads[arc]]:
                    head = heads[arc]
                    distance[head], arc_into[head] = further, arc
                    if first[head + 1] - first[head] != 2:
                        heapq.heappush(heap, (further, head))
                        break
                    one, other = by_tail[first[head]], by_tail[first[head] + 1]
                    arc = other if heads[one] == tails[arc] else one
                    further += lengths[arc]
        # A stop passes its riders on towards the origin once all its branches have.
        through = loads[row].copy()
        for stop in range(stops):
            branches[stop] = -1 if stop == origin or distance[stop] == np.inf else 1
        for stop in range(stops):
            if branches[stop] > 0 and branches[tails[arc_into[stop]]] > 0:
                branches[tails[arc_into[stop]]] += 1
        for stop in range(stops):
            while branches[stop] == 1:
                parent = tails[arc_into[stop]]
                on_arc[min(row, rows - 1), arc_into[stop]] += through[stop]
                through[parent] += through[stop]
                branches[stop] = 0
                branches[parent] -= 1
                stop = parent
    return on_arc

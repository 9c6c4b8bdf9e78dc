"""Shortest paths in the change-and-go network, with tolls that differ from trip to trip."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from lineplan.energy.physics import Floats
from lineplan.models.change_and_go import ChangeAndGo

Ints = NDArray[np.int64]


class Network(NamedTuple):
    """Arcs are sorted by tail: those of node v are `first[v]` to `first[v + 1]`."""

    first: Ints
    tail: Ints
    head: Ints
    minutes: Floats
    edge: Ints  # its place in the graph's `go`, or -1 for boarding and alighting


def network_of(graph: ChangeAndGo, time_weight: float) -> Network:
    tail, head, minutes = (np.array(column) for column in zip(*graph.arcs, strict=True))
    edge = np.full(len(tail), -1)
    for number, arcs in enumerate(graph.go.values()):
        edge[arcs] = number
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(graph.nodes + 1))
    return Network(first, tail[order], head[order], time_weight * minutes[order], edge[order])


@njit(cache=True, nogil=True)
def cheapest_paths(
    network: Network,
    costs: Floats,
    origin: Ints,
    destination: Ints,
    first_toll: Ints,
    toll_edge: Ints,
    toll: Floats,
) -> tuple[Floats, Ints, Ints]:
    """Each trip's least cost, and its path as pairs of trip and arc. Every trip must have one.

    Trip t pays the tolls from `first_toll[t]` to `first_toll[t + 1]` on top of the arcs' costs.
    """
    nodes = len(network.first) - 1
    least, distance, reached_by = np.empty(len(origin)), np.empty(nodes), np.empty(nodes, np.int64)
    edge_toll = np.zeros(len(costs) + 1)  # the last entry serves the arcs whose edge is -1
    trips, arcs = [0][:0], [0][:0]
    for t in range(len(origin)):
        for at in range(first_toll[t], first_toll[t + 1]):
            edge_toll[toll_edge[at]] = toll[at]
        distance.fill(np.inf)
        distance[origin[t]] = 0.0
        heap = [(0.0, origin[t])]
        while heap:
            so_far, node = heappop(heap)
            if node == destination[t]:
                break
            if so_far > distance[node]:
                continue
            for arc in range(network.first[node], network.first[node + 1]):
                head, cost = network.head[arc], so_far + costs[arc] + edge_toll[network.edge[arc]]
                if cost < distance[head]:
                    distance[head], reached_by[head] = cost, arc
                    heappush(heap, (cost, head))
        least[t], node = distance[destination[t]], destination[t]
        while node != origin[t]:
            trips.append(t)
            arcs.append(reached_by[node])
            node = network.tail[reached_by[node]]
        for at in range(first_toll[t], first_toll[t + 1]):
            edge_toll[toll_edge[at]] = 0.0
    return least, np.array(trips), np.array(arcs)

"""Shortest paths in the change-and-go network, with tolls that differ from trip to trip."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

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


class Tolls(NamedTuple):
    """Trip t pays those from `first[t]` to `first[t + 1]`, each on its edge."""

    first: Ints
    edge: Ints
    per_rider: Floats


def cheapest_paths(
    network: Network, costs: Floats, origin: Ints, destination: Ints, tolls: Tolls
) -> tuple[Floats, csr_array]:
    """Each trip's least cost, and its path as a row with a 1 per arc. Every trip must have one."""
    nodes = len(network.first) - 1
    ends, end = np.unique(destination, return_inverse=True)
    backwards = csr_array((costs, (network.head, network.tail)), (nodes, nodes))
    toll_free = dijkstra(backwards, indices=ends)
    least, *cells = _a_star(network, costs, origin, destination, tolls, toll_free, end)
    return least, csr_array((np.ones(len(cells[0])), cells), (len(origin), len(costs)))


@njit(cache=True, nogil=True)
def _a_star(
    network: Network,
    costs: Floats,
    origin: Ints,
    destination: Ints,
    tolls: Tolls,
    toll_free: Floats,
    end: Ints,
) -> tuple[Floats, Ints, Ints]:
    """Trip t is guided by `toll_free[end[t]]`, each node's toll-free cost to its destination."""
    nodes = len(network.first) - 1
    least, distance, reached_by = np.empty(len(origin)), np.empty(nodes), np.empty(nodes, np.int64)
    toll = np.zeros(len(costs) + 1)  # the last entry serves the arcs whose edge is -1
    trips, arcs = [0][:0], [0][:0]
    for t in range(len(origin)):
        for at in range(tolls.first[t], tolls.first[t + 1]):
            toll[tolls.edge[at]] = tolls.per_rider[at]
        distance.fill(np.inf)
        distance[origin[t]], to_go = 0.0, toll_free[end[t]]
        # Of two equally promising nodes, the one further along goes first.
        heap = [(to_go[origin[t]], -0.0, origin[t])]
        while heap:
            _, behind, node = heappop(heap)
            if node == destination[t]:
                break
            if -behind > distance[node]:
                continue
            for arc in range(network.first[node], network.first[node + 1]):
                head, cost = network.head[arc], costs[arc] + toll[network.edge[arc]] - behind
                if cost < distance[head]:
                    distance[head], reached_by[head] = cost, arc
                    heappush(heap, (cost + to_go[head], -cost, head))
        least[t], node = distance[destination[t]], destination[t]
        while node != origin[t]:
            trips.append(t)
            arcs.append(reached_by[node])
            node = network.tail[reached_by[node]]
        for at in range(tolls.first[t], tolls.first[t + 1]):
            toll[tolls.edge[at]] = 0.0
    return least, np.array(trips), np.array(arcs)

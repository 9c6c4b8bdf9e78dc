"""Riders' paths as columns of the relaxation: those generated so far, and the pricing of more."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import dijkstra

from lineplan.core import Floats, Ints
from lineplan.core.compiled import compiled
from lineplan.models.pool.change_and_go import ChangeAndGo

# A path is dropped after this many rounds without riders.
IDLE_ROUNDS = 10
# A linking row is added ahead of need, once its trip takes this share of what the row allows.
NEARLY_BROKEN = 0.5


class ArcGraph(NamedTuple):
    """Arcs are sorted by tail: those of node v are `first[v]` to `first[v + 1]`."""

    first: Ints
    tail: Ints
    head: Ints
    minutes: Floats
    edge: Ints  # its place in the graph's `go`, or -1 for boarding and alighting


def network_of(graph: ChangeAndGo, time_weight: float) -> ArcGraph:
    tail, head, minutes = (np.array(column) for column in zip(*graph.arcs, strict=True))
    edge = np.full(len(tail), -1)
    for number, arcs in enumerate(graph.go.values()):
        edge[arcs] = number
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(graph.nodes + 1))
    return ArcGraph(first, tail[order], head[order], time_weight * minutes[order], edge[order])


class Tolls(NamedTuple):
    """Trip t pays those from `first[t]` to `first[t + 1]`, each on its edge."""

    first: Ints
    edge: Ints
    per_rider: Floats


def cheapest_paths(
    network: ArcGraph, costs: Floats, origin: Ints, destination: Ints, tolls: Tolls
) -> tuple[Floats, csr_array]:
    """Each trip's least cost, and its path as a row with a 1 per arc. Every trip must have one."""
    nodes = len(network.first) - 1
    ends, end = np.unique(destination, return_inverse=True)
    backwards = csr_array((costs, (network.head, network.tail)), (nodes, nodes))
    toll_free = dijkstra(backwards, indices=ends)
    least, *cells = _a_star(network, costs, origin, destination, tolls, toll_free, end)
    return least, csr_array((np.ones(len(cells[0])), cells), (len(origin), len(costs)))


@compiled()
def _a_star(
    network: ArcGraph,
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


class PathSet:
    """A trip is an origin and destination with riders. A pair is trip x number of edges + edge.

    Per path: its `trip`, a row of `arcs`, and the `share` of the trip that takes it.
    Per linking row, in the order of their pairs: `tolls`, for all riders of the trip together.
    """

    def __init__(self, network: ArcGraph, riders: Floats) -> None:
        self._network, self._edges = network, int(network.edge.max()) + 1
        self._origin, self._destination = map(np.ascontiguousarray, np.nonzero(riders))
        self.riders: Floats = riders[self._origin, self._destination]
        self.trip: Ints = np.empty(0, np.int64)
        self.arcs = csr_array((0, len(network.edge)))
        self.share: Floats = np.empty(0)
        self.tolls: Floats = np.empty(0)
        self._idle_rounds: Ints = np.empty(0, np.int64)
        self._pairs: Ints = np.empty(0, np.int64)

    @property
    def linked_edges(self) -> Ints:
        return self._pairs % self._edges

    def renew(self, costs: Floats) -> Floats:
        """Drop idle paths and add cheaper ones. Returns each trip's least cost for a rider."""
        riders, trip = self.riders, self._pairs // self._edges
        first = np.searchsorted(trip, np.arange(len(riders) + 1))
        tolls = Tolls(first, self.linked_edges, self.tolls / riders[trip])
        least, best = cheapest_paths(self._network, costs, self._origin, self._destination, tolls)

        idle_rounds = np.where(self.share > 0, 0, self._idle_rounds + 1)
        kept = np.flatnonzero(idle_rounds < IDLE_ROUNDS)
        paid = self.arcs @ costs + tolls.per_rider @ self.link_entries()
        known = np.full(len(riders), np.inf)
        np.minimum.at(known, self.trip[kept], paid[kept])
        new = np.flatnonzero(least < known - 1e-9)
        self.trip = np.append(self.trip[kept], new)
        self.arcs = vstack([self.arcs[kept], best[new]], format="csr")
        self.share = np.append(self.share[kept], np.isinf(known[new]))
        self._idle_rounds = np.append(idle_rounds[kept], np.zeros_like(new))
        return least

    def renew_links(self, edge_use: Floats) -> None:
        """Keep the linking rows that have a toll, and add those that are nearly broken."""
        path, used = self._ridden_pairs()
        pairs, pair = np.unique(used, return_inverse=True)
        shares = np.bincount(pair, self.share[path], len(pairs))
        broken = pairs[shares > NEARLY_BROKEN * edge_use[pairs % self._edges]]
        tolled = self.tolls > 0
        pairs = np.union1d(broken, self._pairs[tolled])
        tolls = np.zeros(len(pairs))
        tolls[np.searchsorted(pairs, self._pairs[tolled])] = self.tolls[tolled]
        self._pairs, self.tolls = pairs, tolls

    def link_entries(self) -> csr_array:
        """A 1 for each linking row and each path of its trip over its edge."""
        path, used = self._ridden_pairs()
        row = np.searchsorted(self._pairs, used)
        linked = np.append(self._pairs, -1)[row] == used
        shape = (len(self._pairs), len(self.trip))
        return csr_array((np.ones(linked.sum()), (row[linked], path[linked])), shape)

    def _ridden_pairs(self) -> tuple[Ints, Ints]:
        """Every path, once for each edge that it rides, and that pair."""
        path, arc = self.arcs.nonzero()
        edge = self._network.edge[arc]
        path, edge = path[edge >= 0], edge[edge >= 0]
        return path, self.trip[path] * self._edges + edge

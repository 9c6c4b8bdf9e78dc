"""Route riders for the least total time that the vehicles' capacity allows.

    min  sum of minutes[p] x[p]  over paths p
    s.t. the paths of each trip carry its riders,  the paths over each arc fit its capacity

Paths are generated as they are needed, by shortest paths under the arcs' dual prices.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import dijkstra

from lineplan.core import Floats, Ints
from lineplan.core.compiled import compiled
from lineplan.solver.highs import LinearProgram

# The total time is proven to be within this share of the least.
NEAR_ENOUGH = 1e-3
# Overloads start cheap and grow dearer: wild prices in the first rounds give useless trees.
OVERLOAD_STEPS_MIN = (20.0, 200.0, 1e4, 1e6)
TREES_AT_ONCE = 80


# So dear that an arc is overloaded only when no detour has room.
OVERLOAD_MIN = 1e6
WORTHWHILE_MIN = 1e-6
# With more pairs of origin and destination, the LP takes minutes.
MOST_TRIPS = 10_000


class RoutingGraph(NamedTuple):
    """Stops are the first nodes. No two arcs share both ends. `capacity` may be infinite."""

    nodes: int
    tail: Ints
    head: Ints
    minutes: Floats
    capacity: Floats

    def unlimited(self) -> "RoutingGraph":
        return self._replace(capacity=np.full_like(self.capacity, np.inf))


def route_riders(graph: RoutingGraph, riders: Floats) -> tuple[Floats, Floats]:
    """The riders on each arc, and those with no way at all by origin and destination."""
    origin, destination = np.nonzero(riders)
    minutes, paths = _shortest_paths(graph, graph.minutes, origin, destination)
    served = np.isfinite(minutes)
    unserved = riders.copy()
    unserved[origin[served], destination[served]] = 0
    origin, destination, paths = origin[served], destination[served], paths[:, served]
    flow = paths @ riders[origin, destination]
    if np.any(flow > graph.capacity) and len(origin) > MOST_TRIPS:
        flow = route_by_trees(graph, riders)
    elif np.any(flow > graph.capacity):
        flow = _within_capacity(graph, origin, destination, riders[origin, destination], paths)
    return flow, unserved


def _within_capacity(
    graph: RoutingGraph, origin: Ints, destination: Ints, riders: Floats, shortest: csc_array
) -> Floats:
    """A variable moves riders off their trip's shortest path, so most trips never enter the LP."""
    limited, flow = np.flatnonzero(np.isfinite(graph.capacity)), shortest @ riders
    lp = LinearProgram()
    trip_rows = lp.add_rows(-np.inf, riders)
    arc_rows = lp.add_rows(-np.inf, (graph.capacity - flow)[limited])
    overloads = -eye_array(lp.shape[0], format="csc")[:, arc_rows]
    lp.add_columns(np.full(len(limited), OVERLOAD_MIN), overloads)

    of_trip = eye_array(len(riders), format="csc")
    added: list[tuple[Ints, csc_array]] = []
    known: set[bytes] = set()
    while True:
        optimum = lp.optimum()
        priced_min = graph.minutes.copy()
        priced_min[limited] += np.maximum(-optimum.duals[arc_rows], 0)
        minutes, paths = _shortest_paths(graph, priced_min, origin, destination)
        paid_min = priced_min @ shortest + optimum.duals[trip_rows]
        trips = _unknown(paths, np.flatnonzero(minutes < paid_min - WORTHWHILE_MIN), known)
        if not len(trips):
            break
        moves = paths[:, trips] - shortest[:, trips]
        entries = vstack([of_trip[:, trips], moves[limited]])
        added.append((lp.add_columns(graph.minutes @ moves, entries), moves))
    return np.maximum(flow + sum(moves @ optimum.values[columns] for columns, moves in added), 0)


def _unknown(paths: csc_array, trips: Ints, known: set[bytes]) -> Ints:
    """The trips whose path is new. Rounding in the duals can make an old one look like a gain."""
    keys = {paths.indices[paths.indptr[t] : paths.indptr[t + 1]].tobytes(): t for t in trips}
    fresh = [trip for key, trip in keys.items() if key not in known]
    known.update(keys)
    return np.array(fresh, np.intp)


def _shortest_paths(
    graph: RoutingGraph, minutes: Floats, origin: Ints, destination: Ints
) -> tuple[Floats, csc_array]:
    """Each trip's least minutes, and its path as a column with a 1 for every arc."""
    ends, shape = (graph.tail, graph.head), (graph.nodes, graph.nodes)
    sources, tree = np.unique(origin, return_inverse=True)
    distance, before = dijkstra(
        csr_array((minutes, ends), shape), indices=sources, return_predecessors=True
    )
    arc_number = csr_array((np.arange(len(minutes)), ends), shape)
    arcs, trips = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    walking, node = np.arange(len(origin)), destination
    while (goes_on := before[tree[walking], node] >= 0).any():
        walking, node = walking[goes_on], node[goes_on]
        previous = before[tree[walking], node]
        arcs.append(arc_number[previous, node])
        trips.append(walking)
        node = previous
    cells = (np.concatenate(arcs), np.concatenate(trips))
    paths = csc_array((np.ones(len(cells[0])), cells), (len(minutes), len(origin)))
    return distance[tree, destination], paths


def route_by_trees(graph: RoutingGraph, riders: Floats) -> Floats:
    """The riders on each arc. Those with no way are left out.

    A column moves all riders of one origin onto another shortest-path tree, so there is a row per
    origin. That LP closes in slowly, and is stopped near the least total time. Whether everyone
    fits is still settled exactly.
    """
    nodes, tail, head, minutes, capacity = graph
    origins, limited = np.flatnonzero(riders.any(axis=1)), np.flatnonzero(np.isfinite(capacity))
    by_head = np.argsort(head)
    first_in = np.searchsorted(head[by_head], np.arange(nodes + 1))

    def trees(lengths: Floats) -> Floats:
        arcs = csr_array((lengths, (tail, head)), (nodes, nodes))
        before = dijkstra(arcs, indices=origins, return_predecessors=True)[1].astype(np.intp)
        return np.asarray(_load_trees(before, riders[origins], first_in, by_head, tail))

    # Columns are differences from the first trees, which makes them mostly zeros.
    first = trees(minutes)
    flow = first.sum(axis=0)
    lp = LinearProgram()
    arc_rows = lp.add_rows(-np.inf, (capacity - flow)[limited])
    origin_rows = lp.add_rows(-np.inf, np.ones(len(origins)))
    lp.add_columns(np.zeros(len(limited)), -eye_array(lp.shape[0], format="csc")[:, arc_rows])
    changes, one_each = csr_array((0, len(minutes))), eye_array(len(origins), format="csr")
    for overload_min in OVERLOAD_STEPS_MIN:
        lp.set_costs(np.full(len(limited), overload_min))
        while True:
            optimum = lp.optimum()
            priced_min = minutes.copy()
            priced_min[limited] += np.maximum(-optimum.duals[arc_rows], 0)
            change = trees(priced_min) - first
            change[np.abs(change) < 1e-10] = 0
            gains = (optimum.duals[origin_rows] - change @ priced_min).clip(0)
            overload = optimum.values[: len(limited)].sum()
            if gains.sum() <= NEAR_ENOUGH * (minutes @ flow + optimum.objective):
                break
            best = np.argsort(-gains)[: min(TREES_AT_ONCE, np.count_nonzero(gains))]
            new = csr_array(change[best])
            lp.add_columns(new @ minutes, hstack([new[:, limited], one_each[best]]).T)
            changes = vstack([changes, new], format="csr")
        if overload <= 1e-9:
            break
    return np.maximum(flow + optimum.values[len(limited) :] @ changes, 0)


@compiled()
def _load_trees(before: Ints, riders: Floats, first_in: Ints, by_head: Ints, tail: Ints) -> Floats:
    """Per origin and arc, the riders on it. A node passes its riders on once its branches have."""
    # Plain loops: array expressions would take numba several times as long to compile.
    origins, nodes = before.shape
    on_arc = np.zeros((origins, len(tail)))
    through, branches = np.zeros((origins, nodes)), np.zeros((origins, nodes))
    for row in range(origins):
        for stop in range(riders.shape[1]):
            through[row, stop] = riders[row, stop]
        for node in range(nodes):
            if before[row, node] >= 0:
                branches[row, before[row, node]] += 1
        for node in range(nodes):
            while before[row, node] >= 0 and branches[row, node] == 0:
                parent = before[row, node]
                for at in range(first_in[node], first_in[node + 1]):
                    if tail[by_head[at]] == parent:
                        on_arc[row, by_head[at]] = through[row, node]
                through[row, parent] += through[row, node]
                branches[row, parent] -= 1
                branches[row, node] = -1
                node = parent
    return on_arc

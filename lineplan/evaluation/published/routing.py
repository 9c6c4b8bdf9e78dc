"""Route riders for the least total time that the vehicles' places allow.

    min  sum of minutes[p] x[p]  over paths p
    s.t. the paths of each trip carry its riders,  the paths over each arc fit its places

Paths are generated as they are needed, by shortest paths under the arcs' dual prices.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, eye_array, vstack
from scipy.sparse.csgraph import dijkstra

from lineplan.energy.physics import Floats
from lineplan.evaluation.published.tree_routing import route_by_trees
from lineplan.solver.linear import LinearProgram

Ints = NDArray[np.intp]

# So dear that an arc is overloaded only when no detour has room.
OVERLOAD_MIN = 1e6
WORTHWHILE_MIN = 1e-6
# With more pairs of origin and destination, the LP takes minutes.
MOST_TRIPS = 10_000


@dataclass(frozen=True, eq=False)
class Graph:
    """Stops are the first nodes. No two arcs share both ends. `places` may be infinite."""

    nodes: int
    tail: Ints
    head: Ints
    minutes: Floats
    places: Floats


def route_riders(graph: Graph, riders: Floats) -> tuple[Floats, Floats]:
    """The riders on each arc, and those with no way at all by origin and destination."""
    origin, destination = np.nonzero(riders)
    minutes, paths = _shortest_paths(graph, graph.minutes, origin, destination)
    served = np.isfinite(minutes)
    unserved = riders.copy()
    unserved[origin[served], destination[served]] = 0
    origin, destination, paths = origin[served], destination[served], paths[:, served]
    flow = paths @ riders[origin, destination]
    if np.any(flow > graph.places) and len(origin) > MOST_TRIPS:
        flow = route_by_trees(
            graph.nodes, graph.tail, graph.head, graph.minutes, graph.places, riders
        )
    elif np.any(flow > graph.places):
        flow = _within_places(graph, origin, destination, riders[origin, destination], paths)
    return flow, unserved


def _within_places(
    graph: Graph, origin: Ints, destination: Ints, riders: Floats, shortest: csc_array
) -> Floats:
    """A variable moves riders off their trip's shortest path, so most trips never enter the LP."""
    limited, flow = np.flatnonzero(np.isfinite(graph.places)), shortest @ riders
    lp = LinearProgram()
    trip_rows = lp.add_rows(-np.inf, riders)
    arc_rows = lp.add_rows(-np.inf, (graph.places - flow)[limited])
    overloads = -eye_array(lp.shape[0], format="csc")[:, arc_rows]
    lp.add_columns(np.full(len(limited), OVERLOAD_MIN), overloads)

    of_trip = eye_array(len(riders), format="csc")
    added: list[tuple[Ints, csc_array]] = []
    known: set[bytes] = set()
    while True:
        if (optimum := lp.solve()) is None:
            raise RuntimeError("HiGHS could not route the riders.")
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
    graph: Graph, minutes: Floats, origin: Ints, destination: Ints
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

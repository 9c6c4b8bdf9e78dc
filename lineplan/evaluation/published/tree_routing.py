"""Routing within the places where there are too many trips to give each a row.

A column moves all riders of one origin onto another shortest-path tree, so there is a row per
origin. That LP closes in slowly, and is stopped near the least total time. Whether everyone fits
is still settled exactly.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import dijkstra

from lineplan.energy.physics import Floats
from lineplan.solver.linear import LinearProgram

Ints = NDArray[np.intp]

# The total time is proven to be within this share of the least.
NEAR_ENOUGH = 1e-3
# Overloads start cheap and grow dearer: wild prices in the first rounds give useless trees.
OVERLOAD_STEPS_MIN = (20.0, 200.0, 1e4, 1e6)
TREES_AT_ONCE = 80


def route_by_trees(
    nodes: int, tail: Ints, head: Ints, minutes: Floats, places: Floats, riders: Floats
) -> Floats:
    """The riders on each arc. Those with no way are left out."""
    origins, limited = np.flatnonzero(riders.any(axis=1)), np.flatnonzero(np.isfinite(places))
    by_head = np.argsort(head)
    first_in = np.searchsorted(head[by_head], np.arange(nodes + 1))

    def trees(lengths: Floats) -> Floats:
        graph = csr_array((lengths, (tail, head)), (nodes, nodes))
        before = dijkstra(graph, indices=origins, return_predecessors=True)[1].astype(np.intp)
        return np.asarray(_load_trees(before, riders[origins], first_in, by_head, tail))

    # Columns are differences from the first trees, which makes them mostly zeros.
    first = trees(minutes)
    flow = first.sum(axis=0)
    lp = LinearProgram()
    arc_rows = lp.add_rows(-np.inf, (places - flow)[limited])
    origin_rows = lp.add_rows(-np.inf, np.ones(len(origins)))
    lp.add_columns(np.zeros(len(limited)), -eye_array(lp.shape[0], format="csc")[:, arc_rows])
    changes, one_each = csr_array((0, len(minutes))), eye_array(len(origins), format="csr")
    for overload_min in OVERLOAD_STEPS_MIN:
        lp.set_costs(np.full(len(limited), overload_min))
        while True:
            optimum = lp.solve()
            if optimum is None:
                raise RuntimeError("HiGHS could not route the riders.")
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
    assert optimum is not None
    return np.maximum(flow + optimum.values[len(limited) :] @ changes, 0)


@njit(cache=True, nogil=True)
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

"""A lower bound from the edge-based model with riders on paths, by row and column generation.

The model's own LP is weak: it runs a sliver of every stopping pattern, and each rider takes the
one that suits them. This one adds, for each trip t and edge e,

    share of t's riders on e  <=  chosen[e]      (on a local: runs[line])

so a sliver of a pattern carries only a sliver of any trip. There are too many such rows to list.
They are added when broken, and paths when a shortest-path search finds them worthwhile. Every
round gives a valid Lagrangian bound.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from lineplan.energy.physics import Floats
from lineplan.models.change_and_go import change_and_go
from lineplan.models.express_edge import build_edge_supply, departures_on, use_of
from lineplan.models.pool import Pool
from lineplan.search.published.archive import TRAVEL_TIME, Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.estimate import SPENDING
from lineplan.search.published.exact import PYOMO
from lineplan.search.published.pricing import Network, cheapest_paths, network_of
from lineplan.solver.linear import LinearProgram, Optimum
from lineplan.solver.program import Program

Ints = NDArray[np.int64]

# A trip may go unserved at this many times its share of the objective's scale.
UNSERVED = 1e3
BROKEN = 1e-3
# Rows are added once new paths could gain no more than this share of the objective.
PRICED_OUT = 2e-3
CONVERGED = 1e-7


class Relaxation:
    """Keeps its rows, columns and basis from one goal to the next. For one thread at a time."""

    def __init__(self, pool: Pool, objective: str) -> None:
        graph = change_and_go(pool, skipping=True)
        with PYOMO:
            m = build_edge_supply(pool, graph)
            program = Program(m)
            self._use = np.array([program.column(use_of(m, edge)) for edge in graph.go])
            departures = np.array([program.column(departures_on(m, edge)) for edge in graph.go])
        is_time = objective == TRAVEL_TIME
        self._lp = lp = LinearProgram(program, None if is_time else objective)
        self._network: Network = network_of(graph, 1.0 if is_time else 0.0)
        self._origin, self._destination = map(np.ascontiguousarray, np.nonzero(pool.riders))
        self._riders = pool.riders[self._origin, self._destination]
        self._free_min = pool.problem.settings.transfer_penalty_min if is_time else 0.0
        columns = lp.shape[1]

        self._limit_rows = {}
        for name in SPENDING:
            at, coefficients, _ = program.terms(name)
            row = csr_array((coefficients, (np.zeros_like(at), at)), (1, columns))
            self._limit_rows[name] = int(lp.add_rows([-np.inf], [np.inf], row)[0])

        # Capacity (44), in vehicle loads; then a row per trip, whose paths' shares sum to 1.
        self._go = np.flatnonzero(self._network.edge >= 0)
        edge = self._network.edge[self._go]
        places = np.array([pool.candidates[edge.candidate].vehicle.capacity for edge in graph.go])
        supply = (-places[edge], (np.arange(len(edge)), departures[edge]))
        self._capacity_row = np.full(len(graph.arcs), -1)
        self._capacity_row[self._go] = lp.add_rows(
            -np.inf, np.zeros(len(edge)), csr_array(supply, (len(edge), columns))
        )
        self._trip_rows = lp.add_rows(np.ones(len(self._riders)), 1.0)
        scale = (
            self._network.minutes.sum() if is_time else program.terms(objective)[1].max() * UNSERVED
        )
        unserved = (np.ones(len(self._riders)), (self._trip_rows, np.arange(len(self._riders))))
        lp.add_columns(
            scale * np.maximum(self._riders, 1),
            csc_array(unserved, (lp.shape[0], len(self._riders))),
        )

        # Paths and linking rows come last in the LP. A pair is trip x number of edges + edge.
        self._first_link, self._first_path = lp.shape
        self._edges = len(graph.go)
        self._links = np.empty(0, np.int64)  # the pair of each linking row
        self._pairs = np.empty(0, np.int64)  # the pairs that paths use, ...
        self._pair_path = np.empty(0, np.int64)  # ... and the path that uses each
        self._add_paths(np.zeros(lp.shape[0]), np.inf)

    def floors(self, goal: Goal, clock: Clock) -> Iterator[Floor]:
        """Ever better floors for the goal, until the relaxation is solved or time is up."""
        for name, row in self._limit_rows.items():
            self._lp.set_upper(row, goal.limits.get(name, np.inf))
        while (optimum := self._lp.solve(clock.left_s)) is not None:
            gain = self._add_paths(optimum.duals, optimum.duals[self._trip_rows])
            slopes = {name: float(optimum.duals[self._limit_rows[name]]) for name in goal.limits}
            yield Floor(goal, optimum.objective - gain, slopes)
            if gain <= PRICED_OUT * optimum.objective:
                added = self._add_links(optimum)
                if not added and gain <= CONVERGED * optimum.objective:
                    return

    def _add_paths(self, duals: Floats, worth: Floats | float) -> float:
        """Add each trip's cheapest path if it costs less than `worth`. Returns the total gain."""
        network, riders, trips = self._network, self._riders, len(self._riders)
        priced = network.minutes.copy()
        priced[self._go] += np.maximum(-duals[self._capacity_row[self._go]], 0)
        binding = np.flatnonzero(duals[self._first_link :] < 0)
        trip, edge = np.divmod(self._links[binding], self._edges)
        tolls = csr_array(
            (-duals[self._first_link + binding] / riders[trip], (trip, edge)), (trips, self._edges)
        )
        least, path_trip, arcs = cheapest_paths(
            network,
            priced,
            self._origin,
            self._destination,
            tolls.indptr.astype(np.int64),
            tolls.indices.astype(np.int64),
            tolls.data,
        )
        gains = np.maximum(worth - riders * (least - self._free_min), 0)
        is_new = gains > 1e-6
        path_trip, arcs = path_trip[is_new[path_trip]], arcs[is_new[path_trip]]
        new = np.flatnonzero(is_new)
        path = np.searchsorted(new, path_trip)
        minutes = np.bincount(path, network.minutes[arcs], len(new)) - self._free_min

        rides = network.edge[arcs] >= 0
        path, path_trip, arcs = path[rides], path_trip[rides], arcs[rides]
        pairs = path_trip * self._edges + network.edge[arcs]
        link = _positions(self._links, pairs)
        rows = (self._trip_rows[new], self._capacity_row[arcs], self._first_link + link[link >= 0])
        columns = (np.arange(len(new)), path, path[link >= 0])
        values = (np.ones(len(new)), riders[path_trip], np.ones(len(rows[2])))
        cells = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        entries = csc_array(cells, (self._lp.shape[0], len(new)))
        numbers = self._lp.add_columns(riders[new] * minutes, entries) - self._first_path
        self._pairs = np.concatenate((self._pairs, pairs))
        self._pair_path = np.concatenate((self._pair_path, numbers[path]))
        return float(gains.sum())

    def _add_links(self, optimum: Optimum) -> int:
        """Add the linking rows that the optimum breaks, and return how many."""
        values = np.zeros(self._lp.shape[1])
        values[: len(optimum.values)] = optimum.values
        pairs, which = np.unique(self._pairs, return_inverse=True)
        share = np.bincount(which, values[self._first_path + self._pair_path])
        new = pairs[share > values[self._use[pairs % self._edges]] + BROKEN]
        row = _positions(new, self._pairs)
        rows = np.concatenate((np.arange(len(new)), row[row >= 0]))
        paths = self._first_path + self._pair_path[row >= 0]
        columns = np.concatenate((self._use[new % self._edges], paths))
        signs = np.concatenate((-np.ones(len(new)), np.ones(len(paths))))
        entries = csr_array((signs, (rows, columns)), (len(new), len(values)))
        self._lp.add_rows(-np.inf, np.zeros(len(new)), entries)
        self._links = np.concatenate((self._links, new))
        return len(new)


def _positions(distinct: Ints, wanted: Ints) -> Ints:
    """Where each wanted value is among the distinct ones, or -1."""
    if not len(distinct):
        return np.full(len(wanted), -1)
    order = np.argsort(distinct)
    at = order[np.minimum(np.searchsorted(distinct, wanted, sorter=order), len(order) - 1)]
    return np.where(distinct[at] == wanted, at, -1)

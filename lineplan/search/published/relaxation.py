"""A lower bound from the edge-based model with riders on paths, by column generation.

The model's own LP is weak: it runs a sliver of every stopping pattern, and each rider takes the
one that suits them. This one adds a linking row for each trip t and edge e,

    share of t's riders on e  <=  chosen[e]      (on a local: runs[line])

so a sliver of a pattern carries only a sliver of any trip. The simplex method crawls on these rows,
so a first-order method estimates their prices, and those of capacity. The bound does not rest on
that estimate. For any prices it is the Lagrangian: every trip's cheapest path, less the most that
the lines could earn, and both are solved exactly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import block_array, csr_array, vstack

from lineplan.energy.physics import Floats
from lineplan.models.change_and_go import change_and_go
from lineplan.models.express_edge import build_edge_supply, departures_on, use_of
from lineplan.models.pool import Pool
from lineplan.search.published.archive import TRAVEL_TIME, Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import PYOMO
from lineplan.search.published.pricing import Ints, cheapest_paths, network_of
from lineplan.solver.first_order import Point, approach
from lineplan.solver.linear import LinearProgram
from lineplan.solver.program import Matrices, Program

# First-order steps between two searches for paths. Early on, the paths matter more.
FEWEST_STEPS, MOST_STEPS, STEP_GROWTH = 20, 400, 1.04
# A path is dropped after this many rounds without riders.
IDLE_ROUNDS = 10
# The relaxation counts as solved when its bound has gained less than this share in so many rounds.
STALLED, STALLED_ROUNDS = 5e-5, 30


@dataclass(frozen=True, eq=False)
class _Paths:
    """A row per path. `arcs` has a 1 for each of its arcs."""

    trip: Ints
    arcs: csr_array
    share: Floats
    idle_rounds: Ints


class Relaxation:
    """Keeps its paths and prices from one goal to the next. For one thread at a time."""

    def __init__(self, pool: Pool, objective: str) -> None:
        graph = change_and_go(pool, skipping=True)
        with PYOMO:
            m = build_edge_supply(pool, graph)
            self._program = program = Program(m)
            self._use = np.array([program.column(use_of(m, edge)) for edge in graph.go])
            departures = np.array([program.column(departures_on(m, edge)) for edge in graph.go])
        is_time = objective == TRAVEL_TIME
        self._spending = None if is_time else objective
        self._network = network_of(graph, time_weight=float(is_time))
        self._free_min = pool.problem.settings.transfer_penalty_min * is_time
        self._origin, self._destination = map(np.ascontiguousarray, np.nonzero(pool.riders))
        self._riders = pool.riders[self._origin, self._destination]

        self._go = np.flatnonzero(self._network.edge >= 0)
        edge = self._network.edge[self._go]
        capacity = np.array([pool.candidates[e.candidate].vehicle.capacity for e in graph.go])
        self._places = _one_per_row(departures[edge], len(program.variables), capacity[edge])

        trips, none = len(self._riders), np.empty(0, np.int64)
        self._paths = _Paths(none, csr_array((0, len(graph.arcs))), np.empty(0), none)
        self._supply, self._weight = np.zeros(len(program.variables)), None
        self._supply_prices = np.zeros(program.matrix.shape[0])
        self._limit_prices: dict[str, float] = {}
        self._trip_prices, self._capacity_prices = np.zeros(trips), np.zeros(len(edge))
        # A pair is trip x number of edges + edge. Those with a linking row are kept sorted.
        self._pairs, self._tolls = none, np.empty(0)
        self._steps = float(FEWEST_STEPS)
        self._goal: Goal | None = None

    def floors(self, goal: Goal, clock: Clock) -> Iterator[Floor]:
        """Ever better floors for the goal, until they stop rising or time is up."""
        if goal != self._goal:
            self._goal, self._steps = goal, min(self._steps, MOST_STEPS / 4)
        supply = self._program.matrices(self._spending, goal.limits)
        lines, highest = LinearProgram(supply), [-math.inf]
        while not clock.is_over():
            riders_value = self._renew_paths()
            lines.set_costs(supply.costs - self._earnings())
            if (optimum := lines.solve()) is None:
                return
            value = riders_value + optimum.objective
            if value > highest[-1]:
                duals = optimum.duals[len(self._supply_prices) :].tolist()
                yield Floor(goal, value, dict(zip(goal.limits, duals, strict=True)))
            highest.append(max(value, highest[-1]))
            earlier = highest[max(len(highest) - 1 - STALLED_ROUNDS, 0)]
            if self._steps == MOST_STEPS and highest[-1] - earlier < STALLED * abs(highest[-1]):
                return
            self._estimate_prices(supply, goal)

    def _earnings(self) -> Floats:
        """What each supply variable earns at the present prices."""
        used = self._use[self._pairs % len(self._use)]
        tolls = np.bincount(used, self._tolls, len(self._supply))
        return np.asarray(tolls + self._capacity_prices @ self._places)

    def _renew_paths(self) -> float:
        """Drop idle paths and add cheaper ones. Returns what all riders pay on their cheapest."""
        network, riders, paths = self._network, self._riders, self._paths
        costs = network.minutes.copy()
        costs[self._go] += self._capacity_prices
        trip, edge = np.divmod(self._pairs, len(self._use))
        tolls = np.searchsorted(trip, np.arange(len(riders) + 1)), edge, self._tolls / riders[trip]
        least, *cells = cheapest_paths(network, costs, self._origin, self._destination, *tolls)
        cheapest = csr_array((np.ones(len(cells[0])), cells), (len(riders), len(costs)))

        kept = np.flatnonzero(paths.idle_rounds < IDLE_ROUNDS)
        path, pairs = self._pairs_of(paths)
        own_tolls = np.bincount(
            path, self._tolls[np.searchsorted(self._pairs, pairs)], len(paths.trip)
        )
        paid = paths.arcs @ costs + own_tolls / riders[paths.trip]
        known = np.full(len(riders), np.inf)
        np.minimum.at(known, paths.trip[kept], paid[kept])
        new = np.flatnonzero(least < known - 1e-9)
        self._paths = _Paths(
            np.append(paths.trip[kept], new),
            vstack([paths.arcs[kept], cheapest[new]], format="csr"),
            np.append(paths.share[kept], np.isinf(known[new])),
            np.append(paths.idle_rounds[kept], np.zeros_like(new)),
        )
        if not len(paths.trip):
            self._trip_prices = -riders * (least - self._free_min)
        return float(riders @ (least - self._free_min))

    def _pairs_of(self, paths: _Paths) -> tuple[Ints, Ints]:
        """Every path and pair such that the path rides the pair's edge."""
        path, arc = paths.arcs.nonzero()
        edge = self._network.edge[arc]
        path, edge = path[edge >= 0], edge[edge >= 0]
        return path, paths.trip[path] * len(self._use) + edge

    def _renew_links(self) -> csr_array:
        """Keep a linking row for each pair that has a path or a toll. Returns the paths' entries."""
        path, used = self._pairs_of(self._paths)
        tolled = self._tolls > 0
        pairs = np.union1d(used, self._pairs[tolled])
        tolls = np.zeros(len(pairs))
        tolls[np.searchsorted(pairs, self._pairs[tolled])] = self._tolls[tolled]
        self._pairs, self._tolls = pairs, tolls
        cells = (np.searchsorted(pairs, used), path)
        return csr_array((np.ones(len(used)), cells), (len(pairs), len(self._paths.trip)))

    def _restricted(self, supply: Matrices) -> Matrices:
        """Columns: supply, then the paths' shares. Rows: supply, trips, capacity (44), links."""
        paths, links = self._paths, self._renew_links()
        riders, trips = self._riders[paths.trip], len(self._riders)
        use = _one_per_row(self._use[self._pairs % len(self._use)], len(self._supply))
        loads = paths.arcs[:, self._go].T.multiply(riders)
        blocks = [
            [supply.matrix, None],
            [None, _one_per_row(paths.trip, trips).T],
            [-self._places, loads],
            [-use, links],
        ]
        at_most_0 = np.zeros(len(self._go) + len(self._pairs))
        return Matrices(
            np.append(supply.costs, riders * (paths.arcs @ self._network.minutes - self._free_min)),
            block_array(blocks, format="csr"),
            np.concatenate((supply.row_lower, np.ones(trips), at_most_0 - np.inf)),
            np.concatenate((supply.row_upper, np.ones(trips), at_most_0)),
            np.append(supply.lower, np.zeros(len(riders))),
            np.append(supply.upper, np.full(len(riders), np.inf)),
        )

    def _estimate_prices(self, supply: Matrices, goal: Goal) -> None:
        lp, paths = self._restricted(supply), self._paths
        limits = np.array([self._limit_prices.get(name, 0.0) for name in goal.limits])
        prices = [
            self._supply_prices,
            limits,
            self._trip_prices,
            self._capacity_prices,
            self._tolls,
        ]
        start = Point(np.append(self._supply, paths.share), np.concatenate(prices), self._weight)
        point = approach(lp, start, int(self._steps))

        prices = np.split(point.prices, np.cumsum([len(part) for part in prices[:-1]]))
        self._supply_prices, limits, self._trip_prices, self._capacity_prices, self._tolls = prices
        self._limit_prices = dict(zip(goal.limits, limits, strict=True))
        self._supply, share = np.split(point.values, [len(self._supply)])
        idle_rounds = np.where(share > 0, 0, paths.idle_rounds + 1)
        self._paths = _Paths(paths.trip, paths.arcs, share, idle_rounds)
        self._weight, self._steps = point.weight, min(STEP_GROWTH * self._steps, MOST_STEPS)


def _one_per_row(column: Ints, columns: int, entry: Floats | None = None) -> csr_array:
    entries = np.ones(len(column)) if entry is None else entry
    return csr_array((entries, column, np.arange(len(column) + 1)), (len(column), columns))

"""A lower bound from a model with riders on paths: column generation, then branching.

The model's own LP is weak: it runs a sliver of every stopping pattern, and each rider takes the
one that suits them. This one adds a linking row for each trip t and edge e,

    share of t's riders on e  <=  chosen[e]      (on a local: runs[line])

so a sliver of a pattern carries only a sliver of any trip. The simplex method crawls on these rows,
so a first-order method estimates their prices (tolls), and those of capacity. The bound does not
rest on that estimate. For any prices it is the Lagrangian: what the riders pay on their cheapest
paths, less the most that the lines could earn, and both are solved exactly.
"""

import math
import time
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count

import numpy as np
from pyomo.core import ConcreteModel
from scipy.sparse import block_array, csr_array, eye_array

from lineplan.core import Floats, Ints
from lineplan.core.deadline import Deadline
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import Edge, change_and_go
from lineplan.models.pool.columns import PathSet, network_of
from lineplan.models.pool.edge_supply import build_edge_supply, departures_on, use_of
from lineplan.optimize.archive import TRAVEL_TIME, LowerBound, Target
from lineplan.solver.first_order import Point, approach
from lineplan.solver.highs import LinearProgram
from lineplan.solver.program import Matrices, Program, pyomo_lock

# A decision this near to 0 or 1 is as good as made.
MADE = 0.02

# First-order steps between two searches for paths. Early on, the paths matter more.
FEWEST_STEPS, MOST_STEPS, STEP_GROWTH = 20, 400, 1.04
# Estimating prices gets this many times as long as proving bounds from them.
ESTIMATING_RATIO = 4
# The relaxation counts as solved when so many bounds in a row have gained less than this share.
STALLED_BOUNDS, STALLED = 25, 5e-5
# Prices that swing prove little, so they move less readily than flows, and less still once
# they are nearly right.
BOLDNESS, BOLDNESS_AFTER_SPLIT = 0.08, 0.02
ROUNDS_AFTER_SPLIT, STEPS_AFTER_SPLIT = 8, 300

# Each part keeps its own paths and prices, which take about a megabyte on 25 stops.
MOST_PARTS = 400


class Decisions:
    def __init__(self, pool: Pool, m: ConcreteModel, program: Program, edges: list[Edge]) -> None:
        runs = [(c, m.runs[c]) for c in range(len(pool.candidates))]
        both = [*runs, *((c, m.skips[c, at]) for c, at in m.skips)]
        self._candidate = np.array([c for c, _ in both])
        self._column = np.array([program.column(variable) for _, variable in both])
        self._candidate_of_edge = np.array([edge.candidate for edge in edges])

    def weightiest(self, supply: Floats, earned_by_edge: Floats) -> int | None:
        """The column of the most undecided one, counting lines by the tolls that they earn.

        Tolls are high where riders would have the line run otherwise, so a split gains most there.
        """
        undecided = np.minimum(supply[self._column], 1 - supply[self._column])
        earned = np.bincount(self._candidate_of_edge, earned_by_edge)[self._candidate]
        weight = np.where(undecided > MADE, undecided * earned, 0)
        return int(self._column[weight.argmax()]) if weight.max() > 0 else None


class Relaxation:
    """Keeps its paths and prices from one target to the next. For one thread at a time."""

    def __init__(self, pool: Pool, objective: str) -> None:
        graph = change_and_go(pool, skipping=True)
        with pyomo_lock():
            m = build_edge_supply(pool, graph)
            self._program = program = Program(m)
            self._use = np.array([program.column(use_of(m, edge)) for edge in graph.go])
            departures = np.array([program.column(departures_on(m, edge)) for edge in graph.go])
            self._decisions = Decisions(pool, m, program, list(graph.go))
        is_time = objective == TRAVEL_TIME
        self._spending = None if is_time else objective
        self._network = network = network_of(graph, time_weight=float(is_time))
        self._first_boarding_min = pool.problem.settings.transfer_penalty_min * is_time
        self._paths = PathSet(network, pool.riders)
        self._riders = self._paths.riders

        self._go = np.flatnonzero(network.edge >= 0)
        edge = network.edge[self._go]
        capacity = np.array([pool.candidates[e.candidate].vehicle.capacity for e in graph.go])
        self._capacity = _one_per_row(departures[edge], len(program.variables), capacity[edge])

        # Riders may stay at home, at a high price. That keeps prices finite while paths are few.
        if is_time:
            quickest_min = pool.quickest_min[pool.riders > 0]
            per_rider = quickest_min + 2 * (quickest_min.mean() + self._first_boarding_min)
            self._trip_prices = -self._riders * quickest_min
        else:
            per_rider = 10 * program.matrices(objective, {}).costs.max() / capacity.min()
            self._trip_prices = np.zeros(len(self._riders))
        self._home_cost, self._at_home = per_rider * self._riders, np.zeros(len(self._riders))

        self._supply = np.zeros(len(program.variables))
        self._supply_prices = np.zeros(program.matrix.shape[0])
        self._capacity_prices = np.zeros(len(edge))
        self._limit_prices: dict[str, float] = {}
        self._lines: dict[tuple[str, ...], LinearProgram] = {}  # by the limits' names
        self._fixed: dict[int, float] = {}  # supply columns, by splits
        self._steps, self._proving_s = float(FEWEST_STEPS), 0.0

    def lower_bounds(self, target: Target, deadline: Deadline) -> Iterator[LowerBound]:
        """Ever better lower bounds for the target, until they stop rising or time is up."""
        supply = self._program.matrices(self._spending, target.limits)
        lines, highest = self._lines_under(supply, target), [-math.inf]
        due_s = time.monotonic() + ESTIMATING_RATIO * self._proving_s
        self._steps = min(self._steps, MOST_STEPS / 4)
        while not deadline.is_over():
            riders_pay = self._renew_paths()
            if (now_s := time.monotonic()) >= due_s or deadline.left_s() < 2 * self._proving_s:
                lines.set_costs(supply.costs - self._earnings())
                if (optimum := lines.solve()) is None:
                    return
                self._proving_s = time.monotonic() - now_s
                due_s = now_s + (1 + ESTIMATING_RATIO) * self._proving_s
                if (value := riders_pay + optimum.objective) > highest[-1]:
                    duals = optimum.duals[len(self._supply_prices) :].tolist()
                    yield LowerBound(target, value, dict(zip(target.limits, duals, strict=True)))
                highest.append(max(value, highest[-1]))
                gain = highest[-1] - highest[max(len(highest) - 1 - STALLED_BOUNDS, 0)]
                if self._steps == MOST_STEPS and gain < STALLED * abs(highest[-1]):
                    return
            self._estimate_prices(supply, target, int(self._steps), BOLDNESS)
            self._steps = min(STEP_GROWTH * self._steps, MOST_STEPS)

    def halves(self) -> list["Relaxation"]:
        """Two copies that each take one side of an open decision; none if none is open."""
        earned = (self._earnings() * self._supply)[self._use]
        if (column := self._decisions.weightiest(self._supply, earned)) is None:
            return []
        halves = [copy(self), copy(self)]  # they may share arrays, which are only ever replaced
        for side, half in enumerate(halves):
            half._paths, half._fixed = copy(self._paths), self._fixed | {column: float(side)}
        return halves

    def bound_after_split(self, target: Target, deadline: Deadline) -> float:
        """A lower bound for this half's plans, in a few rounds; 0 if there is none to be had."""
        supply = self._program.matrices(self._spending, target.limits)
        lower, upper, columns = supply.lower.copy(), supply.upper.copy(), list(self._fixed)
        lower[columns] = upper[columns] = list(self._fixed.values())
        supply = replace(supply, lower=lower, upper=upper)
        lines, highest = LinearProgram(supply), 0.0
        for rounds_left in reversed(range(ROUNDS_AFTER_SPLIT)):
            if deadline.is_over():
                break
            self._estimate_prices(supply, target, STEPS_AFTER_SPLIT, BOLDNESS_AFTER_SPLIT)
            riders_pay = self._renew_paths()
            if rounds_left < 2:
                lines.set_costs(supply.costs - self._earnings())
                if (optimum := lines.solve()) is not None:
                    highest = max(highest, riders_pay + optimum.objective)
        return highest

    def _lines_under(self, supply: Matrices, target: Target) -> LinearProgram:
        """The lines' LP keeps its basis, as a front comes back to it for a second at a time."""
        if (names := tuple(target.limits)) not in self._lines:
            self._lines[names] = LinearProgram(supply)
        rows = np.arange(len(self._supply_prices), len(supply.row_upper))
        self._lines[names].set_row_bounds(rows, -np.inf, supply.row_upper[rows])
        return self._lines[names]

    def _renew_paths(self) -> float:
        """Returns what all riders pay on their cheapest paths."""
        costs = self._network.minutes.copy()
        costs[self._go] += self._capacity_prices
        return float(self._riders @ (self._paths.renew(costs) - self._first_boarding_min))

    def _earnings(self) -> Floats:
        """What each supply variable earns at the present prices."""
        used = self._use[self._paths.linked_edges]
        tolls = np.bincount(used, self._paths.tolls, len(self._supply))
        return np.asarray(tolls + self._capacity_prices @ self._capacity)

    def _restricted(self, supply: Matrices) -> Matrices:
        """Columns: supply, paths, staying at home. Rows: supply, trips, capacity (44), links."""
        paths, trips = self._paths, len(self._riders)
        riders = self._riders[paths.trip]
        use = _one_per_row(self._use[paths.linked_edges], len(self._supply))
        blocks = [
            [supply.matrix, None, None],
            [None, _one_per_row(paths.trip, trips).T, eye_array(trips)],
            [-self._capacity, paths.arcs[:, self._go].T.multiply(riders), None],
            [-use, paths.link_entries(), None],
        ]
        path_min = paths.arcs @ self._network.minutes - self._first_boarding_min
        at_most_0, shares = np.zeros(len(self._go) + len(paths.tolls)), len(riders) + trips
        return Matrices(
            np.concatenate((supply.costs, riders * path_min, self._home_cost)),
            block_array(blocks, format="csr"),
            np.concatenate((supply.row_lower, np.ones(trips), at_most_0 - np.inf)),
            np.concatenate((supply.row_upper, np.ones(trips), at_most_0)),
            np.append(supply.lower, np.zeros(shares)),
            np.append(supply.upper, np.full(shares, np.inf)),
        )

    def _estimate_prices(
        self, supply: Matrices, target: Target, steps: int, boldness: float
    ) -> None:
        paths = self._paths
        paths.renew_links(self._supply[self._use])
        limits = np.array([self._limit_prices.get(name, 0.0) for name in target.limits])
        values = [self._supply, paths.share, self._at_home]
        prices = [
            self._supply_prices,
            limits,
            self._trip_prices,
            self._capacity_prices,
            paths.tolls,
        ]
        start = Point(np.concatenate(values), np.concatenate(prices))
        point = approach(self._restricted(supply), start, steps, boldness)

        self._supply, paths.share, self._at_home = _split_like(values, point.values)
        prices = _split_like(prices, point.prices)
        self._supply_prices, limits, self._trip_prices, self._capacity_prices, paths.tolls = prices
        self._limit_prices = dict(zip(target.limits, limits, strict=True))


def _split_like(parts: list[Floats], whole: Floats) -> list[Floats]:
    return np.split(whole, np.cumsum([len(part) for part in parts[:-1]]))


def _one_per_row(column: Ints, columns: int, entry: Floats | None = None) -> csr_array:
    entries = np.ones(len(column)) if entry is None else entry
    return csr_array((entries, column, np.arange(len(column) + 1)), (len(column), columns))


def bounds_by_branching(
    root: Relaxation, lower_bound: float, target: Target, deadline: Deadline
) -> Iterator[LowerBound]:
    """Keep splitting the part with the lowest bound. `lower_bound` holds for all of `root`."""
    order = count()
    parts = [(lower_bound, next(order), root)]
    while len(parts) < MOST_PARTS and not deadline.is_over():
        lower_bound, _, part = heappop(parts)
        if not (halves := part.halves()):
            return
        for half in halves:
            bound = max(lower_bound, half.bound_after_split(target, deadline))
            heappush(parts, (bound, next(order), half))
        yield LowerBound(target, parts[0][0])

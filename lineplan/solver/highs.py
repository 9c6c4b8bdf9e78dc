"""The calls to HiGHS: a model solved once, or a linear program that keeps its basis."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyomo.core import ConcreteModel
from scipy.sparse import csc_array, csr_array, sparray

from lineplan.core.result import Status
from lineplan.solver.program import Floats, Matrices, Program, new_highs

# No model here is unbounded, so presolve's "unbounded or infeasible" can only be the latter.
INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


@dataclass(frozen=True)
class Outcome:
    """With an objective there is a solution: `values`, by the program's columns."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Watch:
    """Follows a branch-and-bound run. HiGHS does not ask `should_stop` during the root LP."""

    on_solution: Callable[[Floats], None]
    on_bound: Callable[[float], None]
    should_stop: Callable[[], bool]


def minimise(
    model: ConcreteModel,
    time_limit_s: float = math.inf,
    relative_gap: float = 1e-6,
    options: dict[str, Any] | None = None,
) -> Outcome:
    """Minimise the model's one objective, and leave the solution in its variables."""
    program = Program(model)
    options = {"mip_rel_gap": relative_gap} | (options or {})
    outcome = solve(program, program.figures[0], {}, time_limit_s, options=options)
    if outcome.values is not None:
        program.load(outcome.values)
    return outcome


def solve(
    program: Program,
    objective: str,
    limits: Mapping[str, float],
    time_limit_s: float = math.inf,
    start: Mapping[int, float] | None = None,
    watch: Watch | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Minimise one figure with upper limits on others. `options` are HiGHS's own.

    `start` gives the values of the deciding columns. The others are solved for first, because
    HiGHS overruns its time limit on a partial start and then often drops it.
    """
    deadline_s = time.monotonic() + time_limit_s
    matrices = program.matrices(objective, limits)

    def loaded() -> highspy.Highs:
        left_s = max(deadline_s - time.monotonic(), 0.0)
        highs = new_highs({"mip_rel_gap": 1e-6, "time_limit": left_s, **(options or {})})
        matrices.pass_to(highs, program.is_integer)
        return highs

    complete = _completed(loaded(), start) if start else None
    highs = loaded()
    if complete is not None:
        highs.setSolution(complete)
    if watch is not None:
        _attach(highs, watch)
    highs.run()
    return _outcome(highs, bool(program.is_integer.any()))


def _has_solution(highs: highspy.Highs) -> bool:
    feasible = highspy.SolutionStatus.kSolutionStatusFeasible
    return bool(highs.getInfo().primal_solution_status == feasible)


def _completed(highs: highspy.Highs, start: Mapping[int, float]) -> highspy.HighsSolution | None:
    values = np.array(list(start.values()), float)
    highs.changeColsBounds(len(start), np.array(list(start), np.int32), values, values)
    highs.run()
    return highs.getSolution() if _has_solution(highs) else None


def _attach(highs: highspy.Highs, watch: Watch) -> None:
    def poll(event: Any) -> None:
        if math.isfinite(event.data_out.mip_dual_bound):
            watch.on_bound(event.data_out.mip_dual_bound)
        if watch.should_stop():
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: watch.on_solution(np.array(event.data_out.mip_solution))
    )


def _outcome(highs: highspy.Highs, is_integer: bool) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in INFEASIBLE:
        return Outcome("infeasible")
    proven = status == highspy.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if is_integer else info.objective_function_value
    proven_bound = bound if math.isfinite(bound) and (is_integer or proven) else None
    if not _has_solution(highs):
        return Outcome("no_plan", bound=proven_bound)
    values = np.array(highs.getSolution().col_value)
    ending: Status = "optimal" if proven else "feasible"
    return Outcome(ending, info.objective_function_value, proven_bound, values)


# HiGHS then takes the primal simplex after new columns or costs, and the dual after new rows.
CHOOSE_SIMPLEX = 0


@dataclass(frozen=True, eq=False)
class Optimum:
    """A row's dual is the objective's change per unit of its bound."""

    objective: float
    values: Floats
    duals: Floats


class LinearProgram:
    """Starts empty, or from matrices. New columns are at least 0."""

    def __init__(self, matrices: Matrices | None = None) -> None:
        self._highs = new_highs({"simplex_strategy": CHOOSE_SIMPLEX})
        if matrices is not None:
            matrices.pass_to(self._highs)

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_rows(
        self, lower: ArrayLike, upper: ArrayLike, entries: sparray | None = None
    ) -> NDArray[np.intp]:
        """Add rows, with `entries` in the present columns, and return their numbers."""
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        first, columns = self.shape
        rows = csr_array((len(low), columns)) if entries is None else csr_array(entries)
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)
        return np.arange(first, first + len(low))

    def add_columns(self, costs: Floats, entries: sparray) -> NDArray[np.intp]:
        """Add columns, with `entries` in the present rows, and return their numbers."""
        first, count, new = self.shape[1], len(costs), csc_array(entries)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, lower, upper, new.nnz, new.indptr, new.indices, new.data)
        return np.arange(first, first + count)

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_row_bounds(self, rows: NDArray[np.intp], lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), low, high)

    def solve(self) -> Optimum | None:
        """None if there is no optimum."""
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
        return Optimum(objective, np.array(found.col_value), np.array(found.row_dual))

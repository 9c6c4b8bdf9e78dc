"""The calls to HiGHS: a model solved once, or a linear program that keeps its basis."""

import math
import threading
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.core import ConcreteModel
from scipy.sparse import csc_array, csr_array, sparray

from lineplan.core import Flags, Floats, Ints
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.messages import InputError
from lineplan.core.result import Status
from lineplan.solver.program import Matrices, Program

# No model here is unbounded, so presolve's "unbounded or infeasible" can only be the latter.
INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)
# Any other ending is a failure, after which HiGHS's bound and solution mean nothing.
ENDINGS = (
    *INFEASIBLE,
    highspy.HighsModelStatus.kOptimal,
    highspy.HighsModelStatus.kModelEmpty,
    highspy.HighsModelStatus.kObjectiveTarget,
    highspy.HighsModelStatus.kTimeLimit,
    highspy.HighsModelStatus.kIterationLimit,
    highspy.HighsModelStatus.kSolutionLimit,
    highspy.HighsModelStatus.kInterrupt,
)
# HiGHS then takes the primal simplex after new columns or costs, and the dual after new rows.
CHOOSE_SIMPLEX = 0
# Costs this close, as a share, are the same.
SAME = 1e-6

_is_solving = ContextVar("is_solving", default=False)


class SolverError(InputError):
    """HiGHS failed, which says nothing of whether there is a plan."""

    @classmethod
    def of(cls, highs: highspy.Highs) -> "SolverError":
        return cls(
            f"The solver HiGHS failed ({highs.getModelStatus().name}). "
            "Numbers of very different size can cause that: check riders, capacity and costs."
        )


@dataclass(frozen=True)
class Outcome:
    """With an objective there is a solution: `values`, by the program's columns."""

    status: Status
    objective: float | None = None
    bound: float | None = None
    values: Floats | None = field(default=None, repr=False, compare=False)


def solve(
    program: Program,
    objective: str,
    limits: Mapping[str, float],
    deadline: Deadline = NO_DEADLINE,
    *,
    start: Mapping[int, float] | None = None,
    on_solution: Callable[[Floats], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Minimise one figure with upper limits on others. `options` are HiGHS's own.

    `start` gives the values of the deciding columns. The others are solved for first, because
    HiGHS overruns its time limit on a partial start and then often drops it.
    The deadline's conditions are not asked during the root LP.
    """
    matrices = program.matrices(objective, limits)

    def loaded() -> highspy.Highs:
        highs = _new_highs(
            {"mip_rel_gap": SAME, "time_limit": deadline.left_s(), **(options or {})}
        )
        _pass(highs, matrices, program.is_integer)
        return highs

    def poll(event: Any) -> None:
        if on_bound and math.isfinite(event.data_out.mip_dual_bound):
            on_bound(event.data_out.mip_dual_bound)
        if deadline.is_over():
            event.interrupt()

    complete = _completed(loaded(), start) if start else None
    highs = loaded()
    if complete is not None:
        highs.setSolution(complete)
    if on_bound or deadline.conditions:
        highs.cbMipInterrupt.subscribe(poll)
    if on_solution:
        highs.cbMipImprovingSolution.subscribe(
            lambda event: on_solution(np.array(event.data_out.mip_solution))
        )
    _run(highs)
    return _outcome(highs, bool(program.is_integer.any()))


def minimise(
    model: ConcreteModel,
    deadline: Deadline = NO_DEADLINE,
    *,
    start: Iterable[tuple[Any, float]] = (),
    known_bound: float | None = None,
    objective: str | None = None,
    limits: Mapping[str, float] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Solve once, by default for the first objective, and leave the solution in the variables.

    A known bound only ends the run: as a row, it would make all nodes look equally good.
    """
    if deadline.is_over():
        return Outcome("no_plan", bound=known_bound)
    program, limits = Program(model), limits or {}
    objective = objective or program.figures[0]
    used = {id(variable) for variable in program.variables}
    given = {program.column(variable): value for variable, value in start if id(variable) in used}
    if known_bound is None:
        outcome = solve(program, objective, limits, deadline, start=given, options=options)
    else:
        costs, found = program.matrices(objective, {}).costs, list[float]()
        outcome = solve(
            program,
            objective,
            limits,
            deadline.until(lambda: bool(found) and reaches(min(found), known_bound)),
            start=given,
            on_solution=lambda values: found.append(float(costs @ values)),
            options=options,
        )
        bound = max(outcome.bound or 0.0, known_bound)
        is_proven = outcome.objective is not None and reaches(outcome.objective, bound)
        outcome = replace(outcome, status="optimal" if is_proven else outcome.status, bound=bound)
    if outcome.values is not None:
        program.load(outcome.values)
    return outcome


def reaches(cost: float, bound: float) -> bool:
    return cost <= bound + SAME * max(abs(cost), 1)


def whole_values(variables: Any) -> list[int]:
    """A variable that is in no row has no value, and 0 will do."""
    return [round(variable.value or 0) for variable in variables.values()]


def _new_highs(options: Mapping[str, Any]) -> highspy.Highs:
    """A silent solver. `options` are HiGHS's own."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    return highs


def _pass(highs: highspy.Highs, lp: Matrices, is_integer: Flags | None = None) -> None:
    (rows, columns), matrix = lp.matrix.shape, lp.matrix
    status = highs.passModel(
        columns,
        rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        lp.offset,
        lp.costs,
        lp.lower,
        lp.upper,
        lp.row_lower,
        lp.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(columns, np.int32) if is_integer is None else is_integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError.of(highs)


def _run(highs: highspy.Highs) -> None:
    """A thread's first solve fixes its number of workers, and HiGHS then refuses any other.

    So a program that uses HiGHS itself keeps the workers that it has, and its choice of them.
    """
    # A callback may solve too, and must leave the workers to the solve that called it.
    may_reset = threading.current_thread() is threading.main_thread() and not _is_solving.get()
    outer = _is_solving.set(True)
    try:
        is_refused = highs.run() == highspy.HighsStatus.kError
        if is_refused and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            highs.setOptionValue("threads", 0)  # as many as there are
            highs.run()
        elif may_reset and highs.getOptionValue("threads")[1]:
            highs.resetGlobalScheduler(True)
    finally:
        _is_solving.reset(outer)


def _has_solution(highs: highspy.Highs) -> bool:
    feasible = highspy.SolutionStatus.kSolutionStatusFeasible
    return bool(highs.getInfo().primal_solution_status == feasible)


def _completed(highs: highspy.Highs, start: Mapping[int, float]) -> highspy.HighsSolution | None:
    values = np.array(list(start.values()), float)
    highs.changeColsBounds(len(start), np.array(list(start), np.int32), values, values)
    _run(highs)
    return highs.getSolution() if _has_solution(highs) else None


def _outcome(highs: highspy.Highs, is_integer: bool) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in ENDINGS:
        raise SolverError.of(highs)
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


@dataclass(frozen=True, eq=False)
class Optimum:
    """A row's dual is the objective's change per unit of its bound."""

    objective: float
    values: Floats
    duals: Floats


class LinearProgram:
    """Starts empty, or from matrices. New columns are at least 0."""

    def __init__(self, matrices: Matrices | None = None) -> None:
        self._highs = _new_highs({"simplex_strategy": CHOOSE_SIMPLEX})
        if matrices is not None:
            _pass(self._highs, matrices)

    @property
    def shape(self) -> tuple[int, int]:
        return self._highs.getNumRow(), self._highs.getNumCol()

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, entries: sparray | None = None) -> Ints:
        """Add rows, with `entries` in the present columns, and return their numbers."""
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        first, columns = self.shape
        rows = csr_array((len(low), columns)) if entries is None else csr_array(entries)
        self._highs.addRows(len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data)
        return np.arange(first, first + len(low))

    def add_columns(self, costs: Floats, entries: sparray) -> Ints:
        """Add columns, with `entries` in the present rows, and return their numbers."""
        first, count, new = self.shape[1], len(costs), csc_array(entries)
        lower, upper = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs, lower, upper, new.nnz, new.indptr, new.indices, new.data)
        return np.arange(first, first + count)

    def set_costs(self, costs: Floats) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        low, high = (np.array(side, float) for side in np.broadcast_arrays(lower, upper))
        self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), low, high)

    def solve(self) -> Optimum | None:
        """None if there is no optimum."""
        _run(self._highs)
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        found, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
        return Optimum(objective, np.array(found.col_value), np.array(found.row_dual))

    def optimum(self) -> Optimum:
        """For a program that is known to have one."""
        if (optimum := self.solve()) is None:
            raise SolverError.of(self._highs)
        return optimum

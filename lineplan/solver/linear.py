"""A linear program that stays in HiGHS and keeps its basis while rows and columns are added."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array, csr_array, sparray

from lineplan.solver.program import Floats, Program, new_highs

# HiGHS chooses the primal simplex after new columns and the dual after new rows. Without presolve,
# a run that is cut short leaves a basis to go on from.
SIMPLEX: dict[str, Any] = {"simplex_strategy": 0, "presolve": "off"}
# A long solve is run in slices, so that a caller who has lost interest is heard.
SLICE_S = 1.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """A row's dual is the objective's change per unit of its bound."""

    objective: float
    values: Floats
    duals: Floats


class LinearProgram:
    """Starts empty, or as the relaxation of a program. New columns are at least 0."""

    def __init__(
        self,
        program: Program | None = None,
        objective: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._highs = new_highs(SIMPLEX | dict(options or {}))
        if program is not None:
            program.pass_to(self._highs, objective, integer=False)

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

    def delete_rows(self, rows: NDArray[np.intp]) -> None:
        """Later rows move up. The basis survives if none of these binds."""
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def delete_columns(self, columns: NDArray[np.intp]) -> None:
        """Later columns move up. The basis survives if none of these is in it."""
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def set_upper(self, row: int, upper: float) -> None:
        self._highs.changeRowBounds(row, -np.inf, upper)

    def solve(self, left_s: Callable[[], float] = lambda: math.inf) -> Optimum | None:
        """The optimum, or None if there is none or the time that `left_s` gives ran out first."""
        while (seconds := min(left_s(), SLICE_S)) > 0:
            # An LP's time limit counts all earlier runs of the same solver.
            self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                found, objective = self._highs.getSolution(), self._highs.getObjectiveValue()
                return Optimum(objective, np.array(found.col_value), np.array(found.row_dual))
            if status != highspy.HighsModelStatus.kTimeLimit:
                break
        return None

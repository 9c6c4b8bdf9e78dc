"""A linear program that stays in HiGHS and keeps its basis while it is changed."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csc_array, csr_array, sparray

from lineplan.solver.program import Floats, Matrices, new_highs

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

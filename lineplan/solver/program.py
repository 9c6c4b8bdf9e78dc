"""A Pyomo model as matrices, compiled once and solved for many objectives and limits.

Pyomo's standard-form compiler hands a model over in less than half the time of Pyomo's own HiGHS
interface, and leaves HiGHS's starts and callbacks within reach. Solving a compiled program never
calls Pyomo, which is not thread-safe, so several threads may do it at once.
"""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

Floats = NDArray[np.float64]


def new_highs(options: Mapping[str, Any] | None = None) -> highspy.Highs:
    """A silent solver. `options` are HiGHS's own."""
    highs = highspy.Highs()
    # The first solve fixes the thread count of the whole process, so it is 1 everywhere.
    for name, value in {"output_flag": False, "threads": 1, **(options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    return highs


class Program:
    """Each objective of the model is a figure: a solve minimises one and may limit the others."""

    def __init__(self, model: ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self.variables: list[Any] = form.columns
        self.figures: list[str] = [objective.name for objective in form.objectives]
        self.matrix = form.A.tocsc()
        self.is_integer = np.array([variable.is_integer() for variable in form.columns], bool)
        self._column = {id(variable): at for at, variable in enumerate(form.columns)}
        self._costs = dict(zip(self.figures, form.c.toarray(), strict=True))
        self._offsets = dict(zip(self.figures, map(float, form.c_offset), strict=True))
        bounds = [variable.bounds for variable in form.columns]
        self._lower = np.array([-np.inf if low is None else low for low, _ in bounds], float)
        self._upper = np.array([np.inf if high is None else high for _, high in bounds], float)
        side = np.array([row.bound_type for row in form.rows])
        self._row_lower = np.where(side <= 0, form.rhs, -np.inf)
        self._row_upper = np.where(side >= 0, form.rhs, np.inf)

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    def pass_to(self, highs: highspy.Highs, objective: str | None, integer: bool = True) -> None:
        """Hand the program over. With no objective, every cost is 0."""
        rows, columns = self.matrix.shape
        highs.passModel(
            columns,
            rows,
            self.matrix.nnz,
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0 if objective is None else self._offsets[objective],
            np.zeros(columns) if objective is None else self._costs[objective],
            self._lower,
            self._upper,
            self._row_lower,
            self._row_upper,
            self.matrix.indptr,
            self.matrix.indices,
            self.matrix.data,
            (self.is_integer & integer).astype(np.int32),
        )

    def terms(self, figure: str) -> tuple[NDArray[np.int32], Floats, float]:
        """The figure's columns, their coefficients, and its constant."""
        columns = np.flatnonzero(self._costs[figure]).astype(np.int32)
        return columns, self._costs[figure][columns], self._offsets[figure]

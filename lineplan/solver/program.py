"""A Pyomo model as matrices, compiled once and solved for many objectives and limits.

Pyomo's standard-form compiler hands a model over in less than half the time of Pyomo's own HiGHS
interface, and leaves HiGHS's starts and callbacks within reach. Solving a compiled program never
calls Pyomo, which is not thread-safe, so several threads may do it at once.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from threading import RLock
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy.sparse import csr_array, vstack

from lineplan.core import Floats

_PYOMO = RLock()


@contextmanager
def pyomo_lock() -> Iterator[None]:
    """Hold this while building or changing any model, and not while solving. Also a decorator."""
    with _PYOMO:
        yield


@dataclass(frozen=True, eq=False)
class Matrices:
    """min offset + costs x  with  row_lower <= matrix x <= row_upper  and  lower <= x <= upper."""

    costs: Floats
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0


class Program:
    """Each objective of the model is a figure: a solve minimises one and may limit the others."""

    @pyomo_lock()
    def __init__(self, model: ConcreteModel) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self.variables: list[Any] = form.columns
        self.figures: list[str] = [objective.name for objective in form.objectives]
        self.matrix = csr_array(form.A)
        self.is_integer = np.array([variable.is_integer() for variable in form.columns], bool)
        self._column = {id(variable): at for at, variable in enumerate(form.columns)}
        self._costs, self._offsets = form.c.toarray(), np.array(form.c_offset, float)
        bounds = [variable.bounds for variable in form.columns]
        self._lower = np.array([-np.inf if low is None else low for low, _ in bounds], float)
        self._upper = np.array([np.inf if high is None else high for _, high in bounds], float)
        side = np.array([row.bound_type for row in form.rows])
        self._row_lower = np.where(side <= 0, form.rhs, -np.inf)
        self._row_upper = np.where(side >= 0, form.rhs, np.inf)

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    @pyomo_lock()
    def load(self, values: Floats) -> None:
        """Put a solution into the model's variables."""
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            exact = round(value) if variable.is_integer() else value
            variable.set_value(exact, skip_validation=True)

    def matrices(self, objective: str | None, limits: Mapping[str, float]) -> Matrices:
        """The last rows are the limits, in their order. With no objective, every cost is 0."""
        limited = [self.figures.index(name) for name in limits]
        at = None if objective is None else self.figures.index(objective)
        return Matrices(
            np.zeros(len(self.variables)) if at is None else self._costs[at],
            vstack([self.matrix, csr_array(self._costs[limited])], format="csr"),
            np.append(self._row_lower, np.full(len(limited), -np.inf)),
            np.append(self._row_upper, np.array(list(limits.values())) - self._offsets[limited]),
            self._lower,
            self._upper,
            0.0 if at is None else float(self._offsets[at]),
        )

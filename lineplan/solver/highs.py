"""Solve a Pyomo model with HiGHS, and say how it ended.

The model goes through Pyomo's standard-form compiler: that hands it over in less than half the
time of Pyomo's own HiGHS interface, and leaves HiGHS's starts and callbacks within reach.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.core import ConcreteModel
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from lineplan.core.result import Status


@dataclass(frozen=True)
class Outcome:
    """With an objective, the model's variables hold the solution."""

    status: Status
    objective: float | None = None
    bound: float | None = None


def minimise(
    model: ConcreteModel,
    time_limit_s: float = math.inf,
    relative_gap: float = 1e-6,
    options: dict[str, Any] | None = None,
) -> Outcome:
    """Minimise a linear or mixed-integer model. `options` are HiGHS's own."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    # The first solve fixes the thread count of the whole process, so it is 1 everywhere.
    defaults = {"output_flag": False, "threads": 1, "mip_rel_gap": relative_gap}
    highs = _new_highs(defaults | {"time_limit": max(time_limit_s, 0.0)} | (options or {}))
    is_integer = _pass_model(highs, form)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Outcome("infeasible")
    proven = status == highspy.HighsModelStatus.kOptimal
    bound = info.mip_dual_bound if is_integer else info.objective_function_value
    proven_bound = bound if math.isfinite(bound) and (is_integer or proven) else None
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return Outcome("no_plan", bound=proven_bound)
    for variable, value in zip(form.columns, highs.getSolution().col_value, strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return Outcome("optimal" if proven else "feasible", info.objective_function_value, proven_bound)


def _new_highs(options: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")
    return highs


def _pass_model(highs: highspy.Highs, form: Any) -> bool:
    """Hand the compiled model over, and return whether it has integer variables."""
    matrix = form.A.tocsc()
    side = np.array([row.bound_type for row in form.rows])
    bounds = [variable.bounds for variable in form.columns]
    integer = np.array([variable.is_integer() for variable in form.columns], np.int32)
    highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        float(form.c_offset[0]),
        form.c.toarray()[0],
        np.array([-np.inf if lower is None else lower for lower, _ in bounds], float),
        np.array([np.inf if upper is None else upper for _, upper in bounds], float),
        np.where(side <= 0, form.rhs, -np.inf),
        np.where(side >= 0, form.rhs, np.inf),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integer,
    )
    return bool(integer.any())

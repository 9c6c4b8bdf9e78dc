"""Solve one of the minimal-cost models, with a start and a bound from the model before it."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pyomo.core import ConcreteModel

from lineplan.core.deadline import Deadline
from lineplan.solver.highs import Outcome, Watch, solve
from lineplan.solver.program import Floats, Program

# Costs this close, as a share, are the same.
SAME = 1e-6


def reaches(cost: float, bound: float) -> bool:
    return cost <= bound + SAME * max(abs(cost), 1)


def watching(
    deadline: Deadline, on_solution: Callable[[Floats], None] = lambda values: None
) -> Watch:
    """A clock may run out before its deadline, which is all that HiGHS knows of it."""
    return Watch(on_solution, lambda bound: None, deadline.is_over)


def run_mip(
    model: ConcreteModel,
    deadline: Deadline,
    start: Iterable[tuple[Any, float]],
    known_bound: float = 0.0,
    objective: str = "cost",
    limits: Mapping[str, float] | None = None,
) -> Outcome:
    """Leaves the solution in the model's variables. The outcome always has a bound.

    The known bound only ends the run: as a row, it would make all nodes look equally good.
    """
    if deadline.is_over():
        return Outcome("no_plan", bound=known_bound)
    program = Program(model)
    costs, best = program.matrices(objective, {}).costs, math.inf

    def note(values: Floats) -> None:
        nonlocal best
        best = min(best, float(costs @ values))

    watch = watching(deadline.until(lambda: best < math.inf and reaches(best, known_bound)), note)
    used = {id(variable) for variable in program.variables}
    given = {program.column(variable): value for variable, value in start if id(variable) in used}
    outcome = solve(program, objective, limits or {}, deadline.left_s(), given, watch)
    if outcome.values is not None:
        program.load(outcome.values)
    bound = max(outcome.bound or 0.0, known_bound)
    is_proven = outcome.objective is not None and reaches(outcome.objective, bound)
    return Outcome(
        "optimal" if is_proven else outcome.status, outcome.objective, bound, outcome.values
    )


def whole_values(variables: Any) -> list[int]:
    """A variable that is in no row has no value, and 0 will do."""
    return [round(variable.value or 0) for variable in variables.values()]

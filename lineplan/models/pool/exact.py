"""Branch and bound on a formulation, and how large a problem each method can cope with."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pyomo.core import ConcreteModel

from lineplan.core import Floats
from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.models.pool.candidates import Concept, Pool, Service
from lineplan.models.pool.change_and_go import count_arcs
from lineplan.optimize.archive import Archive, LowerBound, Target
from lineplan.solver.highs import SolverError, solve
from lineplan.solver.program import Program, pyomo_lock

# Building a model and handing it to HiGHS, which nothing can interrupt.
BUILD_S_PER_FLOW = 3e-5
# A big-M times the default tolerance would let a thousandth of a rider through a closed door.
OPTIONS = {"mip_feasibility_tolerance": 1e-8}
# A rising bound is passed on only in steps of this share.
BOUND_STEP = 1e-5

# Branch and bound usually settles a model with this many flow variables within seconds, ...
SMALL_FLOWS = 2_000
# ... is worth a core beside the annealer up to this many, ...
USEFUL_FLOWS = 20_000
# ... and is refused above this many.
MOST_FLOWS = 600_000
GB_PER_FLOW = 4e-6
MOST_RELAXED_ARCS = 60_000


@dataclass(frozen=True)
class Formulation:
    """`build` makes a model with `frequency[c]`, `skips[c, position]` and the figures."""

    build: Callable[[Pool], ConcreteModel]
    skipping: bool = False  # whether its network has edges that skip stops

    def flows(self, pool: Pool) -> int:
        """Its number of flow variables, which are nearly all of them."""
        return len(pool.origins) * count_arcs(pool, self.skipping)


class Compiled:
    """A model in HiGHS's terms, and where a line concept lies in its columns."""

    def __init__(self, pool: Pool, m: ConcreteModel) -> None:
        self.model, self.program = m, Program(m)
        self._pool = pool
        self._frequency = [self.program.column(variable) for variable in m.frequency.values()]
        self._skips = [
            {at: self.program.column(m.skips[c, at]) for at in candidate.skippable}
            for c, candidate in enumerate(pool.candidates)
        ]

    def read(self, values: Floats) -> Concept:
        services = []
        for c, candidate in enumerate(self._pool.candidates):
            value = values[self._frequency[c]]
            frequency = min((0.0, *candidate.frequencies), key=lambda f: abs(f - value))
            skips = tuple(at for at, column in self._skips[c].items() if values[column] > 0.5)
            services.append(Service(frequency, skips))
        return tuple(services)

    def start(self, concept: Concept) -> dict[int, float]:
        values = {}
        for c, service in enumerate(concept):
            values[self._frequency[c]] = service.frequency
            values |= {column: float(at in service.skips) for at, column in self._skips[c].items()}
        return values


class BranchAndBound:
    """Compiles its formulation when it is first needed, and once for all targets."""

    def __init__(
        self,
        pool: Pool,
        formulation: Formulation,
        archive: Archive,
        offer: Callable[[Concept], None],
    ) -> None:
        self._pool, self._formulation = pool, formulation
        self._archive, self._offer = archive, offer
        self.compiled: Compiled | None = None

    def pursue(self, target: Target, deadline: Deadline) -> Floats | None:
        """Returns the columns of the best solution, if there is one."""
        compiled = self._compile(deadline)
        if compiled is None or deadline.is_over():
            return None

        def on_solution(values: Floats) -> None:
            self._offer(compiled.read(values))

        def on_bound(bound: float) -> None:
            if bound > self._archive.lower_bound(target) * (1 + BOUND_STEP):
                self._archive.prove(LowerBound(target, bound))

        best = self._archive.best(target)
        start = None if best is None else compiled.start(self._pool.concept_of(best.plan))
        try:
            outcome = solve(
                compiled.program,
                target.objective,
                target.limits,
                deadline,
                start=start,
                on_solution=on_solution,
                on_bound=on_bound,
                options=OPTIONS,
            )
        except SolverError as error:  # the heuristics go on without it
            self._archive.remark = str(error)
            return None
        if outcome.values is not None:
            on_solution(outcome.values)
        if outcome.status == "infeasible" and best is None:
            self._archive.prove(LowerBound(target, math.inf))
        elif outcome.bound is not None:
            self._archive.prove(LowerBound(target, outcome.bound))
        return outcome.values

    def _compile(self, deadline: Deadline) -> Compiled | None:
        with pyomo_lock():
            build_s = BUILD_S_PER_FLOW * self._formulation.flows(self._pool)
            if self.compiled is None and build_s < deadline.left_s():
                self.compiled = Compiled(self._pool, self._formulation.build(self._pool))
            return self.compiled


def fits_relaxation(pool: Pool) -> bool:
    return count_arcs(pool, skipping=True) <= MOST_RELAXED_ARCS


def check_flows(pool: Pool, formulation: Formulation, method: str) -> None:
    flows = formulation.flows(pool)
    if flows > MOST_FLOWS:
        raise InputError(
            f"The {method} method would need about {flows:,} variables here: "
            f"{flows * GB_PER_FLOW:.1f} GB, and {flows * BUILD_S_PER_FLOW:.0f} s just to build. "
            f"It copes with {MOST_FLOWS:,}. Use the fast method, a smaller pool, or fewer "
            "express_routes."
        )

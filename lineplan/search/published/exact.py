"""Branch and bound on a formulation, started from the archive's best plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

from pyomo.core import ConcreteModel

from lineplan.energy.physics import Floats
from lineplan.models.change_and_go import count_arcs
from lineplan.models.pool import Concept, Pool, Service
from lineplan.search.published.archive import Archive, Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.solver.highs import Watch, solve
from lineplan.solver.program import Program

# Pyomo is not thread-safe. Hold this while building and compiling a model.
PYOMO = Lock()
# Building a model and handing it to HiGHS, which nothing can interrupt.
BUILD_S_PER_FLOW = 3e-5
# A big-M times the default tolerance would let a thousandth of a rider through a closed door.
OPTIONS = {"mip_feasibility_tolerance": 1e-8}
# A rising bound is passed on only in steps of this share.
BOUND_STEP = 1e-5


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
    """Compiles its formulation when it is first needed, and once for all goals."""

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

    def pursue(self, goal: Goal, clock: Clock) -> Floats | None:
        """Returns the columns of the best solution, if there is one."""
        compiled = self._compile(clock)
        if compiled is None or clock.is_over():
            return None

        def on_solution(values: Floats) -> None:
            self._offer(compiled.read(values))

        def on_bound(bound: float) -> None:
            if bound > self._archive.floor(goal) * (1 + BOUND_STEP):
                self._archive.prove(Floor(goal, bound))

        best = self._archive.best(goal)
        start = None if best is None else compiled.start(self._pool.concept_of(best.plan))
        watch = Watch(on_solution, on_bound, clock.is_over)
        outcome = solve(
            compiled.program, goal.objective, goal.limits, clock.left_s(), start, watch, OPTIONS
        )
        if outcome.values is not None:
            on_solution(outcome.values)
        if outcome.status == "infeasible" and best is None:
            self._archive.prove(Floor(goal, math.inf))
        elif outcome.bound is not None:
            self._archive.prove(Floor(goal, outcome.bound))
        return outcome.values

    def _compile(self, clock: Clock) -> Compiled | None:
        with PYOMO:
            build_s = BUILD_S_PER_FLOW * self._formulation.flows(self._pool)
            if self.compiled is None and build_s < clock.left_s():
                self.compiled = Compiled(self._pool, self._formulation.build(self._pool))
            return self.compiled

"""`mip` searches the whole problem. The others search a part, and are scored on the whole."""

import math
from collections.abc import Callable, Collection
from functools import partial

from lineplan.core.errors import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.evaluation.published.score import Evaluator
from lineplan.evaluation.published.transfers import FrequencyEvaluator
from lineplan.models.frequency import build_frequency
from lineplan.models.pool import Pool, Service
from lineplan.search.frequency.lagrangian import Lagrangian
from lineplan.search.frequency.restrictions import (
    Option,
    grouped,
    options_of,
    restricted,
    widened,
    with_neighbours,
)
from lineplan.search.published.archive import TRAVEL_TIME, Archive, Floor, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import PYOMO, Formulation
from lineplan.search.published.methods import FastSearch
from lineplan.solver.highs import solve
from lineplan.solver.program import Program

MODEL = "frequency"
# The simplex method solves a relaxation with this many flow variables within seconds.
MOST_LP_FLOWS = 10_000
RELAXATION_SHARE, HEURISTIC_SHARE = 0.3, 0.5
# An option is in a relaxation's support above this value, which is higher for an estimate.
EXACT_SUPPORT, ESTIMATED_SUPPORT = 1e-6, 1e-2


class FrequencySearch(FastSearch):
    """Annealing finds the plans. Beside it a Lagrangian, and then the MIP, raise the bound."""

    def __init__(
        self, pool: Pool, evaluator: Callable[[Problem], Evaluator] = FrequencyEvaluator
    ) -> None:
        super().__init__(pool, Formulation(build_frequency), MODEL, evaluator)
        self._lagrangian: Lagrangian | None = None

    def _relax(self, goal: Goal, clock: Clock) -> None:
        if goal.objective != TRAVEL_TIME:
            # Waits change nothing about what it takes to carry everyone.
            super()._relax(goal, clock)
        elif not clock.is_over() and self._relaxing.acquire(blocking=False):
            try:
                self._raise_floor(goal, clock)
            finally:
                self._relaxing.release()

    def _raise_floor(self, goal: Goal, clock: Clock) -> Lagrangian:
        self._lagrangian = self._lagrangian or Lagrangian(self.pool)
        for floor in self._lagrangian.floors(goal, clock):
            self.archive.prove(floor)
        return self._lagrangian


class _Forwarding(FrequencyEvaluator):
    """Scores the plans of a part, and hands each to the archive of the whole."""

    def __init__(self, whole: Archive, is_grouped: bool, problem: Problem) -> None:
        super().__init__(problem)
        self._whole, self._is_grouped = whole, is_grouped

    def score(self, plan: Plan) -> Score:
        on_full_demand = self._whole.offer(plan)
        return super().score(plan) if self._is_grouped else on_full_demand


class PartSearch(FrequencySearch):
    """All options on grouped trips. What is proven about a part is never claimed of the whole."""

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._grouped = grouped(pool)
        self._all = options_of(pool, range(len(pool.candidates)))
        self._parts: dict[frozenset[Option], FrequencySearch] = {}

    def _pursue(self, goal: Goal, clock: Clock, cores: int) -> None:
        if (part := self._part(self._options(goal, clock))) is not None:
            part.pursue(goal, clock, cores)
        if self.archive.best(goal) is None:
            super()._pursue(goal, clock, cores)

    def _options(self, goal: Goal, clock: Clock) -> Collection[Option]:
        self._relax(goal, clock.share(RELAXATION_SHARE))
        return self._all

    def _part(self, options: Collection[Option]) -> FrequencySearch | None:
        """None if the options leave riders stranded."""
        if (key := frozenset(options)) not in self._parts:
            pool = restricted(self._grouped, options)
            if not options or math.isinf(pool.ideal_min()):
                return None
            forwarding = partial(_Forwarding, self.archive, self._grouped is not self.pool)
            self._parts[key] = FrequencySearch(pool, forwarding)
        return self._parts[key]


class LpHeuristic(PartSearch):
    """Section 6.3: search the lines and frequencies that the LP relaxation uses."""

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self._latest: Collection[Option] = self._all
        self._relaxation: tuple[Program, list[int]] | None = None

    def _options(self, goal: Goal, clock: Clock) -> Collection[Option]:
        if TRAVEL_TIME in goal.limits:  # a tie is broken among the plans of the last part
            return self._latest
        support = self.support(goal, clock.share(RELAXATION_SHARE))
        self._latest = widened(self.pool, support) if support else self._all
        return self._latest

    def support(self, goal: Goal, clock: Clock) -> list[Option]:
        """Empty if the relaxation has no solution, or gave none in time."""
        if Formulation(build_frequency).flows(self._grouped) <= MOST_LP_FLOWS:
            values, least = self._solve_relaxation(goal, clock), EXACT_SUPPORT
        elif goal.objective == TRAVEL_TIME:
            with self._relaxing:
                values, least = self._raise_floor(goal, clock).picks.tolist(), ESTIMATED_SUPPORT
        else:
            return []
        return [option for option, value in zip(self._all, values, strict=False) if value > least]

    def _solve_relaxation(self, goal: Goal, clock: Clock) -> list[float]:
        with PYOMO:
            if self._relaxation is None:
                program = Program(m := build_frequency(self._grouped))
                program.is_integer[:] = False
                self._relaxation = program, [program.column(pick) for pick in m.picks.values()]
        program, columns = self._relaxation
        outcome = solve(program, goal.objective, goal.limits, clock.left_s())
        bound = math.inf if outcome.status == "infeasible" else outcome.bound
        if bound is not None and self._grouped is self.pool:
            self.archive.prove(Floor(goal, bound))
        return [] if outcome.values is None else outcome.values[columns].tolist()


class WholeSearch(LpHeuristic):
    """In a large pool, annealing does best if it starts from a plan of the relaxation's lines."""

    def _pursue(self, goal: Goal, clock: Clock, cores: int) -> None:
        # The solves of a front have one core, and start from their neighbours instead.
        if cores > 1 and goal.objective == TRAVEL_TIME and self._flows > MOST_LP_FLOWS:
            super()._pursue(goal, clock.share(HEURISTIC_SHARE), cores)
        FrequencySearch._pursue(self, goal, clock, cores)


class Neighbourhood(PartSearch):
    """Section 6.1: search today's lines and their neighbours, at all their frequencies."""

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        today = [c for c, line in enumerate(pool.candidates) if line.route.frequency > 0]
        if not today:
            raise InputError(
                f"{pool.problem.network.name}: no line runs today, so there is no plan to improve. "
                "Add a frequency column to lines.csv, or use the mip method."
            )
        part = self._part(options_of(pool, with_neighbours(pool, today)))
        if part is None:
            raise InputError(
                "Today's lines and their neighbours leave some riders with no way to travel. "
                "Lower neighbour_share, or use the mip method."
            )
        self._near = part
        part.archive.offer(part.pool.plan_of(_like_today(part.pool), MODEL))

    def pursue(self, goal: Goal, clock: Clock, cores: int) -> None:
        self._near.pursue(goal, clock.share(1 - RELAXATION_SHARE / 2), cores)
        if self._near.archive.is_impossible(goal):
            self.archive.remark = (
                "No plan of today's lines and their neighbours carries every rider within the "
                "bounds and limits. Lower neighbour_share, or use the mip method."
            )
        elif goal.objective == TRAVEL_TIME and cores > 1:
            self._relax(goal, clock.until(lambda: self.archive.is_settled(goal)))


def _like_today(pool: Pool) -> tuple[Service, ...]:
    """Today's lines, each at the allowed frequency nearest to its own."""
    return tuple(
        Service(min(line.frequencies, key=lambda f: abs(f - today)) if today else 0.0)
        for line in pool.candidates
        for today in [line.route.frequency]
    )

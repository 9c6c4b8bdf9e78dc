"""`mip` searches the whole problem. The others search a part, and are scored on the whole."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from lineplan.core.deadline import Deadline
from lineplan.core.demand import Demand, Zone
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.evaluation.pool import PoolEvaluator
from lineplan.models.frequency.evaluator import FrequencyEvaluator
from lineplan.models.frequency.formulation import build_frequency
from lineplan.models.frequency.lagrangian import Lagrangian
from lineplan.models.pool.candidates import Pool, Service
from lineplan.models.pool.exact import Formulation
from lineplan.models.pool.search import FastSearch
from lineplan.optimize.archive import TRAVEL_TIME, Archive, LowerBound, Target
from lineplan.solver.highs import solve
from lineplan.solver.program import Program, pyomo_lock

# A candidate's number and one of its frequencies.
Option = tuple[int, float]

MODEL = "frequency"
# The simplex method solves a relaxation with this many flow variables within seconds.
MOST_LP_FLOWS = 10_000
RELAXATION_SHARE, HEURISTIC_SHARE = 0.3, 0.5
# An option is in a relaxation's support above this value, which is higher for an estimate.
EXACT_SUPPORT, ESTIMATED_SUPPORT = 1e-6, 1e-2


def options_of(pool: Pool, lines: Collection[int]) -> list[Option]:
    return [(c, f) for c in sorted(lines) for f in pool.candidates[c].frequencies]


def with_neighbours(pool: Pool, lines: Collection[int]) -> set[int]:
    """N(l): two lines are neighbours if both serve `neighbour_share` of the stops of either."""
    share = pool.problem.settings.neighbour_share
    stops = [set(line.stops) for line in pool.candidates]
    return {
        c
        for c, served in enumerate(stops)
        if any(len(served & stops[line]) >= share * len(served | stops[line]) for line in lines)
    }


def widened(pool: Pool, options: Collection[Option]) -> Collection[Option]:
    """Table 5: as they are (LP), with their lines' other frequencies (LP+), or neighbours (LP*)."""
    lines, widen = {c for c, _ in options}, pool.problem.settings.widen
    if widen == "none":
        return options
    return options_of(pool, with_neighbours(pool, lines) if widen == "neighbours" else lines)


def restricted(pool: Pool, options: Collection[Option]) -> Pool:
    menus = defaultdict(list)
    for c, frequency in sorted(options):
        menus[c].append(frequency)
    lines = tuple(replace(pool.candidates[c], frequencies=tuple(menu)) for c, menu in menus.items())
    return replace(pool, candidates=lines)


def grouped(pool: Pool) -> Pool:
    """Small trips start and end at one stop of each pair that all lines serve alike.

    That is the stop further from the trip's other end, so too much capacity is reserved rather
    than too little. Trips within a pair stay as they are.
    """
    below = pool.problem.settings.group_riders_below
    if not below:
        return pool
    riders = pool.riders.copy()
    for pair in _alike_pairs(pool):
        others = np.setdiff1d(np.arange(len(riders)), pair)
        for trips, minutes in ((riders, pool.quickest_min), (riders.T, pool.quickest_min.T)):
            for near, far in (pair, pair[::-1]):
                further = (minutes[:, near] < minutes[:, far]) & np.isfinite(minutes[:, far])
                moved = others[(further & (trips[:, near] < below))[others]]
                trips[moved, far] += trips[moved, near]
                trips[moved, near] = 0
    zones = tuple(Zone(stop.id, stop.name, stops=(stop.id,)) for stop in pool.problem.network.stops)
    demand = Demand(zones, riders, pool.problem.demand.basis)
    return replace(pool, problem=replace(pool.problem, demand=demand), riders=riders)


def _alike_pairs(pool: Pool) -> list[tuple[int, int]]:
    """Every line serves both stops, one right after the other, or neither. None overlap."""
    stopping = defaultdict[int, set[int]](set)
    joining = defaultdict[tuple[int, int], set[int]](set)
    for c, line in enumerate(pool.candidates):
        for hop in pairwise(line.stops):
            for lines in (stopping[hop[0]], stopping[hop[1]], joining[min(hop), max(hop)]):
                lines.add(c)
    pairs, taken = [], set[int]()
    for (a, b), lines in sorted(joining.items()):
        if stopping[a] == stopping[b] == lines and taken.isdisjoint((a, b)):
            pairs.append((a, b))
            taken |= {a, b}
    return pairs


class FrequencySearch(FastSearch):
    """Annealing finds the plans. Beside it a Lagrangian, and then the MIP, raise the bound."""

    def __init__(
        self, pool: Pool, evaluator: Callable[[Problem], PoolEvaluator] = FrequencyEvaluator
    ) -> None:
        super().__init__(pool, Formulation(build_frequency), MODEL, evaluator)
        self._lagrangian: Lagrangian | None = None

    def _relax(self, target: Target, deadline: Deadline) -> None:
        if target.objective != TRAVEL_TIME:
            # Waits change nothing about what it takes to carry everyone.
            super()._relax(target, deadline)
        elif not deadline.is_over() and self._relaxing.acquire(blocking=False):
            try:
                self._raise_bound(target, deadline)
            finally:
                self._relaxing.release()

    def _raise_bound(self, target: Target, deadline: Deadline) -> Lagrangian:
        self._lagrangian = self._lagrangian or Lagrangian(self.pool)
        for lower_bound in self._lagrangian.lower_bounds(target, deadline):
            self.archive.prove(lower_bound)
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

    def _pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        if (part := self._part(self._options(target, deadline))) is not None:
            part.pursue(target, deadline, cores)
        if self.archive.best(target) is None:
            super()._pursue(target, deadline, cores)

    def _options(self, target: Target, deadline: Deadline) -> Collection[Option]:
        self._relax(target, deadline.share(RELAXATION_SHARE))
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

    def _options(self, target: Target, deadline: Deadline) -> Collection[Option]:
        if TRAVEL_TIME in target.limits:  # a tie is broken among the plans of the last part
            return self._latest
        support = self.support(target, deadline.share(RELAXATION_SHARE))
        self._latest = widened(self.pool, support) if support else self._all
        return self._latest

    def support(self, target: Target, deadline: Deadline) -> list[Option]:
        """Empty if the relaxation has no solution, or gave none in time."""
        if Formulation(build_frequency).flows(self._grouped) <= MOST_LP_FLOWS:
            values, least = self._solve_relaxation(target, deadline), EXACT_SUPPORT
        elif target.objective == TRAVEL_TIME:
            with self._relaxing:
                values = self._raise_bound(target, deadline).picks.tolist()
            least = ESTIMATED_SUPPORT
        else:
            return []
        return [option for option, value in zip(self._all, values, strict=False) if value > least]

    def _solve_relaxation(self, target: Target, deadline: Deadline) -> list[float]:
        with pyomo_lock():
            if self._relaxation is None:
                program = Program(m := build_frequency(self._grouped))
                program.is_integer[:] = False
                self._relaxation = program, [program.column(pick) for pick in m.picks.values()]
        program, columns = self._relaxation
        outcome = solve(program, target.objective, target.limits, deadline)
        bound = math.inf if outcome.status == "infeasible" else outcome.bound
        if bound is not None and self._grouped is self.pool:
            self.archive.prove(LowerBound(target, bound))
        return [] if outcome.values is None else outcome.values[columns].tolist()


class WholeSearch(LpHeuristic):
    """In a large pool, annealing does best if it starts from a plan of the relaxation's lines."""

    def _pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        # The solves of a front have one core, and start from their neighbours instead.
        if cores > 1 and target.objective == TRAVEL_TIME and self._flows > MOST_LP_FLOWS:
            super()._pursue(target, deadline.share(HEURISTIC_SHARE), cores)
        FrequencySearch._pursue(self, target, deadline, cores)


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

    def pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        self._near.pursue(target, deadline.share(1 - RELAXATION_SHARE / 2), cores)
        if self._near.archive.is_impossible(target):
            self.archive.remark = (
                "No plan of today's lines and their neighbours carries every rider within the "
                "bounds and limits. Lower neighbour_share, or use the mip method."
            )
        elif target.objective == TRAVEL_TIME and cores > 1:
            self._relax(target, deadline.until(lambda: self.archive.is_settled(target)))


def _like_today(pool: Pool) -> tuple[Service, ...]:
    """Today's lines, each at the allowed frequency nearest to its own."""
    return tuple(
        Service(min(line.frequencies, key=lambda f: abs(f - today)) if today else 0.0)
        for line in pool.candidates
        for today in [line.route.frequency]
    )

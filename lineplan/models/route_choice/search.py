"""The genetic method, and the exact methods that start from its plans."""

import time
from collections.abc import Callable
from functools import partial
from threading import Lock
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from pyomo.core import ConcreteModel

from lineplan.core import Flags
from lineplan.core.deadline import Deadline
from lineplan.evaluation.selfish import SelfishEvaluator
from lineplan.models.pool.candidates import Concept, Pool
from lineplan.models.pool.exact import BranchAndBound, Formulation
from lineplan.models.pool.search import HEAD_START_S, SHORTEST_S
from lineplan.models.route_choice.branching import branch
from lineplan.models.route_choice.formulation import build_dual
from lineplan.models.route_choice.line_sets import MODEL, LineSets, Sized
from lineplan.optimize.archive import PROVEN_GAP, SPENDING, TRAVEL_TIME, Archive, LowerBound, Target
from lineplan.optimize.pareto import thinned
from lineplan.solver.highs import solve

if TYPE_CHECKING:
    from lineplan.models.route_choice.nsga import Evolution

# Breeding gets this many times as long as scoring the population's front for the archive.
BREEDING_RATIO = 5
# Splitting riders among equally quick routes saves departures, and takes a small MIP per plan.
MOST_SPLIT_RIDES, SPLIT_S = 3_000, 1.0
# A pool of this many lines is settled before pymoo is even loaded: by the method itself, or else
# by trying sets of lines, as a MIP can go for seconds without a plan even here.
FEW_LINES = 10
WARM_START_SHARE, WARM_START_GENERATIONS = 0.25, 15
NONE_BRED = (
    "The genetic method ended without a plan, which does not prove that there is none. "
    "Raise generations, or use the dual method on a small network."
)


class GeneticSearch:
    """One population serves all targets that are about the same figures."""

    shortest_s = SHORTEST_S

    def __init__(self, pool: Pool) -> None:
        self.pool, self.archive = pool, Archive(SelfishEvaluator(pool.problem).score)
        self.archive.prove(LowerBound(Target(TRAVEL_TIME), pool.ideal_min()))
        self.evolutions: dict[tuple[str, ...], Evolution] = {}
        self._sets, self._breeding = LineSets(pool), Lock()
        self._due_s = 0.0
        self._split: set[tuple[bytes, str]] = set()
        self._all_lines: Sized | None = None

    def pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        deadline = deadline.until(lambda: self.archive.is_settled(target))
        if self._all_lines is None:
            self._all_lines = self._sets.size(np.ones(len(self.pool.candidates), bool))
            self._offer_sized(self._all_lines)
        if not deadline.is_over():
            self._pursue(target, deadline)

    def _pursue(self, target: Target, deadline: Deadline) -> None:
        self._breed(target, deadline, self.pool.problem.settings.generations)
        if not deadline.is_over():
            self.archive.remark = NONE_BRED

    def _breed(self, target: Target, deadline: Deadline, generations: int) -> None:
        figures = tuple(name for name in SPENDING if name in (target.objective, *target.limits))
        while not deadline.is_over():
            with self._breeding:
                evolution = self._evolution(figures or next(iter(self.evolutions), SPENDING[:1]))
                if evolution.generation >= generations or evolution.is_stuck:
                    break
                evolution.advance()
                if (started_s := time.monotonic()) >= self._due_s:
                    self._offer_front(evolution, deadline)
                    self._due_s = started_s + (1 + BREEDING_RATIO) * (time.monotonic() - started_s)
                self._offer_best(evolution, target)
        else:
            return
        self._offer_best(evolution, target)
        self._offer_front(evolution, deadline)
        for member in evolution.best():
            self._offer_split(member.running, evolution.objectives[0], deadline)

    def _evolution(self, figures: tuple[str, ...]) -> "Evolution":
        from lineplan.models.route_choice.nsga import Evolution

        if figures not in self.evolutions:
            self.evolutions[figures] = Evolution(self._sets, figures)
        return self.evolutions[figures]

    def _offer(self, concept: Concept) -> None:
        self.archive.offer(self.pool.plan_of(concept, MODEL))

    def _offer_sized(self, sized: Sized) -> None:
        if not sized.shortfall:
            self._offer(sized.concept)

    def _offer_best(self, evolution: "Evolution", target: Target) -> None:
        if within := [
            member
            for member in evolution.best()
            if target.admits(SimpleNamespace(**member.figures))
        ]:
            self._offer_sized(min(within, key=lambda member: member.figures[target.objective]))

    def _offer_front(self, evolution: "Evolution", deadline: Deadline) -> None:
        def point(member: Sized) -> tuple[float, float]:
            return member.figures[evolution.objectives[0]], member.figures[TRAVEL_TIME]

        most = self.pool.problem.settings.front_plans
        for member in thinned(sorted(evolution.best(), key=point), point, most, ()):
            if not deadline.is_over():
                self._offer_sized(member)

    def _offer_split(self, running: Flags, figure: str, deadline: Deadline) -> None:
        if (key := (running.tobytes(), figure)) in self._split or deadline.is_over():
            return
        self._split.add(key)
        if (model := self._sets.with_ties(running, MOST_SPLIT_RIDES)) is not None:
            lines, compiled = model
            values = solve(compiled.program, figure, {}, deadline.at_most(SPLIT_S)).values
            if values is not None:
                self.archive.offer(lines.plan_of(compiled.read(values), MODEL))


class ProvingSearch(GeneticSearch):
    """An exact method, started from genetic plans."""

    def _pursue(self, target: Target, deadline: Deadline) -> None:
        if len(self.pool.candidates) > FEW_LINES:
            self._breed(target, deadline.share(WARM_START_SHARE), WARM_START_GENERATIONS)
        else:
            self._prove(target, deadline.share(WARM_START_SHARE).at_most(HEAD_START_S))
            branch(self._sets, self.archive, target, deadline)
        self._prove(target, deadline)
        super()._pursue(target, deadline)  # time is left only if the proof was given up

    def _prove(self, target: Target, deadline: Deadline) -> None:
        raise NotImplementedError


class BranchingSearch(ProvingSearch):
    def _prove(self, target: Target, deadline: Deadline) -> None:
        branch(self._sets, self.archive, target, deadline)


class SingleLevelSearch(ProvingSearch):
    """Branch and bound on LPRC-1 or LPRC-2."""

    def __init__(self, pool: Pool, formulation: Formulation) -> None:
        super().__init__(pool)
        self._mip = BranchAndBound(pool, formulation, self.archive, self._offer)

    def _prove(self, target: Target, deadline: Deadline) -> None:
        self._mip.pursue(target, deadline)


class IterativeSearch(ProvingSearch):
    """Section 5.1: solve, hold the origins whose riders went a longer way to LPRC-1, solve again.

    Every round is a relaxation, so its bound holds. The origins stay for later targets.
    """

    def __init__(self, pool: Pool) -> None:
        super().__init__(pool)
        self.held: set[int] = set()

    def _prove(self, target: Target, deadline: Deadline) -> None:
        while not deadline.is_over():
            held = sorted(self.held)
            build: Callable[[Pool], ConcreteModel] = partial(build_dual, origins=held)
            mip = BranchAndBound(self.pool, Formulation(build), self.archive, self._offer_lines)
            values, compiled = mip.pursue(target, deadline), mip.compiled
            if values is None or compiled is None:
                return
            least_min = self._sets.origin_min(_running(compiled.read(values)))
            spent_min = compiled.model.origin_min
            self.held |= {
                o
                for o in self.pool.origins
                if values[compiled.program.column(spent_min[o])]
                > least_min[o] * (1 + PROVEN_GAP / 2)
            }
            if len(self.held) == len(held):
                return

    def _offer_lines(self, concept: Concept) -> None:
        """Its riders may overload it, but the same lines at other frequencies can be a plan."""
        self._offer(concept)
        self._offer_sized(self._sets.size(_running(concept)))


def _running(concept: Concept) -> Flags:
    return np.array([service.frequency > 0 for service in concept])

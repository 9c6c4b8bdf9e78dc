"""How annealing, relaxation and MIP share the time of a pool model's search."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from threading import Lock

from lineplan.core.deadline import Deadline, side_by_side
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.evaluation.pool import OVERLOAD_TOLERANCE, PoolEvaluator
from lineplan.models.pool.annealing import anneal
from lineplan.models.pool.candidates import Concept, Pool
from lineplan.models.pool.cover import (
    MOST_FREE_FLOWS,
    build_free_cover,
    cover,
    free_flows,
    least_spending,
)
from lineplan.models.pool.estimate import ready_the_annealer
from lineplan.models.pool.exact import (
    SMALL_FLOWS,
    USEFUL_FLOWS,
    BranchAndBound,
    Formulation,
    fits_relaxation,
)
from lineplan.models.pool.relaxation import Relaxation, bounds_by_branching
from lineplan.models.pool.sketch import sketch
from lineplan.optimize.archive import SPENDING, TRAVEL_TIME, Archive, Found, LowerBound, Target
from lineplan.optimize.runner import watching_the_compiler

# What a small model gets to settle the target alone, which spares it compiling the annealer.
HEAD_START_S = 3.0
# The share of the time in which a MIP must show its worth, and the size that it may have for that.
TRIAL_SHARE, TRIAL_FLOWS_PER_S = 0.3, 2_000
# A front's solves are longer for a larger pool.
SHORTEST_S, POSITIONS_PER_S, SKETCHED_POSITIONS_PER_S = 1.0, 150, 400
COVER_S = 2.0
# On a pool of more lines x stops than this, an annealing begins with a sketch.
SKETCH_POSITIONS, SKETCH_SHARE = 200, 0.4
# In choosing a start, 1% over a limit is as bad as this many percent of travel time.
START_ELASTICITY = 0.5
WARM_START_SHARE, WARM_START_S = 0.15, 10.0
# On a first run, the annealer has this long before the bound's code is compiled, which slows it.
UNDISTURBED_S = 4.0
OVER_CAPACITY = (
    "Time ran out before a plan was found. The locals are overloaded even at their highest "
    "frequencies, so there may be none: raise max_frequency or capacity, or allow more time."
)


def best_start(archive: Archive, target: Target) -> Found | None:
    """The best plan for the target or a far quicker one just beyond, or the lowest-spending."""

    def promise_min(found: Found) -> float:
        shares = (getattr(found.score, name) / (most or 1) for name, most in target.limits.items())
        return float(found.score.travel_time_min * max([1, *shares]) ** START_ELASTICITY)

    if target.objective == TRAVEL_TIME and (best := archive.best(target)):
        return min(best, *archive.found, key=promise_min)
    nearest = [target, *(Target(name) for name in target.limits)]
    return next(filter(None, map(archive.best, nearest)), None)


class ExactSearch:
    """A short annealing for a warm start, then branch and bound."""

    def __init__(
        self,
        pool: Pool,
        formulation: Formulation,
        model: str,
        evaluator: Callable[[Problem], PoolEvaluator] = PoolEvaluator,
    ) -> None:
        self.archive, self.pool = Archive(evaluator(pool.problem).score), pool
        self._model, self._flows = model, formulation.flows(pool)
        self._mip = BranchAndBound(pool, formulation, self.archive, self._offer)
        self._seeds = count()
        self._covered: set[tuple[str, float]] = set()
        self.archive.prove(LowerBound(Target(TRAVEL_TIME), pool.ideal_min()))
        if pool.lacks_capacity():
            for figure in (TRAVEL_TIME, *SPENDING):
                self.archive.prove(LowerBound(Target(figure), math.inf))
        self._all_locals = pool.all_locals()
        # A sketch knows no waits and no operating limits.
        is_plain = evaluator is PoolEvaluator and not pool.problem.settings.operating_limits
        self._sketches = is_plain and pool.positions > SKETCH_POSITIONS
        self._sketch_share = SKETCH_SHARE
        pace = SKETCHED_POSITIONS_PER_S if self._sketches else POSITIONS_PER_S
        self.shortest_s = max(SHORTEST_S, pool.positions / pace)

    def pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        deadline = deadline.until(lambda: self.archive.is_settled(target))
        if not deadline.is_over():
            self._offer(self._all_locals)
            if any(broken.rule == "load" for broken in self._all_locals_score().violations):
                self.archive.remark = OVER_CAPACITY
            self._pursue(target, deadline, cores)

    def _all_locals_score(self) -> Score:
        return self.archive.offer(self.pool.plan_of(self._all_locals, self._model))

    def _pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        if self._flows > SMALL_FLOWS:
            self._offer_cover(target, deadline)
            ready_the_annealer(self.pool)  # or loading it would take the warm start's time
            self._anneal(target, deadline.share(WARM_START_SHARE).at_most(WARM_START_S))
        self._mip.pursue(target, deadline)
        # Time is left only if there was too little to build the model.
        self._anneal(target, deadline)

    def _anneal(self, target: Target, deadline: Deadline) -> None:
        if deadline.is_over():
            return
        self._offer_cover(target, deadline)
        self._offer_sketch(target, deadline.share(self._sketch_share))
        best = best_start(self.archive, target)
        start = self._all_locals if best is None else self.pool.concept_of(best.plan)
        anneal(self.pool, target, start, deadline, self._offer, next(self._seeds))

    def _offer_sketch(self, target: Target, deadline: Deadline) -> None:
        best = best_start(self.archive, target)
        if not (self._sketches and target.objective == TRAVEL_TIME and best):
            return
        # A sketch knows only energy, so cost and fleet are taken to grow in step with it.
        shares = (limit / (getattr(best.score, name) or 1) for name, limit in target.limits.items())
        limit_kwh = min(shares, default=math.inf) * (best.score.energy_kwh or 1)
        start = self.pool.concept_of(best.plan)
        if concept := sketch(self.pool, limit_kwh, start, deadline, next(self._seeds)):
            self._offer(concept)
        # Once the annealer has filled the vehicles, a sketch seldom catches up.
        gained = best_start(self.archive, target) is not best
        self._sketch_share = SKETCH_SHARE if gained else self._sketch_share / 2

    def _offer_cover(self, target: Target, deadline: Deadline) -> None:
        """Annealing would take long to reach a low-spending plan on a large pool."""
        if self.archive.best(target) is not None and target.objective == TRAVEL_TIME:
            return
        figure = next(
            name for name in (target.objective, *target.limits, *SPENDING) if name in SPENDING
        )
        # Any plan within the only limit will do as a start.
        enough = target.limits.get(figure, 0.0) if len(target.limits) == 1 else 0.0
        if not self._covered.isdisjoint({(figure, enough), (figure, 0.0)}):
            return
        self._covered.add((figure, enough))
        score = self._all_locals_score()
        if concept := cover(self.pool, figure, enough, score, deadline.at_most(COVER_S)):
            self._offer(concept)

    def _offer(self, concept: Concept) -> None:
        """Archive the concept, and again without the departures that its riders do not need."""
        score = self.archive.offer(self.pool.plan_of(concept, self._model))
        shares = {scored.line.id: scored.peak_load_share for scored in score.lines}
        trimmed = []
        for line, service in zip(self.pool.candidates, concept, strict=True):
            needed = service.frequency * (shares.get(line.line.id, 0) - OVERLOAD_TOLERANCE)
            menu = (0.0, *line.frequencies)
            enough = menu[min(bisect_left(menu, needed), len(menu) - 1)]
            trimmed.append(replace(service, frequency=min(enough, service.frequency)))
        if not score.violations:
            self.archive.offer(self.pool.plan_of(tuple(trimmed), self._model))


class FastSearch(ExactSearch):
    """Annealing finds the plans. Beside it a relaxation, and then the MIP, raise the bound."""

    def __init__(
        self,
        pool: Pool,
        formulation: Formulation,
        model: str,
        evaluator: Callable[[Problem], PoolEvaluator] = PoolEvaluator,
    ) -> None:
        super().__init__(pool, formulation, model, evaluator)
        self._relaxations: dict[str, Relaxation] = {}
        self._relaxing = Lock()
        self._least = BranchAndBound(pool, Formulation(build_free_cover), self.archive, self._offer)

    def _pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        if self._flows <= SMALL_FLOWS:
            self._mip.pursue(target, deadline.share(0.5).at_most(HEAD_START_S))
        if self._is_about_capacity_only(target):
            self._least.pursue(target, deadline.share(0.5))
        elif (
            cores > 1
            and self.pool.expresses
            and TRAVEL_TIME not in (target.objective, *target.limits)
        ):
            least = least_spending(
                self.pool, target.objective, deadline.share(0.3).at_most(COVER_S)
            )
            self.archive.prove(LowerBound(Target(target.objective), least))
        # Before any compiled code is needed, which on a first run takes seconds.
        self._offer_cover(target, deadline)
        if cores > 1:
            self._on_two_cores(target, deadline)
        elif target.objective == TRAVEL_TIME:
            # On a large pool, plans gain far more from a second than the bound does.
            self._anneal(target, deadline.share(0.8 if self._sketches else 0.5))
            self._prove(target, deadline)
        else:  # the end of a front, where no bound on spending is shown
            self._anneal(target, deadline)

    def _on_two_cores(self, target: Target, deadline: Deadline) -> None:
        if deadline.is_over():
            return
        annealing = partial(self._anneal, target)
        # Only one thread can compile at a time, so the plans' code goes first.
        with watching_the_compiler() as has_compiled:
            if not self._sketches:
                ready_the_annealer(self.pool)
            if has_compiled():
                side_by_side(annealing, annealing, deadline.at_most(UNDISTURBED_S))
        side_by_side(annealing, partial(self._prove, target, has_core=True), deadline)

    def _is_about_capacity_only(self, target: Target) -> bool:
        """Then it does not matter which line a rider is on, and a much smaller MIP is exact."""
        return (
            not self.pool.expresses
            and TRAVEL_TIME not in (target.objective, *target.limits)
            and free_flows(self.pool) <= MOST_FREE_FLOWS
        )

    def _prove(self, target: Target, deadline: Deadline, has_core: bool = False) -> None:
        self._relax(target, deadline)
        trial, relaxed = deadline.share(TRIAL_SHARE), self.archive.lower_bound(target)

        def lags_behind() -> bool:
            return trial.is_over() and self.archive.lower_bound(target) <= relaxed

        # A larger MIP keeps its core only if it soon proves more than the relaxation did.
        if self._flows <= SMALL_FLOWS:
            self._mip.pursue(target, deadline)
        elif self._flows <= min(USEFUL_FLOWS, TRIAL_FLOWS_PER_S * trial.left_s()):
            self._mip.pursue(target, deadline.until(lags_behind))
        root = self._relaxations.get(target.objective)
        if has_core and root and self.pool.expresses and TRAVEL_TIME not in target.limits:
            proven = self.archive.lower_bound(target)
            for bound in bounds_by_branching(root, proven, target, deadline):
                self.archive.prove(bound)
        self._anneal(target, deadline)

    def _relax(self, target: Target, deadline: Deadline) -> None:
        """One relaxation serves all limits, so a thread that finds it busy does something else."""
        if deadline.is_over() or TRAVEL_TIME in target.limits or not fits_relaxation(self.pool):
            return
        if self._relaxing.acquire(blocking=False):
            try:
                if target.objective not in self._relaxations:
                    self._relaxations[target.objective] = Relaxation(self.pool, target.objective)
                for bound in self._relaxations[target.objective].lower_bounds(target, deadline):
                    self.archive.prove(bound)
            finally:
                self._relaxing.release()

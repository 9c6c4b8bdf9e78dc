"""What a search knows so far: the plans it has found, and the lower bounds it has proven."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from queue import SimpleQueue
from threading import Lock
from typing import Any

from lineplan.core.plan import Plan
from lineplan.core.result import TOLERANCE, Bounds, Result, Score, Status
from lineplan.optimize.pareto import least

# Figures go by the names they have in `Score`.
TRAVEL_TIME = "travel_time_min"
SPENDING = ("energy_kwh", "cost", "vehicles")
# A plan this close to a lower bound is optimal; the solver itself stops at half of it.
PROVEN_GAP = 2e-6


@dataclass(frozen=True)
class Target:
    """Minimise one figure, with upper limits on others."""

    objective: str
    limits: Mapping[str, float] = field(default_factory=dict)

    @property
    def bounds(self) -> Bounds:
        limits: dict[str, Any] = {name: self.limits.get(name) for name in SPENDING}
        return Bounds(**limits)

    def admits(self, score: object) -> bool:
        """A score, or anything with its figures."""
        return all(
            getattr(score, name) <= limit * (1 + TOLERANCE) for name, limit in self.limits.items()
        )

    def least(self, figure: str) -> "Target":
        """How little of one limited figure would do, within the other limits."""
        return Target(
            figure, {name: limit for name, limit in self.limits.items() if name != figure}
        )


@dataclass(frozen=True)
class LowerBound:
    """No plan within the target's limits is below `value`; infinity if there is no such plan.

    An LP's bound carries over to any other limits by its duals, `slopes`. Without slopes it holds
    only for tighter ones.
    """

    target: Target
    value: float
    slopes: Mapping[str, float] | None = None

    def under(self, limits: Mapping[str, float]) -> float:
        value = self.value
        for name, bound in self.target.limits.items():
            limit = limits.get(name, math.inf)
            if self.slopes is None:
                if limit > bound * (1 + TOLERANCE):
                    return 0.0
            elif self.slopes[name] < 0:
                value += self.slopes[name] * (limit - bound)
        return value


@dataclass(frozen=True, eq=False)
class Found:
    plan: Plan
    score: Score

    def rank(self, objective: str) -> tuple[float, ...]:
        """For `least`: ties go to the plan that is better in the other figures."""
        return tuple(getattr(self.score, name) for name in (objective, TRAVEL_TIME, *SPENDING))


class Archive:
    """Shared by a search's threads. The evaluator has scored each plan, and found no fault."""

    def __init__(self, evaluate: Callable[[Plan], Score]) -> None:
        self._unreported: SimpleQueue[Found] = SimpleQueue()
        self.found: tuple[Found, ...] = ()
        self.remark = ""  # why a heuristic has given up, for when there is no plan
        self._lower_bounds: tuple[LowerBound, ...] = ()
        self._evaluate = evaluate
        self._scores: dict[Plan, Score] = {}
        self._lock = Lock()
        # Deadlines ask for the best plan and the lower bound very often, and these rarely change.
        self._answers: dict[tuple[object, ...], tuple[Found | None, float]] = {}

    def offer(self, plan: Plan) -> Score:
        """Score the plan, and keep it if it breaks no rule."""
        if plan not in self._scores:
            score = self._scores[plan] = self._evaluate(plan)
            if not score.violations:
                found = Found(plan, score)
                with self._lock:
                    self.found, self._answers = (*self.found, found), {}
                self._unreported.put(found)
        return self._scores[plan]

    def news(self, result_of: Callable[[Found], Result | None]) -> Iterator[tuple[str, Result]]:
        """The plans added since the last call, but for those that `result_of` passes over."""
        while not self._unreported.empty():
            if (result := result_of(found := self._unreported.get())) is not None:
                minutes, kwh = found.score.travel_time_min, found.score.energy_kwh
                text = f"Found a plan with {minutes:,.0f} rider-minutes and {kwh:,.0f} kWh an hour"
                yield text, result

    def prove(self, lower_bound: LowerBound) -> None:
        with self._lock:
            # A lower bound without slopes adds nothing once its target has a higher one.
            kept = (
                old
                for old in self._lower_bounds
                if old.slopes is not None
                or old.target != lower_bound.target
                or old.value > lower_bound.value
            )
            self._lower_bounds, self._answers = (*kept, lower_bound), {}

    def best(self, target: Target) -> Found | None:
        return self._answer(target)[0]

    def lower_bound(self, target: Target) -> float:
        return self._answer(target)[1]

    def is_impossible(self, target: Target) -> bool:
        return self.best(target) is None and (
            self.lower_bound(target) == math.inf
            or any(
                self.lower_bound(target.least(name)) > limit * (1 + PROVEN_GAP)
                for name, limit in target.limits.items()
            )
        )

    def is_settled(self, target: Target) -> bool:
        """Whether the best plan is proven optimal, or it is proven that there is none."""
        best, lower_bound = self._answer(target)
        if best is None:
            return self.is_impossible(target)
        return bool(lower_bound >= getattr(best.score, target.objective) * (1 - PROVEN_GAP))

    def result(self, found: Found, limits: Mapping[str, float], seconds: float) -> Result:
        """The plan, with the least travel time that any plan within `limits` could have."""
        minutes = found.score.travel_time_min
        bound = min(self.lower_bound(Target(TRAVEL_TIME, limits)), minutes)
        status: Status = "optimal" if bound >= minutes * (1 - PROVEN_GAP) else "feasible"
        within = Target(TRAVEL_TIME, limits).bounds
        within = self._widest(within, bound) if status == "optimal" else within
        gap = 1 - bound / minutes
        return Result(status, found.plan, found.score, bound, gap, seconds, proven_within=within)

    def _widest(self, widest: Bounds, minutes: float) -> Bounds:
        """The loosest bounds tried that take in these, and allow no plan below the minutes."""
        for tried in {id(bound.target): bound.target for bound in self._lower_bounds}.values():
            is_wider = tried.objective == TRAVEL_TIME and widest.lie_within(tried.bounds)
            if is_wider and self.lower_bound(tried) >= minutes * (1 - PROVEN_GAP):
                widest = tried.bounds
        return widest

    def _answer(self, target: Target) -> tuple[Found | None, float]:
        key = (target.objective, *target.limits.items())
        with self._lock:
            if key not in self._answers:
                admitted = (found for found in self.found if target.admits(found.score))
                best = least(admitted, lambda found: found.rank(target.objective))
                proven = (b for b in self._lower_bounds if b.target.objective == target.objective)
                highest = max([0.0, *(bound.under(target.limits) for bound in proven)])
                self._answers[key] = best, highest
            return self._answers[key]

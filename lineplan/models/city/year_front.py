"""A period's front for a year: headways change step by step, the best value for money first.

Prices say which step to try. The caller's trial says what it comes to on a timetable with blocks,
where a cut may break a connection or only leave a vehicle standing. A step that turns out worse
than the next one looks is put off. Each plan holds the steps before it, so a deeper saving undoes
nothing of a smaller one.
"""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from lineplan.core.network import Route
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice
from lineplan.models.city.descent import Descent
from lineplan.models.city.explorer import Explorer, ScoredPlan
from lineplan.models.city.pricing import Option
from lineplan.optimize.model import Task

# An hour's riders' minutes and spending, less today's. None if the plan cannot be run.
Trial = Callable[[Score], tuple[float, float] | None]

# Steps grow by one factor, from the nearest to the farthest change, as shares of today.
NEAREST_SHARE, FARTHEST_SHARE = 0.015, 0.6
# At the usual effort. The sure ones are taken however short the time limit.
STEPS, SURE_STEPS = 16, 3
# For each step: how many may be put off, and how many may break a constraint.
PUT_OFF_PER_STEP, FAILED_PER_STEP = 0.6, 3
# A step is put off if it is this much worse than the next.
PUT_OFF_FACTOR = 1.15
# After this many steps in a row that only left vehicles standing, the rest is tried at once: routes
# that share vehicles may free them only together. A few more in vain end the search.
SMALL_IN_VAIN, MOST_IN_VAIN = 4, 6


class HeadwayChange(NamedTuple):
    option: Option
    minutes: float
    amount: float  # saved or spent, so above 0

    @property
    def rate(self) -> float:
        return self.minutes / self.amount


class TriedStep(NamedTuple):
    plan: ScoredPlan
    minutes: float  # with the price of its changes
    amount: float


def stepwise_plans(
    problem: Problem,
    adds: bool,
    spare_vehicles: int,
    amount_of: Callable[[LineScore], float],
    trial: Trial,
    effort: float,
    task: Task,
    routes: Sequence[Route] = (),
) -> list[tuple[Score, float]]:
    """The plans that passed their trial, each with the price of its changes in minutes an hour.

    `amount_of` is what a line spends in an hour. Any `routes` run in the place of today's.
    """
    explorer = Explorer(CityEvaluator(problem), lambda found: None, None, routes)
    steps = StepwiseSearch(Descent(explorer, task), adds, spare_vehicles, amount_of, trial)
    if start := steps.reached(explorer.start) if routes else TriedStep(explorer.start, 0.0, 0.0):
        count = max(round(STEPS * effort**0.5), 2 * SURE_STEPS)
        steps.take(start, count)
        steps.take_alone(start, count - len(steps.found))
    return steps.found


class StepwiseSearch:
    def __init__(
        self,
        descent: Descent,
        adds: bool,
        spare_vehicles: int,
        amount_of: Callable[[LineScore], float],
        trial: Trial,
    ) -> None:
        self.descent, self.explorer, self.trial = descent, descent.explorer, trial
        self.sign, self.found = 1 if adds else -1, list[tuple[Score, float]]()
        self._most_vehicles = self.explorer.evaluator.today.vehicles + spare_vehicles
        lines = self.explorer.scored(self.explorer.today.state).lines
        self._whole = sum(map(amount_of, lines))
        self._per_departure = {s.line.id: amount_of(s) / s.line.frequency for s in lines}
        self._reached: dict[ScoredPlan, TriedStep | None] = {}
        self._barred: dict[int, float] = {}  # by route: the nearest frequency that has failed
        # By route and both frequencies: a trial's minutes less the prediction, and its amount over.
        self._errors: dict[tuple[int, float, float], tuple[float, float]] = {}
        self._tried_min = self._predicted_min = 0.0
        self._in_vain = 0

    def take(self, now: TriedStep, count: int) -> None:
        deadline, started_s = self.descent.task.deadline(), time.monotonic()
        taken = put_off = failed = 0
        most_changes = len(now.plan.state)
        while now.amount < FARTHEST_SHARE * self._whole and failed < FAILED_PER_STEP * count:
            step_s = max(time.monotonic() - started_s, 1e-3) / max(taken, 1)
            in_time = max(deadline.left_s() / step_s, SURE_STEPS - taken)
            if (in_time < 1 and taken >= SURE_STEPS) or self._in_vain >= MOST_IN_VAIN:
                return
            done = max(now.amount, NEAREST_SHARE * self._whole)
            left = max(min(count - taken, in_time), 1) if self._in_vain < SMALL_IN_VAIN else 1
            wanted = done * (FARTHEST_SHARE * self._whole / done) ** (1 / left) - now.amount
            changes = self._changes(now.plan)
            if not (step := self._step(now.plan, changes, wanted)[:most_changes]):
                return
            plan = self.descent.try_out(now.plan, [change.option for change in step])
            if (then := self.reached(plan)) is None:
                failed += 1
                most_changes = most_changes if self._bar(plan, step) else len(step) // 2
                continue
            is_new = self._learn(now, then, step)
            self._in_vain = self._in_vain + 1 if then.amount <= now.amount else 0
            rate = (then.minutes - now.minutes) / max(then.amount - now.amount, 1e-9)
            best_other = min((c.rate for c in changes if c not in step), default=math.inf)
            is_worse = rate > best_other + (PUT_OFF_FACTOR - 1) * abs(best_other)
            if is_new and is_worse and put_off < PUT_OFF_PER_STEP * count and 1 < left < in_time:
                put_off += 1
            else:
                now, taken, most_changes = then, taken + 1, 2 * most_changes

    def take_alone(self, start: TriedStep, count: int) -> None:
        """A few routes give few and long steps. Each change by itself fills the gaps."""
        for change in self._changes(start.plan) if self._in_vain < SMALL_IN_VAIN else ():
            if count <= 0 or self.descent.task.deadline().is_over():
                return
            if self._step(start.plan, [change], 0):
                plan = self.descent.try_out(start.plan, [change.option])
                count -= plan not in self._reached
                self.reached(plan)

    def reached(self, plan: ScoredPlan) -> TriedStep | None:
        if plan not in self._reached:
            score, price_min = self.explorer.scored(plan.state), plan.minutes - plan.travel_time_min
            self._reached[plan] = None
            if plan.keeps_constraints and (tried := self.trial(score)):
                self._reached[plan] = TriedStep(plan, tried[0] + price_min, self.sign * tried[1])
                self.found.append((score, price_min))
        return self._reached[plan]

    def _changes(self, plan: ScoredPlan) -> list[HeadwayChange]:
        """Each route's best, the best first."""
        best: dict[int, HeadwayChange] = {}
        for change in sorted(self._every_change(plan), key=lambda change: change.rate):
            best.setdefault(change.option.route, change)
        return list(best.values())

    def _every_change(self, plan: ScoredPlan) -> Iterator[HeadwayChange]:
        usual = self._tried_min / self._predicted_min if self._predicted_min else 1.0
        for option in self.descent.options(plan):
            barred = self._barred.get(option.route, self.sign * math.inf)
            amount = self._amount(plan, option)
            if amount > 0 and self.sign * option.choice.frequency < self.sign * barred:
                untried = (min(max(usual, 0.4), 2.5) - 1) * option.minutes, 1.0
                error_min, factor = self._errors.get(_key(plan, option), untried)
                if self.sign < 0 or option.minutes + error_min < 0:
                    yield HeadwayChange(option, option.minutes + error_min, factor * amount)

    def _amount(self, plan: ScoredPlan, option: Option) -> float:
        def of(choice: RouteChoice) -> float:
            lines = self.explorer.route_options[option.route].offer(choice).lines
            return sum(line.frequency * self._per_departure[line.id] for line in lines)

        return self.sign * (of(option.choice) - of(plan.state[option.route]))

    def _step(
        self, plan: ScoredPlan, changes: Sequence[HeadwayChange], wanted: float
    ) -> list[HeadwayChange]:
        """The best changes that come to the amount, within the fleet and the cap on routes."""
        vehicles, step = float(self._most_vehicles - plan.vehicles), []
        routes = self.explorer.evaluator.constraints.changes_left - plan.changed_routes
        for change in changes:
            option = change.option
            if option.vehicles <= max(vehicles, 0) and option.changed_routes <= routes:
                step.append(change)
                vehicles, routes = vehicles - option.vehicles, routes - option.changed_routes
                if (wanted := wanted - change.amount) <= 0:
                    break
        return step

    def _bar(self, failed: ScoredPlan, step: Sequence[HeadwayChange]) -> bool:
        """Whether the changes to blame are known."""
        blamed = [c.option for c in step if len(step) == 1 or c.option.route in failed.overloaded]
        self._barred |= {option.route: option.choice.frequency for option in blamed}
        return bool(blamed)

    def _learn(self, now: TriedStep, then: TriedStep, step: Sequence[HeadwayChange]) -> bool:
        """The changes share the step's errors by their amounts. Says if any was untried."""
        amounts = {change.option: self._amount(now.plan, change.option) for change in step}
        is_new = any(_key(now.plan, option) not in self._errors for option in amounts)
        tried_min, whole = then.minutes - now.minutes, sum(amounts.values())
        predicted_min = then.plan.minutes - now.plan.minutes
        self._tried_min += tried_min
        self._predicted_min += predicted_min
        factor = max((then.amount - now.amount) / whole, 0.01)
        for option, amount in amounts.items():
            error_min = (tried_min - predicted_min) * amount / whole
            self._errors[_key(now.plan, option)] = error_min, factor
        return is_new


def _key(plan: ScoredPlan, option: Option) -> tuple[int, float, float]:
    return option.route, plan.state[option.route].frequency, option.choice.frequency

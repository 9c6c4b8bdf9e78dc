"""Answer a goal: the plan that meets it, or else how close one can get from either side."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from lineplan.assignment.graph import Calls, Floats
from lineplan.core.goal import Goal, GoalAnswer, GoalPlan, Held
from lineplan.core.messages import InputError
from lineplan.core.plan import Line, plan_for
from lineplan.core.result import Bounds, Progress, Result
from lineplan.evaluation.city import CityEvaluator, Evaluation
from lineplan.evaluation.constraints import Constraints
from lineplan.evaluation.route_options import RouteChoice
from lineplan.models.city.explorer import ScoredPlan
from lineplan.models.city.search import CitySearch
from lineplan.models.city.sensitivities import read
from lineplan.models.city.trip_limit import (
    NOISE_MIN,
    STRANDED_MIN,
    Measured,
    Measurer,
    Reached,
    TradeOff,
    TripLimitSearch,
    TripTimes,
)
from lineplan.optimize.model import Task


class HoldingEvaluator(CityEvaluator):
    """Its network lacks the held routes, and their lines join every plan that it scores.

    Its `today` is today's network with the edits. What those break is the planner's choice, so
    the guards only keep the search from making it worse.
    """

    def __init__(self, whole: CityEvaluator, held: Held) -> None:
        network = whole.problem.network
        free = tuple(route for route in network.routes if route.id not in held)
        self.problem = replace(whole.problem, network=replace(network, routes=free))
        self.assigner, self.book = whole.assigner, whole.book
        self._whole, self._held = whole, held
        start = self._unchecked(
            [s.line for s in whole.today.lines if s.line.base not in held], None
        )
        self.constraints = Constraints(whole.problem, start.score, start.assignment.unserved)
        self.today = start.score

    def evaluate(
        self, lines: Sequence[Line], probes: Calls | None = None, trip_min: Floats | None = None
    ) -> Evaluation:
        evaluation = super().evaluate(lines, probes, trip_min)
        # An overloaded held route still counts, but it is no route that the search could repair.
        violations = tuple(
            replace(violation, route=None) if violation.route in self._held else violation
            for violation in evaluation.score.violations
            if violation.route not in self._held or violation.rule == "load"
        )
        return replace(evaluation, score=replace(evaluation.score, violations=violations))

    def _unchecked(
        self, lines: Sequence[Line], probes: Calls | None, trip_min: Floats | None = None
    ) -> Evaluation:
        held_lines = [line for item in self._held.values() for line in item]
        return self._whole._unchecked([*lines, *held_lines], probes, trip_min)


# Networks above this size, in calls times blocks of destinations, measure each change once.
LARGE_SIZE = 60_000
ROUNDS, BISECTIONS, EXPRESSES_TRIED = 4, 4, 2
# When the saving matters more than the mean trip, a kWh is worth this many times its usual price.
STOP_PRICE_FACTOR = 3.0


def reach_goal(
    whole: CityEvaluator, goal: Goal, task: Task, held: Held | None = None
) -> GoalAnswer:
    """The routes in `held` stay as given there. All others start from today."""
    network = whole.problem.network
    staying = {*(held or ()), *whole.problem.settings.locked_routes}
    if not any(route.frequency > 0 and route.id not in staying for route in network.routes):
        raise InputError(f"{network.name}: no running route is left to plan. Unlock one.")
    evaluator = HoldingEvaluator(whole, held) if held else whole
    today = whole.today.spent(goal.against)
    bounds, trips = Bounds.on(goal.against, today * (1 - goal.saving_share)), TripTimes(whole)

    def described(measured: Measured) -> GoalPlan:
        order = {route.id: number for number, route in enumerate(network.routes)}
        lines = sorted(
            (scored.line for scored in measured.score.lines), key=lambda ln: order[ln.base]
        )
        plan = plan_for(network, tuple(lines), "city")
        limit_min = math.inf if goal.extra_min is None else goal.extra_min
        stranded = measured.extra_min >= STRANDED_MIN
        return GoalPlan(
            Result("feasible", plan, whole.score(plan), seconds=task.elapsed_s),
            1 - measured.score.spent(goal.against) / today if today else 0.0,
            float(measured.extra_min[~stranded].max(initial=0)),
            float(trips.riders[measured.extra_min > limit_min + NOISE_MIN].sum()),
            float(trips.riders[stranded].sum()),
        )

    search, best = _without_limit(evaluator, bounds, task, 1.0 if goal.extra_min is None else 0.3)
    guarded = TripLimitSearch(
        _measurer(search, best, trips), search.explorer.start.state, bounds, task
    )
    free = Reached(best.state, guarded.measurer.measure(best.state))
    if goal.extra_min is None or guarded.keeps_limit(free.measured, goal.extra_min):
        return GoalAnswer(goal, bounds.admit(free.measured.score), described(free.measured))

    text = f"Keeping every trip within {goal.extra_min:g} min"
    kept = guarded.within(goal.extra_min, ROUNDS, _reporter(task, 0.3, 0.7, text))
    enough = bounds.admit(kept.measured.score)
    if enough or not bounds.admit(free.measured.score):
        return GoalAnswer(goal, enough, described(kept.measured))
    stretched = _least_stretch(guarded, goal.extra_min, free, BISECTIONS)
    return GoalAnswer(goal, False, described(kept.measured), described(stretched.measured))


def _without_limit(
    evaluator: CityEvaluator, bounds: Bounds, task: Task, share: float
) -> tuple[CitySearch, ScoredPlan]:
    def report(progress: Progress) -> None:
        task.on_progress(Progress(progress.share_done, progress.text))

    # With a limit on trips this plan is only a yardstick, and not worth refining.
    effort = 0.5 if share == 1 else 0.05
    limit_s = task.time_limit_s and share * task.time_limit_s
    search = CitySearch(evaluator, replace(task, time_limit_s=limit_s, on_progress=report))
    search.solve(bounds, (0.0, 0.2 * share), effort=effort / 5)
    search.allow_skipping(skip_stops=True)
    return search, search.solve(bounds, (0.2 * share, share), effort=effort)


def _measurer(search: CitySearch, free: ScoredPlan, trips: TripTimes) -> Measurer:
    explorer = search.explorer
    evaluator, all_route_options = explorer.evaluator, explorer.route_options
    per_kwh = search.descent.priced(free).minutes_per_kwh
    ideas: list[list[RouteChoice]] = [[] for _ in all_route_options]
    options = search.descent.options(explorer.today)
    for option in sorted(options, key=lambda option: option.minutes + per_kwh * option.energy_kwh):
        if option.minutes + STOP_PRICE_FACTOR * per_kwh * min(option.energy_kwh, 0) >= 0:
            continue
        if option.choice.express_frequency and len(ideas[option.route]) < EXPRESSES_TRIED:
            ideas[option.route].append(option.choice)
    for route_options, choice in zip(ideas, free.state, strict=True):
        route_options += [choice] if choice.skipped else []

    lines = [
        line
        for other_options in all_route_options
        for line in other_options.offer(other_options.today).lines
    ]
    today = evaluator.evaluate(lines, explorer.pricer.drafts.probes)
    readings = read(
        today, {other_options.route.id: other_options for other_options in all_route_options}
    )
    prices = TradeOff(explorer.change_price_min, STOP_PRICE_FACTOR * per_kwh)
    return Measurer(
        evaluator, all_route_options, trips, readings, prices, ideas, explorer.size > LARGE_SIZE
    )


def _least_stretch(
    guarded: TripLimitSearch, failed_min: float, best: Reached, steps: int
) -> Reached:
    """Bisect the limit, in whole minutes, between one that failed and a plan that saves enough."""
    for step in range(steps):
        extra_min = best.measured.extra_min
        worst_min = float(extra_min[extra_min < STRANDED_MIN].max(initial=0))
        limit_min = round(math.sqrt(max(failed_min, 1.0) * worst_min))
        if guarded.task.deadline().is_over() or not failed_min < limit_min < worst_min - NOISE_MIN:
            break
        span = (0.7 + 0.3 * step / steps, 0.7 + 0.3 * (step + 1) / steps)
        text = f"Trying a limit of {limit_min} min"
        found = guarded.within(limit_min, 1, _reporter(guarded.task, *span, text))
        if guarded.bounds.admit(found.measured.score):
            best = found
        else:
            failed_min = limit_min
    return best


def _reporter(task: Task, first: float, last: float, text: str) -> Callable[[float], None]:
    return lambda share: task.on_progress(Progress(first + share * (last - first), text))

"""Answer a goal: the plan that meets it, or else how close one can get from either side."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from lineplan.core.goal import Goal, GoalAnswer, GoalPlan, Held
from lineplan.core.messages import InputError
from lineplan.core.plan import Line, in_route_order, plan_for
from lineplan.core.result import Bounds, Progress, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice
from lineplan.models.city.explorer import ScoredPlan
from lineplan.models.city.redesign.front import NARROWER_SHARE, Redesign
from lineplan.models.city.search import CitySearch, skips_stops, what_reaches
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
    protected = whole.constraints.protected
    held = {
        route: [_serving(line, protected) for line in lines]
        for route, lines in (held or {}).items()
    }
    evaluator = CityEvaluator(whole.problem, held) if held else whole
    today = whole.today.spent(goal.against)
    bounds, trips = Bounds.on(goal.against, today * (1 - goal.saving_share)), TripTimes(whole)
    bounds = replace(bounds, vehicles=goal.max_vehicles)

    def described(measured: Measured) -> GoalPlan:
        order = in_route_order(network, (scored.route for scored in measured.score.lines))
        lines = sorted(
            (scored.line for scored in measured.score.lines),
            key=lambda ln: order[ln.base],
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

    def answered(search: CitySearch, task: Task) -> GoalAnswer:
        best = _without_limit(search, bounds, task, 1.0 if goal.extra_min is None else 0.3)
        limited = TripLimitSearch(_measurer(search, best, trips), search.explorer, bounds, task)
        free = Reached(best.state, limited.measurer.measure(best.state))
        in_reach.append(bounds.admit(free.measured.score))
        if goal.extra_min is None or limited.keeps_limit(free.measured, goal.extra_min):
            return GoalAnswer(goal, in_reach[-1], described(free.measured))

        text = f"Keeping every trip within {goal.extra_min:g} min"
        kept = limited.within(goal.extra_min, ROUNDS, _reporter(task, 0.3, 0.7, text))
        enough = bounds.admit(kept.measured.score)
        if enough or not in_reach[-1]:
            return GoalAnswer(goal, enough, described(kept.measured))
        stretched = _least_stretch(limited, goal.extra_min, free, BISECTIONS)
        return GoalAnswer(goal, False, described(kept.measured), described(stretched.measured))

    redesigns, in_reach = whole.problem.settings.scope == "redesign", list[bool]()
    first = _stage(task, 0.0, NARROWER_SHARE if redesigns else 1.0)
    search = CitySearch(evaluator, first, whole.today)
    search.explorer.allow(bounds)
    answers = [answered(search, first)]
    if redesigns:
        longest_min = None
        if goal.extra_min is not None:
            start = trips.measure(evaluator, search.explorer.lines_of(search.explorer.start.state))
            longest_min = trips.longest_min(np.maximum(start.extra_min, goal.extra_min))
        redesign = Redesign(search, goal.against, _stage(task, NARROWER_SHARE, 0.8), longest_min)
        last = _stage(task, 0.8, 1.0)
        if drawn := redesign.search_on(redesign.design_for(bounds, (0.0, 1.0)), last):
            answers.append(answered(drawn, last))
    answer = min(answers, key=_rank)
    if any(in_reach):
        return answer
    return replace(answer, remedy=what_reaches(evaluator, bounds, task) or "Allow more time.")


def _rank(answer: GoalAnswer) -> tuple[float, ...]:
    score = answer.plan.result.score
    if answer.saves_enough and score:
        return 0, answer.plan.riders_over_limit, score.travel_time_min
    return 1, -answer.plan.saving_share


def _stage(task: Task, first: float, last: float) -> Task:
    """Between two shares of the time limit and of the progress bar. It reports no plans."""

    def report(progress: Progress) -> None:
        task.on_progress(Progress(first + (last - first) * progress.share_done, progress.text))

    return replace(task.part(last), on_progress=report)


def _serving(line: Line, stops: Collection[str]) -> Line:
    skips = tuple(at for at in line.skips if line.path[at] not in stops)
    is_local = line.service == "limited" and not skips
    return replace(line, skips=skips, service="local" if is_local else line.service)


def _without_limit(search: CitySearch, bounds: Bounds, task: Task, share: float) -> ScoredPlan:
    # With a limit on trips this plan is only a yardstick, and not worth refining.
    effort = 0.5 if share == 1 else 0.05
    limit_s = task.time_limit_s and task.elapsed_s + share * task.deadline().left_s()
    search.task = search.descent.task = replace(task, time_limit_s=limit_s)
    search.allow_skipping(False)
    search.solve(bounds, (0.0, 0.2 * share), effort=effort / 5)
    search.allow_skipping(skips_stops(task))
    return search.solve(bounds, (0.2 * share, share), effort=effort)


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
    for route_ideas, choice in zip(ideas, free.state, strict=True):
        route_ideas += [choice] if choice.skipped else []

    lines = [line for options in all_route_options for line in options.offer(options.today).lines]
    today = evaluator.evaluate(lines, explorer.pricer.drafts.probes)
    readings = read(today, {options.route.id: options for options in all_route_options})
    prices = TradeOff(explorer.change_price_min, STOP_PRICE_FACTOR * per_kwh)
    is_large, skip_stops = explorer.size > LARGE_SIZE, search.descent.skip_stops
    return Measurer(
        evaluator, all_route_options, trips, readings, prices, ideas, is_large, skip_stops
    )


def _least_stretch(
    limited: TripLimitSearch, failed_min: float, best: Reached, steps: int
) -> Reached:
    """Bisect the limit, in whole minutes, between one that failed and a plan that saves enough."""
    for step in range(steps):
        extra_min = best.measured.extra_min
        worst_min = float(extra_min[extra_min < STRANDED_MIN].max(initial=0))
        limit_min = round(math.sqrt(max(failed_min, 1.0) * worst_min))
        if limited.task.deadline().is_over() or not failed_min < limit_min < worst_min - NOISE_MIN:
            break
        span = (0.7 + 0.3 * step / steps, 0.7 + 0.3 * (step + 1) / steps)
        text = f"Trying a limit of {limit_min} min"
        found = limited.within(limit_min, 1, _reporter(limited.task, *span, text))
        if limited.bounds.admit(found.measured.score):
            best = found
        else:
            failed_min = limit_min
    return best


def _reporter(task: Task, first: float, last: float, text: str) -> Callable[[float], None]:
    return lambda share: task.on_progress(Progress(first + share * (last - first), text))

"""The city model as the registry lists it."""

import math
from dataclasses import replace

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Result, Score
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import check_limits
from lineplan.models.city.confirming import confirmed_answer
from lineplan.models.city.explorer import Explorer, ScoredPlan
from lineplan.models.city.redesign.front import NARROWER_SHARE, Redesign
from lineplan.models.city.search import LOWEST_SHARE, CitySearch, skips_stops, traced, what_reaches
from lineplan.models.city.verdicts import express_verdicts
from lineplan.models.city.year_front import stepwise_plans
from lineplan.optimize.model import Model, Task
from lineplan.optimize.pareto import best_within

# A solve's time limit gives this share to the front that it starts from.
FRONT_SHARE = 0.7
SETTINGS = (
    *("wait_share", "wait_weight", "walk_weight", "headways_min", "max_frequency", "capacity"),
    *("walk_speed_kph", "walk_detour", "transfer_walk_m", "direct_walk_m"),
    *("allow_express", "allow_limited_stop", "express_routes", "protected_stops"),
    *("max_headway_min", "max_extra_walk_m", "max_load_share", "peak_load_factor"),
    *("operating_limits", "scope", "max_cut_share", "max_changed_routes", "allow_extra_cost"),
    *("turning_stops", "change_price_min", "front_plans", "effort", "load_tolerance"),
)
FIGURE_WORDS = {
    "energy_kwh": "The lowest energy found is {:.1f} kWh an hour.",
    "cost": "The lowest cost found is {:.1f} an hour.",
    "vehicles": "The smallest fleet found is {:.0f} vehicles.",
}


def prepare(problem: Problem) -> Problem:
    """Says which lines the city model has no use for."""
    network, settings = problem.network, problem.settings
    check_limits(settings.operating_limits, network, pooled=False)
    idle = [route.name for route in network.routes if route.frequency == 0]
    if idle and network.runs_today:
        text = (
            f"The city model changes only lines that run today, so it leaves out {listing(idle)}."
        )
        problem = problem.noted(Note("left out", text))
    return problem


def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
    """It starts from the front, so that it finds all that `front` does."""
    _require_service(problem)
    against: Against = "cost" if list(bounds.limits)[:1] == ["cost"] else "energy"
    redesign = None
    if task.has_front:
        search = CitySearch(CityEvaluator(problem), task)
    else:
        search, redesign = _traced(problem, against, task.part(FRONT_SHARE), FRONT_SHARE)
    message = ""
    if not bounds.limits:
        bounds = Bounds(energy_kwh=search.explorer.today.energy_kwh)
        message = "No bound was given, so today's energy was used."
    search.explorer.allow(bounds)
    redesigns = problem.settings.scope == "redesign"
    share = 1.0 if not redesigns else 0.3 if task.has_front else 0.8
    search.task = search.descent.task = task.part(share)
    search.allow_skipping(False)
    search.solve(bounds, (FRONT_SHARE, 0.8), effort=0.1)
    search.allow_skipping(skips_stops(task))
    found = [search.explorer.result(search.solve(bounds, (0.8, 0.9 if redesigns else 1), 0.3))]
    seen: list[ScoredPlan | Score] = [*search.best]
    if redesigns:
        redesign = redesign or Redesign(search, against, task)
        redesign.task = task
        if drawn := redesign.search_on(redesign.design_for(bounds, (0.9, 0.95)), task):
            found.append(drawn.explorer.result(drawn.solve(bounds, (0.95, 1.0), effort=0.3)))
            seen += drawn.best
        found += map(redesign.result, redesign.scores)
        seen += redesign.scores
    if (result := best_within(found, bounds)) is None:
        result, message = Result("no_plan"), _why_no_plan(bounds, seen, search.explorer, task)
    return replace(result, seconds=task.elapsed_s, message=message)


def front(problem: Problem, against: Against, task: Task) -> Front:
    _require_service(problem)
    search, redesign = _traced(problem, against, task, 1.0)
    today, explorer = search.explorer.evaluator.today, search.explorer
    shown = redesign.front() if redesign else map(explorer.result, explorer.shown)
    plans = tuple(replace(result, seconds=task.elapsed_s) for result in shown)
    is_cut_short = task.deadline().is_over() or (redesign or search).was_cut_short
    message = "The time limit cut the search short." if is_cut_short else ""
    lowest = plans[0].score
    if lowest and lowest.spent(against) <= (LOWEST_SHARE + 0.005) * today.spent(against):
        message += (
            f" The front is traced down to {LOWEST_SHARE:.0%} of today's {against}; "
            "a solve with a lower bound may save more."
        )
    return Front(against, today, plans, task.elapsed_s, message.strip())


def explore(problem: Problem, task: Task) -> None:
    """The front against energy, and then with less work the one against cost."""
    _require_service(problem)
    search, _ = _traced(problem, "energy", task, 0.7)
    search.task = search.descent.task = task
    search.trace("cost", False, (0.7, 0.8), effort=0.2)
    if skips_stops(task):
        search.trace("cost", True, (0.8, 1.0), effort=0.4)


def _traced(
    problem: Problem, against: Against, task: Task, end: float
) -> tuple[CitySearch, Redesign | None]:
    """The search of today's routes, and that of others if the scope allows them."""
    if problem.settings.scope != "redesign":
        return traced(problem, against, task, (0.0, end)), None
    narrower = task.part(NARROWER_SHARE)
    search = traced(problem, against, narrower, (0.0, NARROWER_SHARE * end))
    redesign = Redesign(search, against, task)
    redesign.was_cut_short = search.was_cut_short or narrower.deadline().is_over()
    redesign.trace((NARROWER_SHARE * end, end))
    return search, redesign


def _require_service(problem: Problem) -> None:
    if not problem.network.runs_today:
        raise InputError(
            f"{problem.network.name}: the city model starts from today's service, and no line has "
            "a frequency. Add a frequency column to lines.csv, or choose another model."
        )


def _why_no_plan(
    bounds: Bounds, found: list[ScoredPlan | Score], explorer: Explorer, task: Task
) -> str:
    least = {figure: min(getattr(c, figure) for c in found) for figure in bounds.limits}
    missed = [figure for figure, limit in bounds.limits.items() if least[figure] > limit]
    facts = " ".join(
        # Rounded up, so that the figure works as a bound.
        FIGURE_WORDS[figure].format(math.ceil(10 * least[figure]) / 10)
        for figure in missed or least
    )
    opening = "No plan was found within " + ("the bound." if missed else "all bounds together.")
    remedy = what_reaches(explorer.evaluator, bounds, task)
    return f"{opening} {facts} {remedy or 'Raise the bound, or allow more time.'}"


CITY = Model(
    name="city",
    title="City",
    when_to_use="For a real network of any size: riders wait, walk and choose their own way.",
    methods={
        "search": "Changes headways, adds expresses and skips stops.",
        "headways": "Changes headways only: the front without expresses.",
    },
    evaluator=CityEvaluator,
    solve=solve,
    front=front,
    prepare=prepare,
    explore=explore,
    riders_wait=True,
    settings=frozenset(SETTINGS),
    reach_goal=confirmed_answer,
    stepwise_plans=stepwise_plans,
    express_verdicts=lambda problem, *asked: express_verdicts(CityEvaluator(problem), *asked),
)

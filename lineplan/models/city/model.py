"""The city model as the registry lists it."""

import math
from dataclasses import replace
from itertools import product
from typing import get_args

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.operating_limits import check_limits
from lineplan.models.city.explorer import ScoredPlan
from lineplan.models.city.goal import reach_goal
from lineplan.models.city.search import CitySearch
from lineplan.models.city.verdicts import express_verdicts
from lineplan.optimize.model import Model, Task

PUBLISHED_ONLY = ("routes", "pool", "pool_terminals")
FIGURE_WORDS = {
    "energy_kwh": "The lowest energy found is {:.1f} kWh an hour.",
    "cost": "The lowest cost found is {:.1f} an hour.",
    "vehicles": "The smallest fleet found is {:.0f} vehicles.",
}


def prepare(problem: Problem) -> Problem:
    """Says which inputs the city model has no use for."""
    network, settings = problem.network, problem.settings
    check_limits(settings.operating_limits, network, pooled=False)
    idle = [route.name for route in network.routes if route.frequency == 0]
    if idle and network.runs_today:
        text = (
            f"The city model changes only lines that run today, so it leaves out {listing(idle)}."
        )
        problem = problem.noted(Note("left out", text))
    if unused := [name for name in PUBLISHED_ONLY if getattr(settings, name)]:
        text = f"Only the published models use {listing(unused)}; the city model does not."
        problem = problem.noted(Note("left out", text))
    return problem


def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
    search, message = _start(problem, task), ""
    if not bounds.limits:
        bounds = Bounds(energy_kwh=search.explorer.today.energy_kwh)
        message = "No bound was given, so today's energy was used."
    search.solve(bounds, (0.0, 0.2), effort=0.1)
    search.allow_skipping(_skips_stops(task))
    result = search.explorer.result(search.solve(bounds, (0.2, 1.0), effort=0.5))
    if result.score is None or not bounds.admit(result.score):
        result, message = Result("no_plan"), _why_no_plan(bounds, search.best, task)
    return replace(result, seconds=task.elapsed_s, message=message)


def front(problem: Problem, against: Against, task: Task) -> Front:
    search = _start(problem, task)
    search.allow_skipping(_skips_stops(task))
    search.sweep(against, (0.0, 0.2))
    search.refine_front(against, (0.2, 1.0))
    plans = tuple(replace(plan, seconds=task.elapsed_s) for plan in search.results(against))
    message = "The time limit cut the search short." if task.deadline().is_over() else ""
    return Front(against, search.explorer.evaluator.today, plans, task.elapsed_s, message)


def explore(problem: Problem, task: Task) -> None:
    """Both fronts, with and without expresses, the one against energy first."""
    search = _start(problem, task)
    rounds = list(product(get_args(Against), (True, False) if _skips_stops(task) else (False,)))
    for number, (against, skip_stops) in enumerate(rounds):
        start, share = number / len(rounds), 1 / len(rounds)
        search.allow_skipping(skip_stops)
        search.sweep(against, (start, start + share / 4))
        search.refine_front(against, (start + share / 4, start + share), 0.5 if number else 1.0)


def _skips_stops(task: Task) -> bool:
    return task.method != "headways"


def _start(problem: Problem, task: Task) -> CitySearch:
    if not problem.network.runs_today:
        raise InputError(
            f"{problem.network.name}: the city model starts from today's service, and no line has "
            "a frequency. Add a frequency column to lines.csv, or choose another model."
        )
    return CitySearch(CityEvaluator(problem), task)


def _why_no_plan(bounds: Bounds, found: list[ScoredPlan], task: Task) -> str:
    least = {figure: min(getattr(c, figure) for c in found) for figure in bounds.limits}
    missed = [figure for figure, limit in bounds.limits.items() if least[figure] > limit]
    facts = " ".join(
        # Rounded up, so that the figure works as a bound.
        FIGURE_WORDS[figure].format(math.ceil(10 * least[figure]) / 10)
        for figure in missed or least
    )
    opening = "No plan was found within " + ("the bound." if missed else "all bounds together.")
    remedy = (
        "allow more time"
        if task.deadline().is_over()
        else "loosen a constraint such as the longest headway"
    )
    return f"{opening} {facts} Raise the bound, or {remedy}."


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
    reach_goal=lambda problem, *asked: reach_goal(CityEvaluator(problem), *asked),
    express_verdicts=lambda problem, *asked: express_verdicts(CityEvaluator(problem), *asked),
)

"""The published models, as the registry lists them."""

from collections.abc import Callable, Mapping

from lineplan.core.errors import InputError
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Result
from lineplan.evaluation.published.inputs import require_links
from lineplan.evaluation.published.score import evaluate
from lineplan.models.express_edge import build_edge_based
from lineplan.models.express_stop import build_stop_based
from lineplan.models.pool import Pool, read_pool, without_spare_frequencies
from lineplan.models.travel_time import build_travel_time
from lineplan.search.model import Model, Task
from lineplan.search.preparation import prepare
from lineplan.search.published.exact import Formulation
from lineplan.search.published.front import trace_front
from lineplan.search.published.methods import ExactSearch, FastSearch
from lineplan.search.published.running import Search
from lineplan.search.published.size import check_flows, check_stops
from lineplan.search.published.solving import solve_within

LPMTF = Formulation(build_travel_time)
EXPRESS_FORMULATIONS = {
    "edge": Formulation(build_edge_based, skipping=True),
    "stop": Formulation(build_stop_based),
}


def published_model(
    name: str,
    title: str,
    when_to_use: str,
    methods: Mapping[str, str],
    new_search: Callable[[Problem, str], Search],
) -> Model:
    """A model with solves and fronts, from a function that starts a method's search."""

    def search_for(problem: Problem, task: Task) -> Search:
        if task.method not in methods:
            known = ", ".join(methods)
            raise InputError(
                f'The {name} model has no method "{task.method}". Choose from {known}.'
            )
        return new_search(problem, task.method)

    def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
        return solve_within(search_for(problem, task), bounds, task)

    def front(problem: Problem, against: Against, task: Task) -> Front:
        search, network, today = search_for(problem, task), problem.network, None
        if network.runs_today:
            today = evaluate(problem, todays_plan(network, problem.settings, name))
        return trace_front(search, against, task, problem.settings.front_plans, today)

    return Model(name, title, when_to_use, methods, evaluate, solve, front, prepare)


def _pool(problem: Problem, model: str, expresses: bool) -> Pool:
    require_links(problem.network)
    check_stops(len(problem.network.stops), model)
    return without_spare_frequencies(read_pool(problem, expresses))


def _travel_time_search(problem: Problem, method: str) -> Search:
    return FastSearch(_pool(problem, "travel-time", expresses=False), LPMTF, "travel-time")


def _express_search(problem: Problem, method: str) -> Search:
    pool = _pool(problem, "express", expresses=True)
    if method == "fast":
        return FastSearch(pool, EXPRESS_FORMULATIONS["edge"], "express")
    check_flows(pool, EXPRESS_FORMULATIONS[method], method)
    return ExactSearch(pool, EXPRESS_FORMULATIONS[method], "express")


TRAVEL_TIME = published_model(
    "travel-time",
    "Least travel time",
    "Chooses lines and frequencies from a pool, every line halting at every stop. For a corridor "
    "or a metro where vehicles are full and waits are short.",
    {"mip": "Finds a good plan early, and proves it optimal if time allows."},
    _travel_time_search,
)

EXPRESS = published_model(
    "express",
    "Express lines (Roth and Schöbel)",
    "Also gives each line an express, and chooses the stops it skips to save time and energy. "
    "For a corridor or a metro where vehicles are full and waits are short.",
    {
        "fast": "Finds a good plan early and improves it, with a bound on how far off it can be.",
        "edge": "The paper's edge-based model, for proofs on networks of up to about ten stops.",
        "stop": "The paper's stop-based model: smaller but slower to prove. For comparison.",
    },
    _express_search,
)

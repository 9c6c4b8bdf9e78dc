"""The published models, as the registry lists them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from lineplan.core.plan import Plan, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Result, Score
from lineplan.evaluation.published.inputs import require_links
from lineplan.evaluation.published.score import Evaluator
from lineplan.models.express_edge import build_edge_based
from lineplan.models.express_stop import build_stop_based
from lineplan.models.pool import Pool, read_pool, without_spare_frequencies
from lineplan.models.travel_time import build_travel_time
from lineplan.search.model import Model, Task, any_size
from lineplan.search.preparation import prepare
from lineplan.search.published.clashes import contradiction, limits_to_blame
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import Formulation
from lineplan.search.published.front import trace_front
from lineplan.search.published.methods import ExactSearch, FastSearch
from lineplan.search.published.running import Search
from lineplan.search.published.size import check_flows, check_stops
from lineplan.search.published.solving import DEFAULT_LIMIT_S, TOO_FEW_PLACES, solve_within

NO_WAITING = (
    "This model counts no waiting, so running less often costs riders nothing in it. "
    "Check the headways under Lines."
)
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
    evaluator: type[Evaluator] = Evaluator,
    prepare: Callable[[Problem], Problem] = prepare,
    without_expresses: str | None = None,
    limits_stops: bool = True,
    caveat: str = "",
) -> Model:
    """A model with solves and fronts, from a function that starts a method's search."""

    def evaluate(problem: Problem, plan: Plan) -> Score:
        return evaluator(problem).score(plan)

    def with_blame(message: str, problem: Problem, bounds: Bounds, task: Task) -> str:
        """The message of a search that has proven that there is no plan."""
        bounded = {} if message == TOO_FEW_PLACES else bounds.limits
        blame = limits_to_blame(
            problem, lambda own: new_search(own, task.method), bounded, _clock(task)
        )
        return f"{blame} {message}".strip() if bounded else blame or message

    def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
        search = new_search(problem, task.method)
        if clash := contradiction(search.pool, _clock(task)):
            return Result("infeasible", seconds=task.elapsed_s, message=clash)
        result = solve_within(search, bounds, task)
        if result.status != "infeasible":
            return result
        message = with_blame(result.message, problem, bounds, task)
        return replace(result, message=message, seconds=task.elapsed_s)

    def front(problem: Problem, against: Against, task: Task) -> Front:
        search, network, today = new_search(problem, task.method), problem.network, None
        if network.runs_today:
            today = evaluate(problem, todays_plan(network, problem.settings, name))
        if clash := contradiction(search.pool, _clock(task)):
            return Front(against, today, (), task.elapsed_s, clash)
        found = trace_front(search, against, task, problem.settings.front_plans, today)
        if found.message != TOO_FEW_PLACES:
            return found
        return replace(found, message=with_blame(found.message, problem, Bounds(), task))

    check_size = partial(check_stops, model=name) if limits_stops else any_size
    model = Model(name, title, when_to_use, methods, evaluate, solve, front, prepare)
    return replace(model, without_expresses=without_expresses, check_size=check_size, caveat=caveat)


def _clock(task: Task) -> Clock:
    return Clock.lasting(min(task.left_s, DEFAULT_LIMIT_S))


def pool_for(problem: Problem, model: str, expresses: bool) -> Pool:
    require_links(problem.network)
    check_stops(problem, model)
    return without_spare_frequencies(read_pool(problem, expresses))


def _travel_time_search(problem: Problem, method: str) -> Search:
    return FastSearch(pool_for(problem, "travel-time", expresses=False), LPMTF, "travel-time")


def express_search(problem: Problem, method: str) -> Search:
    pool = pool_for(problem, "express", expresses=True)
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
    caveat=NO_WAITING,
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
    express_search,
    without_expresses=TRAVEL_TIME.name,
    caveat=NO_WAITING,
)

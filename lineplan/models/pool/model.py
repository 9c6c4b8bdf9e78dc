"""A registry entry for a model that chooses lines from a pool."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Protocol

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Result
from lineplan.evaluation.pool import PoolEvaluator, require_links
from lineplan.models.linking import check_stops
from lineplan.models.pool.candidates import Pool, read_pool, without_spare_frequencies
from lineplan.models.pool.conflicts import contradiction, limits_to_blame
from lineplan.models.pool.preparation import prepare
from lineplan.optimize.front import trace_front
from lineplan.optimize.model import Model, Task, any_size
from lineplan.optimize.solving import DEFAULT_LIMIT_S, TOO_LITTLE_CAPACITY, Search, solve_within
from lineplan.optimize.time_limit import on_time

POOL_SETTINGS = (
    *("routes", "pool", "pool_size", "pool_terminals", "pool_paths"),
    *("energy_riders", "operating_limits", "front_plans"),
)
CAPACITY_SETTINGS = ("capacity", "max_frequency", "max_headway_min")
NO_WAITING = (
    "This model counts no waiting, so running less often costs riders nothing in it. "
    "Check the headways."
)


class PoolSearch(Search, Protocol):
    pool: Pool


def published_model(
    name: str,
    title: str,
    when_to_use: str,
    methods: Mapping[str, str],
    new_search: Callable[[Problem, str], PoolSearch],
    evaluator: type[PoolEvaluator] = PoolEvaluator,
    prepare: Callable[[Problem], Problem] = prepare,
    without_expresses: str | None = None,
    limits_stops: bool = True,
    caveat: str = "",
    settings: Iterable[str] = CAPACITY_SETTINGS,
    ignores_frequencies: bool = False,
) -> Model:
    """A model with solves and fronts, from a function that starts a method's search."""

    def with_blame(message: str, problem: Problem, bounds: Bounds, task: Task) -> str:
        """The message of a search that has proven that there is no plan."""
        bounded = {} if message == TOO_LITTLE_CAPACITY else bounds.limits
        blame = limits_to_blame(
            problem,
            lambda limited: new_search(limited, task.method),
            bounded,
            task.deadline().at_most(DEFAULT_LIMIT_S),
        )
        return f"{blame} {message}".strip() if bounded else blame or message

    def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
        search = new_search(problem, task.method)
        if clash := contradiction(search.pool, task.deadline().at_most(DEFAULT_LIMIT_S)):
            return Result("infeasible", seconds=task.elapsed_s, message=clash)
        result = solve_within(search, bounds, task)
        if result.status != "infeasible":
            return result
        message = with_blame(result.message, problem, bounds, task)
        return replace(result, message=message, seconds=task.elapsed_s)

    def front(problem: Problem, against: Against, task: Task) -> Front:
        search, today = new_search(problem, task.method), model.today(problem)
        if clash := contradiction(search.pool, task.deadline().at_most(DEFAULT_LIMIT_S)):
            return Front(against, today, (), task.elapsed_s, clash)
        found = trace_front(search, against, task, problem.settings.front_plans, today)
        if found.message != TOO_LITTLE_CAPACITY:
            return found
        return replace(found, message=with_blame(found.message, problem, Bounds(), task))

    model = Model(
        *(name, title, when_to_use, methods, evaluator, solve, front, prepare),
        without_expresses=without_expresses,
        caveat=caveat,
        check_size=partial(check_stops, model=name) if limits_stops else any_size,
        ignores_frequencies=ignores_frequencies,
        never_skips=without_expresses is None,
        settings=frozenset((*POOL_SETTINGS, *settings)),
    )
    # Reading a large pool and scoring today come before the search, and cannot be interrupted.
    return on_time(model)


def pool_for(problem: Problem, model: str, expresses: bool) -> Pool:
    require_links(problem.network)
    check_stops(problem, model)
    return without_spare_frequencies(read_pool(problem, expresses))

"""`frequency`, as the registry lists it."""

from dataclasses import replace

from lineplan.core.problem import Problem
from lineplan.models.frequency.evaluator import FrequencyEvaluator
from lineplan.models.frequency.search import (
    MODEL,
    LpHeuristic,
    Neighbourhood,
    PartSearch,
    WholeSearch,
)
from lineplan.models.linking import check_stops
from lineplan.models.pool.candidates import Pool, read_pool
from lineplan.models.pool.model import CAPACITY_SETTINGS, PoolSearch, published_model


def waiting_pool(problem: Problem) -> Pool:
    check_stops(problem, MODEL)
    pool = read_pool(problem, expresses=False)
    return replace(pool, hourly_wait_min=60 * problem.settings.wait_share)


def new_search(problem: Problem, method: str) -> PoolSearch:
    pool = waiting_pool(problem)
    if method == "mip":
        return PartSearch(pool) if problem.settings.group_riders_below else WholeSearch(pool)
    return LpHeuristic(pool) if method == "lp-heuristic" else Neighbourhood(pool)


FREQUENCY = published_model(
    MODEL,
    "Transfers by frequency (Bull, Lusby and Larsen)",
    "Chooses lines and frequencies when changing to a rare line costs more than changing to a "
    "frequent one. For a railway or metro with a menu of frequencies and operating limits.",
    {
        "mip": "Searches all lines, with a bound, and proves its plan optimal if time allows.",
        "lp-heuristic": "Searches only the lines that the relaxation uses. For a large pool.",
        "neighbourhood": "Improves today's plan with similar lines and other frequencies.",
    },
    new_search,
    FrequencyEvaluator,
    settings=(
        *CAPACITY_SETTINGS,
        *("wait_share", "linking", "group_riders_below", "widen", "neighbour_share"),
    ),
)

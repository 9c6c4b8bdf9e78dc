"""`uncapacitated`, as the registry lists it."""

from lineplan.core.messages import Note
from lineplan.core.problem import Problem
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.exact import Formulation
from lineplan.models.pool.model import PoolSearch, pool_for, published_model
from lineplan.models.pool.preparation import prepare
from lineplan.models.pool.search import FastSearch
from lineplan.models.uncapacitated.evaluator import UncapacitatedEvaluator, without_frequencies
from lineplan.models.uncapacitated.formulation import build_uncapacitated, uncapacitated

ONCE_AN_HOUR = (
    "This model has no frequencies: its figures are for one trip an hour on each line, and cannot "
    "be compared with today's."
)
ONLY_WHETHER_SERVED = Note(
    "left out",
    "This model has no frequencies. Of the operating limits it keeps incompatible lines, a least "
    "as one line or more, and a most of 0.",
)


def prepare_uncapacitated(problem: Problem) -> Problem:
    problem = prepare(problem)
    limits = problem.settings.operating_limits
    if without_frequencies(problem).settings.operating_limits == limits:
        return problem
    return problem.noted(ONLY_WHETHER_SERVED)


def uncapacitated_pool(problem: Problem, model: str) -> Pool:
    """Menus of frequencies do not apply, so none may keep a line out of the pool."""
    most = max([1, *(f for route in problem.network.routes for f in route.frequencies)])
    problem = problem.with_settings(max_frequency=most)
    return uncapacitated(pool_for(without_frequencies(problem), model, expresses=False))


def uncapacitated_search(problem: Problem, method: str, model: str = "uncapacitated") -> PoolSearch:
    lpmt1 = Formulation(build_uncapacitated)
    return FastSearch(uncapacitated_pool(problem, model), lpmt1, model, UncapacitatedEvaluator)


UNCAPACITATED = published_model(
    "uncapacitated",
    "Lines without capacity (LPMT1)",
    "Chooses which lines run, with no frequencies and no limit on capacity. For sketching the "
    "shape of a network.",
    {"mip": "Finds a good plan early, and proves it optimal if time allows."},
    uncapacitated_search,
    UncapacitatedEvaluator,
    prepare_uncapacitated,
    caveat=ONCE_AN_HOUR,
    settings=(),
    ignores_frequencies=True,
)

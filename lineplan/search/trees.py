"""`uncapacitated` and `star`, as the registry lists them."""

from dataclasses import replace

import numpy as np

from lineplan.core.errors import InputError, listing
from lineplan.core.problem import Problem
from lineplan.core.report import Note
from lineplan.evaluation.published.uncapacitated import UncapacitatedEvaluator, without_frequencies
from lineplan.models.pool import Pool
from lineplan.models.tree import build_tree
from lineplan.models.tree_shape import cycle_in, irregular_lines, shape_of
from lineplan.models.uncapacitated import build_uncapacitated, uncapacitated
from lineplan.search.preparation import noted, prepare
from lineplan.search.published.catalogue import pool_for, published_model
from lineplan.search.published.exact import Formulation
from lineplan.search.published.methods import ExactSearch, FastSearch
from lineplan.search.published.running import Search

ONLY_WHETHER_SERVED = Note(
    "left out",
    "This model has no frequencies. Of the operating limits it keeps incompatible lines, a least "
    "as one line or more, and a most of 0.",
)


class Compact(Formulation):
    def flows(self, pool: Pool) -> int:
        """It has no flows, and about one variable per trip."""
        return int(np.count_nonzero(pool.riders))


def _prepare(problem: Problem) -> Problem:
    problem = prepare(problem)
    limits = problem.settings.operating_limits
    if without_frequencies(problem).settings.operating_limits == limits:
        return problem
    return noted(problem, ONLY_WHETHER_SERVED)


def _prepare_tree(problem: Problem) -> Problem:
    problem = _prepare(problem)
    network = problem.network
    if cycle := cycle_in(network):
        stops = " - ".join(network.stops[stop].id for stop in cycle)
        raise InputError(
            f"The star model needs a star or another tree, and {network.name} has the cycle "
            f"{stops}. Use the uncapacitated model, which takes any network."
        )
    problem = noted(problem, Note("read", f"The network is {shape_of(network)}."))
    if irregular := irregular_lines(network):
        text = (
            "Some lines skip stops, visit one twice or differ from others in speed: "
            f"{listing(irregular)}. The compact model cannot hold that, so the slower "
            "uncapacitated model is solved in its place."
        )
        return noted(problem, Note("assumed", text))
    return problem


def _pool(problem: Problem, model: str) -> Pool:
    """Menus of frequencies do not apply, so none may keep a line out of the pool."""
    once = {"max_frequency": max([1, *(f for r in problem.network.routes for f in r.frequencies)])}
    problem = replace(problem, settings=problem.settings.model_copy(update=once))
    return uncapacitated(pool_for(without_frequencies(problem), model, expresses=False))


def _search(problem: Problem, method: str, model: str = "uncapacitated") -> Search:
    lpmt1 = Formulation(build_uncapacitated)
    return FastSearch(_pool(problem, model), lpmt1, model, UncapacitatedEvaluator)


def _tree_search(problem: Problem, method: str) -> Search:
    if irregular_lines(problem.network):
        return _search(problem, method, "star")
    return ExactSearch(_pool(problem, "star"), Compact(build_tree), "star", UncapacitatedEvaluator)


UNCAPACITATED = published_model(
    "uncapacitated",
    "Lines without capacity (LPMT1)",
    "Chooses which lines run, with no frequencies and no limit on places. For sketching the shape "
    "of a network.",
    {"mip": "Finds a good plan early, and proves it optimal if time allows."},
    _search,
    UncapacitatedEvaluator,
    _prepare,
)

STAR = published_model(
    "star",
    "Stars and trees (Kangaslahti)",
    "Gives the same plans as lines without capacity, far sooner, on a network that has no cycle.",
    {"mip": "Counts transfers only, because every rider's path is fixed."},
    _tree_search,
    UncapacitatedEvaluator,
    _prepare_tree,
)

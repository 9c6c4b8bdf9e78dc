"""`star`, as the registry lists it."""

import numpy as np

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.problem import Problem
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.exact import Formulation
from lineplan.models.pool.model import PoolSearch, published_model
from lineplan.models.pool.search import ExactSearch
from lineplan.models.star.formulation import build_tree, cycle_in, irregular_lines, shape_of
from lineplan.models.uncapacitated.evaluator import UncapacitatedEvaluator
from lineplan.models.uncapacitated.model import (
    ONCE_AN_HOUR,
    prepare_uncapacitated,
    uncapacitated_pool,
    uncapacitated_search,
)


class Compact(Formulation):
    def flows(self, pool: Pool) -> int:
        """It has no flows, and about one variable per trip."""
        return int(np.count_nonzero(pool.riders))


def _prepare_tree(problem: Problem) -> Problem:
    problem = prepare_uncapacitated(problem)
    network = problem.network
    if cycle := cycle_in(network):
        stops = " - ".join(network.stops[stop].id for stop in cycle)
        raise InputError(
            f"The star model needs a star or another tree, and {network.name} has the cycle "
            f"{stops}. Use the uncapacitated model, which takes any network."
        )
    problem = problem.noted(Note("read", f"The network is {shape_of(network)}."))
    if irregular := irregular_lines(network):
        text = (
            "Some lines skip stops, visit one twice or differ from others in speed: "
            f"{listing(irregular)}. The compact model cannot hold that, so the slower "
            "uncapacitated model is solved in its place."
        )
        return problem.noted(Note("assumed", text))
    return problem


def _tree_search(problem: Problem, method: str) -> PoolSearch:
    if irregular_lines(problem.network):
        return uncapacitated_search(problem, method, "star")
    return ExactSearch(
        uncapacitated_pool(problem, "star"), Compact(build_tree), "star", UncapacitatedEvaluator
    )


STAR = published_model(
    "star",
    "Stars and trees (Kangaslahti)",
    "Gives the same plans as lines without capacity, far sooner, on a network that has no cycle.",
    {"mip": "Counts transfers only, because every rider's path is fixed."},
    _tree_search,
    UncapacitatedEvaluator,
    _prepare_tree,
    caveat=ONCE_AN_HOUR,
    settings=(),
    ignores_frequencies=True,
)

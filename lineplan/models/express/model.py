"""`express`, as the registry lists it."""

from lineplan.core.problem import Problem
from lineplan.models.express.formulation import build_edge_based, build_stop_based
from lineplan.models.pool.exact import Formulation, check_flows
from lineplan.models.pool.model import (
    CAPACITY_SETTINGS,
    NO_WAITING,
    PoolSearch,
    pool_for,
    published_model,
)
from lineplan.models.pool.search import ExactSearch, FastSearch

EXPRESS_FORMULATIONS = {
    "edge": Formulation(build_edge_based, skipping=True),
    "stop": Formulation(build_stop_based),
}


def express_search(problem: Problem, method: str) -> PoolSearch:
    pool = pool_for(problem, "express", expresses=True)
    if method == "fast":
        return FastSearch(pool, EXPRESS_FORMULATIONS["edge"], "express")
    check_flows(pool, EXPRESS_FORMULATIONS[method], method)
    return ExactSearch(pool, EXPRESS_FORMULATIONS[method], "express")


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
    without_expresses="travel-time",
    caveat=NO_WAITING,
    settings=(*CAPACITY_SETTINGS, "allow_express", "express_routes", "protected_stops"),
)

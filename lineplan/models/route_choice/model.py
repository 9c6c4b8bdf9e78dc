"""`route-choice`, as the registry lists it."""

from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.evaluation.pool import require_links
from lineplan.evaluation.selfish import SelfishEvaluator
from lineplan.models.pool.candidates import read_pool, without_spare_frequencies
from lineplan.models.pool.exact import Formulation
from lineplan.models.pool.model import CAPACITY_SETTINGS, NO_WAITING, PoolSearch, published_model
from lineplan.models.route_choice.formulation import build_dual, build_potential
from lineplan.models.route_choice.line_sets import MODEL
from lineplan.models.route_choice.search import (
    BranchingSearch,
    GeneticSearch,
    IterativeSearch,
    SingleLevelSearch,
)

FORMULATIONS = {"dual": Formulation(build_dual), "potential": Formulation(build_potential)}
# Beyond this many flow variables the root relaxation alone takes minutes, and gigabytes.
MOST_FLOWS = 200_000
MOST_LINES = 100


def new_search(problem: Problem, method: str) -> PoolSearch:
    require_links(problem.network)
    pool = without_spare_frequencies(read_pool(problem, expresses=False))
    if method == "genetic":
        return GeneticSearch(pool)
    if method == "branching":
        if (lines := len(pool.candidates)) > MOST_LINES:
            raise InputError(
                f"The branching method copes with {MOST_LINES} lines, and this pool has {lines:,}. "
                "Use the genetic method, or a smaller pool."
            )
        return BranchingSearch(pool)
    if (flows := FORMULATIONS["dual"].flows(pool)) > MOST_FLOWS:
        raise InputError(
            f"The {method} method would need about {flows:,} flow variables here, and copes with "
            f"{MOST_FLOWS:,}. Use the genetic method, or a smaller pool."
        )
    if method == "iterative":
        return IterativeSearch(pool)
    return SingleLevelSearch(pool, FORMULATIONS[method])


ROUTE_CHOICE = published_model(
    MODEL,
    "Riders' own routes (Goerigk and Schmidt)",
    "Chooses lines and frequencies that hold all riders when each takes a quickest route, and "
    "nobody makes a detour to leave room for others.",
    {
        "dual": "The paper's LPRC-1, started from genetic plans. Proves about seven stations.",
        "potential": "The paper's LPRC-2: a binary per origin and arc, and slower. For comparison.",
        "iterative": "LPRC-1 with quickest routes enforced only for the origins that need it.",
        "branching": "Tries sets of lines. The quickest proofs, if lines differ in speed.",
        "genetic": "NSGA-II: a whole front at once on hundreds of stations, with no proof.",
    },
    new_search,
    SelfishEvaluator,
    limits_stops=False,
    caveat=NO_WAITING,
    settings=(*CAPACITY_SETTINGS, "population", "generations", "local_search_share"),
)

"""What each method can cope with, judged before anything is built."""

from lineplan.core.errors import InputError
from lineplan.core.problem import Problem
from lineplan.models.change_and_go import count_arcs
from lineplan.models.pool import Pool
from lineplan.search.preparation import count_stations
from lineplan.search.published.exact import BUILD_S_PER_FLOW, Formulation

# Branch and bound usually settles a model with this many flow variables within seconds, ...
SMALL_FLOWS = 2_000
# ... is worth a core beside the annealer up to this many, ...
USEFUL_FLOWS = 20_000
# ... and is refused above this many.
MOST_FLOWS = 600_000
GB_PER_FLOW = 4e-6
# The annealer's every step takes shortest paths between all stops.
MOST_STOPS = 300
MOST_RELAXED_ARCS = 60_000


def fits_relaxation(pool: Pool) -> bool:
    return count_arcs(pool, skipping=True) <= MOST_RELAXED_ARCS


def check_stops(problem: Problem, model: str) -> None:
    if (
        len(problem.network.stops) > MOST_STOPS
        and (stations := count_stations(problem)) > MOST_STOPS
    ):
        raise InputError(
            f"The {model} model copes with about {MOST_STOPS} stations, and this network has "
            f"{stations:,}. Use the city model, or plan only the routes of one corridor."
        )


def check_flows(pool: Pool, formulation: Formulation, method: str) -> None:
    flows = formulation.flows(pool)
    if flows > MOST_FLOWS:
        raise InputError(
            f"The {method} method would need about {flows:,} variables here: "
            f"{flows * GB_PER_FLOW:.1f} GB, and {flows * BUILD_S_PER_FLOW:.0f} s just to build. "
            f"It copes with {MOST_FLOWS:,}. Use the fast method, a smaller pool, or fewer "
            "express_routes."
        )

"""From a loaded problem to one that the published models can take."""

from dataclasses import replace

from lineplan.core.errors import InputError, listing
from lineplan.core.problem import Problem
from lineplan.core.settings import GENERATED_PREFIX
from lineplan.search.pools.pool import with_pool
from lineplan.search.stations.network import on_stations
from lineplan.search.stations.picking import only_picked


def prepare(problem: Problem) -> Problem:
    """Stations with links between them, riders from station to station, and a pool of lines.

    The same problem always gives the same network, so a saved plan finds it again.
    """
    if problem.prepared:
        return problem
    linked = problem
    if not problem.network.links:
        linked = on_stations(problem)
    elif problem.settings.routes:
        linked = only_picked(problem)
    pooled = with_pool(linked)
    _check_express_lines(pooled)
    return problem if pooled is problem else replace(pooled, prepared=True)


def _check_express_lines(problem: Problem) -> None:
    lines, named = problem.network.route_by_id, problem.settings.express_routes or ()
    if unknown := [id_ for id_ in named if id_.startswith(GENERATED_PREFIX) and id_ not in lines]:
        raise InputError(
            f"express_routes names {listing(unknown)}, which the pool lacks. "
            f"Use ids such as {listing(lines, 5)}."
        )

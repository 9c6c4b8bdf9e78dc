"""From a loaded problem to one that the published models can take."""

from dataclasses import replace

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.problem import Problem
from lineplan.core.settings import GENERATED_PREFIX
from lineplan.evaluation.operating_limits import check_limits
from lineplan.models.pool.generation import with_pool
from lineplan.network.aggregation import on_stations, only_picked
from lineplan.network.stations import stations_of


def prepare(problem: Problem) -> Problem:
    """Stations with links between them, riders from station to station, and a pool of lines.

    The same problem always gives the same network, so a saved plan finds it again.
    """
    if problem.prepared:
        return problem
    pooled = with_pool(_linked(problem))
    _check_express_lines(pooled)
    check_limits(pooled.settings.operating_limits, pooled.network)
    return problem if pooled is problem else replace(pooled, prepared=True, source=problem)


def with_links(problem: Problem) -> Problem:
    """The same without a pool, for a model that makes its own lines."""
    linked = problem if problem.prepared else _linked(problem)
    return problem if linked is problem else replace(linked, prepared=True, source=problem)


def count_stations(problem: Problem) -> int:
    """How many stops the prepared problem will have, without the work of preparing it."""
    network, picked = problem.network, problem.settings.routes
    if problem.prepared or (network.links and not picked):
        return len(network.stops)
    routes = (route for route in network.routes if not picked or route.id in picked)
    served = {stop for route in routes for pattern in route.patterns for stop in pattern.stops}
    if network.links:
        return len(served)
    station = stations_of(network)
    return len({station[stop].id for stop in served})


def _linked(problem: Problem) -> Problem:
    if locked := problem.settings.locked_routes:
        text = "Only the city model keeps locked or fixed routes as they are. This one may change"
        problem = problem.noted(Note("left out", f"{text} {listing(locked)}."))
    if not problem.network.links:
        return on_stations(problem)
    return only_picked(problem) if problem.settings.routes else problem


def _check_express_lines(problem: Problem) -> None:
    lines, named = problem.network.route_by_id, problem.settings.express_routes or ()
    if unknown := [id_ for id_ in named if id_.startswith(GENERATED_PREFIX) and id_ not in lines]:
        raise InputError(
            f"express_routes names {listing(unknown)}, which the pool lacks. "
            f"Use ids such as {listing(lines, 5)}."
        )

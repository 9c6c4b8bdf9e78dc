"""From a loaded problem to one that the published models can take."""

from dataclasses import replace

from lineplan.core.messages import InputError, listing
from lineplan.core.problem import Problem
from lineplan.core.settings import GENERATED_PREFIX
from lineplan.evaluation.operating_limits import check_limits
from lineplan.models.linking import linked
from lineplan.models.pool.generation import with_pool


def prepare(problem: Problem) -> Problem:
    """Stations with links between them, riders from station to station, and a pool of lines.

    The same problem always gives the same network, so a saved plan finds it again.
    """
    if problem.prepared:
        return problem
    pooled = with_pool(linked(problem))
    _check_express_lines(pooled)
    check_limits(pooled.settings.operating_limits, pooled.network)
    return problem if pooled is problem else replace(pooled, source=problem)


def _check_express_lines(problem: Problem) -> None:
    lines, named = problem.network.route_by_id, problem.settings.express_routes or ()
    if unknown := [id_ for id_ in named if id_.startswith(GENERATED_PREFIX) and id_ not in lines]:
        raise InputError(
            f"express_routes names {listing(unknown)}, which the pool lacks. "
            f"Use ids such as {listing(lines, 5)}."
        )

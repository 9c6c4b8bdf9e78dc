"""A frugal plan of few lines and no express, which needs no compiled code and comes at once."""

from dataclasses import replace

from lineplan.core.result import Score
from lineplan.models.link_cover import build_free_cover, build_link_cover, link_loads
from lineplan.models.pool import Concept, Pool, Service
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import PYOMO, Compiled
from lineplan.solver.highs import solve

# It is only a start, so a rough one will do.
GAP = 0.01
# Riders may leave their quickest way if that takes no more flow variables than this.
MOST_FREE_FLOWS = 3_000


def free_flows(pool: Pool) -> int:
    return 2 * len(pool.problem.network.links) * len(pool.origins)


def cover(pool: Pool, figure: str, all_locals: Score, clock: Clock) -> Concept | None:
    own = replace(pool, candidates=tuple(line for line in pool.candidates if not line.express))
    with PYOMO:
        is_small = free_flows(pool) <= MOST_FREE_FLOWS
        m = build_free_cover(own) if is_small else build_link_cover(own, link_loads(all_locals))
        compiled = Compiled(own, m)
    values = solve(
        compiled.program, figure, {}, clock.left_s(), options={"mip_rel_gap": GAP}
    ).values
    if values is None:
        return None
    services = iter(compiled.read(values))
    return tuple(Service() if line.express else next(services) for line in pool.candidates)

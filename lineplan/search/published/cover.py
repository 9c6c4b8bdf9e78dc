"""Lines that hold the riders on each link give a frugal plan, and a floor under all spending.

Neither needs compiled code, so both come at once.
"""

from dataclasses import replace

import numpy as np

from lineplan.core.result import Score
from lineplan.models.link_cover import build_free_cover, build_link_cover, link_loads
from lineplan.models.pool import Candidate, Concept, Pool, Service
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import PYOMO, Compiled
from lineplan.solver.highs import solve
from lineplan.solver.program import Program

# It is only a start, so a rough one will do.
GAP = 0.01
# Riders may leave their quickest way if that takes no more flow variables than this.
MOST_FREE_FLOWS = 3_000
# A floor needs only the LP, which copes with more.
MOST_FLOOR_FLOWS = 20_000


def free_flows(pool: Pool) -> int:
    return 2 * len(pool.problem.network.links) * len(pool.origins)


def cover(
    pool: Pool, figure: str, enough: float, all_locals: Score, clock: Clock
) -> Concept | None:
    """Locals that spend little of the figure. It stops at the first that spend just `enough`."""
    own = replace(pool, candidates=tuple(line for line in pool.candidates if not line.express))
    with PYOMO:
        is_small = free_flows(pool) <= MOST_FREE_FLOWS
        m = build_free_cover(own) if is_small else build_link_cover(own, link_loads(all_locals))
        compiled = Compiled(own, m)
    options = {"mip_rel_gap": GAP, "objective_target": float(enough)}
    values = solve(compiled.program, figure, {}, clock.left_s(), options=options).values
    if values is None:
        return None
    services = iter(compiled.read(values))
    return tuple(Service() if line.express else next(services) for line in pool.candidates)


def least_spending(pool: Pool, figure: str, clock: Clock) -> float:
    """No plan spends less: here an express saves on every stop, and yet serves them all."""
    if free_flows(pool) > MOST_FLOOR_FLOWS:
        return 0.0
    # Limits count halts, which such an express does not really make.
    settings = pool.problem.settings.model_copy(update={"operating_limits": ()})
    candidates = tuple(map(_saving_on_every_stop, pool.candidates))
    relaxed = replace(pool, problem=replace(pool.problem, settings=settings), candidates=candidates)
    with PYOMO:
        program = Program(build_free_cover(relaxed))
    return solve(program, figure, {}, clock.left_s()).bound or 0.0


def _saving_on_every_stop(line: Candidate) -> Candidate:
    profile, may_skip = line.profile, np.isin(np.arange(len(line.stops)), line.skippable)
    minutes = profile.minutes - (may_skip * np.maximum(profile.skip_min, 0))[:-1]
    kwh = profile.kwh - (may_skip * np.maximum(profile.skip_kwh, 0))[:-1]
    return replace(line, profile=replace(profile, minutes=minutes, kwh=kwh), skippable=())

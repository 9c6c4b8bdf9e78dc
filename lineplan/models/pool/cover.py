"""The cheapest lines that hold the riders on each link: a plan, and a lower bound on spending.

Neither needs compiled code, so both come at once.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, Constraint

from lineplan.core.deadline import Deadline
from lineplan.core.result import Score
from lineplan.models.pool.candidates import Candidate, Concept, Pool, Service
from lineplan.models.pool.constraints import (
    add_frequencies,
    add_rider_flow,
    add_spending,
    riders_on,
)
from lineplan.models.pool.exact import Compiled
from lineplan.models.pool.operating_limits import add_operating_limits
from lineplan.solver.highs import solve
from lineplan.solver.program import Program, pyomo_lock

Loads = Mapping[tuple[str, str], float]

# It is only a start, so a rough one will do.
GAP = 0.01
# Riders may leave their quickest way if that takes no more flow variables than this.
MOST_FREE_FLOWS = 3_000
# A lower bound needs only the LP, which copes with more.
MOST_BOUND_FLOWS = 20_000


def link_loads(score: Score) -> Loads:
    """Riders per hour from stop to neighbouring stop, all lines together."""
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for scored in score.lines:
        for back, by_hop in enumerate(scored.loads.tolist()):
            for (start, end), riders in zip(pairwise(scored.line.path), by_hop, strict=True):
                loads[(end, start) if back else (start, end)] += riders
    return loads


def build_link_cover(pool: Pool, loads: Loads) -> ConcreteModel:
    """For a pool without expresses: the capacity on each link >= its load, in each direction."""
    m = _supply(pool)
    capacity = _capacity_by_hop(m, pool, [line.line.path for line in pool.candidates])
    m.link_capacity = Constraint(
        [link for link, riders in loads.items() if riders > 0],
        rule=lambda m, *link: sum(capacity[link]) >= loads[link],
    )
    return m


def build_free_cover(pool: Pool) -> ConcreteModel:
    """For a pool without expresses. Riders take any way, so no plan of the pool spends less."""
    m = _supply(pool)
    capacity = _capacity_by_hop(m, pool, [line.stops for line in pool.candidates])
    arc = {hop: a for a, hop in enumerate(capacity)}
    add_rider_flow(m, pool.riders, list(arc))
    m.link_capacity = Constraint(
        list(arc), rule=lambda m, *hop: riders_on(m, pool, arc[hop]) <= sum(capacity[hop])
    )
    return m


def _supply(pool: Pool) -> ConcreteModel:
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    return m


def _capacity_by_hop(
    m: ConcreteModel, pool: Pool, paths: Sequence[Sequence[Any]]
) -> dict[tuple[Any, Any], list[Any]]:
    """What each line offers an hour on the hops of its path."""
    capacity = defaultdict(list)
    for c, (line, path) in enumerate(zip(pool.candidates, paths, strict=True)):
        for start, end in pairwise(path):
            for hop in [(start, end), (end, start)][: line.directions]:
                capacity[hop].append(line.vehicle.capacity * m.frequency[c])
    return capacity


def free_flows(pool: Pool) -> int:
    return 2 * len(pool.problem.network.links) * len(pool.origins)


def cover(
    pool: Pool, figure: str, enough: float, all_locals: Score, deadline: Deadline
) -> Concept | None:
    """Locals that spend little of the figure. It stops at the first that spend just `enough`."""
    locals_only = replace(
        pool, candidates=tuple(line for line in pool.candidates if not line.express)
    )
    with pyomo_lock():
        is_small = free_flows(pool) <= MOST_FREE_FLOWS
        m = (
            build_free_cover(locals_only)
            if is_small
            else build_link_cover(locals_only, link_loads(all_locals))
        )
        compiled = Compiled(locals_only, m)
    options = {"mip_rel_gap": GAP, "objective_target": float(enough)}
    values = solve(compiled.program, figure, {}, deadline, options=options).values
    if values is None:
        return None
    services = iter(compiled.read(values))
    return tuple(Service() if line.express else next(services) for line in pool.candidates)


def least_spending(pool: Pool, figure: str, deadline: Deadline) -> float:
    """No plan spends less: here an express saves on every stop, and yet serves them all."""
    if free_flows(pool) > MOST_BOUND_FLOWS:
        return 0.0
    # Limits count stops, which such an express does not really make.
    problem = pool.problem.with_settings(operating_limits=())
    candidates = tuple(map(_saving_on_every_stop, pool.candidates))
    relaxed = replace(pool, problem=problem, candidates=candidates)
    with pyomo_lock():
        program = Program(build_free_cover(relaxed))
    return solve(program, figure, {}, deadline).bound or 0.0


def _saving_on_every_stop(line: Candidate) -> Candidate:
    profile, may_skip = line.profile, np.isin(np.arange(len(line.stops)), line.skippable)
    minutes = profile.minutes - (may_skip * np.maximum(profile.skip_min, 0))[:-1]
    kwh = profile.kwh - (may_skip * np.maximum(profile.skip_kwh, 0))[:-1]
    return replace(line, profile=replace(profile, minutes=minutes, kwh=kwh), skippable=())

"""The cheapest lines that hold the riders on each link. Riders change as often as it takes."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from pyomo.core import ConcreteModel, Constraint

from lineplan.core.result import Score
from lineplan.models.change_and_go import ChangeAndGo
from lineplan.models.operating_limits import add_operating_limits
from lineplan.models.pool import Pool
from lineplan.models.riders import add_rider_flow, riders_on
from lineplan.models.supply import add_frequencies, add_spending

Loads = Mapping[tuple[str, str], float]


def link_loads(score: Score) -> Loads:
    """Riders per hour from stop to neighbouring stop, all lines together."""
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for scored in score.lines:
        for back, by_hop in enumerate(scored.loads.tolist()):
            for (start, end), riders in zip(pairwise(scored.line.path), by_hop, strict=True):
                loads[(end, start) if back else (start, end)] += riders
    return loads


def build_link_cover(pool: Pool, loads: Loads) -> ConcreteModel:
    """For a pool without expresses."""
    m = _supply(pool)
    add_link_capacity(m, pool, loads)
    return m


def build_free_cover(pool: Pool) -> ConcreteModel:
    """For a pool without expresses. Riders take any way, so no plan of the pool spends less."""
    m, graph = _supply(pool), ChangeAndGo(nodes=len(pool.riders))
    places: dict[tuple[int, int], list[Any]] = defaultdict(list)
    for c, candidate in enumerate(pool.candidates):
        for start, end in pairwise(candidate.stops):
            for hop in [(start, end), (end, start)][: candidate.directions]:
                places[hop].append(candidate.vehicle.capacity * m.frequency[c])
    arc = {hop: graph.add_arc(*hop, minutes=0.0) for hop in places}
    add_rider_flow(m, pool, graph)
    m.link_capacity = Constraint(
        list(places), rule=lambda m, *hop: riders_on(m, pool, arc[hop]) <= sum(places[hop])
    )
    return m


def _supply(pool: Pool) -> ConcreteModel:
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    return m


def add_link_capacity(m: ConcreteModel, pool: Pool, loads: Loads) -> None:
    """sum of places x frequency over the lines on a link >= its load, in each direction."""
    places = defaultdict(list)
    for c, candidate in enumerate(pool.candidates):
        for start, end in pairwise(candidate.line.path):
            for link in [(start, end), (end, start)][: candidate.directions]:
                places[link].append(candidate.vehicle.capacity * m.frequency[c])
    m.link_capacity = Constraint(
        [link for link, riders in loads.items() if riders > 0],
        rule=lambda m, start, end: sum(places[start, end]) >= loads[start, end],
    )

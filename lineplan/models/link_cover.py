"""The cheapest lines that hold given link loads. Riders change as often as it takes."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise

from pyomo.core import ConcreteModel, Constraint

from lineplan.core.result import Score
from lineplan.models.operating_limits import add_operating_limits
from lineplan.models.pool import Pool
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
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    add_link_capacity(m, pool, loads)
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

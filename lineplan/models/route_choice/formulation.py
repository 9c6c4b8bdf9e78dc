"""Line planning with route choice: LPRC-1 and LPRC-2 of Goerigk and Schmidt (2017), 4.3.

Both add to the travel-time model, which is their LPRA, that riders take only quickest routes. As in
the paper's Appendix A there is one flow per origin, and so one potential per origin and node.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, ConstraintList, Var, quicksum

from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, change_and_go
from lineplan.models.pool.constraints import (
    add_arrival_linking,
    add_capacity,
    add_frequencies,
    add_line_use,
    add_rider_flow,
    add_spending,
    add_travel_time,
)
from lineplan.models.pool.operating_limits import add_operating_limits


def build_dual(pool: Pool, origins: Sequence[int] | None = None) -> ConcreteModel:
    """LPRC-1. With `origins`, only riders from these must take quickest routes."""
    graph, origins = change_and_go(pool), pool.origins if origins is None else origins
    m = _build_assignment(pool, graph)
    add_origin_minutes(m, pool, graph)
    add_potentials(m, pool, graph, origins)
    add_strong_duality(m, pool, origins)
    return m


def build_potential(pool: Pool) -> ConcreteModel:
    """LPRC-2."""
    graph = change_and_go(pool)
    m = _build_assignment(pool, graph)
    add_potentials(m, pool, graph, pool.origins)
    add_quickest_arcs(m, pool, graph)
    return m


def _build_assignment(pool: Pool, graph: ChangeAndGo) -> ConcreteModel:
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_line_use(m, pool, list(range(len(pool.candidates))))  # (33), (50), (51)
    add_operating_limits(m, pool)
    add_spending(m, pool)  # (28), (45)
    add_rider_flow(m, pool.riders, graph.arcs)  # (29)-(31), (46)-(48)
    add_capacity(m, pool, graph, lambda edge: m.frequency[edge.candidate])  # (32), (49)
    add_arrival_linking(m, pool, graph)
    add_travel_time(m, pool, graph)  # (27), (44)
    return m


def _minutes(graph: ChangeAndGo, origin: int, a: int) -> float:
    """Boarding at the origin is free."""
    return 0.0 if graph.arcs[a].tail == origin else graph.arcs[a].minutes


def _slowest_min(pool: Pool) -> list[float]:
    """By origin, a time that no quickest route of any plan exceeds.

    It visits no stop twice, so at worst it reaches each by the slowest hop and changes there.
    """
    slowest_in = np.zeros(len(pool.riders))
    for line in pool.candidates:
        for reached in (line.stops[1:], line.stops[:-1])[: line.directions]:
            np.maximum.at(slowest_in, list(reached), line.profile.minutes)
    changes_min = pool.problem.settings.transfer_penalty_min * max(len(slowest_in) - 2, 0)
    return list(map(float, slowest_in.sum() - slowest_in + changes_min))


def add_potentials(
    m: ConcreteModel, pool: Pool, graph: ChangeAndGo, origins: Sequence[int]
) -> None:
    """(35), (53), (55): potential[head] - potential[tail] <= minutes, and 0 at the origin.

    So a potential is at most the node's distance. An arc that boards a line gets M x (1 - runs)
    more room, which is what remains of (36) and (37) once their alpha and beta are eliminated.
    """
    slowest_min, stop_of = _slowest_min(pool), list(range(len(pool.riders)))
    stop_of += [stop for line in pool.candidates for stop in line.stops]

    def span(m: ConcreteModel, o: int, node: int) -> tuple[float, float]:
        least_min = float(np.clip(pool.quickest_min[o, stop_of[node]], 0, slowest_min[o]))
        return least_min, 0.0 if node == o else slowest_min[o]

    m.potential = Var(origins, range(graph.nodes), bounds=span)
    boarded = {a: c for (c, _), a in graph.board.items()}
    m.potentials = ConstraintList()
    for o in origins:
        for a, arc in enumerate(graph.arcs):
            tail, head = m.potential[o, arc.tail], m.potential[o, arc.head]
            room = _minutes(graph, o, a)
            if a in boarded:
                room += max(head.ub - tail.lb - room, 0) * (1 - m.runs[boarded[a]])
            m.potentials.add(head - tail <= room)


def add_origin_minutes(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """origin_min[o] = sum of minutes x riders from o, over arcs."""

    def summed(m: ConcreteModel, o: int) -> Any:
        spent = (_minutes(graph, o, a) * m.flow[o, a] for a in range(len(graph.arcs)))
        return m.origin_min[o] == quicksum(spent)

    m.origin_min = Var(pool.origins, bounds=(0, None))
    m.origin_minutes = Constraint(pool.origins, rule=summed)


def add_strong_duality(m: ConcreteModel, pool: Pool, origins: Sequence[int]) -> None:
    """(34): origin_min[o] <= sum of riders x potential, over the destinations of o."""

    def no_slower(m: ConcreteModel, o: int) -> Any:
        trips = enumerate(pool.riders[o].tolist())
        return m.origin_min[o] <= quicksum(riders * m.potential[o, d] for d, riders in trips)

    m.strong_duality = Constraint(origins, rule=no_slower)


def add_quickest_arcs(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(52), (54), (56): riders use an arc only if it is marked as lying on a quickest route.

        marked <= runs,    flow <= riders from the origin x marked,
        potential[head] - potential[tail] >= minutes - M x (1 - marked)

    The paper's row that forces every tie to be marked needs whole minutes, and is left out.
    """
    line_of = {a: key[0] for arcs in (graph.board, graph.alight) for key, a in arcs.items()}
    line_of |= {a: edge.candidate for edge, arcs in graph.go.items() for a in arcs}
    m.marked = Var(pool.origins, range(len(graph.arcs)), domain=Binary)
    m.quickest_arcs = ConstraintList()
    for (o, a), marked in m.marked.items():
        tail, head = m.potential[o, graph.arcs[a].tail], m.potential[o, graph.arcs[a].head]
        minutes = _minutes(graph, o, a)
        m.quickest_arcs.add(marked <= m.runs[line_of[a]])
        m.quickest_arcs.add(m.flow[o, a] <= float(pool.riders[o].sum()) * marked)
        m.quickest_arcs.add(head - tail >= minutes - (minutes + tail.ub - head.lb) * (1 - marked))

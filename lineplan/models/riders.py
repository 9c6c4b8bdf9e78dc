"""Constraint families for riders. Equation numbers are those of Roth and Schöbel (2025)."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from lineplan.models.change_and_go import ChangeAndGo, Edge
from lineplan.models.pool import Pool


def add_rider_flow(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(2), (9), (20): flow in - flow out = riders ending - riders starting, per origin and node.

    One flow per origin has the same bound as the paper's flow per pair, and is far smaller.
    """
    m.flow = Var(pool.origins, range(len(graph.arcs)), domain=NonNegativeReals)
    signed_arcs = defaultdict(list)
    for a, arc in enumerate(graph.arcs):
        signed_arcs[arc.head].append((1, a))
        signed_arcs[arc.tail].append((-1, a))

    def conserved(m: ConcreteModel, origin: int, node: int) -> Any:
        if node == origin:  # the other rows imply this one
            return Constraint.Skip
        ending = float(pool.riders[origin, node]) if node < len(pool.riders) else 0.0
        return quicksum(sign * m.flow[origin, a] for sign, a in signed_arcs[node]) == ending

    m.rider_flow = Constraint(pool.origins, list(signed_arcs), rule=conserved)


def riders_on(m: ConcreteModel, pool: Pool, *arcs: int) -> Any:
    return quicksum(m.flow[origin, a] for a in arcs for origin in pool.origins)


def add_capacity(
    m: ConcreteModel, pool: Pool, graph: ChangeAndGo, departures: Callable[[Edge], Any]
) -> None:
    """(3), (10), (21), (44): riders on an edge <= places x departures on it, in each direction."""
    edge_of = {a: edge for edge, arcs in graph.go.items() for a in arcs}

    def fits(m: ConcreteModel, a: int) -> Any:
        places = pool.candidates[edge_of[a].candidate].vehicle.capacity
        return riders_on(m, pool, a) <= places * departures(edge_of[a])

    m.capacity = Constraint(list(edge_of), rule=fits)


def add_arrival_linking(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(10) of Bull et al. (2015): a trip's riders who arrive by a line <= its riders x runs.

    `arrives` stands for the paper's arcs into a sink: the part of a flow that alights for good.
    Only those who rode in can alight, or boarding and alighting at once would evade the rows.
    """
    rides_in, calls = defaultdict(list), defaultdict(list)
    for edge, arcs in graph.go.items():
        for at, a in zip((edge.end, edge.start), arcs, strict=False):
            rides_in[edge.candidate, at].append(a)
    for c, at in rides_in:
        calls[pool.candidates[c].stops[at]].append((c, at))
    trips = [(o, d) for o in pool.origins for d in pool.riders[o].nonzero()[0].tolist()]
    m.arrives = Var([(o, *call) for o, d in trips for call in calls[d]], domain=NonNegativeReals)
    m.arrival_linking = ConstraintList()
    for o, d in trips:
        riders = float(pool.riders[o, d])
        m.arrival_linking.add(quicksum(m.arrives[o, c, at] for c, at in calls[d]) == riders)
        for c, at in calls[d]:
            alighting = m.flow[o, graph.alight[c, at]]
            m.arrival_linking.add(m.arrives[o, c, at] <= riders * m.runs[c])
            m.arrival_linking.add(m.arrives[o, c, at] <= alighting)
            m.arrival_linking.add(alighting <= quicksum(m.flow[o, a] for a in rides_in[c, at]))


def add_travel_time(m: ConcreteModel, pool: Pool, graph: ChangeAndGo, saved_min: Any = 0) -> None:
    """(1), (33), (42): sum of minutes x riders over arcs, less `saved_min`.

    Unlike in the paper, boarding at the origin is free.
    """
    spent_min = quicksum(
        arc.minutes * m.flow[origin, a]
        for a, arc in enumerate(graph.arcs)
        for origin in pool.origins
        if arc.minutes and arc.tail != origin
    )
    m.travel_time_min = Objective(expr=spent_min - saved_min)

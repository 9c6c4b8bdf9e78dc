"""Constraint families for riders. Equation numbers are those of Roth and Schöbel (2025)."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum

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

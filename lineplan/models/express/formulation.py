"""The express models of Roth and Schöbel (2025), linearised: stop-based and edge-based."""

from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeReals, Var

from lineplan.models.pool.candidates import Candidate, Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, Edge, change_and_go
from lineplan.models.pool.constraints import (
    add_capacity,
    add_frequencies,
    add_line_use,
    add_rider_flow,
    add_spending,
    add_stopping_patterns,
    add_travel_time,
    riders_on,
)
from lineplan.models.pool.edge_supply import build_edge_supply, departures_on
from lineplan.models.pool.operating_limits import add_operating_limits


def build_stop_based(pool: Pool) -> ConcreteModel:
    m, graph = ConcreteModel(), change_and_go(pool)
    add_frequencies(m, pool)
    add_line_use(m, pool, list(pool.expresses))
    add_stopping_patterns(m, pool)
    add_skipping_departures(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    add_rider_flow(m, pool.riders, graph.arcs)
    add_capacity(m, pool, graph, lambda edge: m.frequency[edge.candidate])
    add_closed_doors(m, pool, graph)
    add_passing_riders(m, pool, graph)
    add_travel_time(m, pool, graph, saved_min=_saved_min(m, pool))
    return m


def _most_riders(express: Candidate) -> float:
    """M_p. A stop's node serves both directions, so the paper's A x M_f would be too tight."""
    return express.directions * express.vehicle.capacity * express.frequencies[-1]


def add_skipping_departures(m: ConcreteModel, pool: Pool) -> None:
    """(34), (35): skipping <= frequency, and skipping <= M_f x skips."""
    m.skipping_departures = ConstraintList()
    for c, at in m.skips:
        most = pool.candidates[c].frequencies[-1]
        m.skipping_departures.add(m.skipping[c, at] <= m.frequency[c])
        m.skipping_departures.add(m.skipping[c, at] <= most * m.skips[c, at])


def add_closed_doors(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(11), (12): riders boarding, and riders alighting, <= M_p x (1 - skips)."""
    m.closed_doors = ConstraintList()
    for c, at in m.skips:
        room = _most_riders(pool.candidates[c]) * (1 - m.skips[c, at])
        m.closed_doors.add(riders_on(m, pool, graph.board[c, at]) <= room)
        m.closed_doors.add(riders_on(m, pool, graph.alight[c, at]) <= room)


def add_passing_riders(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(36), (37): passing <= riders riding on from the stop, and passing <= M_p x skips."""
    m.passing = Var(list(m.skips), domain=NonNegativeReals)
    m.passing_riders = ConstraintList()
    for c, at in m.skips:
        onward = graph.go[Edge(c, at, at + 1)][:1] + graph.go[Edge(c, at - 1, at)][1:]
        m.passing_riders.add(m.passing[c, at] <= riders_on(m, pool, *onward))
        m.passing_riders.add(m.passing[c, at] <= _most_riders(pool.candidates[c]) * m.skips[c, at])


def _saved_min(m: ConcreteModel, pool: Pool) -> Any:
    return sum(
        float(pool.candidates[c].profile.skip_min[at]) * m.passing[c, at] for c, at in m.skips
    )


def build_edge_based(pool: Pool) -> ConcreteModel:
    graph = change_and_go(pool, skipping=True)
    m = build_edge_supply(pool, graph)
    add_rider_flow(m, pool.riders, graph.arcs)
    add_capacity(m, pool, graph, lambda edge: departures_on(m, edge))
    add_travel_time(m, pool, graph)
    return m

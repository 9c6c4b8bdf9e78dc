"""The express models of Roth and Schöbel (2025), linearised: stop-based and edge-based."""

from collections import defaultdict
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Var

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
from lineplan.models.pool.operating_limits import add_operating_limits


def build_stop_based(pool: Pool) -> ConcreteModel:
    m, graph = ConcreteModel(), change_and_go(pool)
    add_frequencies(m, pool)
    add_line_use(m, pool, list(pool.expresses))
    add_stopping_patterns(m, pool)
    add_skipping_departures(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    add_rider_flow(m, pool, graph)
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
    add_rider_flow(m, pool, graph)
    add_capacity(m, pool, graph, lambda edge: departures_on(m, edge))
    add_travel_time(m, pool, graph)
    return m


def build_edge_supply(pool: Pool, graph: ChangeAndGo) -> ConcreteModel:
    """The model without its riders."""
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_line_use(m, pool, list(range(len(pool.candidates))))
    add_stopping_patterns(m, pool)
    add_edge_frequencies(m, pool, graph)
    add_edge_paths(m)
    add_skipped_stops(m)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    return m


def departures_on(m: ConcreteModel, edge: Edge) -> Any:
    return m.edge_frequency[edge] if edge in m.chosen else m.frequency[edge.candidate]


def use_of(m: ConcreteModel, edge: Edge) -> Any:
    """The binary that says whether anything runs on the edge."""
    return m.chosen[edge] if edge in m.chosen else m.runs[edge.candidate]


def add_edge_frequencies(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(47): least frequency x chosen <= edge frequency <= M_f x chosen.

    One variable serves both directions, which is (25).
    """
    edges = [tuple(edge) for edge in graph.go if edge.candidate in pool.expresses]
    m.chosen = Var(edges, domain=Binary)
    m.edge_frequency = Var(edges, domain=NonNegativeReals)
    m.edge_use = ConstraintList()
    for edge in edges:
        menu = pool.candidates[edge[0]].frequencies
        m.edge_use.add(m.edge_frequency[edge] >= menu[0] * m.chosen[edge])
        m.edge_use.add(m.edge_frequency[edge] <= menu[-1] * m.chosen[edge])


def add_edge_paths(m: ConcreteModel) -> None:
    """(23): `runs` flows from the first stop to the last over the chosen edges.

    The frequency flows along with it. That replaces (45) and (46), and is tighter.
    """
    leaving, arriving = defaultdict(list), defaultdict(list)
    for c, start, end in m.chosen:
        leaving[c, start].append((c, start, end))
        arriving[c, end].append((c, start, end))
    m.edge_paths = ConstraintList()
    for on_edge, in_all in ((m.chosen, m.runs), (m.edge_frequency, m.frequency)):
        for (c, at), edges in leaving.items():
            inflow = sum(on_edge[edge] for edge in arriving[c, at]) if at else in_all[c]
            m.edge_paths.add(sum(on_edge[edge] for edge in edges) == inflow)


def add_skipped_stops(m: ConcreteModel) -> None:
    """Lemma 8: skips = sum of chosen, and skipping = sum of frequency, over edges past a stop."""
    past = defaultdict(list)
    for c, start, end in m.chosen:
        for at in range(start + 1, end):
            past[c, at].append((c, start, end))
    m.skipped_stops = ConstraintList()
    for stop, edges in past.items():
        m.skipped_stops.add(m.skips[stop] == sum(m.chosen[edge] for edge in edges))
        m.skipped_stops.add(m.skipping[stop] == sum(m.edge_frequency[edge] for edge in edges))

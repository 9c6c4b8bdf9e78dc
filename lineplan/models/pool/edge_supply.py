"""Stopping patterns as paths of edges: Roth and Schöbel's (2025) edge-based model without riders.

The express model adds flows to it, and every pool model's relaxation adds paths.
"""

from collections import defaultdict
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, NonNegativeReals, Var

from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, Edge
from lineplan.models.pool.constraints import (
    add_frequencies,
    add_line_use,
    add_spending,
    add_stopping_patterns,
)
from lineplan.models.pool.operating_limits import add_operating_limits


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

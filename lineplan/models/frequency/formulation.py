"""Line planning with frequency-dependent transfers: Bull, Lusby and Larsen (2015)."""

from typing import Any

from pyomo.core import ConcreteModel, ConstraintList, NonNegativeReals, Var, quicksum

from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, change_and_go
from lineplan.models.pool.constraints import (
    add_arrival_linking,
    add_capacity,
    add_line_options,
    add_option_spending,
    add_rider_flow,
    add_travel_time,
)
from lineplan.models.pool.operating_limits import add_operating_limits


def build_frequency(pool: Pool) -> ConcreteModel:
    m, graph = build_valid_plans(pool), change_and_go(pool)
    add_rider_flow(m, pool.riders, graph.arcs)  # (7)
    add_capacity(m, pool, graph, lambda edge: m.frequency[edge.candidate])  # (8)
    add_transfers_by_frequency(m, pool, graph)
    if pool.problem.settings.linking:
        add_arrival_linking(m, pool, graph)  # (10)
    add_travel_time(m, pool, graph, saved_min=-_waiting_min(m, pool))  # (11)
    return m


def build_valid_plans(pool: Pool) -> ConcreteModel:
    """(1)-(6): the model without its riders."""
    m = ConcreteModel()
    add_line_options(m, pool)
    add_operating_limits(m, pool)
    add_option_spending(m, pool)
    return m


def add_transfers_by_frequency(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(9): riders who change to a line at a stop = sum of changes[f], each <= P_f x picks[f].

    One boarding arc feeds both directions, so P_f counts both. Splitting the sum over origins by
    frequency gives the same bound as the paper's arc per frequency for every origin.
    """
    lines = pool.candidates
    options = [(c, at, f) for c, at in graph.board for f in lines[c].frequencies]
    m.changes = Var(options, domain=NonNegativeReals)
    m.transfers_by_frequency = ConstraintList()
    for (c, at), a in graph.board.items():
        line = lines[c]
        others = [origin for origin in pool.origins if origin != line.stops[at]]
        m.transfers_by_frequency.add(
            quicksum(m.changes[c, at, f] for f in line.frequencies)
            == quicksum(m.flow[origin, a] for origin in others)
        )
        leaving = (at < len(line.stops) - 1) + (at > 0 and line.directions == 2)
        for f in line.frequencies:
            capacity = min(leaving * line.vehicle.capacity * f, float(pool.riders[others].sum()))
            m.transfers_by_frequency.add(m.changes[c, at, f] <= capacity * m.picks[c, f])


def _waiting_min(m: ConcreteModel, pool: Pool) -> Any:
    return quicksum(pool.hourly_wait_min / f * changes for (_, _, f), changes in m.changes.items())

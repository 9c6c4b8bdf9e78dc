"""Least perceived travel time with no limit on capacity: LPMT1 in Kangaslahti (2023), 3.2."""

from dataclasses import replace

from pyomo.core import ConcreteModel, Constraint

from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, change_and_go
from lineplan.models.pool.constraints import (
    add_arrival_linking,
    add_line_options,
    add_option_spending,
    add_rider_flow,
    add_travel_time,
)
from lineplan.models.pool.operating_limits import add_operating_limits


def uncapacitated(pool: Pool) -> Pool:
    """Every line runs once an hour or not at all, with room for every rider."""
    everyone = {"capacity": float(pool.riders.sum())}
    candidates = tuple(
        replace(line, frequencies=(1.0,), vehicle=line.vehicle.model_copy(update=everyone))
        for line in pool.candidates
    )
    return replace(pool, candidates=candidates)


def build_uncapacitated(pool: Pool) -> ConcreteModel:
    m, graph = ConcreteModel(), change_and_go(pool)
    add_line_options(m, pool)  # (8)
    add_operating_limits(m, pool)
    add_option_spending(m, pool)  # (6)
    add_rider_flow(m, pool.riders, graph.arcs)  # (5)
    add_open_lines(m, pool, graph)
    add_arrival_linking(m, pool, graph)
    add_travel_time(m, pool, graph)  # (3)
    return m


def add_open_lines(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(4): an origin's riders who board a line at a stop <= all its riders x runs.

    The thesis sums these into one row per line, which allows the same plans and bounds far less.
    """
    starting = pool.riders.sum(axis=1).tolist()
    m.open_lines = Constraint(
        pool.origins,
        list(graph.board),
        rule=lambda m, o, c, at: m.flow[o, graph.board[c, at]] <= starting[o] * m.runs[c],
    )

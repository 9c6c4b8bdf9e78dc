"""Line planning with minimal transfers and frequencies: LPMTF in Roth and Schöbel (2025), 3.1."""

from pyomo.core import ConcreteModel

from lineplan.core.problem import Problem
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.change_and_go import change_and_go
from lineplan.models.pool.constraints import (
    add_capacity,
    add_frequencies,
    add_rider_flow,
    add_spending,
    add_travel_time,
)
from lineplan.models.pool.exact import Formulation
from lineplan.models.pool.model import NO_WAITING, PoolSearch, pool_for, published_model
from lineplan.models.pool.operating_limits import add_operating_limits
from lineplan.models.pool.search import FastSearch


def build_travel_time(pool: Pool) -> ConcreteModel:
    m, graph = ConcreteModel(), change_and_go(pool)
    add_frequencies(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    add_rider_flow(m, pool.riders, graph.arcs)
    add_capacity(m, pool, graph, lambda edge: m.frequency[edge.candidate])
    add_travel_time(m, pool, graph)
    return m


LPMTF = Formulation(build_travel_time)


def _travel_time_search(problem: Problem, method: str) -> PoolSearch:
    return FastSearch(pool_for(problem, "travel-time", expresses=False), LPMTF, "travel-time")


TRAVEL_TIME = published_model(
    "travel-time",
    "Least travel time",
    "Chooses lines and frequencies from a pool, every line serving every stop. For a corridor "
    "or a metro where vehicles are full and waits are short.",
    {"mip": "Finds a good plan early, and proves it optimal if time allows."},
    _travel_time_search,
    caveat=NO_WAITING,
)

"""Line planning with minimal transfers and frequencies: LPMTF in Roth and Schöbel (2025), 3.1."""

from pyomo.core import ConcreteModel

from lineplan.models.change_and_go import change_and_go
from lineplan.models.operating_limits import add_operating_limits
from lineplan.models.pool import Pool
from lineplan.models.riders import add_capacity, add_rider_flow, add_travel_time
from lineplan.models.supply import add_frequencies, add_spending


def build_travel_time(pool: Pool) -> ConcreteModel:
    m, graph = ConcreteModel(), change_and_go(pool)
    add_frequencies(m, pool)
    add_operating_limits(m, pool)
    add_spending(m, pool)
    add_rider_flow(m, pool, graph)
    add_capacity(m, pool, graph, lambda edge: m.frequency[edge.candidate])
    add_travel_time(m, pool, graph)
    return m

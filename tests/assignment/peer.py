"""Today's network as a general graph for AequilibraE, built from the network's own patterns.

It knows one rule for waiting and one point per zone, and neither holds nor connections.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.routing.cython.demand import assignment_demand
from aequilibrae.routing.cython.public_transport import HyperpathGenerating

from lineplan.assignment.walking import walking_of


def on_peers_terms(problem):
    """Every wait counts as riding does, so timing the first one gains nothing."""
    routes = tuple(
        replace(route, patterns=tuple(replace(p, hold_min=None) for p in route.patterns))
        for route in problem.network.routes
    )
    stops = tuple(replace(stop, station=None) for stop in problem.network.stops)
    return replace(
        problem,
        network=replace(problem.network, stops=stops, routes=routes, connections=()),
        demand=replace(problem.demand, stop_shares=None),
        settings=problem.settings.model_copy(update={"wait_weight": 1.0}),
    )


class Peer:
    def __init__(self, problem):
        self.problem = problem
        self.edges = pd.DataFrame(
            _edges(problem), columns=["tail", "head", "trav_time", "freq", "kind"]
        )
        count = len(problem.demand.zones)
        self.solver = HyperpathGenerating(
            self.edges[["tail", "head", "trav_time", "freq"]],
            o_vert_ids=np.arange(count),
            d_vert_ids=count + np.arange(count),
            nodes_to_indices=np.arange(self.edges[["tail", "head"]].max().max() + 1),
        )
        index = np.arange(count)
        matrix = AequilibraeMatrix(index)
        matrix["riders"] = problem.demand.riders
        self.demand = assignment_demand(matrix, index, transpose=True)

    def assign(self, threads=1):
        self.solver.assign(self.demand, threads=threads)

    def minutes(self):
        """Riding, walking and transfer minutes of the last assignment."""
        volume = self.solver._edges["volume"].to_numpy()
        totals = (self.edges.trav_time * volume).groupby(self.edges.kind).sum()
        return totals["ride"], totals["walk"], totals["transfer"]


def _edges(problem):
    network, zones, settings = problem.network, problem.demand.zones, problem.settings
    walking = walking_of(network, zones, settings)
    destination = len(zones)
    waiting, alighted, changing = (2 * len(zones) + n * len(network.stops) for n in range(3))

    def walks(of):
        starts = np.repeat(np.arange(len(of.start) - 1), np.diff(of.start))
        return zip(starts, of.to, of.minutes, strict=True)

    for zone, stop, minutes in walks(walking.access):
        yield zone, waiting + stop, minutes, np.inf, "walk"
        yield alighted + stop, destination + zone, minutes, np.inf, "walk"
    for origin, zone, minutes in walks(walking.direct):
        yield origin, destination + zone, minutes, np.inf, "walk"
    for start, end, minutes in walks(walking.transfer):
        yield changing + start, waiting + end, minutes, np.inf, "walk"
    for stop in range(len(network.stops)):
        yield alighted + stop, changing + stop, settings.transfer_penalty_min, np.inf, "transfer"

    # AequilibraE's wait is 1 / frequency, so the weights go into the frequency.
    wait_factor_min = 60 * settings.wait_share * settings.wait_weight
    node = changing + len(network.stops)
    for pattern in network.pattern_by_id.values():
        stops = [network.stop_index[stop] for stop in pattern.stops]
        for at, minutes in enumerate(pattern.minutes):
            leaving, arriving = node, node + 1
            if at not in pattern.no_pickup:
                yield (
                    waiting + stops[at],
                    leaving,
                    0.0,
                    pattern.frequency / wait_factor_min,
                    "board",
                )
            if at > 0:
                yield node - 1, leaving, 0.0, np.inf, "stay"
            yield leaving, arriving, minutes, np.inf, "ride"
            if at + 1 not in pattern.no_drop_off:
                yield arriving, alighted + stops[at + 1], 0.0, np.inf, "alight"
            node += 2

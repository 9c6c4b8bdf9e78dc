"""Route riders in a plan that is too large, and too full, to route them line by line.

Riders may change anywhere, so they fit the lines exactly if they fit the places of all lines on
each hop together. On a hop they are spread over its lines in proportion to the places. That is a
real assignment, though one with more transfers than the best.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from lineplan.core.plan import Plan
from lineplan.energy.physics import Floats
from lineplan.evaluation.published.routing import Graph, route_riders
from lineplan.evaluation.published.score import ALIGHT, BOARD, Evaluator, Routed, Run

# Pairs of stops with riders x hops of lines. Four times this took minutes line by line.
MOST_TRIP_HOPS = 2e6


def is_too_large(riders: Floats, plan: Plan) -> bool:
    hops = sum((len(line.stops) - 1) * (1 + line.two_way) for line in plan.lines)
    return bool(np.count_nonzero(riders) * hops > MOST_TRIP_HOPS)


class PooledEvaluator(Evaluator):
    def _route(self, runs: list[Run]) -> Routed:
        graph = self._graph(runs)
        unlimited = replace(graph, places=np.full_like(graph.places, np.inf))
        flow, unserved = route_riders(unlimited, self._riders)
        return Routed(
            flow.reshape(-1, 3) if np.all(flow <= graph.places) else self._spread(runs), unserved
        )

    def _spread(self, runs: list[Run]) -> Floats:
        """A pool is the hops of all lines from one stop to another."""
        index, stops = self._problem.network.stop_index, len(self._riders)
        hops = [
            (index[run.line.path[start]], index[run.line.path[end]])
            for run in runs
            for _, start, end in run.hops
        ]
        ends, pool = np.unique(hops, axis=0, return_inverse=True)
        hop_places = np.array([run.places for run in runs for _ in run.hops])
        places = np.bincount(pool, hop_places)
        share = hop_places / places[pool]
        minutes = np.bincount(pool, share * [own for run in runs for own in run.hop_min])

        # Of the riders from one pool on to the next, a line keeps the lesser of its two shares.
        ways = [(number, way) for number, run in enumerate(runs) for way, _, _ in run.hops]
        through = np.flatnonzero([before == after for before, after in pairwise(ways)])
        kept = np.minimum(share[through], share[through + 1])
        turns, turn = np.unique(pool[through] * len(ends) + pool[through + 1], return_inverse=True)
        before, after = np.divmod(turns, len(ends))

        penalty_min = self._problem.settings.transfer_penalty_min
        leaves, arrives = stops + np.arange(2 * len(ends)).reshape(2, -1)
        arcs = (
            (ends[:, 0], leaves, penalty_min, np.inf),
            (leaves, arrives, minutes, places),
            (arrives, ends[:, 1], 0.0, np.inf),
            (
                arrives[before],
                leaves[after],
                penalty_min * (1 - np.bincount(turn, kept)).clip(0),
                np.inf,
            ),
        )
        columns = zip(*(np.broadcast_arrays(*own) for own in arcs), strict=True)
        graph = Graph(stops + 2 * len(ends), *map(np.concatenate, columns))
        _, riding, _, turning = np.split(
            route_riders(graph, self._riders)[0], len(ends) * np.arange(1, 4)
        )

        by_hop = np.repeat((riding[pool] * share)[:, None], 3, axis=1)
        by_hop[through, ALIGHT] -= turning[turn] * kept
        by_hop[through + 1, BOARD] -= turning[turn] * kept
        return np.asarray(by_hop.clip(0))

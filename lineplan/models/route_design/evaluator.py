"""Score a set of routes: riders take the quickest path, and its cost is its route minutes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from lineplan.core.plan import Line, Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score, Violation
from lineplan.evaluation.pool import ALIGHT, BOARD, RIDE, DrivenLine, PoolEvaluator, Routed
from lineplan.models.route_design.rules import broken_rules


class RouteSetEvaluator(PoolEvaluator):
    """Every line counts at frequency 1, and has room for all."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.with_settings(operating_limits=(), max_headway_min=np.inf))

    def score(self, plan: Plan) -> Score:
        score = super().score(replace(plan, lines=tuple(line.at(1.0) for line in plan.lines)))
        minutes = dict.fromkeys((route.route for route in score.routes), 0.0)
        for scored in score.lines:
            minutes[scored.line.base] += scored.running_min
        routes = tuple(replace(route, cost=minutes[route.route]) for route in score.routes)
        return replace(score, routes=routes, route_minutes=sum(minutes.values()))

    def _outside_pool(self, lines: tuple[Line, ...]) -> Iterator[Violation]:
        return broken_rules(lines, self._problem)

    def _route(self, runs: list[DrivenLine]) -> Routed:
        """Shortest paths over rides. With no capacity, that needs no node for each line's stop."""
        index, riders = self._problem.network.stop_index, self._riders
        hops = [(number, *hop) for number, run in enumerate(runs) for hop in run.hops]
        if not hops:
            return Routed(np.zeros((0, 3)), riders, overload_reason=None)
        start = np.array([index[runs[number].line.path[at]] for number, _, at, _ in hops])
        end = np.array([index[runs[number].line.path[at]] for number, _, _, at in hops])
        way = np.array([2 * number + direction for number, direction, _, _ in hops])
        hop_min = np.array([minutes for run in runs for minutes in run.hop_min])

        # A ride runs from its first hop to its last. Only the quickest between two stops is kept.
        ways = np.split(np.arange(len(hops)), np.flatnonzero(np.diff(way)) + 1)
        first, last = np.hstack([way[0] + np.array(np.triu_indices(len(way))) for way in ways])
        elapsed_min = np.append(0, np.cumsum(hop_min))
        ride_min = elapsed_min[last + 1] - elapsed_min[first]
        by_time = np.argsort(ride_min.round(6), kind="stable")
        pair = start[first] * len(riders) + end[last]
        pairs, quickest = np.unique(pair[by_time], return_index=True)
        rides = by_time[quickest]
        direct_min = np.zeros(riders.shape)
        # SciPy reads a time of 0 as no ride.
        direct_min.flat[pairs] = (
            ride_min[rides] + self._problem.settings.transfer_penalty_min + 1e-7
        )
        minutes, before = floyd_warshall(direct_min, return_predecessors=True)

        on_ride, is_served = np.zeros(riders.shape), np.isfinite(minutes)
        origin, at = np.nonzero(riders * is_served)
        travelling = riders[origin, at]
        while len(origin):
            boarded = before[origin, at]
            np.add.at(on_ride, (boarded, at), travelling)
            goes_on = boarded != origin
            origin, at, travelling = origin[goes_on], boarded[goes_on], travelling[goes_on]

        by_hop = np.zeros((len(hops), 3))
        by_hop[:, BOARD] = np.bincount(first[rides], on_ride.flat[pairs], len(hops))
        by_hop[:, ALIGHT] = np.bincount(last[rides], on_ride.flat[pairs], len(hops))
        staying = np.cumsum(by_hop[:, BOARD] - by_hop[:, ALIGHT])
        by_hop[:, RIDE] = np.maximum(staying + by_hop[:, ALIGHT], 0)
        return Routed(by_hop, riders * ~is_served, overload_reason=None)

"""Score a plan with its vehicle routes, as Pätzold, Schiewe and Schöbel (2018) do.

Riders may change anywhere, so they fit the lines exactly if they fit the capacity of all lines on
each hop together. On a hop they are spread over its lines in proportion to the capacity. That is a
real assignment, though one with more transfers than the best.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from lineplan.assignment.capacitated import RoutingGraph, route_riders
from lineplan.core import Floats
from lineplan.core.messages import InputError
from lineplan.core.plan import Leg, Line, Plan
from lineplan.core.problem import Problem
from lineplan.core.result import RouteScore, Score
from lineplan.core.settings import Settings
from lineplan.evaluation.fleet import Duty, score_routes
from lineplan.evaluation.pool import (
    ALIGHT,
    BOARD,
    DrivenLine,
    PoolEvaluator,
    Routed,
    line_profile,
    require_links,
    riders_between_stops,
)
from lineplan.scheduling.validation import route_violations

# Pairs of stops with riders x hops of lines. Four times this took minutes line by line.
MOST_TRIP_HOPS = 2e6

# This model draws its own lines, and runs them as often as it takes.
POOL_RULES = ("unknown_route", "off_route", "most_frequency", "longest_headway")


def is_too_large(riders: Floats, plan: Plan) -> bool:
    hops = sum((len(line.stops) - 1) * (1 + line.two_way) for line in plan.lines)
    return bool(np.count_nonzero(riders) * hops > MOST_TRIP_HOPS)


class LinkCapacityEvaluator(PoolEvaluator):
    def _route(self, runs: list[DrivenLine]) -> Routed:
        graph = self._graph(runs)
        flow, unserved = route_riders(graph.unlimited(), self._riders)
        return Routed(
            flow.reshape(-1, 3) if np.all(flow <= graph.capacity) else self._spread(runs), unserved
        )

    def _spread(self, runs: list[DrivenLine]) -> Floats:
        """A pool is the hops of all lines from one stop to another."""
        index, stops = self._problem.network.stop_index, len(self._riders)
        hops = [
            (index[run.line.path[start]], index[run.line.path[end]])
            for run in runs
            for _, start, end in run.hops
        ]
        ends, pool = np.unique(hops, axis=0, return_inverse=True)
        hop_capacity = np.array([run.capacity for run in runs for _ in run.hops])
        capacity = np.bincount(pool, hop_capacity)
        share = hop_capacity / capacity[pool]
        minutes = np.bincount(pool, share * [minutes for run in runs for minutes in run.hop_min])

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
            (leaves, arrives, minutes, capacity),
            (arrives, ends[:, 1], 0.0, np.inf),
            (
                arrives[before],
                leaves[after],
                penalty_min * (1 - np.bincount(turn, kept)).clip(0),
                np.inf,
            ),
        )
        columns = zip(*(np.broadcast_arrays(*arc) for arc in arcs), strict=True)
        graph = RoutingGraph(stops + 2 * len(ends), *map(np.concatenate, columns))
        _, riding, _, turning = np.split(
            route_riders(graph, self._riders)[0], len(ends) * np.arange(1, 4)
        )

        by_hop = np.repeat((riding[pool] * share)[:, None], 3, axis=1)
        by_hop[through, ALIGHT] -= turning[turn] * kept
        by_hop[through + 1, BOARD] -= turning[turn] * kept
        return np.asarray(by_hop.clip(0))


def check_turnaround(settings: Settings, vehicle: str) -> float:
    """The dwell in minutes, which the turnaround must cover."""
    dwell_min = settings.vehicle(vehicle).dwell_s / 60
    if settings.turnaround_min < dwell_min - 1e-9:
        raise InputError(
            f"turnaround_min = {settings.turnaround_min:g} is shorter than the dwell of "
            f"{dwell_min:g} min. Ending a line would then be quicker than stopping, and the "
            "min-cost model's lower bounds would not hold. Raise turnaround_min or lower dwell_min."
        )
    return min(dwell_min, settings.turnaround_min)


class MinCostEvaluator:
    """Riders are routed afresh, and vehicles and km are counted from the routes: (3) to (8).

    In a plan without vehicle routes, each route keeps its own vehicles. Costs always come from the
    settings, never from a pool's line costs.
    """

    def __init__(self, problem: Problem) -> None:
        require_links(problem.network)
        self._problem = problem

    def score(self, plan: Plan) -> Score:
        problem = self._problem
        is_pooled = is_too_large(riders_between_stops(problem), plan)
        score = (LinkCapacityEvaluator if is_pooled else PoolEvaluator)(problem).score(plan)
        kept = (fault for fault in score.violations if fault.rule not in POOL_RULES)
        score = replace(score, violations=tuple(kept))
        legs = _LegTimes(problem, plan, score)
        lines = tuple(
            replace(scored, running_min=legs.trip_min[scored.line.id]) for scored in score.lines
        )
        if not plan.vehicle_routes:
            duties = [Duty(scored.line, scored.running_min, scored.vehicle_km) for scored in lines]
            routes = score_routes(duties, replace(problem.network, routes=()), problem.settings)
            return replace(score, lines=lines, routes=routes)

        costs, empty_km, empty_kwh = [], 0.0, 0.0
        for number, route in enumerate(plan.vehicle_routes, 1):
            name = next(legs.lines[leg.line].vehicle for leg in route.legs if leg.line is not None)
            vehicle, per_hour = problem.settings.vehicle(name), 60 / route.interval_min
            km = per_hour * sum(legs.km(leg) for leg in route.legs)
            cost = route.vehicles * vehicle.cost_per_vehicle_hour + km * vehicle.cost_per_km
            costs.append(RouteScore(f"vehicle route {number}", route.vehicles, round(cost, 9)))
            for leg in route.legs:
                if leg.line is None:
                    empty_km += per_hour * legs.km(leg)
                    empty_kwh += per_hour * legs.empty_kwh(leg, name)
        faults = route_violations(problem.network, plan.lines, plan.vehicle_routes, legs.timing)
        return replace(
            score,
            lines=lines,
            routes=tuple(costs),
            violations=(*score.violations, *faults),
            vehicle_routes=plan.vehicle_routes,
            empty_km=empty_km,
            empty_kwh=empty_kwh,
        )


class _LegTimes:
    """Lengths and times of legs, taken from the network and never from the legs themselves."""

    def __init__(self, problem: Problem, plan: Plan, score: Score) -> None:
        self._network, self._settings = problem.network, problem.settings
        self.lines = {line.id: line for line in plan.lines}
        self._dwell_min = {
            name: check_turnaround(self._settings, name) for name in {n.vehicle for n in plan.lines}
        }
        # Link minutes include a dwell, but a trip ends on arrival.
        self.trip_min = {
            scored.line.id: self._over_links(scored.line, scored.line.path)
            if _follows_links(scored.line)
            else max(scored.running_min - self._dwell_min[scored.line.vehicle], 0.0)
            for scored in score.lines
        }

    def km(self, leg: Leg) -> float:
        if leg.line is not None and not _follows_links(self.lines[leg.line]):
            return sum(self.lines[leg.line].pattern_in(self._network).km)
        return sum(self._network.link_between[hop].km for hop in pairwise(leg.path))

    def empty_kwh(self, leg: Leg, vehicle: str) -> float:
        """As if it served every stop: the links' own figures cannot be taken apart."""
        pattern = self._network.pattern_along("deadhead", leg.path, two_way=False)
        unloaded = self._settings.model_copy(update={"energy_riders": 0})
        return float(line_profile(pattern, vehicle, unloaded).kwh.sum())

    def timing(self, leg: Leg) -> tuple[float, float]:
        if leg.line is None:
            dwell_min, between = max(self._dwell_min.values()), self._network.link_between
            return sum(max(between[hop].minutes - dwell_min, 0) for hop in pairwise(leg.path)), 0.0
        line = self.lines[leg.line]
        if not _follows_links(line):
            return self.trip_min[line.id], self._settings.layover_min(self.trip_min[line.id])
        running_min = self._over_links(line, leg.path)
        # Corollary 8: a line that runs in a circle has no end to turn at.
        if not line.two_way and line.path[0] == line.path[-1]:
            return running_min, self._dwell_min[line.vehicle]
        return running_min, self._settings.layover_min(running_min)

    def _over_links(self, line: Line, path: tuple[str, ...]) -> float:
        dwell_min, between = self._dwell_min[line.vehicle], self._network.link_between
        return sum(max(between[hop].minutes, dwell_min) for hop in pairwise(path)) - dwell_min


def _follows_links(line: Line) -> bool:
    return line.pattern is None and not line.skips

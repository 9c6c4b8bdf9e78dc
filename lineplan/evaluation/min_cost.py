"""Score a plan with its vehicle routes, as Pätzold, Schiewe and Schöbel (2018) do."""

from dataclasses import replace
from itertools import pairwise

from lineplan.core.errors import InputError
from lineplan.core.plan import Leg, Line, Plan
from lineplan.core.problem import Problem
from lineplan.core.result import RouteScore, Score
from lineplan.core.settings import Settings
from lineplan.evaluation.operations import Duty, score_routes
from lineplan.evaluation.published.inputs import line_profile, require_links, riders_between_stops
from lineplan.evaluation.published.pooled import PooledEvaluator, is_too_large
from lineplan.evaluation.published.score import Evaluator
from lineplan.evaluation.vehicle_routes import route_violations


def check_turnaround(settings: Settings, vehicle: str) -> float:
    """The dwell in minutes, which the turnaround must cover."""
    dwell_min = settings.vehicle(vehicle).dwell_s / 60
    if settings.turnaround_min < dwell_min - 1e-9:
        raise InputError(
            f"turnaround_min = {settings.turnaround_min:g} is shorter than the dwell of "
            f"{dwell_min:g} min. Ending a line would then be quicker than halting, and the "
            "min-cost model's lower bounds would not hold. Raise turnaround_min or lower dwell_min."
        )
    return min(dwell_min, settings.turnaround_min)


def evaluate(problem: Problem, plan: Plan) -> Score:
    """Riders are routed afresh, and vehicles and km are counted from the routes: (3) to (8).

    In a plan without vehicle routes, each route keeps its own vehicles. Costs always come from the
    settings, never from a pool's line costs.
    """
    require_links(problem.network)
    is_pooled = is_too_large(riders_between_stops(problem), plan)
    score = (PooledEvaluator if is_pooled else Evaluator)(problem).score(plan)
    ground = _Ground(problem, plan, score)
    lines = tuple(replace(own, running_min=ground.trip_min[own.line.id]) for own in score.lines)
    if not plan.vehicle_routes:
        duties = [Duty(own.line, own.running_min, own.vehicle_km) for own in lines]
        routes = score_routes(duties, replace(problem.network, routes=()), problem.settings)
        return replace(score, lines=lines, routes=routes)

    costs, empty_km, empty_kwh = [], 0.0, 0.0
    for number, route in enumerate(plan.vehicle_routes, 1):
        name = next(ground.lines[leg.line].vehicle for leg in route.legs if leg.line is not None)
        vehicle, per_hour = problem.settings.vehicle(name), 60 / route.interval_min
        km = per_hour * sum(ground.km(leg) for leg in route.legs)
        cost = route.vehicles * vehicle.cost_per_vehicle_hour + km * vehicle.cost_per_km
        costs.append(RouteScore(f"vehicle route {number}", route.vehicles, round(cost, 9)))
        for leg in route.legs:
            if leg.line is None:
                empty_km += per_hour * ground.km(leg)
                empty_kwh += per_hour * ground.empty_kwh(leg, name)
    faults = route_violations(problem.network, plan.lines, plan.vehicle_routes, ground.timing)
    return replace(
        score,
        lines=lines,
        routes=tuple(costs),
        violations=(*score.violations, *faults),
        vehicle_routes=plan.vehicle_routes,
        empty_km=empty_km,
        empty_kwh=empty_kwh,
    )


class _Ground:
    """Lengths and times of legs, taken from the network and never from the legs themselves."""

    def __init__(self, problem: Problem, plan: Plan, score: Score) -> None:
        self._network, self._settings = problem.network, problem.settings
        self.lines = {line.id: line for line in plan.lines}
        self._dwell_min = {
            name: check_turnaround(self._settings, name) for name in {n.vehicle for n in plan.lines}
        }
        # Link minutes include a halt, but a trip ends on arrival.
        self.trip_min = {
            own.line.id: self._over_links(own.line, own.line.path)
            if _follows_links(own.line)
            else max(own.running_min - self._dwell_min[own.line.vehicle], 0.0)
            for own in score.lines
        }

    def km(self, leg: Leg) -> float:
        if leg.line is not None and not _follows_links(self.lines[leg.line]):
            return sum(self.lines[leg.line].pattern_in(self._network).km)
        return sum(self._network.link_between[hop].km for hop in pairwise(leg.path))

    def empty_kwh(self, leg: Leg, vehicle: str) -> float:
        """As if it halted at every stop: the links' own figures cannot be taken apart."""
        pattern = self._network.pattern_along("empty", leg.path, two_way=False)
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

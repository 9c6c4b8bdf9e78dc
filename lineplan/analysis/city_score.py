"""Any model's plan as riders would meet it: scored by the city model on the source's own network.

The published models count no waiting, and on a timetable they plan merged stations and two-way
lines. Here each direction of a line becomes a pattern of the source again, so that the plan is
compared with the one today that the city model has.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from lineplan.core.messages import InputError
from lineplan.core.network import Mode, Network, Pattern, Route
from lineplan.core.plan import Line, Plan, plan_for, todays_lines
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.validation import check_plan
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.registry import all_models
from lineplan.network.stations import stations_of
from lineplan.network.track import feed_route
from lineplan.optimize.model import Model

CITY_SCORE = "As riders would meet it, with waiting and walking (the city model)"


@dataclass(frozen=True, eq=False)
class CityScores:
    """`problem` is the source's, with the patterns that only the plans have."""

    problem: Problem
    today: Score
    plans: tuple[Score, ...]


def city_scores(prepared: Problem, plans: Sequence[Plan]) -> CityScores:
    """For plans of a problem that a published model has prepared."""
    problem, moved = on_source(prepared, plans)
    evaluator = CityEvaluator(problem)
    return CityScores(problem, evaluator.today, tuple(map(evaluator.score, moved)))


def fitted(
    problem: Problem, plan: Plan, model: Model, name: str = "The plan"
) -> tuple[Problem, Plan]:
    """The problem and the plan as `model` scores them, whichever model made the plan."""
    prepared, maker = model.prepare(problem), all_models().get(plan.model, model)
    is_foreign = plan.fingerprint != prepared.network.fingerprint
    if model.riders_wait and not maker.riders_wait and (is_foreign or maker.draws_lines):
        made_on = maker.prepare(problem)
        problem, (plan,) = on_source(made_on, [check_plan(plan, made_on, name)])
        return problem, plan
    if is_foreign and maker.riders_wait and plan.fingerprint == problem.network.fingerprint:
        raise InputError(
            f"{name} was made by the {maker.name} model, on the source's own stops and routes. The "
            f"{model.name} model scores only plans of its stations and pool. Use {maker.name}."
        )
    return prepared, check_plan(plan, prepared, name)


def on_source(prepared: Problem, plans: Sequence[Plan]) -> tuple[Problem, list[Plan]]:
    """Routes that the model was not given to plan, such as ferries, run as they do today."""
    source = prepared.source or prepared
    patterns, picked = _SourcePatterns(source.network, prepared.network), source.settings.routes
    others = [
        route
        for route in source.network.routes
        if (picked and route.id not in picked) or route.mode == "other"
    ]
    unplanned = [line for route in others for line in todays_lines(route, source.settings)]
    moved = [[way for line in plan.lines for way in patterns.lines_for(line)] for plan in plans]
    network = replace(source.network, routes=tuple(patterns.routes.values()))
    return replace(source, network=network), [
        plan_for(network, (*lines, *unplanned), plan.model)
        for plan, lines in zip(plans, moved, strict=True)
    ]


class _SourcePatterns:
    """`routes` are the source's. They gain a pattern, idle today, for each way that they lack."""

    def __init__(self, source: Network, planned: Network) -> None:
        self.routes, self._planned = dict(source.route_by_id), planned
        self._source = source
        modes = Counter(route.mode for route in planned.routes)
        self._mode: Mode = modes.most_common(1)[0][0] if modes else "bus"
        stations = {} if source.links else stations_of(source)
        self._station = {stop: station.id for stop, station in stations.items()}

    def lines_for(self, line: Line) -> Iterator[Line]:
        pattern, route = line.pattern_in(self._planned), self._route_of(line)
        if self._source.links:
            if not any(line.path == known.stops for known in route.patterns):
                self._add(route, pattern)
            yield line
            return
        back = tuple(len(line.path) - 1 - at for at in line.skips[::-1])
        ways = [(pattern, line.skips, ">"), (pattern.reversed(), back, "<")]
        for way, skips, sign in ways[: 1 + line.two_way]:
            # An express that runs today has a pattern of its own, with the timetable's times.
            served = tuple(stop for at, stop in enumerate(way.stops) if at not in skips)
            if found := self._pattern_through(route.id, served):
                skips = ()
            found = found or self._pattern_through(route.id, way.stops)
            found = found or self._add(self.routes[route.id], self._on_platforms(route, way))
            moved = Line(line.id + sign, route.id, found.stops, line.frequency, line.vehicle)
            yield replace(
                moved, pattern=found.id, skips=skips, service=line.service if skips else "local"
            )

    def _route_of(self, line: Line) -> Route:
        """A line that no route of the source gave rise to is a new route."""
        if not self._source.links and (route := feed_route(self._source, line.base)):
            return self.routes[route.id]
        new = Route(line.base, line.base, (), mode=self._mode)
        new = replace(self._planned.route_by_id.get(line.base, new), patterns=())
        return self.routes.setdefault(line.base, new)

    def _stations(self, pattern: Pattern) -> tuple[str, ...]:
        return tuple(self._station[stop] for stop in pattern.stops)

    def _pattern_through(self, route_id: str, stations: tuple[str, ...]) -> Pattern | None:
        same = [p for p in self.routes[route_id].patterns if self._stations(p) == stations]
        return max(same, key=lambda pattern: pattern.frequency, default=None)

    def _on_platforms(self, route: Route, way: Pattern) -> Pattern:
        """At each station, the stop that vehicles use on the same hop; at best the route's own."""
        wanted, anywhere = set(pairwise(way.stops)), {s: stop for stop, s in self._station.items()}
        platform: dict[str, str] = {}
        for pattern in (p for other in (*self.routes.values(), route) for p in other.patterns):
            for start, end in pairwise(pattern.stops):
                if (hop := (self._station[start], self._station[end])) in wanted:
                    platform[hop[0]], platform[hop[1]] = start, end
        alike = max(
            route.patterns,
            key=lambda pattern: len(wanted.intersection(pairwise(self._stations(pattern)))),
            default=way,
        )
        return replace(
            way,
            id=f"{route.id}+{len(self.routes[route.id].patterns)}",
            stops=tuple(platform.get(station, anywhere[station]) for station in way.stops),
            direction=alike.direction,
            two_way=False,
        )

    def _add(self, route: Route, pattern: Pattern) -> Pattern:
        idle = replace(pattern, frequency=0.0, expresses=())
        self.routes[route.id] = replace(route, patterns=(*route.patterns, idle))
        return idle

"""A route change that a planner is drawing, click by click, and the plan that it would give."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

from lineplan.analysis.edits import checked_name, editable_routes, frequency_of
from lineplan.core.diff import same_service
from lineplan.core.messages import InputError
from lineplan.core.network import Mode, Route
from lineplan.core.plan import Plan, route_as_run, with_routes
from lineplan.core.problem import Problem
from lineplan.core.validation import check_plan
from lineplan.network import redrawing
from lineplan.network.stop_graph import NoRoadError, StopGraph, Stops, stop_graph

Tool = Literal["Shorten", "Short turn", "Extend", "Reroute", "Split", "Join", "New route"]
TOOLS: tuple[Tool, ...] = get_args(Tool)
CUTTING_TOOLS = ("Shorten", "Short turn", "Split")
# What to click first, and what next.
PROMPTS: dict[Tool, tuple[str, str]] = {
    "Shorten": ("Click the stop where route {} is to end.", "Click another stop to move the end."),
    "Short turn": (
        "Click the stop where some trips of route {} are to turn.",
        "Click another stop to move the turn.",
    ),
    "Extend": ("Click a stop that route {} is to go on to.", "Click further stops to go on."),
    "Reroute": (
        "Click the stop where route {} is to leave its way.",
        "Click stops on the new way, and last the stop where it rejoins route {}.",
    ),
    "Split": (
        "Click the stop where route {} is to be split.",
        "Click another stop to move the split.",
    ),
    "Join": (
        "Click the line that route {} is to be joined with.",
        "Click another line to join that.",
    ),
    "New route": (
        "Click the stop where the new route starts.",
        "Click the next stop; all on the way there are served too.",
    ),
}


@dataclass(frozen=True)
class Sketch:
    tool: Tool
    route_id: str = ""
    stops: Stops = ()  # as clicked
    end: str | None = None  # the terminus that is cut off or extended; by default the nearer
    other_id: str | None = None  # the route that is joined, or that takes the part cut off
    share: float = 0.5  # of the trips that turn short
    # The rest is for a new route.
    name: str = ""
    headway_min: float = 30.0
    mode: Mode = "bus"
    is_loop: bool = False

    @property
    def has_clicks(self) -> bool:
        return bool(self.stops or self.other_id)

    def clicked(self, stop: str) -> "Sketch":
        """A second click takes a stop back, but one on a new route's first stop closes a loop."""
        if self.tool == "New route" and len(self.stops) > 2 and stop == self.stops[0]:
            return replace(self, is_loop=not self.is_loop)
        if stop in self.stops:
            return self.without(stop)
        if self.tool in CUTTING_TOOLS:
            return replace(self, stops=(stop,), end=None)
        return replace(self, stops=(*self.stops, stop))

    def without(self, stop: str) -> "Sketch":
        stops = tuple(other for other in self.stops if other != stop)
        return replace(self, stops=stops, is_loop=self.is_loop and len(stops) > 2)

    def taken_back(self) -> "Sketch":
        """Without the last click."""
        if self.is_loop or self.other_id:
            return replace(self, is_loop=False, other_id=None)
        return replace(self, stops=self.stops[:-1])


class Drawn(NamedTuple):
    plan: Plan
    route_ids: tuple[str, ...]  # all that change, the drawn route first


class SketchBuilder:
    """Raises an InputError if the sketch's route is not one that can be redrawn in the plan."""

    def __init__(self, problem: Problem, plan: Plan, sketch: Sketch) -> None:
        self.problem, self.network, self.plan, self.sketch = problem, problem.network, plan, sketch
        self.route = None if sketch.tool == "New route" else self._running(sketch.route_id)

    @cached_property
    def graph(self) -> StopGraph:
        return stop_graph(self.network, self.route.mode if self.route else self.sketch.mode)

    @property
    def prompt(self) -> str:
        text = PROMPTS[self.sketch.tool][bool(self.sketch.stops or self._is_joining)]
        return text.format(self.route.name if self.route else "")

    @cached_property
    def on_route(self) -> dict[str, None]:
        patterns = self.route.patterns if self.route else ()
        return dict.fromkeys(stop for pattern in patterns for stop in pattern.stops)

    @cached_property
    def clickable(self) -> list[str]:
        """The stops that the next click may take."""
        tool = self.sketch.tool
        if tool == "Join":
            return []
        if tool in CUTTING_TOOLS or (tool == "Reroute" and not self.sketch.stops):
            return list(self.on_route)
        on_streets = self.network.streets is not None and self.graph.mode == "bus"
        known = {stop for hop in self.graph.hops for stop in hop}
        stops = [stop for stop in self.network.stops if on_streets or stop.id in known]
        return [stop.id for stop in sorted(stops, key=lambda stop: stop.name)]

    @property
    def ends(self) -> tuple[str, str]:
        """The two that may be extended or cut off. Of a cut, the nearer comes first."""
        assert self.route is not None
        stop = self.sketch.stops[0] if self.sketch.tool in CUTTING_TOOLS else None
        if not (through := tuple(p for p in self.route.patterns if stop in p.stops)):
            return redrawing.termini(self.route)
        main = redrawing.main_pattern(replace(self.route, patterns=through))
        at, ends = main.stops.index(stop), (main.stops[0], main.stops[-1])
        return ends if sum(main.km[:at]) < sum(main.km[at:]) else ends[::-1]

    @cached_property
    def partners(self) -> list[Route]:
        """The routes that could be joined or take the part cut off, the nearest end first."""
        assert self.route is not None
        near = self.sketch.stops or redrawing.termini(self.route)
        minutes = [self.graph.minutes_from(stop) for stop in near]

        def minutes_to(route: Route) -> float:
            ends = (s for end in redrawing.termini(route) for s in self.graph.near(end))
            return min(float(row[self.network.stop_index[end]]) for end in ends for row in minutes)

        others = []
        for id_ in editable_routes(self.network, self.plan).keys() - {self.route.id}:
            with suppress(InputError):
                others.append(self._running(id_))
        same_mode = (route for route in others if route.mode == self.route.mode)
        return sorted(same_mode, key=lambda route: (minutes_to(route), route.id))

    def ways(self) -> list[Stops]:
        """From each clicked stop to the next, where a road is known: for a draft with no plan."""
        ways = []
        for pair in pairwise(self._through):
            with suppress(NoRoadError):
                ways.append(self.graph.way(pair))
        return ways

    def drawn(self) -> Drawn | None:
        """None until enough has been clicked. What cannot be drawn raises an InputError."""
        if not (routes := self._routes()):
            return None
        dropped = [self.sketch.other_id] if self.sketch.other_id and self._is_joining else []
        plan = with_routes(self.plan, routes, self.problem.settings, dropped)
        locals_ = ([ln for ln in p.lines if ln.service != "express"] for p in (plan, self.plan))
        if same_service(*locals_):
            raise InputError(f"Route {routes[0].name} already runs that way. Click other stops.")
        plan = check_plan(plan, self.problem, "The draft")
        return Drawn(plan, (*(route.id for route in routes), *dropped))

    @property
    def _is_joining(self) -> bool:
        return self.sketch.tool == "Join" and self.sketch.other_id is not None

    @property
    def _through(self) -> Stops:
        return self.sketch.stops + self.sketch.stops[:1] * self.sketch.is_loop

    def _routes(self) -> tuple[Route, ...]:
        sketch, graph, route, stops = self.sketch, self.graph, self.route, self.sketch.stops
        other = self._running(sketch.other_id) if sketch.other_id else None
        taken = [word for drawn in self.plan.routes for word in (drawn.id, drawn.name)]
        if route is None:
            name = sketch.name.strip() and checked_name(sketch.name, self.network, self.plan)
            frequency = frequency_of(sketch.headway_min, name or "to be drawn")
            if len(stops) < 2:
                return ()
            return (redrawing.new_route(graph, self._through, frequency, taken, name),)
        if sketch.tool == "Join":
            return (redrawing.join(graph, route, other),) if other else ()
        if not stops:
            return ()
        if sketch.tool == "Extend":
            return (redrawing.extend(graph, route, stops, sketch.end),)
        if sketch.tool == "Reroute":
            rejoins = len(stops) > 1 and stops[-1] in self.on_route
            return (redrawing.reroute(graph, route, stops),) if rejoins else ()
        if sketch.tool == "Split":
            return redrawing.split(graph, route, stops[0], taken)
        cut = stops[0], sketch.end or self.ends[0]
        if sketch.tool == "Short turn":
            return (redrawing.short_turn(graph, route, *cut, sketch.share),)
        if other:
            return redrawing.hand_over(graph, route, other, *cut)
        return (redrawing.shorten(graph, route, *cut),)

    def _running(self, route_id: str) -> Route:
        route, known = route_as_run(self.plan, route_id, self.network), self.network.route_by_id
        name = route.name if route else known[route_id].name if route_id in known else route_id
        if route is None:
            raise InputError(f"Route {name} does not run in this plan. Choose one that does.")
        if route_id in self.problem.settings.locked_routes:
            raise InputError(f"Route {name} is locked as today. Unlock it, or choose another.")
        return route

"""Edits by hand. Each gives a new plan, which may break a constraint: its score then says so."""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from lineplan.core.messages import InputError, listing
from lineplan.core.network import Network, Route
from lineplan.core.plan import (
    Line,
    Plan,
    frequency_by_direction,
    in_route_order,
    route_as_run,
    todays_lines,
)
from lineplan.core.wording import quoted
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions

SHORTEST_HEADWAY_MIN, LONGEST_HEADWAY_MIN = 0.5, 1440.0
# A new express starts with this share of the stops, the busiest ones.
EXPRESS_STOP_SHARE = 0.25
LONGEST_NAME = 40


def editable_routes(network: Network, plan: Plan) -> dict[str, Route]:
    """By id: today's, also those that the plan drops, with the plan's own in their places."""
    routes = {route.id: route for route in network.routes if route.frequency > 0}
    routes |= {route.id: route for route in plan.routes}
    return {id_: routes[id_] for id_ in in_route_order(network, routes.values())}


def related_routes(plan: Plan, route_ids: Iterable[str]) -> set[str]:
    """These, and all that the plan has split from them or joined with them."""
    related = set(route_ids)
    families = [{route.id, *route.replaces} for route in plan.routes]
    while more := [ids for ids in families if ids & related and ids - related]:
        related.update(*more)
    return related


def frequency_of(headway_min: float, route_name: str) -> float:
    if not SHORTEST_HEADWAY_MIN <= headway_min <= LONGEST_HEADWAY_MIN:
        raise InputError(
            f"Route {route_name}: the headway is {headway_min:g} min. "
            f"Give {SHORTEST_HEADWAY_MIN:g} to {LONGEST_HEADWAY_MIN:g}."
        )
    return 60 / headway_min


def checked_name(typed: str, network: Network, plan: Plan, route_id: str = "") -> str:
    """For a drawn route, with its spaces tidied."""
    if not 0 < len(name := " ".join(typed.split())) <= LONGEST_NAME:
        raise InputError(f"Give the route a name of 1 to {LONGEST_NAME} characters.")
    if any(r.name == name and r.id != route_id for r in (*network.routes, *plan.routes)):
        raise InputError(f"Another route is called {quoted(name)}. Choose another name.")
    return name


class RouteEditor:
    """Edits one route of a plan. `express` picks its express, and otherwise its local."""

    def __init__(self, evaluator: CityEvaluator, plan: Plan, route_id: str) -> None:
        self.network = network = evaluator.problem.network
        if (route := editable_routes(network, plan).get(route_id)) is None:
            raise InputError(f'No route "{route_id}" runs today or in the plan. Choose another.')
        if route.is_drawn:
            route = route_as_run(plan, route_id, network) or route
        self.evaluator, self.plan, self.route = evaluator, plan, route
        self.route_options = RouteOptions(route, evaluator)

    def lines(self, express: bool) -> list[Line]:
        lines = (line for line in self.plan.lines if line.base == self.route.id)
        return [line for line in lines if (line.service == "express") == express]

    def headway_min(self, express: bool) -> float | None:
        """In the busier direction; None if that service does not run."""
        frequency = frequency_by_direction(self.network, self.lines(express))
        return 60 / max(frequency.values()) if frequency else None

    def skipped(self, express: bool) -> set[str]:
        return {line.path[at] for line in self.lines(express) for at in line.skips}

    def switchable(self, express: bool) -> list[str]:
        """The stops on its way, in order, but for the ends of its lines."""
        lines = self.lines(express)
        ends = {line.path[at] for line in lines for at in (0, -1)}
        stops = dict.fromkeys(stop for line in lines for stop in line.path)
        return [stop for stop in stops if stop not in ends or stop in self.skipped(express)]

    def with_headway(self, headway_min: float) -> Plan:
        """The quieter direction follows, as in the search. A dropped route comes back."""
        frequency = frequency_of(headway_min, self.route.name)
        if math.isclose(frequency, self.route.frequency, rel_tol=1e-6):
            frequency = self.route.frequency
        locals_ = self.route_options.offer(RouteChoice(frequency)).lines
        return self._with(_skipping(locals_, self.skipped(False)), self.lines(True))

    def with_express(self, headway_min: float | None) -> Plan:
        """Add the express, change its headway, or with None withdraw it."""
        if headway_min is None:
            return self._with(self.lines(False), [])
        skipped = self.skipped(True) if self.lines(True) else self._quiet_stops()
        frequency = frequency_of(headway_min, self.route.name)
        lines = self.route_options.express_lines(frozenset(), frequency)
        return self._with(self.lines(False), _skipping(lines, skipped))

    def with_skipped(self, stops: Collection[str], express: bool) -> Plan:
        network = self.network
        if fixed := sorted(set(stops) - set(self.switchable(express))):
            names = (network.stop_by_id[s].name if s in network.stop_by_id else s for s in fixed)
            raise InputError(
                f"Route {self.route.name} cannot skip {listing(names)}. "
                "Choose a stop on its way where none of its trips starts or ends."
            )
        changed = _skipping(self.lines(express), stops)
        if express:
            return self._with(self.lines(False), changed)
        return self._with(changed, self.lines(True))

    def with_stop_switched(self, stop: str, express: bool) -> Plan:
        return self.with_skipped(self.skipped(express) ^ {stop}, express)

    def dropped(self) -> Plan:
        return self._with([], [])

    def as_today(self) -> Plan:
        """A split or a join is undone whole, and a new route goes."""
        related, settings = (
            related_routes(self.plan, [self.route.id]),
            self.evaluator.problem.settings,
        )
        todays = (route for route in self.network.routes if route.id in related)
        return self._replacing(related, [ln for r in todays for ln in todays_lines(r, settings)])

    def renamed(self, name: str) -> Plan:
        if not self.route.is_drawn:
            raise InputError(
                f"Route {self.route.name} runs where it does today, and keeps its name."
            )
        name = checked_name(name, self.network, self.plan, self.route.id)
        drawn = next(route for route in self.plan.routes if route.id == self.route.id)
        named = replace(drawn, name=name)
        lines = (replace(ln, drawn=named) for ln in self.plan.lines if ln.base == drawn.id)
        return self._with(lines, [])

    def _quiet_stops(self) -> list[str]:
        if not self.route_options.express_skippable:
            raise InputError(
                f"Route {self.route.name} has no stop that an express could skip: all are ends "
                "or protected. Shorten its headway instead."
            )
        movements: Counter[str] = Counter()
        riding = self.evaluator.score(self.plan) if self.route.is_drawn else self.evaluator.today
        for scored in riding.lines:
            if scored.line.base == self.route.id:
                riders = (scored.boardings + scored.alightings).sum(axis=0)
                movements.update(dict(zip(scored.line.path, riders.tolist(), strict=True)))
        ranked = sorted(
            self.route_options.express_skippable, key=lambda stop: (-movements[stop], stop)
        )
        return ranked[int(EXPRESS_STOP_SHARE * len(ranked)) :]

    def _with(self, locals_: Iterable[Line], expresses: Iterable[Line]) -> Plan:
        return self._replacing({self.route.id}, [*locals_, *expresses])

    def _replacing(self, route_ids: Collection[str], new: Iterable[Line]) -> Plan:
        others = [line for line in self.plan.lines if line.base not in route_ids]
        if not (lines := [*others, *new]):
            raise InputError(f"Route {self.route.name} is the plan's last. Keep at least one.")
        order = in_route_order(self.network, (line.route_in(self.network) for line in lines))
        return replace(self.plan, lines=tuple(sorted(lines, key=lambda line: order[line.base])))


def _skipping(lines: Iterable[Line], stops: Collection[str]) -> list[Line]:
    changed = []
    for line in lines:
        skips = tuple(at for at in range(1, len(line.path) - 1) if line.path[at] in stops)
        if line.service != "express":
            line = replace(line, service="limited" if skips else "local")
        changed.append(replace(line, skips=skips))
    return changed

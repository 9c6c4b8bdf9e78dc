"""A plan: which lines run, how often, and which stops they skip."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from pydantic import Field

from lineplan.core.network import Network, Pattern, Route
from lineplan.core.period import Period
from lineplan.core.provenance import Provenance
from lineplan.core.settings import Settings

# "express" runs beside its route's local; "limited" skips stops and replaces it.
Service = Literal["local", "express", "limited"]
# The version of the rules by which a feed becomes today's patterns and frequencies.
READING = 2


@dataclass(frozen=True)
class Line:
    """One stopping pattern at one frequency.

    `path` lists every stop passed and may repeat one, so `skips` holds positions in it. The line
    takes its times from the pattern `pattern`, or from the links if that is None.
    """

    id: str
    base: str  # its route or pool line
    path: tuple[str, ...]
    frequency: float  # per hour, above 0
    vehicle: str
    pattern: str | None = None
    skips: tuple[int, ...] = ()
    service: Service = "local"
    two_way: bool = False
    # Its route, if the plan has drawn that. Files keep it once, in `Plan.routes`.
    drawn: Annotated[Route | None, Field(exclude=True)] = field(
        default=None, compare=False, repr=False, kw_only=True
    )

    @property
    def stops(self) -> tuple[str, ...]:
        """The stops served, in order."""
        if not self.skips:
            return self.path
        skips = set(self.skips)
        return tuple(stop for at, stop in enumerate(self.path) if at not in skips)

    @property
    def express(self) -> bool:
        return bool(self.skips)

    @property
    def scaled_as(self) -> str:
        """The route of today whose factor on energy it has."""
        return self.drawn.replaces[0] if self.drawn and self.drawn.replaces else self.base

    def at(self, frequency: float) -> "Line":
        """Searches do this very often, and `dataclasses.replace` is slow."""
        fields: dict[str, Any] = vars(self) | {"frequency": frequency}
        return Line(**fields)

    def route_in(self, network: Network) -> Route:
        """A line that a published model drew up itself has a route with only an id."""
        return self.drawn or network.route_by_id.get(self.base) or Route(self.base, self.base, ())

    def pattern_in(self, network: Network) -> Pattern:
        if self.pattern is None:
            return network.pattern_along(self.base, self.path, self.two_way)
        if self.drawn and self.pattern not in network.pattern_by_id:
            return next(pattern for pattern in self.drawn.patterns if pattern.id == self.pattern)
        return network.pattern_by_id[self.pattern]

    def todays_pattern(self, network: Network) -> Pattern | None:
        """The one whose trips it carries on, whole or redrawn."""
        if self.drawn and (pattern := self.pattern_in(network)).is_drawn:
            return network.pattern_by_id.get(pattern.follows)
        return network.pattern_by_id.get(self.pattern or "")

    def direction_in(self, network: Network) -> int:
        """A line with no pattern has direction 1 if it runs against one of its route's."""
        if self.pattern is not None:
            return self.pattern_in(network).direction
        route = network.route_by_id.get(self.base)
        backwards = route and any(p.stops == self.path[::-1] != self.path for p in route.patterns)
        return int(bool(backwards) and not self.two_way)


@dataclass(frozen=True)
class Leg:
    """A trip of `line`, or a deadhead if that is None. Minutes count from the period's start.

    The path of a two-way line's trip back is the line's path reversed.
    """

    line: str | None
    path: tuple[str, ...]
    start_min: float
    end_min: float
    km: float = 0.0
    estimated: bool = False  # a deadhead whose length and time come from the straight line


@dataclass(frozen=True)
class VehicleRoute:
    """A cycle of legs that `vehicles` vehicles follow, `interval_min` apart.

    So each leg is run once in every interval, and the cycle lasts `vehicles` intervals.
    """

    legs: tuple[Leg, ...]
    vehicles: int = 1
    interval_min: float = 60.0


@dataclass(frozen=True)
class Plan:
    """`routes` are those that it adds or redraws. They always are the `drawn` of its lines."""

    lines: tuple[Line, ...]
    model: str
    network_name: str
    fingerprint: str
    period: Period | None = None
    vehicle_routes: tuple[VehicleRoute, ...] = ()
    reading: int = 1  # the READING of its network; the first release's plans do not say
    # Only a plan file keeps this. A study has demand and settings of its own.
    made_with: Annotated[Provenance | None, Field(exclude=True)] = field(
        default=None, compare=False, repr=False, kw_only=True
    )
    routes: tuple[Route, ...] = field(default=(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        running = {(line.base, line.pattern) for line in self.lines} if self.routes else set()
        routes = {
            route.id: route
            for route in self.routes
            if any(p.is_drawn and (route.id, p.id) in running for p in route.patterns)
        }
        routes |= {line.base: line.drawn for line in self.lines if line.drawn}
        lines = tuple(
            line if line.drawn is routes.get(line.base) else replace(line, drawn=routes[line.base])
            for line in self.lines
        )
        object.__setattr__(self, "lines", lines)
        object.__setattr__(self, "routes", tuple(routes.values()))


def frequency_by_direction(network: Network, lines: Iterable[Line]) -> dict[int, float]:
    """Departures an hour of some of one route's lines, in each direction that has any."""
    lines = list(lines)
    # Two-way lines alone need no second figure.
    is_mixed = len({line.two_way for line in lines}) > 1
    totals: dict[int, float] = {}
    for line in lines:
        for direction in (0, 1) if is_mixed and line.two_way else (line.direction_in(network),):
            totals[direction] = totals.get(direction, 0.0) + line.frequency
    return totals


def in_route_order(network: Network, routes: Iterable[Route]) -> dict[str, int]:
    """Each one's rank, by id: as in the network, a split's part after its route, new ones last."""
    todays = {route.id: at for at, route in enumerate(network.routes)}

    def rank(route: Route) -> tuple[int, bool]:
        known = (todays[id_] for id_ in (route.id, *route.replaces) if id_ in todays)
        return next(known, len(todays)), route.id not in todays

    ranked = dict.fromkeys(route.id for route in sorted(routes, key=rank))
    return {id_: at for at, id_ in enumerate(ranked)}


def plan_for(network: Network, lines: tuple[Line, ...], model: str) -> Plan:
    return Plan(lines, model, network.name, network.fingerprint, network.period, reading=READING)


def local_line(route: Route, pattern: Pattern, settings: Settings) -> Line:
    """The pattern as it runs today, or as it was drawn."""
    return Line(
        id=pattern.id,
        base=route.id,
        path=pattern.stops,
        frequency=pattern.frequency,
        vehicle=settings.vehicle_name(route),
        pattern=pattern.id,
        skips=pattern.skips,
        service="limited" if pattern.skips else "local",
        two_way=pattern.two_way,
        drawn=route if route.is_drawn else None,
    )


def todays_plan(network: Network, settings: Settings, model: str = "city") -> Plan:
    lines = tuple(line for route in network.routes for line in todays_lines(route, settings))
    return plan_for(network, lines, model)


def todays_lines(route: Route, settings: Settings) -> list[Line]:
    return [
        line
        for pattern in route.patterns
        for line in _with_expresses(local_line(route, pattern, settings), pattern)
    ]


def route_as_run(plan: Plan, route_id: str, network: Network) -> Route | None:
    """The route with the patterns and frequencies of the plan's locals; None if it has none."""
    lines = [ln for ln in plan.lines if ln.base == route_id and ln.service != "express"]
    patterns = tuple(replace(ln.pattern_in(network), frequency=ln.frequency) for ln in lines)
    return replace(lines[0].route_in(network), patterns=patterns) if lines else None


def with_routes(
    plan: Plan, routes: Sequence[Route], settings: Settings, dropped: Collection[str] = ()
) -> Plan:
    """The plan in which `routes` run as drawn, in the place of those with their ids and `dropped`.

    A stop that all of those skipped stays skipped. Their expresses are withdrawn.
    """
    gone = {*dropped, *(route.id for route in routes)}
    old = [line for line in plan.lines if line.base in gone and line.service != "express"]
    skipped = {s for line in old for s in line.path} - {s for line in old for s in line.stops}
    lines = [line for line in plan.lines if line.base not in gone]
    for route in routes:
        for pattern in route.patterns:
            inner = range(1, len(pattern.stops) - 1)
            skips = tuple(at for at in inner if pattern.stops[at] in skipped or at in pattern.skips)
            line = local_line(route, pattern, settings)
            lines.append(replace(line, skips=skips, service="limited") if skips else line)
    order = list(dict.fromkeys(line.base for line in (*plan.lines, *lines)))
    lines.sort(key=lambda line: order.index(line.base))
    return replace(plan, lines=tuple(lines), vehicle_routes=(), routes=())


def _with_expresses(local: Line, pattern: Pattern) -> list[Line]:
    lines = [local] if local.frequency > 0 else []
    for number, express in enumerate(pattern.expresses, 1):
        line = replace(local, id=f"{local.id}x{number}", service="express")
        if express.way != "both":
            line = replace(line, pattern=None, two_way=False)
        if express.way == "backwards":
            line, express = (
                replace(line, path=line.path[::-1]),
                express.reversed(len(line.path) - 1),
            )
        lines.append(replace(line, frequency=express.frequency, skips=express.skips))
    return lines

"""Which lines count towards an operating limit, and which limits a plan breaks."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from lineplan.core.messages import listing, raise_problems
from lineplan.core.network import Network
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.plan import Line
from lineplan.core.result import Violation
from lineplan.core.settings import GENERATED_PREFIX

TOLERANCE = 1e-6


@dataclass(frozen=True)
class LimitSum:
    """One sum that a limit bounds. A link has one for each direction that it can be run in."""

    limit: OperatingLimit
    at: tuple[str, ...]
    network: Network = field(repr=False)

    @property
    def least(self) -> float:
        return self.limit.least or 0.0

    @property
    def most(self) -> float:
        if self.limit.kind == "incompatible":
            return 1.0
        return float("inf") if self.limit.most is None else self.limit.most

    def admits(self, amount: float) -> bool:
        return self.least - TOLERANCE <= amount <= self.most + TOLERANCE

    def includes(self, line: Line) -> bool:
        """Whether the line adds its frequency to the sum. It never adds it twice."""
        if self.limit.names_lines:
            return line.base in self.at
        if self._platforms[0].isdisjoint(line.path):
            return False
        if self.limit.kind == "station":
            return not self._platforms[0].isdisjoint(line.stops)
        ways = (line.path, line.path[::-1]) if line.two_way else (line.path,)
        if self.limit.kind == "terminus":
            return any(way[-1] in self._platforms[0] for way in ways)
        return any(map(self.lies_on, ways))

    def lies_on(self, path: Sequence[str]) -> bool:
        return any(
            all(path[start + step] in stops for step, stops in enumerate(self._platforms))
            for start in range(len(path) - len(self.at) + 1)
        )

    def amount(self, lines: Iterable[Line]) -> float:
        """A route counts with its busier direction, as a two-way line counts once."""
        by_route: dict[str, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for line in filter(self.includes, lines):
            by_route[line.base][self._direction(line)] += line.frequency
        if self.limit.kind == "incompatible":
            return len(by_route)
        return sum(max(by_direction.values()) for by_direction in by_route.values())

    def _direction(self, line: Line) -> int:
        if line.pattern is not None:
            return line.direction_in(self.network)
        route = self.network.route_by_id.get(line.base)
        return int(route is not None and route.patterns[0].stops[0] != line.path[0])

    @cached_property
    def _platforms(self) -> list[set[str]]:
        """A station stands for all its platforms."""
        stops = self.network.stops
        return [{stop.id for stop in stops if id_ in (stop.id, stop.station)} for id_ in self.at]


def counts_of(limits: Iterable[OperatingLimit], network: Network) -> list[LimitSum]:
    return [count for limit in limits for count in _counts(limit, network)]


def _counts(limit: OperatingLimit, network: Network) -> list[LimitSum]:
    if limit.kind != "link":
        return [LimitSum(limit, limit.at, network)]
    ways = [LimitSum(limit, at, network) for at in (limit.at, limit.at[::-1]) if len(at) > 1]
    if network.links:
        return [way for way in ways if all(hop in network.link_between for hop in pairwise(way.at))]
    patterns = network.pattern_by_id.values()
    return [way for way in ways if any(way.lies_on(pattern.stops) for pattern in patterns)]


def broken_limits(counts: Iterable[LimitSum], lines: Sequence[Line]) -> list[Violation]:
    texts = {}
    for count in counts:
        if not count.admits(amount := count.amount(lines)):
            texts[count.limit] = f"The limit {count.limit} is broken: the plan has {amount:.4g}."
    return [Violation("limit", text) for text in texts.values()]


def check_limits(limits: Iterable[OperatingLimit], network: Network, pooled: bool = True) -> None:
    """Raise an InputError if a limit names a stop, link or line that the network lacks.

    Until the network is `pooled`, any generated line may yet come.
    """
    problems = [f"{limit} {fault}" for limit in limits for fault in _faults(limit, network, pooled)]
    raise_problems("Operating limits", problems)


def _faults(limit: OperatingLimit, network: Network, pooled: bool) -> Iterator[str]:
    if limit.names_lines:
        known, noun = list(network.route_by_id), "line"
        named = [id_ for id_ in limit.at if pooled or not id_.startswith(GENERATED_PREFIX)]
    else:
        stations = [stop.station for stop in network.stops if stop.station]
        known, noun, named = [*network.stop_by_id, *stations], "stop or station", list(limit.at)
    if unknown := [id_ for id_ in named if id_ not in known]:
        yield (
            f"names {listing(unknown)}, which is no {noun} of the network being planned. "
            f"Use ids such as {listing(known, 5)}."
        )
    elif not _counts(limit, network):
        yield "does not follow links. List every stop along the way, in order."

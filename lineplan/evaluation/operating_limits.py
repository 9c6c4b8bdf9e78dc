"""Which lines count towards an operating limit, and which limits a plan breaks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lineplan.core.errors import listing, raise_problems
from lineplan.core.network import Network
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.plan import Line
from lineplan.core.result import Violation

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Count:
    """One sum that a limit bounds. A link has one for each direction that it can be run in."""

    limit: OperatingLimit
    at: tuple[str, ...]

    @property
    def least(self) -> float:
        return self.limit.least or 0.0

    @property
    def most(self) -> float:
        if self.limit.kind == "incompatible":
            return 1.0
        return float("inf") if self.limit.most is None else self.limit.most

    def includes(self, line: Line) -> bool:
        """Whether the line adds its frequency to the sum. It never adds it twice."""
        ways = (line.path, line.path[::-1]) if line.two_way else (line.path,)
        match self.limit.kind:
            case "station":
                return self.at[0] in line.stops
            case "terminus":
                return any(way[-1] == self.at[0] for way in ways)
            case "link":
                size = len(self.at)
                return any(way[i : i + size] == self.at for way in ways for i in range(len(way)))
        return line.base in self.at

    def amount(self, lines: Iterable[Line]) -> float:
        included = [line for line in lines if self.includes(line)]
        if self.limit.kind == "incompatible":
            return len({line.base for line in included})
        return sum(line.frequency for line in included)


def counts_of(limits: Iterable[OperatingLimit], network: Network) -> list[Count]:
    return [Count(limit, at) for limit in limits for at in _ways(limit, network)]


def _ways(limit: OperatingLimit, network: Network) -> list[tuple[str, ...]]:
    if limit.kind != "link":
        return [limit.at]
    ways = (limit.at, limit.at[::-1])
    return [way for way in ways if all(hop in network.link_between for hop in pairwise(way))]


def broken_limits(counts: Iterable[Count], lines: Sequence[Line]) -> list[Violation]:
    texts = {}
    for count in counts:
        amount = count.amount(lines)
        if not count.least - TOLERANCE <= amount <= count.most + TOLERANCE:
            texts[count.limit] = f"The limit {count.limit} is broken: the plan has {amount:g}."
    return [Violation("limit", text) for text in texts.values()]


def check_limits(limits: Iterable[OperatingLimit], network: Network) -> None:
    """Raise an InputError if a limit names a stop, link or line that the network lacks."""
    problems = [f"{limit} {fault}" for limit in limits for fault in _faults(limit, network)]
    raise_problems("Operating limits", problems)


def _faults(limit: OperatingLimit, network: Network) -> Iterator[str]:
    of_lines = limit.kind in ("lines", "incompatible")
    known = list(network.route_by_id if of_lines else network.stop_by_id)
    if unknown := [id_ for id_ in limit.at if id_ not in known]:
        noun = "line of the pool" if of_lines else "station"
        yield f"names {listing(unknown)}, which is no {noun}. Use ids such as {listing(known, 5)}."
    elif not _ways(limit, network):
        yield "does not follow links. List every stop along the way, in order."

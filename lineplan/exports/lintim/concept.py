"""A plan and its pool in LinTim's terms: numbered stops, edges and lines.

A LinTim line halts at both ends of each of its edges. So an express gets edges of its own, from
halt to halt, and so does a line whose running times are not those of the links.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from lineplan.core.network import Link, Network, Stop
from lineplan.core.plan import Line, local_line
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.energy.profile import profile_of
from lineplan.search.stations.merging import stations_of

# LinTim's times are whole numbers, and a skipped stop saves less than a minute.
UNITS_PER_MIN = 60


@dataclass(frozen=True)
class Edge:
    start: int
    end: int
    km: float
    seconds: int


@dataclass(frozen=True)
class PoolLine:
    name: str
    edges: tuple[int, ...]
    km: float
    cost: float
    frequency: float  # per hour; 0 for a line that the plan does not run


@dataclass(frozen=True)
class _Hop:
    link: Link
    riders: tuple[float, ...]  # per hour, forwards and backwards


class Concept:
    """The source's own numbers are kept. What is new is numbered after them."""

    def __init__(self, problem: Problem, score: Score) -> None:
        self._problem, network = problem, problem.network
        lines = list(_lines(problem, score))
        two_way = [link.two_way for link in network.links] + [line.two_way for line, _ in lines]
        self.directed = not all(two_way)
        # LinTim's riders do not walk, so they can only change between lines at one stop.
        self.station = network.stop_by_id if network.links else stations_of(network)
        stations = list(dict.fromkeys(self.station.values()))
        self.stop_number = dict(
            zip((s.id for s in stations), _stop_numbers(network, stations), strict=True)
        )
        self.stops = {self.stop_number[stop.id]: stop for stop in stations}

        self.edges: dict[int, Edge] = {}
        self._edge_number: dict[Edge, int] = {}
        self._free = count(1 + max((int(link.id or 0) for link in network.links), default=0))
        for link in network.links:
            for way in (link, _backwards(link))[: 1 + (self.directed and link.two_way)]:
                self._number(way)
        self.link_edges = len(self.edges)
        self.riders: dict[tuple[int, int], float] = {}  # per hour, by edge and the stop it leaves

        pool = [own for line, scored in lines for own in self._pool_lines(line, scored)]
        numbers = _numbers([line.name for line in pool])
        self.lines = dict(sorted(zip(numbers, pool, strict=True)))

    def _number(self, link: Link) -> int:
        ends = self.stop_number[link.start], self.stop_number[link.end]
        values = max(round(link.km, 6), 1e-6), max(round(UNITS_PER_MIN * link.minutes), 1)
        edge = Edge(*ends, *values)
        if link.id is not None or edge not in self._edge_number:
            number = next(self._free) if link.id is None else int(link.id)
            self.edges[number], self._edge_number[edge] = edge, number
            if not self.directed:
                self._edge_number[Edge(*ends[::-1], *values)] = number
        return self._edge_number[edge]

    def _pool_lines(self, line: Line, scored: LineScore | None) -> Iterator[PoolLine]:
        """In a directed data set, a two-way line is two lines that share its cost."""
        hops = self._hops(line, scored)
        if not hops:
            return
        back = [_Hop(_backwards(hop.link), hop.riders[::-1]) for hop in hops[::-1]]
        ways = [(line.id, hops), (f"{line.id} back", back)][: 1 + (self.directed and line.two_way)]
        km, minutes = sum(h.link.km for h in hops), sum(h.link.minutes for h in hops)
        cost = _round_trip_cost(self._problem, line, km, minutes) / len(ways)
        for name, way in ways:
            edges = tuple(self._number(hop.link) for hop in way)
            for number, hop in zip(edges, way, strict=True):
                ends = (hop.link.start, hop.link.end)[: 1 if self.directed else 2]
                for stop, riders in zip(ends, hop.riders, strict=False):
                    key = number, self.stop_number[stop]
                    self.riders[key] = self.riders.get(key, 0.0) + riders
            yield PoolLine(name, edges, km, cost, line.frequency if scored else 0.0)

    def _hops(self, line: Line, scored: LineScore | None) -> list[_Hop]:
        """From halt to halt. The stations passed share the saving that the score shows."""
        settings, pattern = self._problem.settings, line.pattern_in(self._problem.network)
        saved_min = np.zeros(len(line.path))
        if scored and line.skips:
            skips = list(line.skips)
            saved_min[skips] = profile_of(
                pattern, settings.vehicle(line.vehicle), settings
            ).skip_min[skips]
            saved_min *= (sum(pattern.minutes) - scored.running_min) / (saved_min.sum() or 1)

        stations = [self.station[stop].id for stop in line.path]
        halts = [0]
        for at in range(1, len(stations)):
            if at not in line.skips and stations[at] != stations[halts[-1]]:
                halts.append(at)
        hops = []
        for first, last in pairwise(halts):
            minutes = sum(pattern.minutes[first:last]) - saved_min[first:last].sum()
            link = Link(
                stations[first], stations[last], sum(pattern.km[first:last]), float(minutes)
            )
            riders = scored.loads[:, first:last].max(axis=1).tolist() if scored else []
            hops.append(_Hop(link, (*riders, 0.0, 0.0)[:2]))
        return hops


def _lines(problem: Problem, score: Score) -> Iterator[tuple[Line, LineScore | None]]:
    """The whole pool, then the plan's lines that are not in it as they are."""
    running = {own.line.id: own for own in score.lines}
    for route in problem.network.routes:
        for pattern in route.patterns:
            own = running.get(pattern.id)
            if own and own.line.stops == pattern.stops:
                yield own.line, running.pop(pattern.id)
            else:
                yield local_line(route, pattern, problem.settings), None
    yield from ((own.line, own) for own in running.values())


def _round_trip_cost(problem: Problem, line: Line, km: float, minutes: float) -> float:
    """LinTim's costs grow evenly with frequency, so vehicles are not rounded up here."""
    route, settings = problem.network.route_by_id.get(line.base), problem.settings
    if route is not None and route.cost is not None:
        return route.cost
    vehicle, hours = settings.vehicle(line.vehicle), (minutes + settings.layover_min(minutes)) / 60
    return (1 + line.two_way) * (km * vehicle.cost_per_km + hours * vehicle.cost_per_vehicle_hour)


def _backwards(link: Link) -> Link:
    return Link(link.end, link.start, link.km, link.minutes)


def _stop_numbers(network: Network, stations: Sequence[Stop]) -> Iterable[int]:
    """From 1 without gaps, as LinTim's matrices need, unless the ids are LinTim's already."""
    ids, in_order = [stop.id for stop in stations], range(1, len(stations) + 1)
    from_lintim = any(link.id is not None for link in network.links)
    return map(int, ids) if from_lintim or set(ids) == set(map(str, in_order)) else in_order


def _numbers(names: Sequence[str]) -> list[int]:
    """A name that is a number keeps it, the first time that it occurs."""
    own: dict[int, int] = {}
    for at, name in enumerate(names):
        if name.isdecimal() and len(name) < 9:
            own.setdefault(int(name), at)
    kept, free = {at: number for number, at in own.items()}, count(1 + max(own, default=0))
    return [kept[at] if at in kept else next(free) for at in range(len(names))]

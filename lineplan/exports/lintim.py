"""A plan and its pool as a LinTim data set.

A LinTim line stops at both ends of each of its edges. So an express gets edges of its own, from
stop to stop, and so does a line whose running times are not those of the links.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from lineplan.core.geo import EARTH_RADIUS_M
from lineplan.core.messages import InputError, listing
from lineplan.core.network import Link, Network, Stop
from lineplan.core.plan import Line, local_line
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.energy.profile import profile_of
from lineplan.exports.files import replace_files
from lineplan.network.stations import demand_between, stations_of

# LinTim's times are whole numbers, and a skipped stop saves less than a minute.
UNITS_PER_MIN = 60

MARK = "# Written by lineplan"
LONGEST_PERIOD_H = 12
# LinTim's timetables need room between an edge's bounds.
UPPER_BOUND_SHARE = 1.5


Row = tuple[object, ...] | str  # values, or a comment


@dataclass(frozen=True)
class LintimEdge:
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
class _EdgeRun:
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

        self.edges: dict[int, LintimEdge] = {}
        self._edge_number: dict[LintimEdge, int] = {}
        self._free = count(1 + max((int(link.id or 0) for link in network.links), default=0))
        for link in network.links:
            for way in (link, _backwards(link))[: 1 + (self.directed and link.two_way)]:
                self._number(way)
        self.link_edges = len(self.edges)
        self.riders: dict[tuple[int, int], float] = {}  # per hour, by edge and the stop it leaves

        pool = [entry for line, scored in lines for entry in self._pool_lines(line, scored)]
        numbers = _numbers([line.name for line in pool])
        self.lines = dict(sorted(zip(numbers, pool, strict=True)))

    def _number(self, link: Link) -> int:
        ends = self.stop_number[link.start], self.stop_number[link.end]
        values = max(round(link.km, 6), 1e-6), max(round(UNITS_PER_MIN * link.minutes), 1)
        edge = LintimEdge(*ends, *values)
        if link.id is not None or edge not in self._edge_number:
            number = next(self._free) if link.id is None else int(link.id)
            self.edges[number], self._edge_number[edge] = edge, number
            if not self.directed:
                self._edge_number[LintimEdge(*ends[::-1], *values)] = number
        return self._edge_number[edge]

    def _pool_lines(self, line: Line, scored: LineScore | None) -> Iterator[PoolLine]:
        """In a directed data set, a two-way line is two lines that share its cost."""
        hops = self._hops(line, scored)
        if not hops:
            return
        back = [_EdgeRun(_backwards(hop.link), hop.riders[::-1]) for hop in hops[::-1]]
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

    def _hops(self, line: Line, scored: LineScore | None) -> list[_EdgeRun]:
        """From stop to stop. The stations passed share the saving that the score shows."""
        settings, pattern = self._problem.settings, line.pattern_in(self._problem.network)
        saved_min = np.zeros(len(line.path))
        if scored and line.skips:
            skips = list(line.skips)
            saved_min[skips] = profile_of(
                pattern, settings.vehicle(line.vehicle), settings
            ).skip_min[skips]
            saved_min *= (sum(pattern.minutes) - scored.running_min) / (saved_min.sum() or 1)

        stations = [self.station[stop].id for stop in line.path]
        served = [0]
        for at in range(1, len(stations)):
            if at not in line.skips and stations[at] != stations[served[-1]]:
                served.append(at)
        hops = []
        for first, last in pairwise(served):
            minutes = sum(pattern.minutes[first:last]) - saved_min[first:last].sum()
            link = Link(
                stations[first], stations[last], sum(pattern.km[first:last]), float(minutes)
            )
            riders = scored.loads[:, first:last].max(axis=1).tolist() if scored else []
            hops.append(_EdgeRun(link, (*riders, 0.0, 0.0)[:2]))
        return hops


def _lines(problem: Problem, score: Score) -> Iterator[tuple[Line, LineScore | None]]:
    """The whole pool, then the plan's lines that are not in it as they are."""
    running = {scored.line.id: scored for scored in score.lines}
    for route in problem.network.routes:
        for pattern in route.patterns:
            scored_line = running.get(pattern.id)
            if scored_line and scored_line.line.stops == pattern.stops:
                yield scored_line.line, running.pop(pattern.id)
            else:
                yield local_line(route, pattern, problem.settings), None
    yield from ((scored.line, scored) for scored in running.values())


def _round_trip_cost(problem: Problem, line: Line, km: float, minutes: float) -> float:
    """LinTim's costs grow evenly with frequency, so vehicles are not rounded up here."""
    route, settings = line.route_in(problem.network), problem.settings
    if route.cost is not None:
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
    wanted: dict[int, int] = {}
    for at, name in enumerate(names):
        if name.isdecimal() and len(name) < 9:
            wanted.setdefault(int(name), at)
    kept, free = {at: number for number, at in wanted.items()}, count(1 + max(wanted, default=0))
    return [kept[at] if at in kept else next(free) for at in range(len(names))]


def write_lintim(problem: Problem, score: Score, folder: Path) -> list[str]:
    """Write a whole data set with the scored plan as its line concept. Returns warnings."""
    concept = Concept(problem, score)
    hours, warnings = _period_h(concept)
    riders, rider_warnings = _riders(problem, concept)
    capacity = _capacity(problem, score)
    runs = {n: _per_period(line.frequency, hours) for n, line in concept.lines.items()}
    files: dict[str, Iterable[Row]] = {
        "basis/Config.cnf": _config(problem, concept, hours, capacity),
        "basis/Stop.giv": _stops(concept),
        "basis/Edge.giv": _edges(concept),
        "basis/OD.giv": _od(riders, hours),
        "basis/Load.giv": _loads(concept, runs, hours, capacity, problem.settings.max_frequency),
        "basis/Pool.giv": _line_rows(concept, None),
        "basis/Pool-Cost.giv": _costs(concept),
        "line-planning/Line-Concept.lin": _line_rows(concept, runs),
        # Always written, or an earlier export's coordinates would pass for this one's.
        "basis/Stop.giv.geo": _coordinates(concept),
    }
    _refuse_others_files(folder / name for name in files)
    texts = {name: "\n".join([MARK, *map(_row, rows)]) + "\n" for name, rows in files.items()}
    replace_files(folder, ((name, text.encode()) for name, text in texts.items()), list(files))

    if problem.network.links and len(concept.edges) > concept.link_edges:
        added = len(concept.edges) - concept.link_edges
        warnings.append(
            f"Edges were added for expresses and for lines with their own times ({added:,}). "
            "Use the line concept with this Edge.giv."
        )
    if len({scored.line.vehicle for scored in score.lines}) > 1:
        warnings.append(f"LinTim has one vehicle size, so every line gets capacity {capacity:g}.")
    return warnings + rider_warnings


def _refuse_others_files(paths: Iterable[Path]) -> None:
    def is_ours(path: Path) -> bool:
        try:
            with path.open("rb") as file:
                return file.read(len(MARK)) == MARK.encode()
        except OSError:
            return False

    if others := [path for path in paths if path.exists() and not is_ours(path)]:
        raise InputError(
            f"{others[0]} was not written by lineplan, and the export would replace it. "
            "Give a new folder."
        )


def _period_h(concept: Concept) -> tuple[int, list[str]]:
    """The fewest hours in which every line runs a whole number of times."""

    def uneven(hours: int) -> list[str]:
        trips = ((line.name, line.frequency * hours) for line in concept.lines.values())
        return [name for name, line_trips in trips if abs(line_trips - round(line_trips)) > 1e-6]

    for hours in range(1, LONGEST_PERIOD_H + 1):
        if not uneven(hours):
            text = f"LinTim's frequencies are whole numbers, so the period is {hours} hours."
            return hours, [text] if hours > 1 else []
    text = f"In a period of {hours} hours, frequencies were rounded for {listing(uneven(hours))}."
    return hours, [text]


def _per_period(frequency: float, hours: int) -> int:
    return max(round(frequency * hours), 1) if frequency > 0 else 0


def _capacity(problem: Problem, score: Score) -> float:
    """The capacity of the type that runs the most km."""
    km: dict[str, float] = {}
    for scored in score.lines:
        km[scored.line.vehicle] = km.get(scored.line.vehicle, 0.0) + scored.vehicle_km
    name = max(km, key=km.__getitem__, default=problem.settings.mode_vehicle["bus"])
    return problem.settings.vehicle(name).capacity


def _riders(problem: Problem, concept: Concept) -> tuple[dict[tuple[int, int], float], list[str]]:
    """Riders an hour by the numbers of origin and destination."""
    stops = concept.stops
    links = tuple(Link(stops[e.start].id, stops[e.end].id, e.km, 1) for e in concept.edges.values())
    stations = Network(problem.network.name, tuple(stops.values()), (), links)
    station_id = {stop: station.id for stop, station in concept.station.items()}
    reach_m = problem.settings.access_walk_m
    demand, notes = demand_between(stations, problem.demand, station_id, reach_m)
    number = [concept.stop_number[zone.id] for zone in demand.zones]
    riders = {(number[o], number[d]): demand.riders[o, d] for o, d in np.argwhere(demand.riders)}
    warnings = [f"OD.giv: {note.text}" for note in notes]
    if len(stops) < len(problem.network.stops):
        merged = f"{len(problem.network.stops):,} stops were merged into {len(stops):,} stations"
        warnings.insert(0, f"LinTim's riders do not walk, so {merged}.")
    return riders, warnings


def _config(problem: Problem, concept: Concept, hours: int, capacity: float) -> Iterator[Row]:
    yield "setting-name", "setting-value"
    yield "include_if_exists", '"../../Global-Config.cnf"'
    yield "ptn_name", re.sub(r"[^\w.-]+", "-", problem.network.name)
    yield "ptn_is_undirected", "false" if concept.directed else "true"
    yield "time_units_per_minute", UNITS_PER_MIN
    yield "period_length", 60 * UNITS_PER_MIN * hours
    yield "gen_conversion_length", 1
    yield "gen_conversion_coordinates", 1
    # In km/h. Some of LinTim's programs read it as a whole number.
    km = sum(edge.km for edge in concept.edges.values())
    seconds = sum(edge.seconds for edge in concept.edges.values())
    yield "gen_vehicle_speed", max(round(3600 * km / max(seconds, 1)), 1)
    yield "gen_passengers_per_vehicle", max(round(capacity), 1)
    yield "ean_change_penalty", round(UNITS_PER_MIN * problem.settings.transfer_penalty_min)
    yield "An edge's time includes the dwell at its end."
    yield "ptn_stop_waiting_time", 0
    yield "ean_default_minimal_waiting_time", 0
    yield "ean_default_maximal_waiting_time", 3 * UNITS_PER_MIN
    yield "ean_default_minimal_change_time", 3 * UNITS_PER_MIN
    yield "ean_default_maximal_change_time", (3 + 60 * hours) * UNITS_PER_MIN - 1
    for name in ("State", "Private", "After"):
        yield "include_if_exists", f'"{name}-Config.cnf"'


def _stops(concept: Concept) -> Iterator[Row]:
    """The short name is the stop's id in the source. On a map, x and y are km."""
    yield "stop-id; short-name; long-name; x-coordinate; y-coordinate"
    first, km_per_degree = next(iter(concept.stops.values())), math.radians(EARTH_RADIUS_M) / 1000
    for number, stop in sorted(concept.stops.items()):
        x, y = stop.x or 0.0, stop.y or 0.0
        if stop.lat is not None and stop.lon is not None:
            east = (stop.lon - (first.lon or 0) + 180) % 360 - 180
            x = km_per_degree * east * math.cos(math.radians(stop.lat))
            y = km_per_degree * (stop.lat - (first.lat or 0))
        yield number, stop.id, stop.name or stop.id, x, y


def _coordinates(concept: Concept) -> Iterator[Row]:
    yield "stop-id; latitude; longitude"
    yield from ((n, s.lat, s.lon) for n, s in sorted(concept.stops.items()) if s.lat is not None)


def _edges(concept: Concept) -> Iterator[Row]:
    yield "edge-id; left-stop-id; right-stop-id; length; lower-bound; upper-bound"
    for number, edge in sorted(concept.edges.items()):
        upper_s = math.ceil(UPPER_BOUND_SHARE * edge.seconds)
        yield number, edge.start, edge.end, edge.km, edge.seconds, upper_s


def _od(riders: dict[tuple[int, int], float], hours: int) -> Iterator[Row]:
    yield "left-stop-id; right-stop-id; customers"
    yield from ((*pair, hours * float(pair_riders)) for pair, pair_riders in sorted(riders.items()))


def _loads(
    concept: Concept, runs: dict[int, int], hours: int, capacity: float, max_frequency: float
) -> Iterator[Row]:
    """The plan's riders in each edge's busier direction, with bounds that the plan meets."""
    yield "edge-id; load; lower-frequency; upper-frequency"
    vehicles = dict.fromkeys(concept.edges, 0)
    for number, line in concept.lines.items():
        for edge_number in line.edges:
            vehicles[edge_number] += runs[number]
    for number, edge in sorted(concept.edges.items()):
        load = hours * max(concept.riders.get((number, s), 0.0) for s in (edge.start, edge.end))
        needed = min(math.ceil(load / capacity - 1e-6), vehicles[number])
        yield number, load, needed, max(vehicles[number], math.floor(hours * max_frequency))


def _line_rows(concept: Concept, runs: dict[int, int] | None) -> Iterator[Row]:
    yield "line-id; edge-order; edge-id" + ("" if runs is None else "; frequency")
    for number, line in concept.lines.items():
        if line.name != str(number):
            yield f"line {number} is {line.name}"
        frequency = () if runs is None else (runs[number],)
        yield from ((number, order, edge, *frequency) for order, edge in enumerate(line.edges, 1))


def _costs(concept: Concept) -> Iterator[Row]:
    yield "line-id; length; cost"
    yield from ((number, line.km, line.cost) for number, line in concept.lines.items())


def _row(row: Row) -> str:
    return f"# {' '.join(row.split())}" if isinstance(row, str) else "; ".join(map(_value, row))


def _value(value: object) -> str:
    """LinTim has no quoting, so a name cannot hold a semicolon, a # or a line break."""
    if isinstance(value, float):
        return f"{value:.8f}".rstrip("0").rstrip(".")
    return " ".join(str(value).replace(";", ",").replace("#", "no. ").split()) or "-"

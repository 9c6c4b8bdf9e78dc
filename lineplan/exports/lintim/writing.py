"""The files of the data set."""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from lineplan.core.errors import InputError, listing
from lineplan.core.geo import EARTH_RADIUS_M
from lineplan.core.network import Link, Network
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.exports.files import write_text
from lineplan.exports.lintim.concept import UNITS_PER_MIN, Concept
from lineplan.search.stations.riders import demand_between

MARK = "# Written by lineplan"
LONGEST_PERIOD_H = 12
# LinTim's timetables need room between an edge's bounds.
UPPER_BOUND_SHARE = 1.5


Row = tuple[object, ...] | str  # values, or a comment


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
        "basis/Pool.giv": _lines(concept, None),
        "basis/Pool-Cost.giv": _costs(concept),
        "line-planning/Line-Concept.lin": _lines(concept, runs),
        # Always written, or an earlier export's places would pass for this one's.
        "basis/Stop.giv.geo": _places(concept),
    }
    _refuse_others_files(folder / name for name in files)
    for name, rows in files.items():
        write_text(folder / name, "\n".join([MARK, *map(_row, rows)]) + "\n")

    if problem.network.links and len(concept.edges) > concept.link_edges:
        added = len(concept.edges) - concept.link_edges
        warnings.append(
            f"Edges were added for expresses and for lines with their own times ({added:,}). "
            "Use the line concept with this Edge.giv."
        )
    if len({own.line.vehicle for own in score.lines}) > 1:
        warnings.append(f"LinTim has one vehicle size, so all lines get {capacity:g} places.")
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
        return [name for name, own in trips if abs(own - round(own)) > 1e-6]

    for hours in range(1, LONGEST_PERIOD_H + 1):
        if not uneven(hours):
            text = f"LinTim's frequencies are whole numbers, so the period is {hours} hours."
            return hours, [text] if hours > 1 else []
    text = f"In a period of {hours} hours, frequencies were rounded for {listing(uneven(hours))}."
    return hours, [text]


def _per_period(frequency: float, hours: int) -> int:
    return max(round(frequency * hours), 1) if frequency > 0 else 0


def _capacity(problem: Problem, score: Score) -> float:
    """The places of the type that runs the most km."""
    km: dict[str, float] = {}
    for own in score.lines:
        km[own.line.vehicle] = km.get(own.line.vehicle, 0.0) + own.vehicle_km
    name = max(km, key=km.__getitem__, default=problem.settings.mode_vehicle["bus"])
    return problem.settings.vehicle(name).capacity


def _riders(problem: Problem, concept: Concept) -> tuple[dict[tuple[int, int], float], list[str]]:
    """Riders an hour by the numbers of origin and destination."""
    stops = concept.stops
    links = tuple(Link(stops[e.start].id, stops[e.end].id, e.km, 1) for e in concept.edges.values())
    stations = Network(problem.network.name, tuple(stops.values()), (), links)
    station_id = {stop: own.id for stop, own in concept.station.items()}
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
    yield "gen_passengers_per_vehicle", max(round(capacity), 1)
    yield "ean_change_penalty", round(UNITS_PER_MIN * problem.settings.transfer_penalty_min)
    yield "An edge's time includes the halt at its end."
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


def _places(concept: Concept) -> Iterator[Row]:
    yield "stop-id; latitude; longitude"
    yield from ((n, s.lat, s.lon) for n, s in sorted(concept.stops.items()) if s.lat is not None)


def _edges(concept: Concept) -> Iterator[Row]:
    yield "edge-id; left-stop-id; right-stop-id; length; lower-bound; upper-bound"
    for number, edge in sorted(concept.edges.items()):
        upper_s = math.ceil(UPPER_BOUND_SHARE * edge.seconds)
        yield number, edge.start, edge.end, edge.km, edge.seconds, upper_s


def _od(riders: dict[tuple[int, int], float], hours: int) -> Iterator[Row]:
    yield "left-stop-id; right-stop-id; customers"
    yield from ((*pair, hours * float(own)) for pair, own in sorted(riders.items()))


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


def _lines(concept: Concept, runs: dict[int, int] | None) -> Iterator[Row]:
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

"""A plan as GeoJSON (RFC 7946): lines on their shapes, and stops as served or skipped."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any, Literal

import numpy as np
import shapely
from pydantic_core import to_json

from lineplan.core.diff import RouteChange, diff
from lineplan.core.messages import InputError
from lineplan.core.network import LonLat, hop_shapes, stop_positions
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.evaluation.city import CityEvaluator

Feature = dict[str, Any]
Geometry = dict[str, Any]
Kind = Literal["line", "stop"]

DECIMALS = 6  # about 10 cm


def to_geojson(problem: Problem, score: Score) -> dict[str, Any]:
    """A FeatureCollection of the scored plan. Figures are per hour."""
    return Geography(problem).collection(score)


def geojson_text(problem: Problem, score: Score, only: Kind | None = None) -> str:
    """With `only`, a layer that any GIS takes: one kind of geometry, and no list in a field."""
    return Geography(problem).text(score, only)


class Geography:
    """One problem's shapes, worked out once for any number of plans."""

    def __init__(self, problem: Problem) -> None:
        network = problem.network
        if not network.has_coordinates:
            raise InputError(f"{network.name} has no coordinates, so there is no GeoJSON.")
        self.problem, self.positions = problem, stop_positions(network)
        self._courses: dict[tuple[str | None, tuple[str, ...]], Geometry] = {}
        self._points = {
            stop: {"type": "Point", "coordinates": [round(value, DECIMALS) for value in position]}
            for stop, position in self.positions.items()
        }

    def collection(self, score: Score) -> dict[str, Any]:
        problem, network = self.problem, self.problem.network
        is_redrawn = any(scored.line.drawn for scored in score.lines)
        changes = diff(network, self._today, score) if is_redrawn else ()
        moves = {change.route_id: change for change in changes if change.reshaping}
        lines = [
            _line(problem, scored, self._course(scored.line), moves.get(scored.line.base))
            for scored in score.lines
        ]
        return {
            "type": "FeatureCollection",
            **({"attribution": network.credit} if network.credit else {}),
            "lineplan": {
                "network": network.name,
                "period": network.period and str(network.period),
                "demand": problem.demand.basis,
                "travel_time_min": round(score.travel_time_min, 1),
                "energy_kwh": round(score.energy_kwh, 2),
                "cost": round(score.cost, 2),
                "vehicles": score.vehicles,
            },
            "features": [*lines, *_stops(problem, score, self._points)],
        }

    def text(self, score: Score, only: Kind | None = None) -> str:
        collection = self.collection(score)
        if only:
            features = collection["features"]
            collection["features"] = [_flat(f) for f in features if f["properties"]["kind"] == only]
        # The json module takes five times as long over the coordinates.
        return to_json(collection, inf_nan_mode="null").decode()

    @cached_property
    def _today(self) -> Score:
        return CityEvaluator(self.problem).today

    def _course(self, line: Line) -> Geometry:
        key = line.pattern, line.path
        if key not in self._courses:
            hops = hop_shapes(line.pattern_in(self.problem.network), self.positions)
            self._courses[key] = _path([hops[0][0], *(point for hop in hops for point in hop[1:])])
        return self._courses[key]


def _line(
    problem: Problem, score: LineScore, course: Geometry, move: RouteChange | None
) -> Feature:
    line = score.line
    route, pattern = score.route, score.pattern
    properties = {
        "kind": "line",
        "line_id": line.id,
        "route_id": line.base,
        "name": route.name,
        "color": route.color,
        "replaces": list(route.replaces),
        "change": move and move.kind,
        "change_text": move and move.sentence,
        "service": line.service,
        "express": line.express,
        "direction": None if line.two_way else pattern.direction,
        "frequency": round(line.frequency, 4),
        "headway_min": round(60 / line.frequency, 2),
        "vehicle": line.vehicle,
        "running_min": round(score.running_min, 2),
        "vehicle_km": round(score.vehicle_km, 3),
        "energy_kwh": round(score.energy_kwh, 3),
        "boardings": round(float(score.boardings.sum()), 2),
        "peak_load": round(float(score.loads.max()), 2),
        "peak_load_share": round(score.peak_load_share, 4),
        "stops": list(line.stops),
        "skipped_stops": [line.path[at] for at in line.skips],
        "demand": problem.demand.basis,
    }
    return _feature(course, properties)


def _stops(problem: Problem, score: Score, points: dict[str, Geometry]) -> Iterator[Feature]:
    """A stop is "served" by every line that passes, "partly skipped", or "skipped" by all.

    It is "closed" if lines pass today, and none does in the plan.
    """
    patterns = problem.network.pattern_by_id.values()
    passed_today = {stop for pattern in patterns if pattern.frequency for stop in pattern.stops}
    served: dict[str, dict[str, float]] = defaultdict(dict)
    skipped: dict[str, dict[str, None]] = defaultdict(dict)
    boardings: dict[str, float] = defaultdict(float)
    alightings: dict[str, float] = defaultdict(float)
    for scored in score.lines:
        on, off = scored.boardings.sum(axis=0).tolist(), scored.alightings.sum(axis=0).tolist()
        for at, stop_id in enumerate(scored.line.path):
            boardings[stop_id] += on[at]
            alightings[stop_id] += off[at]
            if at in scored.line.skips:
                skipped[stop_id][scored.line.id] = None
            else:
                served[stop_id][scored.line.id] = scored.line.frequency

    for stop in problem.network.stops:
        if stop.id in boardings or stop.id in passed_today:
            serving, skipping = served[stop.id], skipped[stop.id]
            if serving:
                status = "partly skipped" if skipping else "served"
            else:
                status = "skipped" if skipping else "closed"
            properties = {
                "kind": "stop",
                "stop_id": stop.id,
                "name": stop.name,
                "status": status,
                "served": bool(serving),
                "served_by": list(serving),
                "skipped_by": list(skipping),
                "boardings": round(boardings[stop.id], 2),
                "alightings": round(alightings[stop.id], 2),
                "demand": problem.demand.basis,
            }
            yield _feature(points[stop.id], properties)


def _path(points: list[LonLat]) -> Geometry:
    """RFC 7946 asks for a line that crosses the antimeridian to be cut there."""
    coordinates = np.fromiter(chain.from_iterable(points), float).reshape(-1, 2)
    lon, lat = coordinates.T
    if np.abs(np.diff(lon)).max() <= 180:
        return {"type": "LineString", "coordinates": coordinates.round(DECIMALS).tolist()}
    whole = shapely.LineString(np.column_stack([lon % 360, lat]))
    halves = (
        (shapely.clip_by_rect(whole, 0, -90, 180, 90), 0),
        (shapely.clip_by_rect(whole, 180, -90, 360, 90), 360),
    )
    parts = [
        (shapely.get_coordinates(part) - [shift, 0]).round(DECIMALS).tolist()
        for half, shift in halves
        for part in shapely.get_parts(half)
    ]
    return {"type": "MultiLineString", "coordinates": parts}


def _flat(feature: Feature) -> Feature:
    properties = {
        key: "; ".join(value) if isinstance(value, list) else value
        for key, value in feature["properties"].items()
    }
    return _feature(feature["geometry"], properties)


def _feature(geometry: Geometry, properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": properties}

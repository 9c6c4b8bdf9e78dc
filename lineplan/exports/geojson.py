"""A plan as GeoJSON (RFC 7946): lines on their shapes, and stops as served or skipped."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from lineplan.core.errors import InputError
from lineplan.core.network import LonLat
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.shapes import Positions, hop_shapes, stop_positions

Feature = dict[str, Any]

DECIMALS = 6  # about 10 cm


def to_geojson(problem: Problem, score: Score) -> dict[str, Any]:
    """A FeatureCollection of the scored plan. Figures are per hour."""
    network = problem.network
    if not network.has_coordinates:
        raise InputError(f"{network.name} has no coordinates, so there is no GeoJSON.")
    positions = stop_positions(network)
    lines = [_line(problem, own, positions) for own in score.lines]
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
        "features": [*lines, *_stops(problem, score, positions)],
    }


def geojson_text(problem: Problem, score: Score) -> str:
    return json.dumps(to_geojson(problem, score), ensure_ascii=False, allow_nan=False)


def _line(problem: Problem, score: LineScore, positions: Positions) -> Feature:
    line, network = score.line, problem.network
    route, pattern = network.route_by_id.get(line.base), line.pattern_in(network)
    hops = hop_shapes(pattern, positions)
    properties = {
        "kind": "line",
        "line_id": line.id,
        "route_id": line.base,
        "name": route.name if route else line.base,
        "color": route and route.color,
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
    return _feature(_path([hops[0][0], *(point for hop in hops for point in hop[1:])]), properties)


def _stops(problem: Problem, score: Score, positions: Positions) -> Iterator[Feature]:
    """A stop is "served" by every line that passes, "partly skipped", or "skipped" by all."""
    served: dict[str, dict[str, float]] = defaultdict(dict)
    skipped: dict[str, dict[str, None]] = defaultdict(dict)
    movements: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for own in score.lines:
        on_and_off = np.array([own.boardings.sum(axis=0), own.alightings.sum(axis=0)])
        for at, stop_id in enumerate(own.line.path):
            movements[stop_id] += on_and_off[:, at]
            if at in own.line.skips:
                skipped[stop_id][own.line.id] = None
            else:
                served[stop_id][own.line.id] = own.line.frequency

    for stop in problem.network.stops:
        if stop.id in movements:
            serving, skipping = served[stop.id], skipped[stop.id]
            status = "skipped" if not serving else "partly skipped" if skipping else "served"
            properties = {
                "kind": "stop",
                "stop_id": stop.id,
                "name": stop.name,
                "status": status,
                "served": bool(serving),
                "served_by": list(serving),
                "skipped_by": list(skipping),
                "boardings": round(float(movements[stop.id][0]), 2),
                "alightings": round(float(movements[stop.id][1]), 2),
                "demand": problem.demand.basis,
            }
            point = [round(value, DECIMALS) for value in positions[stop.id]]
            yield _feature({"type": "Point", "coordinates": point}, properties)


def _path(points: list[LonLat]) -> dict[str, Any]:
    """RFC 7946 asks for a line that crosses the antimeridian to be cut there."""
    lon, lat = np.array(points).T
    if np.abs(np.diff(lon)).max() <= 180:
        return {"type": "LineString", "coordinates": np.round(points, DECIMALS).tolist()}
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


def _feature(geometry: dict[str, Any], properties: dict[str, Any]) -> Feature:
    return {"type": "Feature", "geometry": geometry, "properties": properties}

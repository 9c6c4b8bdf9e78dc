"""The folium maps: a base that never changes, a layer per plan, and a map to draw an area on."""

import base64
import math
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import folium
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from lineplan.analysis.services import RouteService, services_of
from lineplan.core.network import LonLat, Network, stop_positions
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import SERVICE_LABELS, counted, with_basis
from lineplan.energy.physics import Floats
from lineplan.views.palette import route_colors, spare_color, text_color_on
from lineplan.views.scripts import ScriptCall, argument_of
from lineplan.views.strokes import boldness, is_metro_map, label_places, stop_marks, strokes_of

# A schematic is drawn this many degrees wide at the equator, where the map does not distort it.
SCHEMATIC_DEGREES = 0.1
SMOOTHING_STEPS = 200
TILE_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def drawing_positions(network: Network) -> dict[str, LonLat]:
    if network.has_coordinates:
        return stop_positions(network)
    given = np.array([(stop.x, stop.y) for stop in network.stops], float)
    usable = not np.isnan(given).any() and np.ptp(given, axis=0).any()
    points = given if usable else _spread_out(_distances(network))
    points = (
        (points - points.mean(axis=0)) * SCHEMATIC_DEGREES / max(np.ptp(points, axis=0).max(), 1e-9)
    )
    return {stop.id: (x, y) for stop, (x, y) in zip(network.stops, points.tolist(), strict=True)}


def _distances(network: Network) -> Floats:
    """Through the network. Square roots of hop times keep short hops readable beside long ones."""
    minutes = {(link.start, link.end): link.minutes for link in network.links}
    for pattern in network.pattern_by_id.values():
        hops = zip(pattern.stops, pattern.stops[1:], strict=False)
        minutes = dict(zip(hops, pattern.minutes, strict=True)) | minutes
    ends = np.array([[network.stop_index[stop] for stop in hop] for hop in minutes]).reshape(-1, 2)
    size = len(network.stops)
    graph = coo_array((np.sqrt(list(minutes.values())) + 1e-6, tuple(ends.T)), shape=(size, size))
    distances = shortest_path(graph.tocsr(), directed=False)
    return np.where(np.isinf(distances), distances[np.isfinite(distances)].max() + 1, distances)


def _spread_out(distances: Floats) -> Floats:
    """Points about that far apart: classical scaling, then stress majorisation."""
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    sizes, axes = np.linalg.eigh(-centred / 2)
    points = axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    points = points + np.random.default_rng(0).normal(0, 1e-3, (len(distances), 2))
    weights = np.divide(1, squared, out=np.zeros_like(squared), where=squared > 0)[:, :, None]
    for _ in range(min(SMOOTHING_STEPS, 20_000_000 // distances.size)):
        gaps = points[:, None] - points[None]
        directions = gaps / np.maximum(np.linalg.norm(gaps, axis=2, keepdims=True), 1e-9)
        wanted = points[None] + distances[:, :, None] * directions
        points = (
            points + (weights * wanted).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)
        ) / 2
    return np.asarray(points)


ASSETS = Path(__file__).parent / "assets"
SCRIPTS, STYLES = ("leaflet.js", "map.js", "inputs.js"), ("leaflet.css", "map.css")
MOST_BADGES = 15

# How a stop is drawn; map.js has the same order.
SERVED, EXPRESS_STOP, SKIPPED, DROPPED = range(4)


class MapMaker:
    """Draws one problem's plans. `asset_url` is where a server offers ASSETS, if one does."""

    def __init__(self, problem: Problem, asset_url: str | None = None, tiles: bool = True) -> None:
        network = problem.network
        self.problem, self.asset_url = problem, asset_url
        self.positions = drawing_positions(network)
        self.colors = route_colors(network)
        lon, lat = np.array(list(self.positions.values())).T
        self._base = argument_of(
            {
                "bounds": [[lat.min(), lon.min()], [lat.max(), lon.max()]],
                "backdrop": network.backdrop,
                "tiles": tiles and _tile_server(),
                "schematic": not network.has_coordinates,
                "metro": is_metro_map(network),
                "credit": network.credit,
                "stopSpacing": _stop_spacing_degrees(network, self.positions),
            }
        )

    def base(self) -> folium.Map:
        """The same script on every call, so a page that swaps plans keeps its pan and zoom."""
        return base_map(self._base, self.asset_url)

    def layer(
        self, score: Score | None, only: Collection[str] | None = None
    ) -> folium.FeatureGroup:
        """The plan's lines and stops. With `only`, all other routes fade."""
        group = folium.FeatureGroup(name="Plan")
        ScriptCall("drawPlan", argument_of(self._plan(score, only))).add_to(group)
        return group

    def color(self, route_id: str) -> str:
        return self.colors.setdefault(route_id, spare_color(len(self.colors)))

    def _plan(self, score: Score | None, only: Collection[str] | None) -> dict[str, Any]:
        network = self.problem.network
        services = services_of(network, score) if score else []
        shown = [service for service in services if only is None or service.route_id in only]
        links = [(self.positions[link.start], self.positions[link.end]) for link in network.links]
        is_metro = is_metro_map(network)
        strokes = strokes_of(
            network, services, self.positions, boldness(network) if is_metro else 1
        )
        marks = stop_marks(services, strokes) if is_metro else {}
        labels = label_places(network, self.positions, strokes) if is_metro else {}
        # An express goes by its local's badge. Alone it gets one, unless that crowds the map.
        named = {s.route_id for s in services if s.kind != "express" or len(services) > MOST_BADGES}
        return {
            "links": [] if score and network.has_coordinates else _packed(links),
            "services": [
                self._service(
                    service,
                    service in shown,
                    service.kind != "express" or service.route_id not in named,
                )
                for service in services
            ],
            "strokes": [
                [stroke.service, stroke.width_px, stroke.offset_px, steps]
                for stroke, steps in zip(strokes, _packed([s.points for s in strokes]), strict=True)
            ],
            "stops": [
                [*drawn, marks.get(stop), labels.get(stop)] if is_metro else drawn
                for stop, drawn in self._stops(services, shown, every_stop=only is None)
            ],
        }

    def _service(self, service: RouteService, shown: bool, has_badge: bool) -> dict[str, Any]:
        color, main = self.color(service.route_id), service.lines[0].line
        skips = f", skips {counted(len(service.skipped), 'stop')}" if service.skipped else ""
        load = with_basis(f"peak load {service.peak_load_share:.0%}", self.problem.demand.basis)
        return {
            "name": service.name,
            "color": color,
            "ink": text_color_on(color),
            "dashed": bool(service.skipped),
            "faded": not shown,
            "ends": [self.positions[main.path[at]][::-1] for at in (0, -1) if has_badge],
            "tip": [
                f"{service.name}  {service.long_name}".strip(),
                f"{SERVICE_LABELS[service.kind]}, every {service.headways} min{skips}",
                f"{service.energy_kwh:,.0f} kWh an hour, {load}",
            ],
        }

    def _stops(
        self, services: list[RouteService], shown: list[RouteService], every_stop: bool
    ) -> list[tuple[str, list[Any]]]:
        served: dict[str, dict[str, None]] = defaultdict(dict)
        skipped: dict[str, dict[str, None]] = defaultdict(dict)
        looks: dict[str, int] = dict.fromkeys(self.positions if every_stop else (), SERVED)
        for service in services:
            name = service.name + (" express" if service.kind == "express" else "")
            halts = dict.fromkeys(stop for scored in service.lines for stop in scored.line.stops)
            served_look = EXPRESS_STOP if service.kind == "express" else SERVED
            for names, own_stops, look in (
                (served, halts, served_look),
                (skipped, sorted(service.skipped), SKIPPED),
            ):
                for stop in own_stops:
                    names[stop][name] = None
                if service in shown:
                    looks |= {stop: look for stop in own_stops if looks.get(stop, -1) < look}

        stops = []
        for stop, look in looks.items():
            tip = [self.problem.network.stop_by_id[stop].name]
            tip += [f"Served by {', '.join(served[stop])}"] if served[stop] else []
            tip += [f"Skipped by {', '.join(skipped[stop])}"] if skipped[stop] else []
            lon, lat = self.positions[stop]
            dropped = skipped[stop] and not served[stop]
            stops.append((stop, [round(lat, 5), round(lon, 5), DROPPED if dropped else look, tip]))
        return sorted(stops, key=lambda stop: stop[1][2])


def base_map(argument: str, asset_url: str | None) -> folium.Map:
    """`argument` is for the script's `drawBase`."""

    def url(name: str, kind: str) -> str:
        if asset_url is not None:
            return f"{asset_url}/{name}"
        return f"data:text/{kind};base64,{base64.b64encode((ASSETS / name).read_bytes()).decode()}"

    chart = folium.Map(tiles=None, prefer_canvas=True, zoom_snap=0.25, max_zoom=19)
    # New lists: folium's own are shared by every map in the process, and point to the internet.
    chart.default_js = [(name, url(name, "javascript")) for name in SCRIPTS]
    chart.default_css = [(name, url(name, "css")) for name in STYLES]
    ScriptCall("drawBase", argument).add_to(chart)
    return chart


def _tile_server() -> dict[str, str]:
    url = os.environ.get("LINEPLAN_TILE_URL") or TILE_URL
    return {"url": url, "credit": os.environ.get("LINEPLAN_TILE_CREDIT", "")}


def _stop_spacing_degrees(network: Network, positions: Mapping[str, LonLat]) -> float | None:
    """The median hop, which tells how crowded the stops are on screen."""
    patterns = (pattern for route in network.routes for pattern in route.patterns)
    hops = [math.dist(positions[a], positions[b]) for p in patterns for a, b in pairwise(p.stops)]
    return float(np.median(hops)) if hops else None


def _packed(courses: Sequence[Sequence[LonLat]]) -> list[list[int]]:
    """Steps in latitude and longitude, in units of 1e-5 degrees: a fifth of the text."""
    numbers = np.fromiter(chain.from_iterable(chain.from_iterable(courses)), float)
    whole = np.rint(numbers.reshape(-1, 2)[:, ::-1] * 1e5).astype(int)
    steps, starts = np.diff(whole, axis=0, prepend=0), np.cumsum([0, *map(len, courses)])
    steps[starts[:-1]] = whole[starts[:-1]]
    flat = steps.ravel().tolist()
    return [flat[start:end] for start, end in pairwise((2 * starts).tolist())]


MOST_DOTS = 6_000
WORLD = (-150.0, -45.0, 170.0, 65.0)


def area_layer(
    area: dict[str, Any] | None, lon_lat: NDArray[np.float64] | None = None
) -> folium.FeatureGroup:
    """The button that draws an area, the area so far, and a sample of the points as dots."""
    dots = (
        [] if lon_lat is None else lon_lat[:: len(lon_lat) // MOST_DOTS + 1, ::-1].round(4).tolist()
    )
    group = folium.FeatureGroup(name="Area")
    ScriptCall("drawArea", argument_of({"area": area, "dots": dots})).add_to(group)
    return group


def map_without_network(
    bounds: tuple[float, float, float, float] | None, asset_url: str
) -> folium.Map:
    west, south, east, north = bounds or WORLD
    base = {"bounds": [[south, west], [north, east]], "tiles": _tile_server()}
    return base_map(argument_of(base), asset_url)

"""The folium maps: a base that never changes, and a layer per plan.

folium passes text through Jinja and into JavaScript templates, where `{{`, `{%` and `${` in a stop
name would run. So data travels as one JSON string in which no such character is left, and the
script shows names through `textContent`.
"""

import base64
import json
import math
import os
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import folium
import numpy as np
from branca.element import Element, MacroElement
from jinja2 import Template

from lineplan.analysis.services import RouteService, services_of
from lineplan.core.diff import changed_routes
from lineplan.core.network import LonLat, Network
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import SERVICE_LABELS, counted, with_basis
from lineplan.views.geometry import (
    boldness,
    drawing_positions,
    is_metro_map,
    label_places,
    stop_marks,
    strokes_of,
)
from lineplan.views.palette import route_colors, spare_color, text_color_on

ASSETS = Path(__file__).parent / "assets"
SCRIPTS, STYLES = ("leaflet.js", "map.js", "inputs.js"), ("leaflet.css", "map.css")
TILE_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
MOST_BADGES = 15
WORLD = (-150.0, -45.0, 170.0, 65.0)
# "_" is here because streamlit-folium renames whatever looks like one of folium's variables.
_DEFUSED = "<{_"
# How a stop is drawn; map.js has the same order.
SERVED, EXPRESS_STOP, SKIPPED, DROPPED = range(4)


class ScriptCall(MacroElement):
    """`lineplan.<function>(<the Leaflet object that this is added to>, <data>)`."""

    _template = Template("{% macro script(this, kwargs) %}{{ this.code() }}{% endmacro %}")

    def __init__(self, function: str, argument: str) -> None:
        super().__init__()
        self.function, self.argument = function, argument

    def code(self) -> str:
        assert self._parent is not None
        return f"lineplan.{self.function}({self._parent.get_name()}, JSON.parse({self.argument}));"

    def render(self, **kwargs: Any) -> Any:
        """As branca does, but without compiling the data as a template, which is slow."""
        figure: Any = self.get_root()
        figure.script.add_child(_Verbatim(self.code()), name=self.get_name())


class _Verbatim(Element):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


def argument_of(data: Any) -> str:
    """A JavaScript string literal that holds the data as JSON."""
    text = json.dumps(json.dumps(data, separators=(",", ":")))
    for character in _DEFUSED:
        text = text.replace(character, f"\\u{ord(character):04x}")
    return text


def script_layer(name: str, function: str, data: Any) -> folium.FeatureGroup:
    """A layer that one of map.js's functions draws."""
    group = folium.FeatureGroup(name=name)
    ScriptCall(function, argument_of(data)).add_to(group)
    return group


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
        return script_layer("Plan", "drawPlan", self._plan(score, only))

    def change_layer(self, before: Score, after: Score) -> folium.FeatureGroup:
        return self.layer(after, changed_routes(before, after))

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
            calls = dict.fromkeys(stop for scored in service.lines for stop in scored.line.stops)
            served_look = EXPRESS_STOP if service.kind == "express" else SERVED
            for names, stop_ids, look in (
                (served, calls, served_look),
                (skipped, sorted(service.skipped), SKIPPED),
            ):
                for stop in stop_ids:
                    names[stop][name] = None
                if service in shown:
                    looks |= {stop: look for stop in stop_ids if looks.get(stop, -1) < look}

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


def map_without_network(
    bounds: tuple[float, float, float, float] | None, asset_url: str
) -> folium.Map:
    west, south, east, north = bounds or WORLD
    base = {"bounds": [[south, west], [north, east]], "tiles": _tile_server()}
    return base_map(argument_of(base), asset_url)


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

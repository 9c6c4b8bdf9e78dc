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
from functools import cached_property
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import folium
import numpy as np
from branca.element import Element, MacroElement
from jinja2 import Template

from lineplan.analysis.services import RouteService, main_line, services_of
from lineplan.core.diff import changed_routes, served_stops
from lineplan.core.network import LonLat, Network
from lineplan.core.plan import Line, todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import SERVICE_LABELS, counted, with_basis
from lineplan.tables.fuels import FleetFuels
from lineplan.views.geometry import (
    Hop,
    Stroke,
    Style,
    boldness,
    drawing_positions,
    hop_services,
    is_metro_map,
    joined,
    label_places,
    stop_marks,
    strokes_of,
)
from lineplan.views.palette import INK, SERVICE_CHANGES, added_color, route_colors, text_color_on

ASSETS = Path(__file__).parent / "assets"
SCRIPTS, STYLES = ("leaflet.js", "map.js", "inputs.js", "editing.js"), ("leaflet.css", "map.css")
TILE_URL = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
MOST_BADGES = 15
MOST_DETAILED = 3  # routes that, picked out, show their stops at any zoom
WORLD = (-150.0, -45.0, 170.0, 65.0)
# "_" is here because streamlit-folium renames whatever looks like one of folium's variables.
_DEFUSED = "<{_"
# How a stop is drawn; map.js has the same order.
SERVED, EXPRESS_STOP, SKIPPED, CLOSED = range(4)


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
        self, score: Score | None, only: Collection[str] | None = None, is_draft: bool = False
    ) -> folium.FeatureGroup:
        """The plan's lines and stops. With `only`, all other routes fade.

        A draft's lines are bolder, and its stops are left to the layer in which they are clicked.
        """
        network, is_metro = self.problem.network, is_metro_map(self.problem.network)
        services = services_of(network, score) if score else []
        shown = [only is None or service.route_id in only for service in services]
        links = [(self.positions[link.start], self.positions[link.end]) for link in network.links]
        bold = boldness(network) if is_metro else 1
        strokes = strokes_of(network, services, self.positions, bold)
        today = todays_plan(network, self.problem.settings).lines
        trends = _trends(today, services) if today else {}
        # An express goes by its local's badge. Alone it gets one, unless that crowds the map.
        named = {s.route_id for s in services if s.kind != "express" or len(services) > MOST_BADGES}
        drawn = [
            self._service(service, service.kind != "express" or service.route_id not in named)
            | {"faded": not is_shown, "trend": trends.get(service.route_id, "")}
            | {"dashed": bool(service.skipped) if is_metro else service.kind == "express"}
            for service, is_shown in zip(services, shown, strict=True)
        ]
        was_served = {stop for line in today for stop in line.stops} if score else set()
        stops = self._stops(services, shown, was_served, every_stop=only is None)
        stops = {} if is_draft and not is_metro else stops
        if is_metro:
            marks, sides = (
                stop_marks(services, strokes),
                label_places(network, self.positions, strokes),
            )
            stops = {stop: [*row, marks.get(stop), sides.get(stop)] for stop, row in stops.items()}
        return _plan_layer(
            drawn,
            strokes,
            stops,
            links=[] if score and network.has_coordinates else _packed(links),
            pickable=only is None,
            detailed=only is not None and len(only) <= MOST_DETAILED,
            boldPx=6 if is_draft else 3,
        )

    def change_layer(self, before: Score, after: Score) -> folium.FeatureGroup:
        """Each street by how its departures change, all routes together."""
        network, changed = self.problem.network, changed_routes(before, after)
        was, now = services_of(network, before), services_of(network, after)
        old, old_shapes = hop_services(network, was, self.positions)
        new, new_shapes = hop_services(network, now, self.positions)
        shapes = old_shapes | new_shapes
        kinds: dict[tuple[float, float, tuple[str, ...]], int] = {}
        styles: dict[Hop, list[Style]] = {}
        for hop in old | new:
            departures = [round(sum(side.get(hop, {}).values()), 1) for side in (old, new)]
            passing = [*(was[at] for at in old.get(hop, ())), *(now[at] for at in new.get(hop, ()))]
            names = tuple(dict.fromkeys(s.name for s in passing if s.route_id in changed))
            number = kinds.setdefault((departures[0], departures[1], names), len(kinds))
            width = round(min(1.1 + 0.9 * abs(departures[1] - departures[0]) ** 0.6, 5), 1)
            # Each direction keeps to its own side of the street.
            styles[hop] = [(number, width, width / 2 - 0.2, width)]
            shapes.setdefault(hop, shapes.get(hop[::-1], ())[::-1])
        streets = [_street(*kind) for kind in kinds]
        badges = [
            self._service(service, has_badge=True) | {"color": "#ffffff", "ink": INK}
            for service in {s.route_id: s for s in (*was, *now) if s.route_id in changed}.values()
        ]
        was_served = served_stops(before)
        stops = self._stops(now, [True] * len(now), was_served, every_stop=True)
        strokes = sorted(joined(styles, shapes), key=lambda stroke: stroke.width_px)
        return _plan_layer(streets + badges, strokes, stops, links=[], showsClosed=True)

    @cached_property
    def fleet(self) -> FleetFuels:
        return FleetFuels.of(self.problem)

    def color(self, route_id: str) -> str:
        return self.colors.get(route_id) or added_color(route_id)

    def _service(self, service: RouteService, has_badge: bool) -> dict[str, Any]:
        color, main = self.color(service.route_id), main_line(service.lines)
        skips = f", skips {counted(len(service.skipped), 'stop')}" if service.skipped else ""
        load = with_basis(f"peak load {service.peak_load_share:.0%}", self.problem.demand.basis)
        return {
            "route": service.route_id,
            "name": service.name,
            "color": color,
            "ink": text_color_on(color),
            "ends": [self.positions[main.path[at]][::-1] for at in (0, -1) if has_badge],
            "tip": [
                f"{service.name}  {service.long_name}".strip(),
                f"{SERVICE_LABELS[service.kind]}, every {service.headways} min{skips}",
                f"{self.fleet.text(self.fleet.use_of(service.lines))} an hour, {load}",
            ],
        }

    def _stops(
        self,
        services: Sequence[RouteService],
        shown: Sequence[bool],
        was_served: Collection[str],
        every_stop: bool,
    ) -> dict[str, list[Any]]:
        """By id: latitude, longitude, look, tip, and the numbers of the services that pass."""
        served: dict[str, list[int]] = defaultdict(list)
        skipped: dict[str, list[int]] = defaultdict(list)
        looks: dict[str, int] = dict.fromkeys(self.positions if every_stop else (), SERVED)
        for number, service in enumerate(services):
            calls = dict.fromkeys(stop for scored in service.lines for stop in scored.line.stops)
            served_look = EXPRESS_STOP if service.kind == "express" else SERVED
            for numbers, stop_ids, look in (
                (served, calls, served_look),
                (skipped, sorted(service.skipped), SKIPPED),
            ):
                for stop in stop_ids:
                    numbers[stop].append(number)
                if shown[number]:
                    looks |= {stop: look for stop in stop_ids if looks.get(stop, -1) < look}

        names = [service.name + " express" * (service.kind == "express") for service in services]
        stops = {}
        for stop, look in looks.items():
            is_closed = stop in was_served and not served[stop]
            tip = [self.problem.network.stop_by_id[stop].name, *["Closed"] * is_closed]
            for verb, passing in (("Served", served[stop]), ("Skipped", skipped[stop])):
                tip += [f"{verb} by {', '.join(names[at] for at in passing)}"] if passing else []
            lon, lat = (round(degrees, 5) for degrees in self.positions[stop])
            stops[stop] = [
                lat,
                lon,
                CLOSED if is_closed else look,
                tip,
                served[stop],
                skipped[stop],
            ]
        return stops


def _plan_layer(
    services: list[dict[str, Any]],
    strokes: Sequence[Stroke],
    stops: Mapping[str, list[Any]],
    **options: Any,
) -> folium.FeatureGroup:
    courses = zip(strokes, _packed([stroke.points for stroke in strokes]), strict=True)
    plan = {
        "services": services,
        "strokes": [[s.service, s.width_px, s.offset_px, steps] for s, steps in courses],
        "stops": sorted(stops.values(), key=lambda row: row[2]),
    }
    return script_layer("Plan", "drawPlan", plan | options)


def _trends(today: Sequence[Line], services: Sequence[RouteService]) -> dict[str, str]:
    """By route, whether it makes more trips than today, or fewer."""
    added: dict[str, float] = defaultdict(float)
    planned = (scored.line for service in services for scored in service.lines)
    for sign, lines in ((-1, today), (1, planned)):
        for line in lines:
            added[line.base] += sign * line.frequency * (1 + line.two_way)
    return {route: "▲" if trips > 0 else "▼" for route, trips in added.items() if round(trips, 6)}


def _street(before: float, after: float, routes: Sequence[str]) -> dict[str, Any]:
    new, more, same, fewer, none = SERVICE_CHANGES.values()
    rising, falling = more if before else new, fewer if after else none
    tip = [f"{after:g} departures an hour" + f", from {before:g}" * (after != before)]
    return {
        "color": same if after == before else rising if after > before else falling,
        "ends": [],
        "tip": tip + [f"Routes that change: {', '.join(routes)}"] * bool(routes),
    }


def base_map(argument: str, asset_url: str | None) -> folium.Map:
    """`argument` is for the script's `drawBase`."""

    def url(name: str, kind: str) -> str:
        if asset_url is not None:
            return f"{asset_url}/{name}"
        return f"data:text/{kind};base64,{base64.b64encode((ASSETS / name).read_bytes()).decode()}"

    chart = folium.Map(tiles=None, prefer_canvas=True, zoom_snap=0.1, max_zoom=19)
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

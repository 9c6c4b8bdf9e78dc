"""The Edit page's layer of stops to click, with the draft's marks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import folium

from lineplan.analysis.sketch import CUTTING_TOOLS, SketchBuilder
from lineplan.core.network import LonLat, Network, Positions, hop_shapes
from lineplan.core.plan import Line
from lineplan.views.html import LegendKey
from lineplan.views.layers import Dot
from lineplan.views.maps import script_layer
from lineplan.views.palette import HIGHLIGHT, INK, MUTED, OVER_CAPACITY, STRANDED, with_opacity

LEFT_COLOR = with_opacity(STRANDED, 0.8)
SKETCH_KEYS = (
    LegendKey("ring", "Stop to click", INK),
    LegendKey("dot", "Clicked", HIGHLIGHT),
    LegendKey("line", "No longer run", LEFT_COLOR),
    LegendKey("dashed", "No known road", OVER_CAPACITY),
)
SWITCH_KEYS = (
    LegendKey("dot", "Served: click to skip", INK),
    LegendKey("ring", "Skipped: click to serve", INK),
    LegendKey("line", "Click another route to edit it", "#c3c8c6"),
)
Points = Sequence[LonLat]


@dataclass(frozen=True)
class Picking:
    """A click near one of `stops` takes it. The map moves to `around` whenever `focus` is new."""

    purpose: str  # a click that was made for another one is not passed on
    stops: Mapping[str, Dot] = field(default_factory=dict)
    takes_routes: bool = False  # a click on a line takes its route
    focus: str = ""
    around: Points = ()
    pins: Sequence[str] = ()  # the stops clicked so far, which are numbered
    goes_on: bool = False  # a line follows the pointer from the last pin
    ways: Sequence[Points] = ()
    left: Sequence[Points] = ()  # hops that are no longer run
    gaps: Sequence[Points] = ()


def picking_layer(picking: Picking, positions: Positions, token: str) -> folium.FeatureGroup:
    """Its clicks come back with the `token`."""

    def lat_lon(points: Points) -> list[list[float]]:
        return [[round(lat, 5), round(lon, 5)] for lon, lat in points]

    looks = (
        (picking.ways, {"color": HIGHLIGHT, "weight": 6}),
        (picking.left, {"color": LEFT_COLOR, "weight": 9}),
        (picking.gaps, {"color": OVER_CAPACITY, "weight": 3, "dashArray": "8 7"}),
    )
    data = {
        "token": token,
        "stops": [
            [id_, *lat_lon([dot.place]), dot.radius_px, dot.color, dot.outline, dot.tip]
            for id_, dot in picking.stops.items()
        ],
        "takesRoutes": picking.takes_routes,
        "focus": picking.focus,
        "around": lat_lon(picking.around),
        "pins": [[stop, *lat_lon([positions[stop]])] for stop in picking.pins],
        "goesOn": picking.goes_on,
        "lines": [[list(map(lat_lon, lines)), look] for lines, look in looks if lines],
    }
    return script_layer("Picking", "drawPicking", data)


def strip_dots(network: Network, line: Line, positions: Positions) -> dict[str, Dot]:
    """The line's stops by id, filled and hollow as on the diagram."""
    dots = {}
    for at, stop in enumerate(line.path):
        name, place = network.stop_by_id[stop].name, positions[stop]
        if at in line.skips:
            dots[stop] = Dot(place, 4.5, "#ffffff", (name, "Click to serve it"), outline=INK)
        elif 0 < at < len(line.path) - 1:
            dots[stop] = Dot(place, 4.5, INK, (name, "Click to skip it"))
    return dots


def sketch_dots(builder: SketchBuilder, positions: Positions) -> dict[str, Dot]:
    """The route's own stops are larger, and lie on top."""
    sketch, dots = builder.sketch, {}
    stand_out = builder.on_route if sketch.tool in (*CUTTING_TOOLS, "Reroute") else {}
    for stop in sorted(builder.clickable, key=stand_out.__contains__):
        tip = [builder.network.stop_by_id[stop].name]
        if stop in sketch.stops:
            closes = sketch.clicked(stop).is_loop > sketch.is_loop
            tip.append("Click to close the loop" if closes else "Click to take it back")
        radius_px, outline = (3.8, INK) if stop in stand_out else (2.2, MUTED)
        dots[stop] = Dot(positions[stop], radius_px, "#ffffff", tuple(tip), outline)
    return dots


def sketch_ways(builder: SketchBuilder, positions: Positions) -> list[Points]:
    hops = (hop for way in builder.ways() for hop in pairwise(way))
    return [builder.graph.hop(a, b).shape or (positions[a], positions[b]) for a, b in hops]


def hops_left(
    network: Network, before: Iterable[Line], after: Iterable[Line], positions: Positions
) -> list[Points]:
    """The shapes of the hops that the lines `before` run, and those `after` do not."""
    shapes = {
        frozenset(hop): shape
        for line in before
        for hop, shape in zip(
            pairwise(line.path), hop_shapes(line.pattern_in(network), positions), strict=True
        )
    }
    kept = {frozenset(hop) for line in after for hop in pairwise(line.path)}
    return [shape for hop, shape in shapes.items() if hop not in kept]

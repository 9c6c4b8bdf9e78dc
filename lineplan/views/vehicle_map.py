"""Vehicle routes on the map: the lines served, the empty runs, and where vehicles change route."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace

import folium

from lineplan.core.network import LonLat
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.result import Score
from lineplan.core.shapes import hop_shapes
from lineplan.views.dots import Dot, dots_layer
from lineplan.views.maps import MapMaker
from lineplan.views.palette import HIGHLIGHT, INK
from lineplan.views.scripts import Call, argument_of
from lineplan.views.vehicle_words import empty_run_text
from lineplan.views.words import line_name

LEGEND = f"""<div class="lp-legend">
<span><i class="lp-key-line"></i>Trips</span>
<span><i class="lp-key-line" style="border-top:3px dotted {INK}"></i>Empty run</span>
<span><i class="lp-key-dot" style="background:{HIGHLIGHT}"></i>Vehicles change route</span></div>"""
MOST_CHANGES_LISTED = 8


def vehicle_layers(
    maker: MapMaker, score: Score, routes: Collection[VehicleRoute]
) -> list[folium.FeatureGroup]:
    lines = {own.line.id: own.line for own in score.lines}
    served = {lines[leg.line].base for r in routes for leg in r.legs if leg.line is not None}
    runs = folium.FeatureGroup(name="Empty runs")
    Call("drawRuns", argument_of(_empty_runs(maker, routes))).add_to(runs)
    return [maker.layer(score, served), runs, dots_layer(_changes(maker, lines, routes))]


def _empty_runs(maker: MapMaker, routes: Collection[VehicleRoute]) -> list[object]:
    per_hour: dict[Leg, float] = defaultdict(float)
    for route in routes:
        for leg in (leg for leg in route.legs if leg.line is None):
            per_hour[replace(leg, start_min=0, end_min=0)] += 60 / route.interval_min
    stops, drawn = maker.problem.network.stop_by_id, list[object]()
    for leg, count in per_hour.items():
        ends = f"{stops[leg.path[0]].name} to {stops[leg.path[-1]].name}"
        tip = [empty_run_text(leg), ends, f"{count:.3g} an hour"]
        drawn.append([[point[::-1] for point in _course(maker, leg)], tip])
    return drawn


def _course(maker: MapMaker, leg: Leg) -> list[LonLat]:
    if leg.estimated:
        return [maker.positions[stop] for stop in leg.path]
    pattern = maker.problem.network.pattern_along("empty", leg.path, two_way=False)
    return [point for hop in hop_shapes(pattern, maker.positions) for point in hop]


def _changes(
    maker: MapMaker, lines: Mapping[str, Line], routes: Collection[VehicleRoute]
) -> list[Dot]:
    network = maker.problem.network
    changes: dict[str, dict[str, None]] = defaultdict(dict)
    for route in routes:
        trips = [(lines[leg.line], leg) for leg in route.legs if leg.line is not None]
        for (before, _), (after, leg) in zip(trips, trips[1:] + trips[:1], strict=True):
            old, new = line_name(network, before), line_name(network, after)
            if (before.base, old) != (after.base, new):
                changes[leg.path[0]][f"From route {old} to {new}"] = None
    dots = []
    for stop, texts in changes.items():
        tip = [network.stop_by_id[stop].name, *list(texts)[:MOST_CHANGES_LISTED]]
        tip += [f"and {len(texts) - MOST_CHANGES_LISTED} more"] * (len(texts) > MOST_CHANGES_LISTED)
        dots.append(Dot(maker.positions[stop], 6.5, HIGHLIGHT, tuple(tip)))
    return dots

"""Vehicle routes in words, as a Gantt chart and on the map."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import folium
import plotly.graph_objects as go

from lineplan.core.messages import listing
from lineplan.core.network import LonLat, Network, hop_shapes
from lineplan.core.period import clock
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.result import Score
from lineplan.core.schedule import Schedules, count_vehicles, empty_km, hourly_cost, vehicle_legs
from lineplan.core.settings import Settings
from lineplan.core.wording import counted, line_name, signed
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.maps import MapMaker
from lineplan.views.palette import GRID, HIGHLIGHT, INK, text_color_on
from lineplan.views.panels import cards
from lineplan.views.scripts import Dot, ScriptCall, argument_of, dots_layer

UNEVEN = "The timetable follows from the vehicles, so headways may be uneven."


def interlining_summary(found: Schedules) -> str:
    shared, apart = count_vehicles(found.interlined), count_vehicles(found.separate)
    claim = "" if found.is_optimal else " (best found)"
    return (
        f"{counted(shared, 'vehicle')} with interlining{claim}, and {apart:,} if each stays on "
        f"its own route. {UNEVEN}"
    )


def interlining_cards(found: Schedules, lines: Mapping[str, Line], settings: Settings) -> str:
    def card(label: str, routes: Sequence[VehicleRoute]) -> tuple[str, str, str]:
        note = f"{empty_km(routes):,.1f} km an hour run empty"
        return label, counted(count_vehicles(routes), "vehicle"), note

    apart, shared = (
        hourly_cost(schedule, lines, settings) for schedule in (found.separate, found.interlined)
    )
    claim = "the cheapest possible" if found.is_optimal else "best found"
    change = f"cost {signed(shared - apart)} an hour" if round(shared - apart) else "the same cost"
    saving = f"{change}; {claim}"
    return cards(
        [
            card("Each vehicle on one route", found.separate),
            card("With interlining", found.interlined),
            ("Interlining saves", counted(found.vehicles_saved, "vehicle"), saving),
        ]
    )


def vehicle_route_text(network: Network, lines: Mapping[str, Line], route: VehicleRoute) -> str:
    names = {line_name(network, lines[leg.line]) for leg in route.legs if leg.line is not None}
    in_order = sorted(names, key=lambda name: (len(name), name))
    return f"{counted(route.vehicles, 'vehicle')} on {listing(in_order)}"


def deadhead_text(leg: Leg) -> str:
    return f"Empty run, {leg.km:,.1f} km" + (" (estimated)" if leg.estimated else "")


SHOWN_MIN = 180
MOST_ROWS = 200
ROW_PX = 26  # in a lower row, plotly hides the names on the bars
EMPTY_LOOK = {
    "color": "white",
    "line": {"color": INK, "width": 0.8},
    "pattern": {"shape": "/", "fgcolor": INK, "size": 5, "solidity": 0.25},
}


def gantt_chart(
    network: Network,
    lines: Mapping[str, Line],
    routes: Mapping[int, VehicleRoute],
    color_of: Callable[[str], str],
) -> go.Figure:
    """`routes` are by their number. Vehicle 3.2 is the second one on vehicle route 3."""
    every = (
        (n, route, vehicle) for n, route in routes.items() for vehicle in range(route.vehicles)
    )
    vehicles = list(islice(every, MOST_ROWS))
    zero_s = network.period.start_s if network.period else 0

    def time(minute: float) -> str:
        return clock((zero_s + 60 * round(minute)) % (24 * 3600))

    bars: dict[str | None, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row, (_, route, vehicle) in enumerate(vehicles):
        for at_min, leg in vehicle_legs(route, vehicle, SHOWN_MIN):
            line, end_min = lines.get(leg.line or ""), at_min + leg.end_min - leg.start_min
            name = chart_text(line_name(network, line)) if line else ""
            title = f"Route {name}" if line else deadhead_text(leg)
            tip = f"<b>{title}</b><br>{_ends(network, leg, time(at_min), time(end_min))}"
            start_min = max(at_min, 0)
            cells = row, start_min, min(end_min, SHOWN_MIN) - start_min, name, tip
            for key, value in zip(("y", "base", "x", "text", "hovertext"), cells, strict=True):
                bars[line.base if line else None][key].append(value)

    traces = [
        route_bars | _look(None if base is None else color_of(base))
        for base, route_bars in bars.items()
    ]
    ticks = list(range(0, SHOWN_MIN + 1, 30))
    firsts = [row for row, (_, _, vehicle) in enumerate(vehicles) if row and not vehicle]
    divider = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": GRID}}
    return figure(
        traces,
        ROW_PX * len(vehicles) + 50,
        barmode="overlay",
        bargap=0.22,
        showlegend=False,
        uniformtext={"minsize": 10, "mode": "hide"},
        xaxis=axis(side="top", range=[0, SHOWN_MIN], tickvals=ticks, ticktext=[*map(time, ticks)]),
        yaxis=axis(
            "Vehicle",
            range=[len(vehicles) - 0.5, -0.5],
            tickvals=list(range(len(vehicles))),
            ticktext=[f"{number}.{vehicle + 1} " for number, _, vehicle in vehicles],
            showgrid=False,
        ),
        shapes=[divider | {"y0": row - 0.5, "y1": row - 0.5} for row in firsts],
    )


def _ends(network: Network, leg: Leg, leaves: str, arrives: str) -> str:
    start, end = (chart_text(network.stop_by_id[leg.path[at]].name) for at in (0, -1))
    return f"{leaves} {start}<br>{arrives} {end}"


def _look(color: str | None) -> dict[str, Any]:
    """None for empty runs."""
    return {
        "type": "bar",
        "orientation": "h",
        "hoverinfo": "text",
        "marker": {"color": color, "line": {"color": "white", "width": 1}} if color else EMPTY_LOOK,
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "textfont": {"color": text_color_on(color or "#ffffff"), "size": 11},
    }


LEGEND = f"""<div class="lp-legend">
<span><i class="lp-key-line"></i>Trips</span>
<span><i class="lp-key-line" style="border-top:3px dotted {INK}"></i>Empty run</span>
<span><i class="lp-key-dot" style="background:{HIGHLIGHT}"></i>Vehicles change route</span></div>"""
MOST_CHANGES_LISTED = 8


def vehicle_layers(
    maker: MapMaker, score: Score, routes: Collection[VehicleRoute]
) -> list[folium.FeatureGroup]:
    lines = {scored.line.id: scored.line for scored in score.lines}
    served = {lines[leg.line].base for r in routes for leg in r.legs if leg.line is not None}
    runs = folium.FeatureGroup(name="Empty runs")
    ScriptCall("drawRuns", argument_of(_deadheads(maker, routes))).add_to(runs)
    return [maker.layer(score, served), runs, dots_layer(_changes(maker, lines, routes))]


def _deadheads(maker: MapMaker, routes: Collection[VehicleRoute]) -> list[object]:
    per_hour: dict[Leg, float] = defaultdict(float)
    for route in routes:
        for leg in (leg for leg in route.legs if leg.line is None):
            per_hour[replace(leg, start_min=0, end_min=0)] += 60 / route.interval_min
    stops, drawn = maker.problem.network.stop_by_id, list[object]()
    for leg, count in per_hour.items():
        ends = f"{stops[leg.path[0]].name} to {stops[leg.path[-1]].name}"
        tip = [deadhead_text(leg), ends, f"{count:.3g} an hour"]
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

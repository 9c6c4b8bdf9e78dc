"""Vehicle routes as a Gantt chart: a row for each vehicle, a bar for each trip or empty run."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import islice
from typing import Any

import plotly.graph_objects as go

from lineplan.core.network import Network
from lineplan.core.period import clock
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.schedule import vehicle_legs
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.palette import GRID, INK, text_color_on
from lineplan.views.vehicle_words import empty_run_text
from lineplan.views.words import line_name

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
    every = ((n, route, own) for n, route in routes.items() for own in range(route.vehicles))
    vehicles = list(islice(every, MOST_ROWS))
    zero_s = network.period.start_s if network.period else 0

    def time(minute: float) -> str:
        return clock((zero_s + 60 * round(minute)) % (24 * 3600))

    bars: dict[str | None, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row, (_, route, vehicle) in enumerate(vehicles):
        for at_min, leg in vehicle_legs(route, vehicle, SHOWN_MIN):
            line, end_min = lines.get(leg.line or ""), at_min + leg.end_min - leg.start_min
            name = chart_text(line_name(network, line)) if line else ""
            title = f"Route {name}" if line else empty_run_text(leg)
            tip = f"<b>{title}</b><br>{_ends(network, leg, time(at_min), time(end_min))}"
            start_min = max(at_min, 0)
            cells = row, start_min, min(end_min, SHOWN_MIN) - start_min, name, tip
            for key, value in zip(("y", "base", "x", "text", "hovertext"), cells, strict=True):
                bars[line.base if line else None][key].append(value)

    traces = [own | _look(None if base is None else color_of(base)) for base, own in bars.items()]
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

"""A route's strip diagram above its load profile, and the vehicles' Gantt chart."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lineplan.core.network import Network
from lineplan.core.period import clock
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.schedule import vehicle_legs
from lineplan.core.wording import SERVICE_LABELS, headway, line_name, with_basis
from lineplan.tables.words import deadhead_text
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.palette import GRID, INK, MUTED, text_color_on, with_opacity

MOST_STOP_LABELS, LONGEST_LABEL = 70, 28
SHOWN_MIN = 180
MOST_ROWS = 200
ROW_PX = 26  # in a lower row, plotly hides the names on the bars
DEADHEAD_LOOK = {
    "color": "white",
    "line": {"color": INK, "width": 0.8},
    "pattern": {"shape": "/", "fgcolor": INK, "size": 5, "solidity": 0.25},
}


@dataclass(frozen=True)
class Strip:
    """The lines of one route that follow one path, seen in one direction."""

    title: str
    lines: tuple[LineScore, ...]
    way: int  # 1 for the way back of two-way lines

    @property
    def travel_order(self) -> slice:
        return slice(None, None, -1 if self.way else 1)

    def stop_at(self, trace: int, point: int) -> tuple[str, bool] | None:
        """The stop that a point of `strip_chart` shows, and whether it is on the express's row."""
        row, is_load = divmod(trace, 2)
        if is_load or row >= len(self.lines):
            return None
        line = self.lines[row].line
        return line.path[self.travel_order][point], line.service == "express"


def strips_of(problem: Problem, score: Score, route_id: str) -> list[Strip]:
    """The busiest first."""
    by_path: dict[tuple[str, ...], list[LineScore]] = {}
    for scored in score.lines:
        if scored.line.base == route_id:
            by_path.setdefault(scored.line.path, []).append(scored)
    strips = []
    for path, lines in sorted(by_path.items(), key=lambda p: -sum(o.line.frequency for o in p[1])):
        ends = [problem.network.stop_by_id[stop].name for stop in (path[0], path[-1])]
        lines.sort(key=lambda entry: entry.line.service == "express")
        for way in range(1 + lines[0].line.two_way):
            title = f"{ends[way]} to {ends[1 - way]} ({len(path)} stops)"
            strips.append(Strip(title, tuple(lines), way))
    return strips


def strip_chart(
    problem: Problem,
    strip: Strip,
    color: str,
    height_px: int = 500,
    most_labels: int = MOST_STOP_LABELS,
) -> go.Figure:
    path = strip.lines[0].line.path[strip.travel_order]
    names = [problem.network.stop_by_id[stop].name for stop in path]
    traces, rows = [], []
    for row, scored in enumerate(strip.lines):
        service = SERVICE_LABELS[scored.line.service]
        rows.append(f"<b>{service}</b><br>every {headway(scored.line.frequency)} min")
        traces += [_stops(strip, scored, row, names, color), _load(strip, scored, row, color)]
    capacity = sum(
        line.line.frequency * problem.settings.vehicle(line.line.vehicle).capacity
        for line in strip.lines
    )
    line = {"color": MUTED, "dash": "dash", "width": 1}
    ends = {"x": [0, len(path) - 1], "y": [capacity, capacity], "hoverinfo": "skip"}
    traces.append(ends | {"name": "Capacity", "mode": "lines", "line": line})

    labelled = range(0, len(path), -(-len(path) // most_labels))
    return figure(
        traces,
        height_px,
        xaxis=axis(
            tickvals=list(labelled),
            ticktext=[chart_text(shortened(names[at])) for at in labelled],
            tickangle=-50,
            showgrid=False,
            range=[-0.6, len(path) - 0.4],
        ),
        yaxis=axis(
            with_basis("Riders an hour", problem.demand.basis).replace(" (", "<br>("),
            domain=[0, 0.58],
            rangemode="tozero",
        ),
        yaxis2=axis(
            domain=[0.62, 1],
            tickvals=list(range(len(rows))),
            ticktext=rows,
            range=[-0.6, len(rows) - 0.4],
            showgrid=False,
        ),
    )


def _stops(
    strip: Strip, scored: LineScore, row: int, names: list[str], color: str
) -> dict[str, Any]:
    served = np.ones(len(names), bool)
    served[list(scored.line.skips)] = False
    served = served[strip.travel_order]
    on, off = (
        counts[strip.way, strip.travel_order] for counts in (scored.boardings, scored.alightings)
    )
    return {
        "x": list(range(len(names))),
        "y": [row] * len(names),
        "yaxis": "y2",
        "mode": "lines+markers",
        "showlegend": False,
        "unselected": {"marker": {"opacity": 1}},
        "line": {"color": color, "width": 4, "dash": "8px,4px" if scored.line.skips else "solid"},
        "marker": {
            "opacity": 1,
            "size": np.where(served, 11, 9).tolist(),
            "color": np.where(served, INK, "white").tolist(),
            "line": {"color": np.where(served, "white", INK).tolist(), "width": 1.3},
        },
        "hoverinfo": "text",
        "hovertext": [
            f"<b>{chart_text(name)}</b><br>"
            + (
                f"{on[at]:,.0f} board and {off[at]:,.0f} alight an hour"
                if served[at]
                else "Skipped"
            )
            for at, name in enumerate(names)
        ],
    }


def _load(strip: Strip, scored: LineScore, row: int, color: str) -> dict[str, Any]:
    loads = scored.loads[strip.way, strip.travel_order].tolist()
    return {
        "name": f"On board, {SERVICE_LABELS[scored.line.service].lower()}",
        "x": list(range(len(loads) + 1)),
        "y": [*loads, loads[-1]],
        "stackgroup": "load",
        "line": {"shape": "hv", "color": color, "width": 1},
        "fillcolor": with_opacity(color, 0.6 if row else 0.22),
        "hovertemplate": "%{y:,.0f} riders an hour<extra></extra>",
    }


def shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"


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
        route_bars | bar_look(None if base is None else color_of(base))
        for base, route_bars in bars.items()
    ]
    ticks = list(range(0, SHOWN_MIN + 1, 30))
    firsts = [row for row, (_, _, vehicle) in enumerate(vehicles) if row and not vehicle]
    divider = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "line": {"color": GRID}}
    return figure(
        traces,
        ROW_PX * len(vehicles) + 50,
        barmode="overlay",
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


def bar_look(color: str | None) -> dict[str, Any]:
    """None for deadheads."""
    return {
        "type": "bar",
        "orientation": "h",
        # Left to itself, plotly makes a route's bars as thick as the gap between its own rows.
        "width": 0.78,
        "hoverinfo": "text",
        "marker": {"color": color, "line": {"color": "white", "width": 1}}
        if color
        else DEADHEAD_LOOK,
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "textfont": {"color": text_color_on(color or "#ffffff"), "size": 11},
    }

"""A route's strip diagram: which stops its local and express serve, above its load profile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lineplan.core.network import LonLat, Network
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.wording import SERVICE_LABELS, headway, with_basis
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.palette import INK, MUTED, with_opacity
from lineplan.views.scripts import Dot

MOST_STOP_LABELS, LONGEST_LABEL = 70, 28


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


def strip_chart(problem: Problem, strip: Strip, color: str, height_px: int = 500) -> go.Figure:
    path = strip.lines[0].line.path[strip.travel_order]
    names = [problem.network.stop_by_id[stop].name for stop in path]
    traces, rows = [], []
    for row, scored in enumerate(strip.lines):
        service = SERVICE_LABELS[scored.line.service]
        rows.append(f"<b>{service}</b><br>every {headway(scored.line.frequency)} min")
        traces += [_stops(strip, scored, row, names, color), _load(strip, scored, row, color)]
    places = sum(
        line.line.frequency * problem.settings.vehicle(line.line.vehicle).capacity
        for line in strip.lines
    )
    line = {"color": MUTED, "dash": "dash", "width": 1}
    ends = {"x": [0, len(path) - 1], "y": [places, places], "hoverinfo": "skip"}
    traces.append(ends | {"name": "Places offered", "mode": "lines", "line": line})

    labelled = range(0, len(path), -(-len(path) // MOST_STOP_LABELS))
    return figure(
        traces,
        height_px,
        xaxis=axis(
            tickvals=list(labelled),
            ticktext=[chart_text(_shortened(names[at])) for at in labelled],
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


def strip_dots(network: Network, line: Line, positions: Mapping[str, LonLat]) -> dict[str, Dot]:
    """The line's stops by id, for a map, filled and hollow as on the diagram."""
    dots = {}
    for at, stop in enumerate(line.path):
        name, place = network.stop_by_id[stop].name, positions[stop]
        if at in line.skips:
            dots[stop] = Dot(place, 4.5, "#ffffff", (name, "Click to serve it"), outline=INK)
        elif 0 < at < len(line.path) - 1:
            dots[stop] = Dot(place, 4.5, INK, (name, "Click to skip it"))
    return dots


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


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_LABEL else name[: LONGEST_LABEL - 1] + "…"

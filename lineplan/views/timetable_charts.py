"""A timetable's time-distance diagram, its blocks, and the dots of its maps."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.directions import Direction, TripEdit, shared_calls, timepoints_along
from lineplan.analysis.timetables import TimetableComparison
from lineplan.core.network import LonLat
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import Block
from lineplan.core.wording import with_basis
from lineplan.evaluation.blocks import in_service
from lineplan.tables.table import time_of_day
from lineplan.tables.timetables import Span, edit_text, is_in
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.diagrams import bar_look, shortened
from lineplan.views.html import LegendKey, dot_keys
from lineplan.views.layers import Dot, zone_dots
from lineplan.views.palette import (
    ACCENT,
    ACCENT_FILL,
    BETTER,
    CHANGES,
    INK,
    MUTED,
    STRANDED,
    WORSE,
    with_opacity,
)

TODAY_COLOR = "#c9cdc8"
TICKS_MIN, MOST_TICKS = (15, 30, 60, 120, 240), 16
LEAST_LABEL_SHARE = 0.035  # of the route's length, between two stop names
BLOCK_PX = 19
LETTER_SHARE = 0.0075  # of a block chart's width
CONNECTION_COLORS = {"made": BETTER, "broken": WORSE}
CONNECTION_KEYS = dot_keys({"Made": BETTER, "Broken": WORSE})
FAR_KEY = LegendKey("ring", "No stop within a walk", STRANDED)
OUTCOME_KEYS = dot_keys(CHANGES | {"Most can no longer travel": STRANDED})


def day_span(*days: Timetable) -> Span:
    """Whole hours that hold every trip."""
    times_s = [at_s for day in days for t in day.trips for at_s in (t.start_s, t.end_s)]
    times_s += days[0].windows[0]
    return 3600 * math.floor(min(times_s) / 3600), 3600 * math.ceil(max(times_s) / 3600)


def _time_axis(span: Span, **options: Any) -> dict[str, Any]:
    """It counts minutes."""
    start, end = span[0] / 60, span[1] / 60
    step = next((step for step in TICKS_MIN if end - start <= step * MOST_TICKS), TICKS_MIN[-1])
    ticks = list(range(step * math.ceil(start / step), int(end) + 1, step))
    labels = [time_of_day(60 * tick) for tick in ticks]
    return axis(range=[start, end], tickvals=ticks, ticktext=labels, tickangle=0, **options)


def _planned_hours(day: Timetable) -> list[dict[str, Any]]:
    band = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "layer": "below",
        "line": {"width": 0},
    }
    shaded = band | {"fillcolor": with_opacity(ACCENT, 0.07)}
    return [shaded | {"x0": start_s / 60, "x1": end_s / 60} for start_s, end_s in day.windows]


def time_distance_chart(
    day: Timetable, direction: Direction, timepoints: Set[str], span: Span, color: str
) -> go.Figure:
    """A trip is drawn where it runs along the direction's main variant."""
    trips, todays = (
        [t for t in each if is_in(t, span)] for each in (direction.trips, direction.todays)
    )
    kinds: dict[str, tuple[list[DayTrip], dict[str, Any]]] = {
        "Today": (todays, {"color": TODAY_COLOR, "width": 5}),
        "This timetable": ([t for t in trips if not t.skips], {"color": color, "width": 1.8}),
        "Skips stops": ([t for t in trips if t.skips], {"color": color, "dash": "6px,3px"}),
    }
    traces = [
        _courses(day, direction, some) | {"name": name, "mode": "lines", "line": line}
        for name, (some, line) in kinds.items()
        if some
    ]
    km, labelled = direction.km, list[int]()
    for at in reversed(timepoints_along(direction.main, timepoints)):
        if not labelled or km[labelled[-1]] - km[at] >= LEAST_LABEL_SHARE * km[-1]:
            labelled.append(at)
    labelled[-1] = 0
    names = [day.stops[direction.main.stops[at]].name for at in labelled]
    return figure(
        traces,
        460,
        showlegend=True,
        xaxis=_time_axis(span),
        yaxis=axis(
            range=[1.02 * km[-1], -0.02 * km[-1]],
            tickvals=[km[at] for at in labelled],
            ticktext=[
                f"{chart_text(shortened(name))}  {km[at]:.1f} km "
                for name, at in zip(names, labelled, strict=True)
            ],
        ),
        shapes=_planned_hours(day),
        margin={"l": 8, "r": 20, "t": 30, "b": 8},
    )


def _courses(day: Timetable, direction: Direction, trips: Sequence[DayTrip]) -> dict[str, Any]:
    """One trace, with a gap after each trip and wherever one leaves the main variant."""
    km, points = direction.km, list[tuple[float | None, float | None, str]]()
    for trip in trips:
        shared = shared_calls(trip.course.stops, direction.main.stops)
        for at, there in shared.items():
            name = chart_text(day.stops[trip.course.stops[at]].name) + " (passes)" * (
                at in trip.skips
            )
            for after_s in dict.fromkeys((trip.arrivals_s[at], trip.departures_s[at])):
                time_s = trip.start_s + float(after_s)
                points.append(
                    (round(time_s / 60, 2), round(km[there], 3), f"{time_of_day(time_s)} {name}")
                )
            points += [(None, None, "")] * (at + 1 not in shared)
    minutes, places_km, tips = map(list, zip(*points, strict=True))
    return {"x": minutes, "y": places_km, "hovertext": tips, "hoverinfo": "text"}


def vehicles_chart(
    before: Timetable, after: Timetable, names: tuple[str, str] = ("Today", "This timetable")
) -> go.Figure:
    """How many blocks are out, through the day."""
    span = day_span(before, after)
    looks: tuple[dict[str, object], ...] = (
        {"line": {"color": MUTED, "width": 1.2, "shape": "hv"}},
        {
            "line": {"color": ACCENT, "width": 2, "shape": "hv"},
            "fill": "tozeroy",
            "fillcolor": ACCENT_FILL,
        },
    )
    traces = []
    for day, name, look in zip((before, after), names, looks, strict=True):
        times_s = np.unique([*span, *(at_s for b in day.blocks for at_s in (b.start_s, b.end_s))])
        out = in_service(day.blocks, times_s).tolist() if day.blocks else [0] * len(times_s)
        tips = [
            f"{time_of_day(at_s)}: {count} vehicles"
            for at_s, count in zip(times_s, out, strict=True)
        ]
        points = {"x": (times_s / 60).tolist(), "y": out, "hovertext": tips, "hoverinfo": "text"}
        traces.append(points | look | {"name": chart_text(name), "mode": "lines"})
    return figure(
        traces,
        200,
        xaxis=_time_axis(span),
        yaxis=axis("Vehicles in service", rangemode="tozero"),
        shapes=_planned_hours(after),
        margin={"l": 8, "r": 20, "t": 30, "b": 8},
    )


def block_chart(
    day: Timetable,
    blocks: Sequence[Block[DayTrip]],
    edits: Mapping[DayTrip, TripEdit],
    span: Span,
    color_of: Callable[[str], str],
) -> go.Figure:
    """A row for each block. Trips that are not as today have a dark edge."""
    bars: dict[tuple[str | None, bool], list[tuple[object, ...]]] = defaultdict(list)

    def add(kind: tuple[str | None, bool], row: int, times_s: Span, name: str, tip: str) -> None:
        start_s, end_s = max(times_s[0], span[0]), min(times_s[1], span[1])
        fits = end_s - start_s >= LETTER_SHARE * (len(name) + 0.5) * (span[1] - span[0])
        if end_s > start_s:
            bars[kind].append(
                (row, start_s / 60, (end_s - start_s) / 60, chart_text(name) if fits else "", tip)
            )

    for row, block in enumerate(blocks):
        for trip in block.trips:
            name, change = day.routes[trip.route].name, edit_text(edits.get(trip))
            start, end = (chart_text(day.stops[trip.course.stops[at]].name) for at in (0, -1))
            tip = f"<b>Route {chart_text(name)}</b>" + f" ({change})" * bool(change)
            tip += f"<br>{time_of_day(trip.start_s)} {start}<br>{time_of_day(trip.end_s)} {end}"
            add((trip.route, trip in edits), row, (trip.start_s, trip.end_s), name, tip)
        for trip, run, _ in block.links():
            tip = f"Deadhead, {run.km:,.1f} km in {run.seconds / 60:.0f} min (estimated)"
            add((None, False), row, (trip.end_s, trip.end_s + run.seconds), "", tip)

    traces = []
    for (route, is_edited), cells in bars.items():
        keys = ("y", "base", "x", "text", "hovertext")
        trace = dict(zip(keys, map(list, zip(*cells, strict=True)), strict=True))
        look = bar_look(None if route is None else color_of(route))
        if is_edited:
            look["marker"] = look["marker"] | {"line": {"color": INK, "width": 2}}
        traces.append(trace | look | {"constraintext": "none"})
    return figure(
        traces,
        BLOCK_PX * len(blocks) + 40,
        barmode="overlay",
        showlegend=False,
        xaxis=_time_axis(span, side="top"),
        yaxis=axis(
            type="linear",
            range=[len(blocks) - 0.5, -0.5],
            tickvals=list(range(len(blocks))),
            ticktext=[f"{chart_text(shortened(block.id))} " for block in blocks],
            showgrid=False,
        ),
        shapes=_planned_hours(day),
        margin={"l": 8, "r": 20, "t": 30, "b": 8},
    )


def connection_dots(found: TimetableComparison, positions: Mapping[str, LonLat]) -> list[Dot]:
    """A dot for each stop, in the colour of its busiest connection."""
    day, by_stop = found.timetable, defaultdict(list)
    for each in found.connections:
        by_stop[each.to_stop].append(each)
    dots = []
    for stop, here in by_stop.items():
        tip = [day.stops[stop].name] + [
            f"{day.routes[each.from_route].name} to {day.routes[each.to_route].name}: {each.kind}"
            for each in here
        ]
        radius_px = 5 + 6 * math.sqrt(here[0].riders / found.connections[0].riders)
        if stop in positions:
            dots.append(
                Dot(positions[stop], radius_px, CONNECTION_COLORS[here[0].kind], tuple(tip))
            )
    return dots[::-1]


def outcome_dots(found: TimetableComparison, positions: Mapping[str, LonLat]) -> list[Dot]:
    """Places that lose their service lie on top.

    One that does strands a few riders from everywhere, so only those where most are stranded show.
    """
    outcomes, zones = found.outcomes, found.outcomes.demand.zones
    stranded, travelling = (
        outcomes.stranded_by_zone,
        outcomes.by_zone(np.ones(len(outcomes.riders))),
    )
    mostly = replace(outcomes, stranded_by_zone=np.where(stranded > travelling, stranded, 0))
    dots = sorted(zone_dots(mostly, positions, None), key=lambda dot: dot.color == STRANDED)
    riders = outcomes.demand.riders
    rings = {
        (zones[at].lon or 0.0, zones[at].lat or 0.0): (
            zones[at].name,
            FAR_KEY.label,
            with_basis(f"{count:,.1f} trips an hour start or end here", outcomes.demand.basis),
        )
        for at in found.far_zones
        if (count := riders[at].sum() + riders[:, at].sum())
    }
    others = [dot for dot in dots if dot.place not in rings]
    return others + [Dot(place, 4.5, "#ffffff", tip, STRANDED) for place, tip in rings.items()]

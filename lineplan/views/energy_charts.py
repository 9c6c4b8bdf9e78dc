"""Charts of energy: along a route, and against measurements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.calibration import MeasuredUse
from lineplan.analysis.route_profile import route_profiles
from lineplan.core.problem import Problem
from lineplan.core.vehicle import FUEL_UNITS, RATE_KM, RATE_UNITS
from lineplan.core.wording import SERVICE_LABELS
from lineplan.energy.fuel import FuelUse
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.diagrams import Strip
from lineplan.views.palette import ACCENT, HIGHLIGHT, MUTED, with_opacity

LEAST_HEIGHT_SPAN_M = 40.0  # a few metres must not look like a mountain


def profile_chart(problem: Problem, strip: Strip, color: str, height_px: int = 260) -> go.Figure:
    """The energy of one trip so far, over the height of its way."""
    fuel = problem.settings.vehicles[strip.lines[0].line.vehicle].fuel
    unit, per_kwh = FUEL_UNITS[fuel], FuelUse.of(fuel, 1).amount(fuel)
    profiles = [route_profiles(problem, scored)[strip.way] for scored in strip.lines]
    traces: list[dict[str, Any]] = []
    for scored, profile in zip(strip.lines, profiles, strict=True):
        amounts, service = per_kwh * profile.kwh, SERVICE_LABELS[scored.line.service]
        rate = amounts[-1] / max(profile.km[-1], 1e-9) * RATE_KM[fuel]
        traces.append(
            {
                "name": f"{service}: {amounts[-1]:,.1f} {unit}, {rate:.3g} {RATE_UNITS[fuel]}",
                "x": profile.km.tolist(),
                "y": amounts.tolist(),
                "yaxis": "y2",
                "mode": "lines",
                "line": {
                    "color": color,
                    "width": 2.5,
                    "dash": "8px,4px" if scored.line.skips else "solid",
                },
                "text": [
                    chart_text(problem.network.stop_by_id[stop].name) for stop in profile.stops
                ],
                "hovertemplate": f"<b>%{{text}}</b><br>%{{y:,.1f}} {unit} so far<extra></extra>",
            }
        )
    ground = axis(visible=False)
    if road := profiles[0].heights:
        low_m, high_m = road.height_m.min(), road.height_m.max()
        span_m = max(high_m - low_m, LEAST_HEIGHT_SPAN_M)
        view_m = [low_m - 0.15 * span_m, low_m + 1.1 * span_m]
        ground = axis("Height, m", side="right", showgrid=False, range=view_m)
        km = (road.along_m / 1000).tolist()
        outline = {"x": km, "mode": "lines", "line": {"color": MUTED, "width": 1}}
        hover = {"hovertemplate": "%{y:,.0f} m high<extra></extra>"}
        fill = {"fill": "tonexty", "fillcolor": with_opacity(MUTED, 0.16)}
        # Plotly fills to the trace before, as a fill to 0 would turn over below sea level.
        base = {"x": [0, km[-1]], "y": [view_m[0]] * 2, "mode": "none", "showlegend": False}
        name = f"Height: climbs {profiles[0].climb_m:,.0f} m"
        traces += [base, outline | hover | fill | {"name": name, "y": road.height_m.tolist()}]
        if not road.is_known.all():
            unknown = np.where(road.is_known, None, road.height_m).tolist()  # type: ignore[call-overload]
            look = {"line": {"color": HIGHLIGHT, "width": 3}, "hoverinfo": "skip"}
            traces.append(outline | look | {"name": "No heights here", "y": unknown})
    return figure(
        traces,
        height_px,
        showlegend=True,
        xaxis=axis("km from the first stop", showgrid=False, range=[0, profiles[0].km[-1]]),
        yaxis=ground,
        yaxis2=axis(f"{unit} of one trip", overlaying="y", side="left", rangemode="tozero"),
    )


def calibration_chart(uses: Sequence[MeasuredUse], height_px: int = 340) -> go.Figure:
    """Of one fuel. A point on the diagonal needs no calibration."""
    km, unit = RATE_KM[uses[0].fuel], RATE_UNITS[uses[0].fuel]
    measured = [km * use.measured for use in uses]
    rates = {
        "Before calibration": [km * use.modelled for use in uses],
        "As it is now": [km * use.in_effect for use in uses],
    }
    every = np.concatenate([measured, *rates.values()])
    span = [0.9 * every.min(), 1.1 * every.max()]
    line = {"color": MUTED, "width": 1, "dash": "dot"}
    diagonal = {"x": span, "y": span, "mode": "lines", "line": line, "showlegend": False}
    markers = {"color": with_opacity(HIGHLIGHT, 0.8), "size": 9}, {"color": ACCENT, "size": 6}
    points = [
        {
            "name": name,
            "x": measured,
            "y": modelled,
            "text": [chart_text(use.name) for use in uses],
            "mode": "markers",
            "marker": marker,
            "hovertemplate": "%{text}<br>measured %{x:.3~r}, modelled %{y:.3~r}<extra></extra>",
        }
        for (name, modelled), marker in zip(rates.items(), markers, strict=True)
    ]
    return figure(
        [diagonal | {"hoverinfo": "skip"}, *points],
        height_px,
        xaxis=axis(f"Measured, {unit}", range=span),
        yaxis=axis(f"Modelled, {unit}", range=span),
    )

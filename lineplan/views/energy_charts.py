"""Charts of energy: along a route, against measurements, by the weather, and in the batteries."""

import calendar
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.calibration import MeasuredUse
from lineplan.analysis.energy_day import EnergyDay
from lineplan.analysis.route_profile import route_profiles
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.core.vehicle import FUEL_UNITS, RATE_KM, RATE_UNITS
from lineplan.core.wording import SERVICE_LABELS, degrees
from lineplan.energy.fuel import FuelUse
from lineplan.scheduling.battery import BatteryCheck, BlockRange
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.diagrams import Strip
from lineplan.views.palette import ACCENT, BETTER, GRID, HIGHLIGHT, INK, MUTED, WORSE, with_opacity

# Left to itself, a second axis takes the first one's grid, and has ticks such as 5,614.74.
OVERLAID: dict[str, Any] = {"overlaying": "y", "tickmode": "auto"}
MOST_CHARGE_LINES = 400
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
        # A fill to 0 would turn over below sea level.
        below = {"x": [*km, km[-1], 0], "y": [*road.height_m.tolist(), view_m[0], view_m[0]]}
        fill = {"fill": "toself", "fillcolor": with_opacity(MUTED, 0.16), "mode": "none"}
        name = f"Height: climbs {profiles[0].climb_m:,.0f} m"
        traces.append(below | fill | {"name": name, "hoverinfo": "skip"})
        traces.append(outline | hover | {"y": road.height_m.tolist(), "showlegend": False})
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
        yaxis2=axis(f"{unit} of one trip", side="left", rangemode="tozero", **OVERLAID),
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


def weather_chart(settings: Settings, day: EnergyDay, height_px: int = 280) -> go.Figure:
    """A line for each fuel. The months lie on the first."""
    temperatures_c, traces = list(day.by_temperature), list[dict[str, Any]]()
    axes: dict[str, Any] = {}
    fuels = [f for f in FUEL_UNITS if any(use.amount(f) for use in day.by_temperature.values())]
    for number, (fuel, color) in enumerate(zip(fuels, (ACCENT, HIGHLIGHT), strict=False)):
        amounts, unit = [use.amount(fuel) for use in day.by_temperature.values()], FUEL_UNITS[fuel]
        on_axis = {"yaxis": f"y{number + 1}", "x": temperatures_c, "y": amounts}
        tip = f"%{{y:,.0f}} {unit} at %{{x}} °C<extra></extra>"
        look = {"mode": "lines", "line": {"color": color, "width": 2.5}, "hovertemplate": tip}
        traces.append(on_axis | look | {"name": fuel.capitalize()})
        second = OVERLAID | {"side": "right", "showgrid": False} if number else {}
        axes[f"yaxis{number + 1}"] = axis(unit, rangemode="tozero", tickformat=",~r", **second)
    if traces and (months_c := settings.monthly_temperatures_c):
        ends = {int(np.argmin(months_c)), int(np.argmax(months_c))}
        names = calendar.month_abbr[1:]
        months = {"x": months_c, "y": np.interp(months_c, temperatures_c, traces[0]["y"]).tolist()}
        labels = {
            "text": [name * (at in ends) for at, name in enumerate(names)],
            "hovertext": names,
        }
        dots = {
            "mode": "markers+text",
            "textposition": "top center",
            "marker": {"color": INK, "size": 7},
        }
        tip = "%{hovertext}: %{y:,.0f}<extra></extra>"
        traces.append(months | labels | dots | {"name": "Your months", "hovertemplate": tip})
    return figure(traces, height_px, xaxis=axis("Outside temperature, °C", showgrid=False), **axes)


def charge_chart(
    settings: Settings, check: BatteryCheck, picked: BlockRange | None = None, height_px: int = 340
) -> go.Figure:
    """The mild day beside the coldest. A line ends where the battery is empty."""
    traces, shown = [], check.blocks[:: len(check.blocks) // MOST_CHARGE_LINES + 1]
    for x_axis, day in (("x", "mild"), ("x2", "coldest")):
        for name, color, passes in (("Fails", WORSE, False), ("Passes", BETTER, True)):
            blocks = [block for block in shown if getattr(block, day).passes == passes]
            line = {"color": with_opacity(color, 0.15 if picked else 0.4), "width": 1}
            keyed = {"name": name, "legendgroup": name, "showlegend": False}
            traces.append(_charge_lines(blocks, day) | keyed | {"xaxis": x_axis, "line": line})
            if x_axis == "x":
                traces.append(
                    keyed
                    | {
                        "x": [None],
                        "y": [None],
                        "mode": "lines",
                        "line": {"color": color},
                        "showlegend": True,
                    }
                )
        if picked:
            look = {"line": {"color": INK, "width": 3}, "showlegend": False}
            traces.append(_charge_lines([picked], day) | look | {"xaxis": x_axis})
    hours = [block.mild.times_s[at] / 3600 for block in check.blocks for at in (0, -1)]
    ticks = list(range(4 * int(min(hours) // 4), int(max(hours)) + 4, 4))
    times = {"tickvals": ticks, "ticktext": [f"{hour % 24:02}:00" for hour in ticks]}
    times |= {"range": [min(hours), max(hours)], "showgrid": False}
    reserve = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": 0, "layer": "below"}
    reserve |= {"y1": settings.reserve_charge, "fillcolor": GRID, "line": {"width": 0}}
    label = {
        "text": " Reserve",
        "textposition": "bottom left",
        "font": {"size": 11, "color": MUTED},
    }
    return figure(
        traces,
        height_px,
        xaxis=axis("A mild day", domain=[0, 0.48], **times),
        xaxis2=axis(f"The coldest day, {degrees(check.coldest_c)}", domain=[0.52, 1], **times),
        yaxis=axis(range=[0, 1], tickformat=".0%"),
        shapes=[reserve | {"label": label}],
    )


def _charge_lines(blocks: Sequence[BlockRange], day: str) -> dict[str, Any]:
    """As one trace with gaps, which draws far quicker than a trace each."""
    points: list[tuple[float | None, float | None, str]] = []
    for block in blocks:
        charge, name = getattr(block, day), chart_text(f"Block {block.name}")
        for at_s, level in zip(charge.times_s, charge.shares, strict=True):
            points.append((round(at_s / 3600, 3), round(level, 3), name))
            if level < 0:
                break
        points.append((None, None, ""))
    columns = {key: [point[at] for point in points] for at, key in enumerate(("x", "y", "text"))}
    return columns | {"mode": "lines", "hovertemplate": "%{text}: %{y:.0%}<extra></extra>"}

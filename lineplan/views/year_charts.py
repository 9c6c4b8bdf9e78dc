"""The year's charts: what each level of spending does to riders, and where a saving falls."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from lineplan.annual.goal import AnnualFront
from lineplan.annual.outcome import YearOutcome
from lineplan.annual.plan import Measure
from lineplan.core.vehicle import DIESEL_KWH_PER_LITRE
from lineplan.core.wording import signed, with_basis
from lineplan.tables.year import OPTION_LETTERS, basis_of
from lineplan.views.charts import NO_DIMMING, axis, chart_text, figure
from lineplan.views.palette import ACCENT, HIGHLIGHT, INK, MUTED

AXES: dict[Measure, str] = {
    "cost": "Cost a year",
    "energy": "Energy in service, kWh a year",
    "co2": "CO2, tonnes a year",
}


def annual_chart(
    fronts: Sequence[AnnualFront],
    options: Sequence[YearOutcome],
    shown: YearOutcome,
    against: Measure,
    height_px: int = 345,
) -> go.Figure:
    """A point of the front carries its saving, as a share, in `customdata`."""
    today, title, per_unit = shown.today.spent(against) or 1.0, AXES[against], 1.0
    if against == "energy" and shown.today.is_all_diesel:
        title, per_unit = "Diesel in service, litres a year", DIESEL_KWH_PER_LITRE
    elif against == "co2":
        per_unit = 1000.0

    def trace(name: str, points: Sequence[tuple[float, float]], **style: Any) -> dict[str, Any]:
        texts = [
            f"{spent / per_unit:,.0f}  <b>{signed(100 * (spent / today - 1), 1)}%</b><br>"
            f"{signed(extra_h)} rider-hours"
            for spent, extra_h in points
        ]
        x, y = [spent / per_unit for spent, _ in points], [extra_h for _, extra_h in points]
        return {"name": name, "x": x, "y": y, "hovertext": texts, "hoverinfo": "text"} | (
            NO_DIMMING | style
        )

    traces = []
    if evenly := sorted({point for front in fronts for point in front.evenly}):
        line = {"color": MUTED, "width": 1.5, "dash": "dot"}
        traces.append(trace("The same % in every period", evenly, mode="lines", line=line))
    if best := sorted({point for front in fronts for point in front.least_harm}):
        look = {"line": {"color": ACCENT, "width": 1.5}, "marker": {"size": 7}, "legendrank": 1}
        savings = [[1 - spent / today] for spent, _ in best]
        traces.append(trace("Least harm, estimated", best, mode="lines+markers", **look))
        traces[-1]["customdata"] = savings
    diamond = {"symbol": "diamond", "size": 12, "color": INK}
    traces.append(trace("Today", [(today, 0)], mode="markers+text", marker=diamond))
    traces[-1] |= {"text": [" Today "], "textposition": "top right", "showlegend": False}
    squares = {
        "symbol": "square",
        "color": HIGHLIGHT,
        "size": [13 if o is shown else 8 for o in options],
    }
    points = [(option.totals.spent(against), option.harm.extra_h) for option in options]
    names = list(OPTION_LETTERS[: len(options)]) if options[1:] else ["This plan"]
    traces.append(trace("On the timetable", points, mode="markers+text", marker=squares))
    traces[-1] |= {"text": names, "textposition": "bottom center"}
    riders = with_basis("Riders' extra hours a year", basis_of(shown.year)).replace(" (", "<br>(")
    return figure(
        [each | {"cliponaxis": False} for each in traces],
        height_px,
        xaxis=axis(title, tickformat=",~r"),
        yaxis=axis(riders, tickformat=",~r", zeroline=True, zerolinecolor="#b4bbb9"),
        margin={"l": 8, "r": 45, "t": 30, "b": 8},
    )


def period_chart(option: YearOutcome) -> go.Figure:
    """A year's change of revenue hours in each period."""
    periods = option.periods[::-1]
    hours = [(p.planned.vehicle_hours - p.today.vehicle_hours) * p.part.days for p in periods]
    shares = [p.planned.vehicle_hours / max(p.today.vehicle_hours, 1e-9) - 1 for p in periods]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [chart_text(f"{p.part.name}, {p.part.period.window} ") for p in periods],
        "x": hours,
        "text": [f"{signed(100 * share, 1)}%" if abs(share) > 1e-4 else "" for share in shares],
        "textposition": "outside",
        "cliponaxis": False,
        "marker": {"color": ACCENT},
        "hovertemplate": "%{x:+,.0f} hours a year<extra></extra>",
    }
    room = 0.15 * max(map(abs, hours), default=0) or 1
    span = [min([0, *hours]) - room, max([0, *hours]) + room]
    return figure(
        [bars],
        60 + 20 * len(periods),
        xaxis=axis("Change in revenue hours a year", range=span, tickformat=",~r", zeroline=True),
        yaxis=axis(showgrid=False, type="category", dtick=1),
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
        showlegend=False,
    )

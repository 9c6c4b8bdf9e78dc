"""The look of all plotly figures; the Pareto chart, winners and losers, and the demand's fit."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import plotly.graph_objects as go

from lineplan.analysis.riders import Outcomes
from lineplan.core.demand import Basis, Fit
from lineplan.core.figures import figures_of
from lineplan.core.result import Against, Bounds, Result, Score
from lineplan.core.settings import Settings
from lineplan.core.wording import signed, with_basis
from lineplan.energy.fuel import hourly_use
from lineplan.tables.cards import CHANGE
from lineplan.tables.fuels import LITRE_AS_KWH, FleetFuels
from lineplan.tables.riders import minutes_per_trip, stranded, time_share
from lineplan.tables.table import share
from lineplan.views.palette import (
    ACCENT,
    ACCENT_FILL,
    CHANGES,
    GRID,
    HIGHLIGHT,
    INK,
    MUTED,
    WORSE,
    change_classes,
    with_opacity,
)

# Selecting a point must not dim the others: the ring shows which plan is on the map.
NO_DIMMING = {"unselected": {"marker": {"opacity": 1}}}
OTHER_SCOPE_LINE = {"color": "#7b54b3", "width": 2, "dash": "6px,3px"}
MOST_BARS_A_SIDE = 10
MOST_LARGE_POINTS = 100
LEAST_BOARDINGS = 0.01  # an hour; a logarithmic axis has no 0


def chart_text(text: str) -> str:
    """Plotly reads tags in labels, so names from a feed are escaped."""
    return html.escape(text, quote=False)


def axis(title: str = "", **options: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "font": {"size": 12, "color": MUTED}, "standoff": 8},
        "tickfont": {"size": 11, "color": MUTED},
        "gridcolor": GRID,
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,
    } | options


def figure(traces: list[dict[str, Any]], height_px: int, **layout: Any) -> go.Figure:
    shared = {
        "template": "none",
        "height": height_px,
        "margin": {"l": 8, "r": 8, "t": 30, "b": 8},
        "font": {"family": '"Source Sans", system-ui, sans-serif', "color": INK},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 12}},
        "hoverlabel": {"bgcolor": "white", "bordercolor": GRID, "font": {"color": INK}},
        "hovermode": "closest",
        "dragmode": False,
    }
    return go.Figure([{"type": "scatter"} | trace for trace in traces], shared | layout)


@dataclass(frozen=True)
class Fronts:
    against: Against
    plans: Sequence[Result]
    without_expresses: Sequence[Result] = ()
    today: Score | None = None
    named: Mapping[str, Score] = field(default_factory=dict)
    lower_bound: float | None = None  # no plan that carries everyone spends less
    other_scopes: Mapping[str, Sequence[Result]] = field(default_factory=dict)  # by their names
    fleet: FleetFuels = field(default_factory=lambda: FleetFuels(Settings(), ("electricity",)))

    def x_of(self, score: Score) -> float:
        spent = score.spent(self.against)
        return spent / self.fleet.kwh_per_unit if self.against == "energy" else spent


def pareto_chart(
    fronts: Fronts,
    basis: Basis,
    shown: Score | None = None,
    bounds: Bounds | None = None,
    height_px: int = 345,
) -> go.Figure:
    """Each plan's point carries its energy, cost and vehicles as `customdata`.

    A named plan's carries only its place among those.
    """
    plans = [plan.score for plan in fronts.plans if plan.score]
    plain = [plan.score for plan in fronts.without_expresses if plan.score]
    traces = _bound_band(fronts)
    if plain and any(scored.line.express for score in plans for scored in score.lines):
        line = {"color": MUTED, "width": 1.5, "dash": "dot"}
        mode, dot = "lines" if len(plain) > 1 else "markers", {"size": 7, "color": MUTED}
        traces.append(_trace(fronts, plain, "Without expresses", mode=mode, line=line, marker=dot))

    for name, results in fronts.other_scopes.items():
        scores, line = [plan.score for plan in results if plan.score], OTHER_SCOPE_LINE
        other = _trace(fronts, scores, f"Scope: {name}", mode="lines", line=line, legendrank=3)
        traces.append(other | {"hoverinfo": "text"})

    within = [bounds is None or bounds.admit(score) for score in plans]
    marker = {
        "size": 7,
        "color": [ACCENT if fits else "white" for fits in within],
        "line": {"color": ACCENT, "width": 1.2},
    }
    front = _trace(fronts, plans, "Plans", mode="lines+markers", marker=marker, legendrank=1)
    front["customdata"] = [[score.energy_kwh, score.cost, score.vehicles] for score in plans]
    traces.append(front | {"line": {"color": ACCENT, "width": 1.5}})
    if any(within) and not all(within):
        key = {"x": [None], "y": [None], "mode": "markers", "marker": marker | {"color": "white"}}
        traces.append(key | {"name": "Over a bound", "legendrank": 2})

    if fronts.named:
        square = {"symbol": "square", "size": 8, "color": HIGHLIGHT}
        named = _trace(fronts, list(fronts.named.values()), "Yours", mode="markers", marker=square)
        titled = zip(map(chart_text, fronts.named), named["hovertext"], strict=True)
        named["hovertext"] = [f"<b>{name}</b><br>{text}" for name, text in titled]
        traces.append(named | {"customdata": [[at] for at in range(len(fronts.named))]})
    shapes = _guides(fronts)
    if fronts.lower_bound is not None and plans:
        point, line = _lower_bound(fronts.lower_bound, plans[0])
        traces.append(point)
        shapes.append(line)
    if fronts.today:
        diamond = {"symbol": "diamond", "size": 12, "color": INK}
        today = _trace(fronts, [fronts.today], "Today", mode="markers+text", marker=diamond)
        is_last = all(fronts.x_of(score) <= today["x"][0] for score in plans)
        side = "top left" if plans and is_last else "top right"
        traces.append(today | {"text": [" Today "], "textposition": side, "showlegend": False})
    if shown:
        ring = {"symbol": "circle-open", "size": 16, "color": HIGHLIGHT, "line": {"width": 3}}
        chosen = _trace(fronts, [shown], "On the map", mode="markers", marker=ring)
        if fronts.today and (lost := stranded(figures_of(shown) - figures_of(fronts.today))):
            label = {"text": [lost[0].text], "textposition": "bottom center"}
            chosen |= label | {"mode": "markers+text", "textfont": {"color": WORSE}}
        traces.append(chosen | {"hoverinfo": "skip"})
    title = plans[0].cost_name("Cost an hour") if plans else "Cost an hour"
    if fronts.against == "energy":
        title = f"Energy, {fronts.fleet.unit} an hour" + f"; {LITRE_AS_KWH}" * fronts.fleet.is_mixed
    return figure(
        traces,
        height_px,
        xaxis=axis(title, tickformat=",~r"),
        yaxis=axis(with_basis("Perceived min per trip", basis)),
        shapes=shapes,
    )


def _trace(fronts: Fronts, scores: Sequence[Score], name: str, **style: Any) -> dict[str, Any]:
    return {
        "name": name,
        "x": [fronts.x_of(score) for score in scores],
        "y": [_height_min(score, fronts.today) for score in scores],
        "hovertext": [_described(fronts.fleet, score, fronts.today) for score in scores],
        "hoverinfo": "skip" if style["mode"] == "lines" else "text",
        **NO_DIMMING,
        **style,
    }


def _per_trip(minutes: float, score: Score) -> float:
    return minutes / score.riders if score.riders else 0.0


def _height_min(score: Score, today: Score | None) -> float:
    """Stranding those with the longest trips lowers the mean, so such a plan is kept at today's."""
    strands = today and stranded(figures_of(score) - figures_of(today))
    return max(minutes_per_trip(score), minutes_per_trip(today) if today and strands else 0)


# Every move of a slider describes the whole front again.
_FUEL_TEXTS: WeakKeyDictionary[Score, tuple[FleetFuels, str]] = WeakKeyDictionary()


def _fuel_text(fleet: FleetFuels, score: Score) -> str:
    if score not in _FUEL_TEXTS or _FUEL_TEXTS[score][0] != fleet:
        _FUEL_TEXTS[score] = fleet, fleet.text(hourly_use(score, fleet.settings))
    return _FUEL_TEXTS[score][1]


def _described(fleet: FleetFuels, score: Score, today: Score | None) -> str:
    rows = [
        _fuel_text(fleet, score),
        f"{minutes_per_trip(score):.2f} min per trip",
        f"{score.cost_name('cost').lower()} {score.cost:,.0f}",
        f"{score.vehicles:,} vehicles",
    ]
    if today is None or today is score:
        return "<br>".join(rows)
    changes = (
        share(score.energy_kwh, today.energy_kwh),
        time_share(score, today),
        share(score.cost, today.cost),
        share(score.vehicles, today.vehicles),
    )
    pairs = zip(rows, map(CHANGE.text, changes), strict=True)
    return "<br>".join(f"{text}  <b>{change}</b>" for text, change in pairs)


def _bound_band(fronts: Fronts) -> list[dict[str, Any]]:
    """Between the plans and their proven lower bounds: where better plans may still lie."""
    bounded = [(plan.score, plan.bound) for plan in fronts.plans if plan.score and plan.bound]
    if len(bounded) < 2 or all(plan.status == "optimal" for plan in fronts.plans):
        return []
    x = [fronts.x_of(score) for score, _ in bounded]
    upper = [_per_trip(score.travel_time_min, score) for score, _ in bounded]
    lower = [_per_trip(bound, score) for score, bound in bounded]
    outline = {"x": x + x[::-1], "y": upper + lower[::-1], "mode": "none", "hoverinfo": "skip"}
    return [
        outline | {"name": "Down to the lower bound", "fill": "toself", "fillcolor": ACCENT_FILL}
    ]


def _lower_bound(cost: float, score: Score) -> tuple[dict[str, Any], dict[str, Any]]:
    """A line over the whole height, and an unseen point for which axis and legend make room."""
    line = {"color": "#b4500f", "width": 2, "dash": "dash"}
    point = {"x": [cost], "y": [_per_trip(score.travel_time_min, score)], "hoverinfo": "skip"}
    look = {
        "name": "Lower bound on cost",
        "mode": "lines+markers",
        "line": line,
        "marker": {"opacity": 0},
    }
    shape = {"type": "line", "x0": cost, "x1": cost, "y0": 0, "y1": 1, "yref": "paper"}
    return point | look, shape | {"line": line}


def _guides(fronts: Fronts) -> list[dict[str, Any]]:
    """Lines through today. Plans below and to the left beat it on both counts."""
    if fronts.today is None:
        return []
    x, y = fronts.x_of(fronts.today), _per_trip(fronts.today.travel_time_min, fronts.today)
    style = {"type": "line", "layer": "below", "line": {"color": "#b4bbb9", "width": 1}}
    return [
        style | {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"},
        style | {"y0": y, "y1": y, "x0": 0, "x1": 1, "xref": "paper"},
    ]


def histogram(outcomes: Outcomes, part: str | None, usual_share: float = 0.995) -> go.Figure:
    """Bars of whole steps hold `usual_share` of the riders. The outer two take in all beyond.

    Each is stacked in the map's colours, or a wide middle bar would pass losers off as unaffected.
    """
    change_min = outcomes.change_in(part)
    order = np.argsort(np.abs(change_min))
    riders_before = np.cumsum(outcomes.riders[order]) - outcomes.riders[order]
    usual = riders_before < usual_share * outcomes.riders.sum()
    usual_min = round(float(np.abs(change_min[order][usual]).max(initial=0)), 6)
    step = next((s for s in (1, 2, 5, 10) if s * MOST_BARS_A_SIDE >= usual_min), 20)
    reach = min(max(math.ceil(usual_min / step), 3), MOST_BARS_A_SIDE)
    reach += reach % 2 * (reach > 7)  # every other bar is then labelled, the ends and 0 among them
    bars = np.sign(change_min) * np.minimum(np.floor(np.abs(change_min) / step + 0.5), reach)
    classes = change_classes(change_min)
    centres = [step * at for at in range(-reach, reach + 1)]
    labels = [signed(centre) for centre in centres]
    labels[0], labels[-1] = f"≤{labels[0]}", f"≥{labels[-1]}"
    traces = [
        {
            "type": "bar",
            "name": name,
            "x": centres,
            "y": np.bincount(
                bars.astype(int) + reach, outcomes.riders * (classes == at), len(centres)
            ).tolist(),
            "marker": {"color": color},
            "hovertemplate": f"{name}: %{{y:,.0f}} riders an hour<extra></extra>",
        }
        for at, (name, color) in enumerate(CHANGES.items())
    ]
    ticks = [at for at in range(len(centres)) if reach <= 7 or (at - reach) % 2 == 0]
    return figure(
        traces,
        300,
        xaxis=axis(
            "Change in perceived minutes per trip",
            tickvals=[centres[at] for at in ticks],
            ticktext=[labels[at] for at in ticks],
            showgrid=False,
        ),
        yaxis=axis(with_basis("Riders an hour", outcomes.demand.basis).replace(" (", "<br>(")),
        bargap=0.12,
        barmode="stack",
        showlegend=False,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
    )


def fit_chart(fit: Fit) -> go.Figure:
    """A point per stop or route. Those on the diagonal are reproduced exactly.

    Many points get logarithmic axes, or a few hubs would press all other stops into a corner.
    """
    many = len(fit.names) > MOST_LARGE_POINTS
    low = LEAST_BOARDINGS if many else 0
    top = 1.05 * float(max(fit.counted.max(), fit.modelled.max(), 2 * LEAST_BOARDINGS))
    diagonal = {
        "x": [low, top],
        "y": [low, top],
        "mode": "lines",
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
        "hoverinfo": "skip",
    }
    points = {
        "x": np.maximum(fit.counted, low).tolist(),
        "y": np.maximum(fit.modelled, low).tolist(),
        "text": [chart_text(name) for name in fit.names],
        "mode": "markers",
        "marker": {"color": with_opacity(ACCENT, 0.4 if many else 0.6), "size": 4 if many else 8},
        "hovertemplate": "%{text}<br>counted %{x:,.1f}, modelled %{y:,.1f}<extra></extra>",
    }
    scale: dict[str, Any] = {"type": "log", "dtick": 1} if many else {"range": [-top / 50, top]}
    return figure(
        [diagonal, points],
        360,
        showlegend=False,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
        xaxis=axis("Counted boardings an hour", **scale),
        yaxis=axis("Modelled boardings an hour", **scale),
    )

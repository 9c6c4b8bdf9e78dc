"""What became of a demand file's figures, and how well the demand reproduces them."""

from html import escape

import plotly.graph_objects as go

from lineplan.core.demand import Evidence, Fit
from lineplan.core.problem import Problem
from lineplan.core.wording import with_basis
from lineplan.views import panels
from lineplan.views.charts import axis, chart_text, figure
from lineplan.views.palette import ACCENT, MUTED, with_opacity

MOST_UNMATCHED_SHOWN = 100
_ORIGINS = {
    "given": ("Your trips", "origins and destinations as given"),
    "estimated": ("The timetable", "a rough guess, until you give your own"),
    "fitted": ("Your counts", "who goes where is estimated"),
    "population": ("Population", "who goes where is estimated"),
    "fictional": ("The example", "made up, like its network"),
}


def demand_cards(problem: Problem) -> str:
    demand, evidence = problem.demand, problem.demand.evidence
    zones = with_basis(f"{len(demand.zones):,} zones", demand.basis)
    items = [
        ("Riders an hour", f"{demand.riders_per_hour:,.0f}", zones),
        ("Based on", *_ORIGINS[demand.basis]),
    ]
    if evidence is None or demand.basis == "fictional":
        return panels.cards(items)
    share = f"{evidence.used / evidence.total:.1%} used"
    items.append((f"{evidence.unit.capitalize()} in the file", f"{evidence.total:,.0f}", share))
    if evidence.missed_stops:
        of_all = f"of the network's {len(problem.network.stops):,}"
        items.append(("Stops not covered", f"{len(evidence.missed_stops):,}", of_all))
    items += [
        (f"Fit by {fit.by}", f"R² {fit.r_squared:.3f}", fit_standing(fit))
        for fit in evidence.fits
        if fit.r_squared is not None
    ]
    return panels.cards(items)


def fit_standing(fit: Fit) -> str:
    return "fitted to these counts" if fit.was_fitted else "a check: not fitted to these counts"


def account_table(evidence: Evidence) -> str:
    """Its rows add up to the file's own total."""
    parts = [("Used", evidence.used), *evidence.left_out]
    rows = [[escape(why), f"{n:,.0f}", f"{n / evidence.total:.1%}"] for why, n in parts]
    rows.append(["<b>In the file</b>", f"<b>{evidence.total:,.0f}</b>", "100.0%"])
    return panels.table(["", escape(evidence.unit.capitalize()), "Share"], rows)


def unmatched_table(evidence: Evidence) -> str:
    rows = [
        [escape(miss.label), escape(miss.reason.capitalize()), f"{miss.amount:,.1f}"]
        for miss in evidence.unmatched[:MOST_UNMATCHED_SHOWN]
    ]
    head = ["In the file", "Why", escape(evidence.unit.capitalize())]
    return f'<div class="lp-short">{panels.table(head, rows, text_columns=2)}</div>'


def fit_chart(fit: Fit) -> go.Figure:
    """A point per zone or route. Those on the diagonal are reproduced exactly."""
    top = 1.05 * float(max(fit.counted.max(), fit.modelled.max(), 1e-9))
    diagonal = {
        "x": [0, top],
        "y": [0, top],
        "mode": "lines",
        "line": {"color": MUTED, "width": 1, "dash": "dot"},
        "hoverinfo": "skip",
    }
    points = {
        "x": fit.counted.tolist(),
        "y": fit.modelled.tolist(),
        "text": [chart_text(name) for name in fit.names],
        "mode": "markers",
        "marker": {"color": with_opacity(ACCENT, 0.6), "size": 8},
        "hovertemplate": "%{text}<br>counted %{x:,.1f}, modelled %{y:,.1f}<extra></extra>",
    }
    return figure(
        [diagonal, points],
        360,
        showlegend=False,
        margin={"l": 8, "r": 8, "t": 8, "b": 8},
        xaxis=axis("Counted boardings an hour", range=[-top / 50, top]),
        yaxis=axis("Modelled boardings an hour", range=[-top / 50, top]),
    )

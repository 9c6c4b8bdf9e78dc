"""What all plotly figures share."""

import html
from typing import Any

import plotly.graph_objects as go

from lineplan.views.palette import GRID, INK, MUTED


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

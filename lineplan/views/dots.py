"""A layer of coloured dots for the map, and its legend."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import folium

from lineplan.core.network import LonLat
from lineplan.views.scripts import Call, argument_of


@dataclass(frozen=True)
class Dot:
    place: LonLat
    radius_px: float
    color: str
    tip: tuple[str, ...]  # rows of plain text
    outline: str = "#ffffff"


def dots_layer(dots: Sequence[Dot], focus: str = "") -> folium.FeatureGroup:
    """Later dots lie on top. The map moves to the dots whenever `focus` is a new name."""
    rows = [
        [dot.place[1], dot.place[0], round(dot.radius_px, 1), dot.color, dot.outline, dot.tip]
        for dot in dots
    ]
    group = folium.FeatureGroup(name="Dots")
    Call("drawDots", argument_of({"dots": rows, "focus": focus})).add_to(group)
    return group


def dots_legend(colors: Mapping[str, str]) -> str:
    keys = "".join(
        f'<span><i class="lp-key-dot" style="background:{color}"></i>{escape(label)}</span>'
        for label, color in colors.items()
    )
    return f'<div class="lp-legend">{keys}</div>'

"""Colours: the interface's own, and one for every route."""

import colorsys
import re
import string
from collections import Counter

import numpy as np

from lineplan.analysis.riders import NOTICED_MIN
from lineplan.assignment.graph import Floats, Ints
from lineplan.core.network import Network

INK, MUTED, GRID = "#1d2a30", "#6b7780", "#e6e8e3"
ACCENT, ACCENT_FILL, HIGHLIGHT = "#0b6e6e", "rgba(11,110,110,0.14)", "#e2711d"

# For routes with no colour of their own.
ROUTE_COLORS = (
    *("#1f6fb2", "#d1495b", "#2a9d5c", "#e08a1e", "#7b54b3", "#00929c"),
    *("#b5651d", "#c2479b", "#5c7a1f", "#3d4f9f", "#a02c3a", "#55707f"),
)
# For routes that only a plan has. None is among the others, so a split's two parts differ.
ADDED_COLORS = (
    *("#b38600", "#00806b", "#14315c", "#e02020", "#6e9b00", "#7a4a2b"),
    *("#8e1b8e", "#e6007e", "#4b2ad6", "#00a86b", "#0091ea", "#f25c05"),
)
PALEST = 0.72
MOST_SHARING_A_COLOR = 0.5

# Blue and orange, which colour-blind readers can tell apart.
BETTER, SLIGHTLY_BETTER, SAME = "#1763a6", "#8fbadd", "#c3c8c6"
SLIGHTLY_WORSE, WORSE, STRANDED = "#f2b579", "#c8500a", "#5e1030"
MUCH_MIN = 2.0
CHANGES = {
    f"{MUCH_MIN:g} min or more faster": BETTER,
    "Faster": SLIGHTLY_BETTER,
    f"Within {NOTICED_MIN:g} min": SAME,
    "Slower": SLIGHTLY_WORSE,
    f"{MUCH_MIN:g} min or more slower": WORSE,
}
CLASSES = CHANGES | {"Some can no longer travel": STRANDED}
MORE_SERVICE, LESS_SERVICE = BETTER, "#e2711d"
SERVICE_CHANGES = {
    "Newly served": "#00a08a",
    "More departures": MORE_SERVICE,
    "The same": "#9aa19f",
    "Fewer (wider is more change)": LESS_SERVICE,
    "None left": STRANDED,
}
OVER_CAPACITY = "#c0262d"


def route_colors(network: Network) -> dict[str, str]:
    """The agency's colours, darkened if too pale. One colour for most routes is replaced."""
    given = dict(network.source_colors) | {route.id: route.color for route in network.routes}
    counts = Counter(given.values())
    most = MOST_SHARING_A_COLOR * len(given) if len(given) > 2 else 2
    return {
        route: _visible(color) if color and counts[color] <= most else _nth(ROUTE_COLORS, index)
        for index, (route, color) in enumerate(given.items())
    }


def added_color(route_id: str) -> str:
    """From the id alone, so that every page and the report agree. "N1" and "N2" differ."""
    parts = re.findall(r"[0-9]{1,9}|.", route_id)
    return _nth(ADDED_COLORS, sum(int(p) if p[0] in string.digits else ord(p) for p in parts))


def _nth(colors: tuple[str, ...], index: int) -> str:
    return colors[index % len(colors)]


def text_color_on(color: str) -> str:
    return INK if _brightness(color) > 0.6 else "#ffffff"


def with_opacity(color: str, opacity: float) -> str:
    red, green, blue = (round(255 * part) for part in _rgb(color))
    return f"rgba({red},{green},{blue},{opacity})"


def _visible(color: str) -> str:
    scale = min(PALEST / max(_brightness(color), 1e-9), 1.0)
    return "#" + "".join(f"{round(255 * part * scale):02x}" for part in _rgb(color))


def _brightness(color: str) -> float:
    return colorsys.rgb_to_yiq(*_rgb(color))[0]


def _rgb(color: str) -> tuple[float, float, float]:
    red, green, blue = bytes.fromhex(color[1:])
    return red / 255, green / 255, blue / 255


def change_classes(change_min: Floats) -> Ints:
    """Each change's place in CHANGES."""
    size = np.digitize(np.abs(change_min), (NOTICED_MIN, MUCH_MIN))
    return np.asarray(2 + np.sign(change_min) * size, np.int32)

"""Hand data to the map's own script without it being read as code; a layer of dots.

folium passes text through Jinja and into JavaScript templates, where `{{`, `{%` and `${` in a stop
name would run. So data travels as one JSON string in which no such character is left, and the
script shows names through `textContent`.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import folium
from branca.element import Element, MacroElement
from jinja2 import Template

from lineplan.core.network import LonLat

# "_" is here because streamlit-folium renames whatever looks like one of folium's variables.
_DEFUSED = "<{_"


class ScriptCall(MacroElement):
    """`lineplan.<function>(<the Leaflet object that this is added to>, <data>)`."""

    _template = Template("{% macro script(this, kwargs) %}{{ this.code() }}{% endmacro %}")

    def __init__(self, function: str, argument: str) -> None:
        super().__init__()
        self.function, self.argument = function, argument

    def code(self) -> str:
        assert self._parent is not None
        return f"lineplan.{self.function}({self._parent.get_name()}, JSON.parse({self.argument}));"

    def render(self, **kwargs: Any) -> Any:
        """As branca does, but without compiling the data as a template, which is slow."""
        figure: Any = self.get_root()
        figure.script.add_child(_Verbatim(self.code()), name=self.get_name())


class _Verbatim(Element):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


def argument_of(data: Any) -> str:
    """A JavaScript string literal that holds the data as JSON."""
    text = json.dumps(json.dumps(data, separators=(",", ":")))
    for character in _DEFUSED:
        text = text.replace(character, f"\\u{ord(character):04x}")
    return text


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
    ScriptCall("drawDots", argument_of({"dots": rows, "focus": focus})).add_to(group)
    return group


def dots_legend(colors: Mapping[str, str]) -> str:
    keys = "".join(
        f'<span><i class="lp-key-dot" style="background:{color}"></i>{escape(label)}</span>'
        for label, color in colors.items()
    )
    return f'<div class="lp-legend">{keys}</div>'

"""Hand data to the map's own script without it ever being read as code.

folium passes text through Jinja and into JavaScript templates, where `{{`, `{%` and `${` in a stop
name would run. So data travels as one JSON string in which no such character is left, and the
script shows names through `textContent`.
"""

import json
from typing import Any

from branca.element import Element, MacroElement
from jinja2 import Template

# "_" is here because streamlit-folium renames whatever looks like one of folium's variables.
_DEFUSED = "<{_"


class Call(MacroElement):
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

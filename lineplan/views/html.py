"""Tables, cards and legends as HTML. The templates escape all text; panels.css styles them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lineplan.core.messages import Note, NoteKind
from lineplan.tables.cards import Card
from lineplan.tables.inputs import MOST_CHECKED, NOTHING_FOUND, note_size
from lineplan.tables.table import Room, Table, Tag
from lineplan.views.palette import ACCENT, INK, OVER_CAPACITY, SERVICE_CHANGES, text_color_on

TEMPLATES = Environment(
    loader=PackageLoader("lineplan.views"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters["text_color"] = text_color_on


@dataclass(frozen=True)
class LegendKey:
    shape: Literal["line", "dashed", "dotted", "dot", "ring"]
    label: str
    color: str = ACCENT


CLOSED_KEY = LegendKey("ring", "Closed stop", OVER_CAPACITY)
PLAN_KEYS: Sequence[LegendKey] = (
    LegendKey("line", "Wider is more frequent; ▲▼ more or less than today"),
    LegendKey("dashed", "Express"),
    LegendKey("dot", "Express stop", INK),
    LegendKey("ring", "Skipped", INK),
    CLOSED_KEY,
)
CHANGE_KEYS: Sequence[LegendKey] = (
    *(LegendKey("line", *key) for key in SERVICE_CHANGES.items()),
    CLOSED_KEY,
)


def dot_keys(colors: Mapping[str, str]) -> list[LegendKey]:
    return [LegendKey("dot", label, color) for label, color in colors.items()]


def table(
    shown: Table,
    color_of: Callable[[str], str] = lambda route_id: ACCENT,
    look: Literal["", "tight", "short"] = "",
    room: Room = "screen",
) -> Markup:
    """On paper the table's note stands under its title, and here under the table."""
    head, rows = shown.folded(room)
    return _part("table", head, rows, shown, shown.note * (room != "paper"), look, color_of)


def cards(items: Sequence[Card], on_timetable: Mapping[str, Tag] | None = None) -> Markup:
    """`on_timetable` has a second figure for some, by their labels."""
    return _part("cards", items, on_timetable or {})


def legend(keys: Iterable[LegendKey] = PLAN_KEYS) -> Markup:
    return _part("legend", keys)


def notes(items: Iterable[Note]) -> Markup:
    return _part("notes", sorted(items, key=lambda note: get_args(NoteKind).index(note.kind)))


def data_check(found: Sequence[Note]) -> Markup:
    """Numbered as the pins of `layers.check_layer` are."""
    shown = [(note, note_size(note)) for note in found[:MOST_CHECKED]]
    return _part("data_check", shown, len(found) - len(shown), NOTHING_FOUND)


def text(look: str, words: str = "", bold: str = "", small: str = "") -> Markup:
    """One line in the style `lp-<look>`: the bold part, the words, and then the small part."""
    return _part("text", look, words, bold, small)


def _part(macro: str, *arguments: Any) -> Markup:
    return Markup(getattr(TEMPLATES.get_template("parts.html").module, macro)(*arguments))

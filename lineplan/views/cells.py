"""Pieces of HTML for the tables about a plan's changes. Every text passes through `escape`."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Literal

from lineplan.core.demand import Basis
from lineplan.core.wording import short_label, signed
from lineplan.views.panels import table

ColorOf = Callable[[str], str]


def added(value: float, digits: int = 0) -> str:
    """A change in a figure of which less is better."""
    kind = "same" if round(value, digits) == 0 else "better" if value < 0 else "worse"
    return f'<span class="lp-{kind}">{signed(value, digits)}</span>'


def tag(text: str, tone: Literal["plain", "good", "warn"] = "plain") -> str:
    return f'<span class="lp-tag lp-tag-{tone}">{escape(text)}</span>'


def over(text: str, note: str) -> str:
    """A line of text above a smaller one."""
    return escape(text) + f"<small>{escape(note)}</small>" * bool(note)


def unbroken(html: str) -> str:
    return f'<span class="lp-unbroken">{html}</span>'


def of_riders(title: str, basis: Basis) -> str:
    """The head of a column whose figures rest on the demand."""
    return over(title, short_label(basis))


def summed_table(head: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """The last row is the total."""
    return f'<div class="lp-summed">{table(head, rows, text_columns)}</div>'

"""From a widget to an action: what was typed, and callbacks that survive a change of page."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.core.wording import quoted
from lineplan.sources.cells import AmbiguousNumber, parse_number
from lineplan.study.workspace import Notice, Workspace

Errors = dict[str, str]


def when_changed(key: str, shown: object, take: Callable[[Any], None]) -> Callable[[], None]:
    """For a widget that gets a new key whenever the value that it shows changes.

    Gives `take` the widget's value, unless that is the one it was drawn with. Until the browser has
    the new widgets it sends the old ones' values, and Streamlit calls back for each.
    """

    def callback() -> None:
        if (value := st.session_state[key]) != shown:
            take(value)

    return callback


def later(action: Callable[[], object], field: str | None = None) -> None:
    """From a callback: have a slow action done before the next page is drawn, whichever that is.

    Its fault is kept for `error_of(field)`, or without a field is shown at the top of the page.
    """
    st.session_state.setdefault("actions", []).append((action, field))


def error_of(field: str) -> str:
    errors: Errors = st.session_state.get("field_errors", {})
    return errors.get(field, "")


def start_fields_afresh() -> None:
    """What was typed and refused gives way to the values in force."""
    st.session_state.pop("field_errors", None)
    st.session_state.fields_round = st.session_state.get("fields_round", 0) + 1


def finish_actions(workspace: Workspace) -> None:
    """Also waits for one that the tab began before it was reloaded."""
    actions = st.session_state.setdefault("actions", [])
    errors: Errors = st.session_state.setdefault("field_errors", {})
    # Nothing in here may call Streamlit, which would end it half way if the planner moved on.
    with st.spinner("Reading and working it out"), workspace.lock:
        while actions:
            action, field = actions.pop(0)
            errors.pop(field or "", None)
            try:
                action()
            except InputError as error:
                if field:
                    errors[field] = str(error)
                else:
                    workspace.notice = Notice(str(error), is_error=True)


@contextmanager
def in_words(labels: Mapping[str, str]) -> Iterator[None]:
    """Errors name a setting by its key, as files and commands do. A page knows it by its label."""

    def label(key: re.Match[str]) -> str:
        name = re.sub(r"^vehicles\.\w+\.", "vehicles.", key[0])
        found = labels.get(name) or labels.get(f"vehicles.{name}")
        return quoted(found) if found else key[0]

    try:
        yield
    except InputError as error:
        text = re.sub(r"^Settings: (vehicles\.\w+ cannot be .*?\. )?", "", str(error))
        keys = r"\bvehicles\.\w+\.\w+|\b[a-z0-9]+(_[a-z0-9]+)+\b|^\w+(?= cannot)"
        raise InputError(re.sub(keys, label, text)) from None


def number_text(value: float | None) -> str:
    return "" if value is None else f"{value:.10g}"


def typed_number(typed: str) -> float | None:
    """None for an empty box. A number box would read "2,5" as 25, and may not be emptied."""
    if not (text := typed.strip()):
        return None
    try:
        number = parse_number(text, None if "," in text else ".")
    except AmbiguousNumber:
        raise InputError(
            f"{quoted(text)} can be read in two ways. "
            f"Type {text.replace(',', '')} or {text.replace(',', '.')}."
        ) from None
    if math.isnan(number):
        raise InputError(f"{quoted(text)} is not a number. Type one, such as 7.5.")
    return number


def typed_numbers(typed: str) -> list[float]:
    """In "7,5, 15" the first comma is a decimal mark, and in "5,10,15" none is."""
    parts = re.split(r"\s*;\s*|,?\s+", typed.strip(" ,;"))
    if len(parts) == 1 and not re.fullmatch(r"\d+,\d", parts[0]):
        parts = parts[0].split(",")
    elif len(parts) == 1 or any("," in p and not re.fullmatch(r"\d+,\d", p) for p in parts):
        raise InputError(f"{quoted(typed)} can be read in two ways. Write it like 5, 7.5, 10.")
    return [number for number in map(typed_number, parts) if number is not None]

"""Widgets for settings. Each value applies as soon as it is entered, and Undo takes it back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lineplan.core.network import Route
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.study import inputs
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import error_of, in_words, later, number_text, typed_number, when_changed
from lineplan.ui.text import plain

FIGURES = {name: field.title or name for name, field in Vehicle.model_fields.items()}
# What an empty box means, where that is not "Automatic".
UNSET = {"max_changed_routes": "No limit", "temperature_c": "Mild"}


def show_field(
    draw: Callable[..., object],
    name: str,
    shown: object,
    store: Callable[[Any], None],
    labels: Mapping[str, str] | None = None,
) -> None:
    """`draw` is a widget that lacks only its key and callback. A refused value says so below it."""
    key = f"{name} {shown} {st.session_state.get('fields_round', 0)}"
    words = {f"vehicles.{name}": title for name, title in FIGURES.items()} | dict(labels or {})

    def apply(value: Any) -> None:
        with in_words(words):
            store(value)

    draw(key=key, on_change=when_changed(key, shown, lambda v: later(partial(apply, v), key)))
    if (error := error_of(key)) and st.session_state[key] != shown:
        st.error(plain(f"Not applied. {error}"))


def set_setting(workspace: Workspace, name: str, value: object) -> None:
    """None takes the default."""
    inputs.change_settings(workspace, {} if value is None else {name: value}, [name])


def grid(across: int) -> Iterator[DeltaGenerator]:
    """Row by row, which is the order in which the Tab key goes through them."""
    while True:
        yield from st.columns(across)


def show_numbers(
    workspace: Workspace,
    labels: Mapping[str, str],
    across: int = 2,
    unset: Mapping[str, str] = UNSET,
) -> None:
    billed = [f"{fuel}_scale" for fuel in workspace.state.network.year.bills]

    def store(name: str, typed: str) -> None:
        set_setting(workspace, name, typed_number(typed))

    for (name, label), place in zip(labels.items(), grid(across), strict=False):
        value = getattr(workspace.problem.settings, name)
        shown = f"{value:.3f}" if name in billed else number_text(value)
        about = "Fitted to your bill" if name in billed else Settings.model_fields[name].description
        box = partial(
            st.text_input,
            label,
            shown,
            placeholder=unset.get(name, "Automatic"),
            help=about,
            disabled=name in billed,
        )
        with place:
            show_field(box, name, shown, partial(store, name), labels)


def show_several(
    workspace: Workspace, name: str, label: str, titles: Mapping[str, str], none: str = "None"
) -> None:
    # It may also name a station, or a route that does not run now.
    chosen = list(inputs.given(workspace, name) or ())
    titles = {id_: id_ for id_ in chosen} | dict(titles)

    def store(ids: list[str]) -> None:
        # No route chosen to skip stops means that all may.
        set_setting(workspace, name, None if name == "express_routes" and not ids else ids)

    box = partial(st.multiselect, label, titles, chosen, titles.get, placeholder=none)
    show_field(box, name, chosen, store, {name: label})


def route_titles(workspace: Workspace, routes: Sequence[Route] = ()) -> dict[str, str]:
    routes = routes or workspace.problem.network.routes
    return {route.id: f"{route.name} {route.long_name} [{route.id}]" for route in routes}

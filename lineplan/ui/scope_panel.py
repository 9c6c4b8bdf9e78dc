"""How much a plan may change, and the questions that come down to that."""

from collections.abc import Callable

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.core.settings import SCOPES, Settings
from lineplan.core.wording import counted
from lineplan.study import editing, inputs
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import in_words, later, number_text, typed_number

MOST_ROUTES = "Most routes to change"
EXTRA_VEHICLES = "More vehicles"


def show_scope(workspace: Workspace) -> None:
    settings = workspace.problem.settings
    scope, most, adding, dearer, extra = (f"scope_{part}_{workspace.revision}" for part in range(5))

    def changing(name: str, key: str, value_of: Callable[..., object]) -> Callable[[], None]:
        def change(given: object) -> None:
            value = value_of(given)
            values, cleared = ({}, [name]) if value is None else ({name: value}, [])
            with in_words({"max_changed_routes": MOST_ROUTES}):
                inputs.change_settings(workspace, values, cleared)

        def callback() -> None:
            given = st.session_state[key]
            later(lambda: change(given))

        return callback

    def add_vehicles() -> None:
        typed = st.session_state[extra]
        later(lambda: editing.add_vehicles(workspace, _vehicles(typed)))

    with st.popover(_summary(settings)), st.container(width=430):
        st.radio(
            "How much may change",
            list(SCOPES),
            list(SCOPES).index(settings.scope),
            format_func=str.capitalize,
            captions=list(SCOPES.values()),
            key=scope,
            on_change=changing("scope", scope, str),
        )
        st.text_input(
            MOST_ROUTES,
            number_text(settings.max_changed_routes),
            key=most,
            placeholder="Any number. For your best five changes, type 5",
            on_change=changing("max_changed_routes", most, typed_number),
        )
        st.checkbox(
            "Take nothing away: only add service",
            settings.cut_share == 0,
            key=adding,
            on_change=changing("max_cut_share", adding, lambda ticked: 0 if ticked else None),
        )
        st.checkbox(
            "A plan that saves energy may need more vehicles or money",
            settings.allow_extra_cost,
            key=dearer,
            on_change=changing("allow_extra_cost", dearer, lambda ticked: ticked or None),
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input(EXTRA_VEHICLES, "2", key=extra, width=110)
            st.button("See what they buy", on_click=add_vehicles)


def _summary(settings: Settings) -> str:
    parts = [f"Scope: {settings.scope.capitalize()}"]
    if settings.max_changed_routes is not None:
        parts.append(counted(settings.max_changed_routes, "route"))
    if settings.cut_share == 0:
        parts.append("only adding")
    return ", ".join(parts)


def _vehicles(typed: str) -> int:
    number = typed_number(typed)
    if number is None or not (1 <= number <= 100_000 and number.is_integer()):
        raise InputError(f"{EXTRA_VEHICLES}: type a whole number of 1 or more, such as 2.")
    return int(number)

"""Choose among the named plans, name one, or delete one."""

import streamlit as st

from lineplan.core.errors import InputError
from lineplan.core.result import Result
from lineplan.study import editing
from lineplan.study.workspace import Approach, Workspace
from lineplan.ui.shell import plain

# Named plans have their spaces tidied, so none can be called by these.
FROM_BOUNDS, TODAY = "Best within the bounds ", "Today "


def show_picker(workspace: Workspace, label: str = "Plan") -> None:
    names = [FROM_BOUNDS, *workspace.named_plans()]

    def choose() -> None:
        picked = st.session_state.plan_picker
        workspace.chosen = None if picked == FROM_BOUNDS else picked

    st.session_state.plan_picker = chosen_name(workspace)
    st.selectbox(
        label, names, key="plan_picker", on_change=choose, label_visibility="collapsed", width=330
    )


def chosen_name(workspace: Workspace) -> str:
    return workspace.chosen if workspace.chosen in workspace.named_plans() else FROM_BOUNDS


def show_naming(workspace: Workspace, shown: Result | None) -> None:
    plan, name = shown and shown.plan, chosen_name(workspace)

    def keep() -> None:
        assert plan is not None
        try:
            editing.keep_as(workspace, st.session_state.plan_name, plan)
        except InputError as error:
            st.session_state.naming_error = str(error)

    with st.popover("Name this plan", disabled=plan is None):
        with st.form("naming", border=False, clear_on_submit=True, width=320):
            st.text_input("Name of the plan", key="plan_name", max_chars=80)
            st.form_submit_button("Keep", type="primary", on_click=keep)
        if message := st.session_state.pop("naming_error", ""):
            st.error(plain(message), width=320)
        if name != FROM_BOUNDS:
            st.button(
                "Delete this plan",
                on_click=editing.delete,
                args=[workspace, name],
                help="Undo, on the Edit page, brings it back.",
            )


def has_city_model(workspace: Workspace) -> bool:
    """If not, says why the page is empty, and offers the way out."""
    if not workspace.problem.network.runs_today:
        st.info(
            "This page starts from today's service, and no line of this network has a frequency. "
            "Add a frequency column to lines.csv, or load a timetable."
        )
        return False
    if workspace.approach.model != "city":
        st.info("This page works with the city model, in which riders wait and walk.")
        st.button("Use the city model", on_click=workspace.choose, args=[Approach()])
        return False
    return True

"""The goal in plain terms, and its answer."""

from collections.abc import Callable

import streamlit as st

from lineplan.analysis.changes import change_split
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.study import editing, goals
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.tables.changes import by_kind
from lineplan.ui.fields import number_text, typed_number
from lineplan.ui.shell import PAGES
from lineplan.ui.text import plain
from lineplan.ui.waiting import worked_out
from lineplan.views import html

FIRST_GOAL = Goal(saving_share=0.03, extra_min=10.0)
MINUTES_HELP = (
    "Perceived minutes, with waiting and walking weighted, for every trip in the demand. "
    "Leave the box empty for no limit on single trips."
)


def show_goal_form(workspace: Workspace, action: str, ask: Callable[[Goal], None]) -> None:
    """One sentence with boxes in it."""
    goal = workspace.state.goal or FIRST_GOAL
    # The boxes start afresh when the goal has been set elsewhere.
    keys = [f"goal_{part}_{goal}" for part in ("saving", "against", "extra")]

    def submit() -> None:
        saving, against, extra = (st.session_state[key] for key in keys)
        try:
            if (percent := typed_number(saving)) is None:
                raise InputError("The goal has no saving. Type one, such as 5.")
            ask(Goal(percent / 100, typed_number(extra), against))
        except InputError as error:
            st.session_state.goal_error = str(error)

    def words(text: str) -> None:
        st.markdown(text, width="content")

    def box(label: str, value: float | None, key: str, placeholder: str = "") -> None:
        look = {"placeholder": placeholder, "label_visibility": "collapsed", "width": 55}
        st.text_input(label, number_text(value), key=key, **look)  # type: ignore[call-overload]

    with (
        st.form("goal", border=False, width="content"),
        st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="goal-form"),
    ):
        words("**Goal**")
        box("Saving, %", 100 * goal.saving_share, keys[0])
        words("% less")
        st.selectbox(
            "Figure to save",
            ["energy", "cost"],
            ["energy", "cost"].index(goal.against),
            key=keys[1],
            label_visibility="collapsed",
            width=105,
        )
        words("and no trip over")
        box("Most extra minutes", goal.extra_min, keys[2], "any")
        st.markdown("min longer", help=MINUTES_HELP, width="content")
        st.form_submit_button(action, type="primary", on_click=submit)
        if message := st.session_state.pop("goal_error", ""):
            st.error(plain(message))


def show_goal_answer(workspace: Workspace) -> None:
    """For as long as the chosen plan is one that answered a goal."""
    name, shown = workspace.chosen, workspace.chosen_plan()
    origin = workspace.state.network.plans[name].origin if name else None
    if name is None or shown is None or origin is None:
        return
    evaluator, score = workspace.evaluator, score_of(shown)
    if st.session_state.get("closed_answer") is score:
        return

    def close() -> None:
        st.session_state.closed_answer = score

    words, kinds = st.columns([58, 42], gap="medium")
    with words:
        met, text = worked_out("verdict", (score, origin), lambda _: goals.verdict(workspace, name))
        (st.success if met else st.warning)(plain(text))
        with st.container(horizontal=True, vertical_alignment="center"):
            if other := goals.other_answer(workspace, name):
                label = "keeps the limit" if origin.stretched else "makes the saving"
                st.button(
                    f"Show the plan that {label}", on_click=editing.choose, args=[workspace, other]
                )
            st.page_link(
                PAGES["Compare"],
                label="See who gains and who loses",
                icon=":material/arrow_forward:",
            )
            st.button("Close", type="tertiary", on_click=close)
    with kinds:
        split = worked_out("goal", score, lambda _: change_split(evaluator, evaluator.today, score))
        st.html(html.table(by_kind(workspace.problem, split), look="tight"))

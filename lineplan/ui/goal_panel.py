"""The goal in plain terms, and its answer."""

from collections.abc import Callable

import streamlit as st

from lineplan.analysis.changes import change_split
from lineplan.core.goal import Goal
from lineplan.core.messages import InputError
from lineplan.study import editing
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.tables.changes import by_kind
from lineplan.tables.words import answer_text
from lineplan.ui.shell import PAGES, plain
from lineplan.ui.waiting import awaited, worked_out
from lineplan.views import html

FIRST_GOAL = Goal(saving_share=0.1, extra_min=3.0)
MINUTES_HELP = (
    "Perceived minutes, with waiting and walking weighted, for every trip in the demand. "
    "Leave the box empty for no limit on single trips."
)


def show_goal_form(workspace: Workspace, action: str, ask: Callable[[Goal], None]) -> None:
    """One sentence with boxes in it."""
    goal = workspace.goal or FIRST_GOAL
    # The boxes start afresh when the goal has been set elsewhere.
    keys = [f"goal_{part}_{goal}" for part in ("saving", "against", "extra")]

    def submit() -> None:
        saving, against, extra = (st.session_state[key] for key in keys)
        try:
            ask(Goal(saving / 100, typed_minutes(extra) if extra.strip() else None, against))
        except InputError as error:
            st.session_state.goal_error = str(error)

    def words(text: str) -> None:
        st.markdown(text, width="content")

    with (
        st.form("goal", border=False, width="content"),
        st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="goal-form"),
    ):
        words("**Goal**")
        st.number_input(
            "Saving, %",
            -100.0,
            99.0,
            100 * goal.saving_share,
            1.0,
            "%g",
            keys[0],
            label_visibility="collapsed",
            width=60,
        )
        words("% less")
        st.selectbox(
            "Figure to save",
            ["energy", "cost"],
            ["energy", "cost"].index(goal.against),
            key=keys[1],
            label_visibility="collapsed",
            width=105,
        )
        words("and nobody's trip more than")
        # A number box that starts with a figure cannot be emptied.
        st.text_input(
            "Most extra minutes",
            "" if goal.extra_min is None else f"{goal.extra_min:g}",
            key=keys[2],
            placeholder="any",
            label_visibility="collapsed",
            width=55,
        )
        st.markdown("min longer", help=MINUTES_HELP, width="content")
        st.form_submit_button(action, type="primary", on_click=submit)
        if message := st.session_state.pop("goal_error", ""):
            st.error(plain(message))


def typed_minutes(typed: str) -> float:
    try:
        return float(typed.replace(",", "."))
    except ValueError:
        raise InputError(f'"{typed}" is not a number of minutes. Type one, such as 7.5.') from None


def show_goal_answer(workspace: Workspace) -> None:
    """The progress, or the answer for as long as one of its plans is the chosen one."""
    run = workspace.errands.run(editing.GOAL)
    if run is None or awaited(run, "goal") is None:
        return
    known = list(workspace.plans), workspace.chosen
    collected = editing.collect(workspace)
    if known != (list(workspace.plans), workspace.chosen):
        st.rerun()
    shown = workspace.chosen_plan()
    if collected is None or shown is None or workspace.chosen not in collected[1]:
        return
    answer, names = collected
    evaluator, score = workspace.evaluator, score_of(shown)

    def choose(name: str) -> None:
        workspace.chosen = name

    words, kinds = st.columns([58, 42], gap="medium")
    with words:
        (st.success if answer.met else st.warning)(plain(answer_text(answer, workspace.problem)))
        with st.container(horizontal=True, vertical_alignment="center"):
            labels = ("Show the plan that keeps the limit", "Show the plan that makes the saving")
            for name, label in zip(names, labels, strict=False):
                if name != workspace.chosen:
                    st.button(label, on_click=choose, args=[name])
            st.page_link(
                PAGES["Compare"],
                label="See who gains and who loses",
                icon=":material/arrow_forward:",
            )
            st.button(
                "Close", type="tertiary", on_click=workspace.errands.forget, args=[editing.GOAL]
            )
    with kinds:
        split = worked_out("goal", score, lambda _: change_split(evaluator, evaluator.today, score))
        st.html(html.table(by_kind(workspace.problem, split), look="tight"))

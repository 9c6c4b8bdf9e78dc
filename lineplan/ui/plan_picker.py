"""Choose among the named plans, name one, or delete one."""

from collections.abc import Mapping

import streamlit as st

from lineplan.analysis.city_score import CITY_SCORE, city_scores
from lineplan.analysis.impact import impact_of
from lineplan.core.messages import InputError, listing
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.core.wording import quoted
from lineplan.study import editing, inputs
from lineplan.study.files import key_of
from lineplan.study.state import Approach
from lineplan.study.workspace import Workspace
from lineplan.tables.cards import plan_cards
from lineplan.tables.table import Tag
from lineplan.ui.fields import when_changed
from lineplan.ui.text import plain
from lineplan.ui.waiting import worked_out
from lineplan.views import html

# Named plans have their spaces tidied, so none can be called by these.
FROM_BOUNDS, TODAY = "Best within the bounds ", "Today "


def show_cards(
    workspace: Workspace,
    problem: Problem,
    score: Score,
    before: Score | None,
    was: str = "today",
    plan: Plan | None = None,
    on_timetable: Mapping[str, Tag] | None = None,
) -> None:
    """On a feed, a published model's `plan` is compared with today by the city model."""
    impact = None
    if before and workspace.model.riders_wait:
        impact = impact_of(workspace.evaluator, before, score)
    before = None if problem.from_timetable else before
    st.html(html.cards(plan_cards(problem, score, before, impact, was), on_timetable))
    if plan and problem.from_timetable:
        city = worked_out("city_score", score, lambda _: city_scores(problem, [plan]))
        st.caption(CITY_SCORE)
        st.html(html.cards(plan_cards(city.problem, city.plans[0], city.today)))


def show_picker(workspace: Workspace, unnamed: str = FROM_BOUNDS) -> None:
    """`unnamed` is what the page calls the choice of no named plan."""
    options = [unnamed, *workspace.named_plans()]
    now = workspace.chosen or unnamed
    # A box that was told its value could send the old one back, and undo a choice made elsewhere.
    key = f"plan_picker_{key_of(now, options)}"

    def choose(name: str) -> None:
        editing.choose(workspace, None if name == unnamed else name)

    picked = st.selectbox(
        "Plan",
        options,
        options.index(now),
        key=key,
        on_change=when_changed(key, now, choose),
        label_visibility="collapsed",
        width=260,
    )
    # After a restart, the choice that began this session had no callback to go to.
    if picked != now and st.session_state.get("is_first_run"):
        choose(picked)
        st.rerun()
    if aside := editing.set_aside(workspace):
        lines = [
            f"Made for {made_for}: {listing(quoted(n) for n in aside if aside[n] == made_for)}."
            for made_for in dict.fromkeys(aside.values())
        ]
        lines.append("Go back to those routes and that date, window and model to use them.")
        st.caption(f"{len(aside)} set aside", help=plain("\n".join(lines)), width="content")


def show_naming(workspace: Workspace, shown: Result | None) -> None:
    name = workspace.chosen

    def keep() -> None:
        assert shown is not None
        try:
            editing.keep_as(workspace, st.session_state.plan_name, shown)
        except InputError as error:
            st.session_state.naming_error = str(error)

    with st.popover("Name this plan", disabled=shown is None):
        with st.form("naming", border=False, clear_on_submit=True, width=320):
            st.text_input("Name of the plan", key="plan_name", max_chars=80)
            st.form_submit_button("Keep", type="primary", on_click=keep)
        if message := st.session_state.pop("naming_error", ""):
            st.error(plain(message), width=320)
        if name:
            st.button(
                "Delete this plan",
                on_click=editing.delete,
                args=[workspace, name],
                help="Undo brings it back.",
            )


def has_city_model(workspace: Workspace) -> bool:
    """If not, says why the page is empty, and offers the way out."""
    if not workspace.problem.network.runs_today:
        st.info(
            "This page starts from today's service, and no line of this network has a frequency. "
            "Add a frequency column to lines.csv, or load a timetable."
        )
        return False
    if not workspace.model.riders_wait:
        st.info("This page works with the city model, in which riders wait and walk.")
        st.button(
            "Use the city model", on_click=inputs.choose_approach, args=[workspace, Approach()]
        )
        return False
    return True

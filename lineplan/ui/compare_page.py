"""The Compare page: the chosen plan against today, or against another plan."""

import streamlit as st

from lineplan.core.result import Score
from lineplan.study.editing import chosen_name
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui import compare_riders, compare_service
from lineplan.ui.comparison import Comparison
from lineplan.ui.plan_picker import TODAY, has_city_model, show_naming, show_picker
from lineplan.ui.search_panel import show_progress
from lineplan.ui.shell import heading, start_page
from lineplan.views import panels

TABS = {
    "Changes": compare_service.show_changes,
    "Winners and losers": compare_riders.show_outcomes,
    "Stops": compare_service.show_stops,
    "One trip": compare_riders.show_trip,
    "Express verdicts": compare_service.show_verdicts,
    "What if": compare_service.show_what_ifs,
}


def show() -> None:
    workspace = start_page("Compare")
    if not has_city_model(workspace):
        return
    plan = workspace.chosen_plan()
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Compare", width="content")
        show_picker(workspace)
        st.markdown("with", width="content")
        other_name, other = _other_plan(workspace)
        st.space("stretch")
        show_naming(workspace, plan)

    if plan is None:
        search = workspace.search()
        search.want_front(workspace.against)
        show_progress(search, search.findings.version, search.running)
        return
    name = chosen_name(workspace)
    was = "today" if other_name == TODAY else "other plan"
    comparison = Comparison(workspace, other, score_of(plan), was.capitalize())
    st.html(panels.plan_cards(workspace.problem, comparison.after, other, was))
    with st.container():
        if name is None and workspace.search().running:
            st.caption("The search is still at work, so this plan may change. Name it to keep it.")
    tabs = st.tabs(list(TABS), key="compare_tabs", on_change="rerun")
    for tab, show_tab in zip(tabs, TABS.values(), strict=True):
        if tab.open:
            with tab:
                show_tab(comparison)


def _other_plan(workspace: Workspace) -> tuple[str, Score]:
    named = workspace.named_plans()
    name = st.selectbox(
        "Compare with", [TODAY, *named], key="other_plan", label_visibility="collapsed", width=330
    )
    return name, score_of(named[name]) if name in named else workspace.evaluator.today

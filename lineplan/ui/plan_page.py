"""The Plan page: slide a bound, and see the best plan within it."""

from collections.abc import Sequence
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lineplan.core.messages import InputError
from lineplan.core.plan import plan_for
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, Result, Score
from lineplan.core.wording import breaches_text, standing
from lineplan.exports.geojson import geojson_text
from lineplan.exports.plan_file import plan_json
from lineplan.study import editing, goals
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui.bounds_panel import show_chart, show_sliders
from lineplan.ui.goal_panel import show_goal_answer, show_goal_form
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.plan_details import show_details
from lineplan.ui.plan_picker import show_cards, show_naming, show_picker
from lineplan.ui.scope_panel import show_scope
from lineplan.ui.search_panel import SearchWatch, show_model_chooser
from lineplan.ui.shell import start_page
from lineplan.ui.text import heading, plain
from lineplan.ui.timetable_panel import TimetableWatch
from lineplan.ui.waiting import download, worked_out
from lineplan.views import html

MAP_VIEWS = ("Plan", "Changes", "Today")


def show() -> None:
    workspace = start_page("Plan")
    try:
        workspace.search().want_front(workspace.state.against)
        watch = SearchWatch(workspace)
    except InputError as error:
        st.error(plain(str(error)))
        show_model_chooser(workspace)
        return

    search, plan, bounds = watch.search, workspace.chosen_plan(), workspace.current_bounds()
    findings, problem = search.findings, search.problem
    score = score_of(plan) if plan else findings.today
    timetable = TimetableWatch(workspace, plan.score if plan else None)

    # Each part keeps its place from run to run; a map that moved would lose its view.
    _show_goal(workspace, plan)
    figures = st.container()
    left, right = st.columns([58, 42], gap="medium")
    # Over the map alone, so that a notice never moves a slider from under the pointer.
    notices = left.container()
    with left:
        downloads = _show_map(workspace, plan, score)
    with figures:
        if score is not None:
            shown, checks = plan.plan if plan else None, timetable.card_checks
            show_cards(workspace, problem, score, findings.today, plan=shown, on_timetable=checks)
    with notices:
        _show_notices(workspace, plan, score, bounds)
        timetable.show_doubts()
    with right:
        with st.container(horizontal=True, vertical_alignment="center", key="search-status"):
            status = st.container()
            show_model_chooser(workspace)
        with st.container():
            show_sliders(workspace, findings, bounds)
        _show_chart_switch(workspace)
        show_chart(workspace, search, bounds, plan.score if plan else None, height_px=320)
    with status:
        watch.show("Move a slider, or click a point.")
    if plan is not None:
        show_details(problem, plan, findings.today, timetable)
        timetable.redraw_when_done()
        # Last, as the files take a moment to make.
        with downloads:
            _show_downloads(problem, plan, findings.today)


def _show_goal(workspace: Workspace, plan: Result | None) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if workspace.model.reach_goal:
            show_goal_form(workspace, "Find a plan", partial(goals.ask, workspace))
        if "scope" in workspace.model.settings:
            show_scope(workspace)
        st.space("stretch")
        show_picker(workspace)
        show_naming(workspace, plan)
    with st.container():
        show_goal_answer(workspace)


def _show_notices(
    workspace: Workspace, plan: Result | None, score: Score | None, bounds: Bounds
) -> None:
    search = workspace.search()
    for caveat in search.model.caveats(search.problem):
        st.caption(caveat)
    if failure := search.failure(workspace.state.against):
        st.error(plain(failure))
    if plan and not bounds.admit(score_of(plan)):
        if workspace.chosen:
            st.caption("This named plan is beyond the bounds. Move a slider for one within them.")
        else:
            message = search.want_plan(bounds)
            none = "No plan found so far is within these bounds."
            text = (
                f"{none} The search goes on."
                if message is None
                else message or f"{none} Raise one."
            )
            st.warning(plain(f"{text} The nearest plan is shown."))
    if score is not None and score.violations:
        st.warning(plain(breaches_text(score)))
    if score is not None and score.unserved_riders > 0:
        st.warning(
            f"{score.unserved_riders:,.1f} riders an hour have no way to travel. "
            "They are left out of the trip time."
        )


def _show_map(workspace: Workspace, plan: Result | None, score: Score | None) -> DeltaGenerator:
    """Returns the place for the downloads."""
    problem, today = workspace.search().problem, workspace.search().findings.today
    bar = st.container(horizontal=True, vertical_alignment="center")
    with bar:
        views = MAP_VIEWS if today else MAP_VIEWS[:1]
        view = st.segmented_control(
            "Map",
            views,
            default="Plan",
            required=True,
            key="map_view",
            label_visibility="collapsed",
        )
        # A plan that was edited by hand has no standing.
        has_claim = plan is not None and (workspace.chosen is None or plan.bound is not None)
        claim = standing(plan).capitalize() if plan and has_claim and view != "Today" else ""
        st.caption(claim, width="stretch")
    maker = map_maker(problem)
    keys: Sequence[html.LegendKey]
    if view == "Changes" and score and today:
        layer, keys = maker.change_layer(today, score), html.CHANGE_KEYS
    else:
        layer, keys = maker.layer(today if view == "Today" else score), html.PLAN_KEYS
    st.html(html.legend(keys))
    show_layers(problem, [layer])
    return bar


def _show_downloads(problem: Problem, result: Result, today: Score | None) -> None:
    """Of what the map shows."""
    assert result.plan is not None
    plan, score, name = result.plan, score_of(result), "plan"
    if st.session_state.map_view == "Today" and today is not None:
        lines = tuple(scored.line for scored in today.lines)
        plan, score, name = plan_for(problem.network, lines, result.plan.model), today, "today"
    download("Plan file", f"{name}.json", plan_json(plan, problem), "secondary")
    geojson, placed = None, problem.network.has_coordinates
    if placed:
        geojson = worked_out("geojson", score, lambda _: geojson_text(problem, score))
    why_not = None if placed else "This network has no coordinates."
    download("Download GeoJSON", f"{name}.geojson", geojson, help=why_not)


def _show_chart_switch(workspace: Workspace) -> None:
    def switch_chart() -> None:
        editing.chart_against(workspace, st.session_state.against)

    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Trip time against", width="content")
        st.session_state.against = workspace.state.against
        st.segmented_control(
            "Chart",
            ["energy", "cost"],
            format_func=str.capitalize,
            required=True,
            key="against",
            on_change=switch_chart,
            label_visibility="collapsed",
        )

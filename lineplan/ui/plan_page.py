"""The Plan page: slide a bound, and see the best plan within it."""

from functools import partial

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds, Result, Score
from lineplan.core.wording import breaches_text, standing
from lineplan.exports.geojson import geojson_text
from lineplan.exports.plan_file import plan_json
from lineplan.study import editing
from lineplan.study.findings import score_of
from lineplan.study.search import FrontSearch
from lineplan.study.workspace import Workspace
from lineplan.ui.bounds_panel import show_chart, show_sliders
from lineplan.ui.goal_panel import show_goal_answer, show_goal_form
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.plan_details import show_details
from lineplan.ui.plan_picker import show_cards, show_naming, show_picker
from lineplan.ui.search_panel import show_model_chooser, show_progress
from lineplan.ui.shell import heading, plain, start_page
from lineplan.views import html

MAP_VIEWS = ("Plan", "Changes", "Today")


def show() -> None:
    workspace = start_page("Plan")
    try:
        search = workspace.search()
    except InputError as error:
        st.error(plain(str(error)))
        show_model_chooser(workspace)
        return

    search.want_front(workspace.against)
    findings, problem = search.findings, search.problem
    running, version = search.running, findings.version
    bounds, named = workspace.current_bounds(), workspace.named_plans().get(workspace.chosen or "")
    plan, notice = (named, "") if named else _pick(search, bounds)
    running = running or search.running
    score = score_of(plan) if plan else findings.today

    # Each part keeps its place from run to run; a map that moved would lose its view.
    _show_goal(workspace, plan)
    figures = st.container()
    left, right = st.columns([58, 42], gap="medium")
    # Over the map alone, so that a notice never moves a slider from under the pointer.
    notices = left.container()
    with left:
        _show_map(problem, plan, score, findings.today, is_named=named is not None)
    with figures:
        if score is not None:
            show_cards(workspace, problem, score, findings.today)
    with notices:
        _show_notices(search, score, notice)
    with right:
        with st.container(horizontal=True, vertical_alignment="center"):
            heading("Bounds")
            show_model_chooser(workspace)
        with st.container():
            show_sliders(workspace, findings, bounds)
        _show_chart_switch(workspace)
        show_chart(workspace, search, bounds, plan.score if plan else None)
        status = st.container()
    if plan is not None:
        show_details(problem, plan, findings.today, workspace.errands)
    with status:
        show_progress(search, version, running)


def _show_goal(workspace: Workspace, plan: Result | None) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        if workspace.model.reach_goal:
            show_goal_form(workspace, "Find a plan", partial(editing.ask, workspace))
        st.space("stretch")
        show_picker(workspace)
        show_naming(workspace, plan)
    with st.container():
        show_goal_answer(workspace)


def _pick(search: FrontSearch, bounds: Bounds) -> tuple[Result | None, str]:
    """The best stored plan within the bounds. Failing that, the nearest, and what is being done."""
    plan = search.findings.best_within(bounds)
    if plan is not None or not search.findings.plans:
        return plan, ""
    ending = search.want_plan(bounds)
    if ending is None:
        notice = "No plan found so far is within these bounds. The search goes on."
    else:
        notice = ending.message or "No plan found so far is within these bounds. Raise one."
    return search.findings.nearest_to(bounds), f"{notice} The nearest plan is shown."


def _show_notices(search: FrontSearch, score: Score | None, notice: str) -> None:
    ending = search.ending
    if search.model.caveat:
        st.caption(search.model.caveat)
    if notice:
        st.warning(plain(notice))
    elif ending and ending.message and (ending.how != "finished" or not search.findings.plans):
        st.error(plain(ending.message))
    if score is not None and score.violations:
        st.warning(plain(breaches_text(score)))
    if score is not None and score.unserved_riders > 0:
        st.warning(
            f"{score.unserved_riders:,.1f} riders an hour have no way to travel. "
            "They are left out of the trip time."
        )


def _show_map(
    problem: Problem, plan: Result | None, score: Score | None, today: Score | None, is_named: bool
) -> None:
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
        claim = standing(plan).capitalize() if plan and view != "Today" and not is_named else ""
        st.caption(claim, width="stretch")
    maker = map_maker(problem)
    if view == "Changes" and score and today:
        layer, keys = maker.change_layer(today, score), html.CHANGE_KEYS
    else:
        layer, keys = maker.layer(today if view == "Today" else score), html.PLAN_KEYS
    show_layers(problem, [layer])
    st.html(html.legend(keys))
    if plan is not None:
        with bar:
            _show_downloads(problem, plan)


def _show_downloads(problem: Problem, result: Result) -> None:
    """The files are only made when asked for."""
    plan, score = result.plan, score_of(result)
    assert plan is not None
    st.download_button(
        "Plan file", lambda: plan_json(plan), "plan.json", "application/json", on_click="ignore"
    )
    st.download_button(
        "Download GeoJSON",
        lambda: geojson_text(problem, score),
        "plan.geojson",
        "application/geo+json",
        on_click="ignore",
        type="primary",
        disabled=not problem.network.has_coordinates,
        help=None if problem.network.has_coordinates else "This network has no coordinates.",
    )


def _show_chart_switch(workspace: Workspace) -> None:
    def switch_chart() -> None:
        workspace.against = st.session_state.against

    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Trip time against", width="content")
        st.session_state.against = workspace.against
        st.segmented_control(
            "Chart",
            ["energy", "cost"],
            format_func=str.capitalize,
            required=True,
            key="against",
            on_change=switch_chart,
            label_visibility="collapsed",
        )

"""The Edit page: change or draw a route by hand, see the score at once, then optimise the rest."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from lineplan.core.plan import Plan, todays_plan
from lineplan.core.result import Bounds
from lineplan.core.wording import breaches_text
from lineplan.study import editing, goals, inputs
from lineplan.study.files import key_of
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui.bounds_panel import show_chart
from lineplan.ui.fields import later, when_changed
from lineplan.ui.goal_panel import show_goal_answer, show_goal_form
from lineplan.ui.plan_details import show_profile
from lineplan.ui.plan_picker import has_city_model, show_cards, show_naming, show_picker
from lineplan.ui.route_panel import RoutePanel, route_names
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.shell import start_page
from lineplan.ui.sketch_panel import SketchPanel, last_click
from lineplan.ui.text import heading, plain
from lineplan.views import html
from lineplan.views.picking import SKETCH_KEYS, SWITCH_KEYS


def show() -> None:
    workspace = start_page("Edit", last_click())
    if not has_city_model(workspace):
        return
    workspace.search().want_front(workspace.state.against)
    watch = SearchWatch(workspace)
    shown = editing.plan_to_edit(workspace)
    assert shown.plan is not None
    panel = RoutePanel(workspace, shown)
    drawing = SketchPanel(panel)
    score = drawing.score or score_of(shown)
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Edit", width="content")
        show_picker(workspace)
        st.button("Start from today", on_click=editing.start_from_today, args=[workspace])
        if may_change := watch.running and workspace.chosen is None:
            with st.container():
                watch.show(every_plan=False)
        else:
            st.space("stretch")
        show_naming(workspace, shown)
    with st.container(key="draft-cards" if drawing.score else None):
        show_cards(workspace, workspace.problem, score, workspace.today)

    # Each part keeps its place from run to run; a map that moved would lose its view.
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if drawing.is_new_route:
            drawing.show_new_route_controls()
        else:
            panel.show_controls()
    left, right = st.columns(2, gap="medium")
    with left:
        with st.container():
            if may_change:
                st.caption(
                    "The search is still at work, so this plan may change until you edit it."
                )
            if message := st.session_state.pop("edit_error", ""):
                st.error(plain(message))
        if drawing.sketch:
            drawing.show_steps()
        else:
            _show_route(panel)
    with right:
        drawing.show_tools()
        (drawing if drawing.sketch else panel).show_map()
        st.html(html.legend(SKETCH_KEYS if drawing.sketch else SWITCH_KEYS))
    left, right = st.columns([58, 42], gap="medium")
    with left, st.container(border=True):
        _show_the_rest(workspace, shown.plan, is_drawing=drawing.score is not None)
    with right:
        show_chart(workspace, watch.search, Bounds(), score, height_px=300)
    show_goal_answer(workspace)


def _show_route(panel: RoutePanel) -> None:
    panel.show_change()
    panel.show_directions()
    panel.show_strip()
    if breaches := breaches_text(panel.score):
        locked = any(violation.rule == "locked_route" for violation in panel.score.violations)
        remedy = '\nPress "As today" on a locked route, or unlock it to keep the change.' * locked
        st.warning(plain(breaches + remedy))
    if panel.strip:
        box = st.expander("Height and energy", key="edit_profile", on_change="rerun")
        if box.open:
            with box:
                show_profile(panel.problem, panel.strip)


def _show_the_rest(workspace: Workspace, plan: Plan, is_drawing: bool) -> None:
    heading("Optimise the rest", "every route not named here is planned afresh from today")
    network = workspace.problem.network
    routes = route_names(network, plan)
    stops = {stop.id: f"{stop.name} [{stop.id}]" for stop in network.stops}

    def constraint(label: str, names: dict[str, str], setting: str) -> None:
        def store(ids: tuple[str, ...]) -> None:
            later(partial(editing.set_constraint, workspace, plan, setting, ids))

        _several(label, names, inputs.given(workspace, setting), store)

    kept = [route for route in editing.held_routes(workspace) if route in routes]
    _several("Keep as in this plan", routes, kept, partial(editing.hold, workspace, plan))
    locked, protected = st.columns(2)
    with locked:
        todays = route_names(network, todays_plan(network, workspace.problem.settings))
        constraint("Locked routes: as today", todays, "locked_routes")
    with protected:
        constraint("Protected stops: never skipped", stops, "protected_stops")
    if is_drawing:
        st.info("Apply or discard your draft first. It is not yet part of the plan.")
    else:
        show_goal_form(workspace, "Optimise the rest", partial(goals.ask, workspace, holding=plan))


def _several(
    label: str,
    names: dict[str, str],
    chosen: Sequence[str],
    store: Callable[[tuple[str, ...]], None],
) -> None:
    # The settings may also name a station, or a route that does not run now.
    names, key = (
        names | {choice: choice for choice in chosen if choice not in names},
        f"{label} {chosen} {key_of(names)}",
    )
    st.multiselect(
        label,
        list(names),
        chosen,
        names.__getitem__,
        key,
        on_change=when_changed(key, list(chosen), lambda chosen: store(tuple(chosen))),
        placeholder="None",
    )

"""The Edit page: change a route by hand, see the score at once, then optimise the rest."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from lineplan.core.plan import Plan
from lineplan.core.result import Bounds, Result
from lineplan.core.wording import breaches_text
from lineplan.study import editing, goals, inputs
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
from lineplan.ui.text import heading, plain


def show() -> None:
    workspace = start_page("Edit")
    if not has_city_model(workspace):
        return
    workspace.search().want_front(workspace.state.against)
    watch = SearchWatch(workspace)
    shown = editing.plan_to_edit(workspace)
    assert shown.plan is not None
    score = score_of(shown)
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Edit", width="content")
        show_picker(workspace)
        st.button("Start from today", on_click=editing.start_from_today, args=[workspace])
        st.space("stretch")
        show_naming(workspace, shown)
    show_cards(workspace, workspace.problem, score, workspace.today)
    with st.container():
        if watch.running and workspace.chosen is None:
            st.caption("The search is still at work, so this plan may change until you edit it.")
            watch.show(every_plan=False)

    # Each part keeps its place from run to run; a map that moved would lose its view.
    left, right = st.columns([60, 40], gap="medium")
    with left:
        panel = RoutePanel(workspace, shown)
        panel.show_controls()
        panel.show_strip()
        _show_notices(shown)
        if panel.strip:
            box = st.expander("Height and energy", key="edit_profile", on_change="rerun")
            if box.open:
                with box:
                    show_profile(workspace.problem, panel.strip)
    with right:
        panel.show_map()
        show_chart(workspace, watch.search, Bounds(), score, height_px=270)
    with st.container(border=True):
        _show_the_rest(workspace, shown.plan)


def _show_notices(shown: Result) -> None:
    if message := st.session_state.pop("edit_error", ""):
        st.error(plain(message))
    if breaches := breaches_text(score_of(shown)):
        locked = any(violation.rule == "locked_route" for violation in score_of(shown).violations)
        remedy = '\nPress "As today" on a locked route, or unlock it to keep the change.' * locked
        st.warning(plain(breaches + remedy))


def _show_the_rest(workspace: Workspace, plan: Plan) -> None:
    heading("Optimise the rest", "every route not named here is planned afresh from today")
    network = workspace.problem.network
    routes = route_names(network)
    stops = {stop.id: f"{stop.name} [{stop.id}]" for stop in network.stops}

    def constraint(label: str, names: dict[str, str], setting: str) -> None:
        def store(ids: tuple[str, ...]) -> None:
            later(partial(editing.set_constraint, workspace, plan, setting, ids))

        _several(label, names, inputs.given(workspace, setting), store)

    held, locked, protected = st.columns(3)
    with held:
        kept = [route for route in editing.held_routes(workspace) if route in routes]
        _several("Keep as in this plan", routes, kept, partial(editing.hold, workspace, plan))
    with locked:
        constraint("Locked routes: as today", routes, "locked_routes")
    with protected:
        constraint("Protected stops: never skipped", stops, "protected_stops")
    show_goal_form(workspace, "Optimise the rest", partial(goals.ask, workspace, holding=plan))
    show_goal_answer(workspace)


def _several(
    label: str,
    names: dict[str, str],
    chosen: Sequence[str],
    store: Callable[[tuple[str, ...]], None],
) -> None:
    # The settings may also name a station, or a route that does not run now.
    names, key = (
        names | {choice: choice for choice in chosen if choice not in names},
        f"{label} {chosen}",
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

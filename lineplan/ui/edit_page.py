"""The Edit page: change a route by hand, see the score at once, then optimise the rest."""

from collections.abc import Callable, Sequence
from functools import partial

import streamlit as st

from lineplan.core.plan import Plan
from lineplan.core.result import Bounds, Result
from lineplan.core.wording import breaches_text
from lineplan.study import editing
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui.bounds_panel import show_chart
from lineplan.ui.callbacks import when_changed
from lineplan.ui.goal_panel import show_goal_answer, show_goal_form
from lineplan.ui.plan_picker import has_city_model, show_cards, show_naming, show_picker
from lineplan.ui.route_panel import RoutePanel, route_names
from lineplan.ui.shell import heading, plain, start_page


def show() -> None:
    workspace = start_page("Edit")
    if not has_city_model(workspace):
        return
    search = workspace.search()
    search.want_front(workspace.against)
    shown = editing.plan_to_edit(workspace)
    assert shown.plan is not None
    score = score_of(shown)
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Edit", width="content")
        show_picker(workspace)
        st.button("Undo", on_click=editing.undo, args=[workspace], disabled=not workspace.undo)
        st.button("Start from today", on_click=editing.start_from_today, args=[workspace])
        st.space("stretch")
        show_naming(workspace, shown)
    show_cards(workspace, workspace.problem, score, workspace.today)
    with st.container():
        if search.running and editing.chosen_name(workspace) is None:
            st.caption("The search is still at work, so this plan may change until you edit it.")

    # Each part keeps its place from run to run; a map that moved would lose its view.
    left, right = st.columns([60, 40], gap="medium")
    with left:
        panel = RoutePanel(workspace, shown)
        panel.show_controls()
        panel.show_strip()
        _show_notices(shown)
    with right:
        panel.show_map()
        show_chart(workspace, search, Bounds(), score, height_px=270)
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
    network, settings = workspace.problem.network, workspace.problem.settings
    routes = route_names(network)
    stops = {stop.id: f"{stop.name} [{stop.id}]" for stop in network.stops}

    def hold(chosen: tuple[str, ...]) -> None:
        workspace.held_routes = chosen

    held, locked, protected = st.columns(3)
    with held:
        kept = [route for route in workspace.held_routes if route in routes]
        _several("Keep as in this plan", routes, kept, hold)
    with locked:
        lock = partial(editing.set_constraint, workspace, plan, "locked_routes")
        _several("Locked routes: as today", routes, settings.locked_routes, lock)
    with protected:
        protect = partial(editing.set_constraint, workspace, plan, "protected_stops")
        _several("Protected stops: never skipped", stops, settings.protected_stops, protect)
    show_goal_form(workspace, "Optimise the rest", partial(editing.ask, workspace, holding=plan))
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

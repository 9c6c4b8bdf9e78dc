"""The Timetable page: the chosen plan's trips and blocks, and what they make of its figures."""

from functools import partial

import streamlit as st

from lineplan.analysis.directions import by_route_number, directions_of, trip_edits
from lineplan.analysis.timetable_check import CheckedTimetable
from lineplan.core.messages import InputError
from lineplan.core.result import Result, Score
from lineplan.core.wording import counted
from lineplan.study import timetabling
from lineplan.study.findings import score_of
from lineplan.study.work import TIMETABLE
from lineplan.study.workspace import Workspace
from lineplan.tables import timetables as tables
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.plan_picker import show_naming, show_picker
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.setting_fields import set_setting, show_field, show_numbers
from lineplan.ui.shell import start_page
from lineplan.ui.text import heading, plain
from lineplan.ui.timetable_panel import (
    pick_hours,
    route_title,
    show_blocks,
    show_chart,
    show_outcomes,
)
from lineplan.ui.waiting import awaited
from lineplan.views import html, timetable_charts
from lineplan.views.layers import dots_layer

RETIMING = (
    "Shifts the trips of bus routes by a few minutes where that shortens journeys, with no more "
    "vehicles or hours. Locked routes stay. On today's network this is a service change of its own."
)


def show() -> None:
    workspace = start_page("Timetable")
    try:
        watch = SearchWatch(workspace)
    except InputError as error:
        st.error(plain(str(error)))
        return
    shown = workspace.chosen_plan()
    _show_choices(workspace, shown)
    if shown is None or (workspace.chosen is None and watch.running):
        if watch.running:
            st.info("The plan may still change. Wait for the search, cancel it, or name the plan.")
        elif failure := watch.search.failure(workspace.state.against):
            st.error(plain(failure))
        watch.show()
        return
    score = score_of(shown)
    with st.container():
        job = timetabling.want_timetable(workspace, score)
        checked = awaited(workspace.jobs, TIMETABLE, job, "Timetable")
    if checked is None:
        return
    found = checked.comparison
    st.html(html.cards([*tables.cards(found), tables.connection_card(found)]))
    _show_verdict(workspace, checked)
    parts = {
        "Trips": _show_trips,
        "Blocks": lambda workspace, *_: show_blocks(workspace.search().problem, found),
        "Connections": _show_connections,
        "Winners and losers": lambda *_: show_outcomes(workspace.search().problem, score, found),
        "Figures": _show_figures,
    }
    tabs = st.tabs(list(parts), key="timetable_tabs", on_change="rerun")
    for tab, show_part in zip(tabs, parts.values(), strict=True):
        if tab.open:
            with tab:
                show_part(workspace, score, checked)


def _show_choices(workspace: Workspace, shown: Result | None) -> None:
    retimes = workspace.problem.settings.retime_unchanged
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Timetable", width="content")
        show_picker(workspace)
        if workspace.today and workspace.model.riders_wait:
            st.button("Take today's network", on_click=timetabling.choose_today, args=[workspace])
            draw = partial(st.toggle, "Let unchanged routes move", retimes, help=RETIMING)
            store = partial(set_setting, workspace, "retime_unchanged")
            with st.container(width="content"):
                show_field(draw, "retime_unchanged", retimes, store, {})
            if retimes:
                most_min = workspace.problem.settings.max_shift_min
                with st.popover(f"by up to {most_min} min", type="tertiary"):
                    show_numbers(workspace, {"max_shift_min": "Most minutes that a trip moves"}, 1)
        st.space("stretch")
        show_naming(workspace, shown)


def _show_verdict(workspace: Workspace, checked: CheckedTimetable) -> None:
    text = " ".join(tables.findings(checked))
    (st.success if checked.is_borne_out else st.warning)(plain(text))


def _show_trips(workspace: Workspace, score: Score, checked: CheckedTimetable) -> None:
    day = checked.timetable
    edits, dropped = trip_edits(day)
    changed = {trip.route for trip in (*edits, *dropped)}
    planned = {trip.route for trip in day.trips_in(0)}
    routes = by_route_number(day, (trip.route for trip in (*day.trips, *dropped)))
    if not routes:
        st.caption("No trip runs in this timetable.")
        return
    first = next((r for among in (changed, planned) for r in routes if r in among), routes[0])
    with st.container(horizontal=True, vertical_alignment="center"):
        route = st.selectbox(
            "Route",
            routes,
            routes.index(first),
            lambda id_: route_title(day, id_) + " (changed)" * (id_ in changed),
            key="timetable_route",
            label_visibility="collapsed",
            width=330,
        )
        directions = directions_of(day, route)
        titles = [
            f"{tables.direction_title(day, way)} ({counted(len(way.trips), 'trip')})"
            for way in directions
        ]
        number = st.selectbox(
            "Direction",
            range(len(directions)),
            format_func=lambda at: f"{at + 1}. {titles[at]}",
            key=f"direction_of_{route}",
            label_visibility="collapsed",
        )
        span = pick_hours(day)
    direction, marked = directions[number], checked.timepoints.get(route, frozenset())
    if not any(tables.is_in(trip, span) for trip in (*direction.trips, *direction.todays)):
        st.info("It runs only at other hours. Choose the whole day.")
        return
    color = map_maker(workspace.search().problem).color(route)
    chart = timetable_charts.time_distance_chart(day, direction, marked, span, color)
    show_chart(chart, "time_distance")
    st.caption(
        "Each line is a trip, and the planned hours are shaded. A grey line alone is a trip of "
        "today that no longer runs then. A line breaks where its trip takes another way."
    )
    if (table := tables.at_timepoints(checked, direction, edits, span)).rows:
        st.container(key="timepoints").html(html.table(table, look="tight"))


def _show_connections(workspace: Workspace, score: Score, checked: CheckedTimetable) -> None:
    found, problem = checked.comparison, workspace.search().problem
    table, maker = tables.connections(found), map_maker(problem)
    if not table.rows:
        st.info(f"No connection that riders use much is made or broken. {table.note}")
        return
    left, right = st.columns([36, 64], gap="medium")
    right.html(html.table(table, maker.color))
    with left:
        dots = dots_layer(timetable_charts.connection_dots(found, maker.positions))
        show_layers(problem, [maker.layer(score, ()), dots], "connections_map", 520)
        st.html(html.legend(timetable_charts.CONNECTION_KEYS))


def _show_figures(workspace: Workspace, score: Score, checked: CheckedTimetable) -> None:
    left, right = st.columns([62, 38], gap="medium")
    left.html(html.table(tables.figures(checked.comparison, checked.claims)))
    for note in checked.comparison.notes:
        right.caption(plain(note))

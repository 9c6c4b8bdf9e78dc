"""The Vehicles tab: a plan's vehicle routes, with and without interlining."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from lineplan.core.plan import Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.schedule import Schedules, count_vehicles
from lineplan.exports.vehicle_routes import timetable_csv, vehicle_routes_csv
from lineplan.study.errands import Errands
from lineplan.study.vehicles import SCHEDULES, want_schedules
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.shell import plain
from lineplan.ui.waiting import awaited
from lineplan.views.gantt import MOST_ROWS, gantt_chart
from lineplan.views.vehicle_map import LEGEND, vehicle_layers
from lineplan.views.vehicle_words import UNEVEN, interlining_cards, vehicle_route_text

HEIGHT_PX = 520
WAYS = ("With interlining", "Each on one route")
DOWNLOADS = (
    ("Timetable (CSV)", timetable_csv, "timetable.csv"),
    ("Vehicle routes (CSV)", vehicle_routes_csv, "vehicle-routes.csv"),
)


def show_vehicles(errands: Errands, problem: Problem, score: Score) -> None:
    if not score.lines:
        st.caption("No line runs in this plan.")
        return
    run = want_schedules(errands, problem, score)
    found: Schedules | None = awaited(run, "vehicles", partial(errands.forget, SCHEDULES))
    if found is None:
        return
    network, maker = problem.network, map_maker(problem)
    lines = {own.line.id: own.line for own in score.lines}
    st.html(interlining_cards(found, lines, problem.settings))
    with st.container(horizontal=True, vertical_alignment="center"):
        way = st.segmented_control(
            "Vehicles", WAYS, default=WAYS[0], required=True, label_visibility="collapsed"
        )
        routes = found.interlined if way == WAYS[0] else found.separate
        shown = _chosen_routes(problem, lines, routes)
        for label, table, name in DOWNLOADS:
            made = partial(table, network, list(lines.values()), routes)
            st.download_button(label, made, name, "text/csv", on_click="ignore")

    chart, place = st.columns([58, 42], gap="medium")
    with chart:
        gantt = gantt_chart(network, lines, shown, maker.color)
        with st.container(height=min(gantt.layout.height + 10, HEIGHT_PX), border=False):
            st.plotly_chart(gantt, key="gantt", theme=None, config={"displayModeBar": False})
        notes = ["Hatched bars are empty runs, and gaps are layovers.", UNEVEN, *found.notes]
        if count_vehicles(list(shown.values())) > MOST_ROWS:
            notes.insert(0, f"The first {MOST_ROWS} vehicles are shown; the download has all.")
        st.caption(plain(" ".join(notes)))
    with place:
        show_layers(problem, vehicle_layers(maker, score, shown.values()), "vehicle_map", HEIGHT_PX)
        st.html(LEGEND)


def _chosen_routes(
    problem: Problem, lines: dict[str, Line], routes: Sequence[VehicleRoute]
) -> dict[int, VehicleRoute]:
    numbered = dict(enumerate(routes, 1))
    names = {0: "All vehicle routes"} | {
        number: f"{number}: {vehicle_route_text(problem.network, lines, route)}"
        for number, route in numbered.items()
    }
    number = st.selectbox(
        "Vehicle route", list(names), format_func=names.__getitem__, label_visibility="collapsed"
    )
    return {number: numbered[number]} if number else numbered

"""The tabs under the map."""

from collections.abc import Sequence

import streamlit as st

from lineplan.analysis.overload import Overload, overload_of
from lineplan.analysis.services import services_of
from lineplan.core.plan import Line, Plan, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.core.schedule import count_vehicles
from lineplan.core.wording import standing
from lineplan.exports.plan_file import plan_json
from lineplan.exports.vehicle_routes import blocks_csv, timetable_csv, trips_csv, vehicle_routes_csv
from lineplan.models.registry import model_named
from lineplan.scheduling.today import has_own_feed
from lineplan.study.findings import score_of
from lineplan.study.work import SCHEDULES, TIMETABLE, Jobs
from lineplan.tables import riders, words
from lineplan.tables import service as service_tables
from lineplan.tables.cards import interlining_cards, overload_cards
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.text import heading, plain
from lineplan.ui.timetable_panel import TimetableWatch, show_blocks
from lineplan.ui.waiting import awaited, download, worked_out
from lineplan.views import html
from lineplan.views.diagrams import MOST_ROWS, Strip, gantt_chart, strip_chart, strips_of
from lineplan.views.energy_charts import profile_chart
from lineplan.views.layers import OVERLOAD_KEYS, VEHICLE_KEYS, overload_layer, vehicle_layers

HEIGHT_PX = 520
WAYS = ("With interlining", "Each on one route")
# With how vehicle routes are written, and how a feed's blocks are.
DOWNLOADS = (
    ("Timetable (CSV)", "timetable.csv", timetable_csv, trips_csv),
    ("Vehicle routes (CSV)", "vehicle-routes.csv", vehicle_routes_csv, blocks_csv),
)


def show_overload(problem: Problem, plan: Plan) -> None:
    model = model_named(plan.model)
    overload = worked_out("overload", (problem, plan), lambda _: overload_of(problem, plan, model))
    if not model.riders_wait:
        st.caption(
            "Here every rider takes a quickest route, counting transfer penalties but no waits, "
            "and nobody makes a detour to leave room for others."
        )
    if not overload.crowded:
        st.success(words.ALL_FIT)
        return
    st.html(html.cards(overload_cards(problem, overload)))
    for text in words.remedy_caveats(overload):
        st.warning(plain(text))
    left, right = st.columns([58, 42], gap="medium")
    with left:
        _show_map(problem, overload)
    with right:
        if remedy := overload.remedy:
            with st.container(horizontal=True, vertical_alignment="center"):
                heading("More departures")
                download(
                    "Plan file with them", "plan.json", plan_json(remedy.plan, problem), "secondary"
                )
            st.html(
                html.table(riders.overload_remedy(problem.network, overload.score, remedy.score))
            )
        heading("Over capacity")
        st.html(html.table(riders.overloaded_hops(problem.network, overload)))


def _show_map(problem: Problem, overload: Overload) -> None:
    """The lines that need more departures keep their colour, and the others fade."""
    maker, remedy = map_maker(problem), overload.remedy
    involved = {hop.line.base for hop in overload.crowded}
    if remedy:
        pairs = zip(overload.score.lines, remedy.plan.lines, strict=True)
        involved = {new.base for old, new in pairs if new.frequency > old.line.frequency}
    bands = overload_layer(problem.network, overload, maker.positions)
    show_layers(problem, [bands, maker.layer(overload.score, involved)], key="overload_map")
    st.html(html.legend(OVERLOAD_KEYS))


def _show_blocks(problem: Problem, timetable: TimetableWatch) -> None:
    if timetable.job is None:
        st.caption("The blocks are made once the search has ended and the sliders are at rest.")
    elif checked := awaited(timetable.workspace.jobs, TIMETABLE, timetable.job, "Timetable"):
        show_blocks(problem, checked.comparison)
        day = checked.timetable
        files = worked_out("block_csvs", day, lambda _: [of_day(day) for *_, of_day in DOWNLOADS])
        with st.container(horizontal=True):
            for (label, name, *_), text in zip(DOWNLOADS, files, strict=True):
                download(label, name, text, "secondary", "For the planned hours")


def show_vehicles(jobs: Jobs, problem: Problem, score: Score) -> None:
    """For lines that have no timetable today, and so repeat hour after hour."""
    if not score.lines:
        st.caption("No line runs in this plan.")
        return
    found = awaited(jobs, SCHEDULES, jobs.schedules(problem, score))
    if found is None:
        return
    network, maker = problem.network, map_maker(problem)
    lines = {scored.line.id: scored.line for scored in score.lines}
    st.html(html.cards(interlining_cards(found, lines, problem.settings)))
    with st.container(horizontal=True, vertical_alignment="center"):
        way = st.segmented_control(
            "Vehicles", WAYS, default=WAYS[0], required=True, label_visibility="collapsed"
        )
        routes = found.interlined if way == WAYS[0] else found.separate
        shown = _chosen_routes(problem, lines, routes)
        for label, name, table, _ in DOWNLOADS:
            download(label, name, table(network, list(lines.values()), routes), "secondary")

    chart, place = st.columns([58, 42], gap="medium")
    with chart:
        gantt = gantt_chart(network, lines, shown, maker.color)
        with st.container(height=min(gantt.layout.height + 10, HEIGHT_PX), border=False):
            st.plotly_chart(gantt, key="gantt", theme=None, config={"displayModeBar": False})
        notes = ["Hatched bars are deadheads, and gaps are layovers.", words.UNEVEN, *found.notes]
        if count_vehicles(list(shown.values())) > MOST_ROWS:
            notes.insert(0, f"The first {MOST_ROWS} vehicles are shown; the download has all.")
        st.caption(plain(" ".join(notes)))
    with place:
        show_layers(problem, vehicle_layers(maker, score, shown.values()), "vehicle_map", HEIGHT_PX)
        st.html(html.legend(VEHICLE_KEYS))


def _chosen_routes(
    problem: Problem, lines: dict[str, Line], routes: Sequence[VehicleRoute]
) -> dict[int, VehicleRoute]:
    numbered = dict(enumerate(routes, 1))
    names = {0: "All vehicle routes"} | {
        number: f"{number}: {words.vehicle_route_text(problem.network, lines, route)}"
        for number, route in numbered.items()
    }
    number = st.selectbox(
        "Vehicle route", list(names), format_func=names.__getitem__, label_visibility="collapsed"
    )
    return {number: numbered[number]} if number else numbered


def show_details(
    problem: Problem, plan: Result, today: Score | None, timetable: TimetableWatch
) -> None:
    """Only the open tab is drawn, so that a slider waits for no other."""
    score = score_of(plan)
    names = ["Lines", "Route diagram", "Trip time", "Overload", "Vehicles", "Assumptions"]
    lines, diagram, trip_time, overload, vehicles, assumptions = st.tabs(
        names, key="details", on_change="rerun"
    )
    if lines.open:
        lines.html(
            html.table(service_tables.lines(problem, score, today), map_maker(problem).color)
        )
    if diagram.open:
        with diagram:
            _show_strip(problem, score)
    if trip_time.open:
        trip_time.html(html.table(riders.trip_time(problem, score, today)), width=640)
        if score.transfers:
            trip_time.html(html.table(riders.transfers(problem, score, today)), width=860)
    if overload.open and plan.plan is not None:
        with overload:
            show_overload(problem, plan.plan)
    if vehicles.open:
        with vehicles:
            if has_own_feed(problem.network):
                _show_blocks(problem, timetable)
            else:
                show_vehicles(timetable.workspace.jobs, problem, score)
    if assumptions.open:
        with assumptions:
            st.html(html.notes([note for note in problem.report if note.is_warning]))
            _show_standing(plan)


def pick_strip(problem: Problem, score: Score) -> Strip | None:
    services = services_of(problem.network, score)
    names = {
        service.route_id: f"{service.name}  {service.long_name}".strip() for service in services
    }
    if not names:
        return None
    left, right = st.columns(2)
    route_id = left.selectbox(
        "Route", list(names), format_func=names.__getitem__, key="strip_route"
    )
    strips = strips_of(problem, score, route_id)
    number = right.selectbox(
        "Direction and variant",
        range(len(strips)),
        format_func=lambda number: f"{number + 1}. {strips[number].title}",
        key=f"strip_of_{route_id}",
    )
    return strips[number]


def _show_strip(problem: Problem, score: Score) -> None:
    if (strip := pick_strip(problem, score)) is None:
        return
    chart = strip_chart(problem, strip, map_maker(problem).color(strip.lines[0].line.base))
    st.plotly_chart(chart, key="strip", theme=None, config={"displayModeBar": False})
    st.caption("Filled stops are served, hollow ones skipped.")
    show_profile(problem, strip)


def show_profile(problem: Problem, strip: Strip, height_px: int = 260) -> None:
    chart = profile_chart(
        problem, strip, map_maker(problem).color(strip.lines[0].line.base), height_px
    )
    st.plotly_chart(chart, key="profile", theme=None, config={"displayModeBar": False})
    if problem.network.terrain is None:
        st.caption(
            "The ground is taken as flat. Heights are given on the Energy page, under Hills."
        )


def _show_standing(plan: Result) -> None:
    with st.expander("For specialists: how good is this plan?"):
        score = score_of(plan)
        aim, rivals = f"{score.travel_time_min:,.1f} rider-minutes", "that spends as little"
        if score.vehicle_routes:  # only the min-cost model plans these
            aim, rivals = f"a cost of {score.cost:,.1f} an hour", "of this method"
        st.write(f"This plan is {standing(plan)}. Its objective is {aim}.")
        if plan.bound is not None:
            st.write(f"No plan {rivals} can go below {plan.bound:,.1f}.")
        st.caption(plain("Every figure on this page is the evaluator's, not the solver's."))

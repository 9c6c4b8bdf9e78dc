"""The tabs under the map."""

import streamlit as st

from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.study.errands import Errands
from lineplan.study.findings import score_of
from lineplan.ui.map_panel import map_maker
from lineplan.ui.rider_tabs import show_overload, show_transfers
from lineplan.ui.shell import plain
from lineplan.ui.vehicles_panel import show_vehicles
from lineplan.views import panels
from lineplan.views.services import services_of
from lineplan.views.strip import strip_chart, strips_of
from lineplan.views.words import standing


def show_details(problem: Problem, plan: Result, today: Score | None, errands: Errands) -> None:
    """Only the open tab is drawn, so that a slider waits for no other."""
    score = score_of(plan)
    names = ["Lines", "Route diagram", "Trip time", "Overload", "Vehicles", "Assumptions"]
    lines, diagram, trip_time, overload, vehicles, assumptions = st.tabs(
        names, key="details", on_change="rerun"
    )
    if lines.open:
        lines.html(panels.lines_table(problem, score, today, map_maker(problem).color))
    if diagram.open:
        with diagram:
            _show_strip(problem, score)
    if trip_time.open:
        trip_time.html(panels.time_table(problem, score, today), width=640)
        if score.transfers:
            with trip_time:
                show_transfers(problem, score, today)
    if overload.open and plan.plan is not None:
        with overload:
            show_overload(problem, plan.plan)
    if vehicles.open:
        with vehicles:
            show_vehicles(errands, problem, score)
    if assumptions.open:
        with assumptions:
            st.html(panels.report_list([note for note in problem.report if note.is_warning]))
            _show_standing(plan)


def _show_strip(problem: Problem, score: Score) -> None:
    services = services_of(problem.network, score)
    names = {own.route_id: f"{own.name}  {own.long_name}".strip() for own in services}
    if not names:
        return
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
    chart = strip_chart(problem, strips[number], map_maker(problem).color(route_id))
    st.plotly_chart(chart, key="strip", theme=None, config={"displayModeBar": False})
    st.caption("Filled stops are served, hollow ones skipped.")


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

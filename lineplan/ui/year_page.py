"""The Year page: plan each period, and add the periods up to days and to a year."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
import streamlit as st

from lineplan.analysis.year import DAYS_A_YEAR, PeriodResult, ServicePeriod, year_totals
from lineplan.core.vehicle import Fuel
from lineplan.study import periods
from lineplan.study.workspace import Workspace
from lineplan.tables import year
from lineplan.tables.cards import year_cards
from lineplan.ui.goal_panel import show_goal_form
from lineplan.ui.map_panel import map_maker
from lineplan.ui.plan_picker import has_city_model, show_picker
from lineplan.ui.shell import PAGES, heading, plain, reporting_bad_input, start_page
from lineplan.ui.waiting import awaited
from lineplan.views import html

UNITS: dict[Fuel, str] = {"electricity": "kWh", "diesel": "litres"}


def show() -> None:
    workspace = start_page("Year")
    loaded = workspace.problem.network.period
    if not has_city_model(workspace):
        return
    if loaded is None:
        st.info("A year is read from a timetable, and this network has none. Load a GTFS feed.")
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        show_goal_form(workspace, "Plan every period", partial(periods.plan_all, workspace))
        st.space("stretch")
        st.markdown(f"Plan for {loaded.window}", width="content")
        show_picker(workspace, unnamed="Like the other periods ")

    totals = st.container()
    left, right = st.columns([62, 38], gap="medium")
    with left, st.container(border=True):
        _show_periods(workspace)
    with right:
        bills = st.container(border=True)
        with st.container(border=True):
            _show_own_demand(workspace)
    with totals:
        again = partial(workspace.errands.forget, periods.YEAR)
        results: list[PeriodResult] | None = awaited(periods.add_up(workspace), "year", again)
        if results:
            _show_totals(workspace, results)
    with bills:
        _show_bills(workspace, results or [])


def _show_totals(workspace: Workspace, results: Sequence[PeriodResult]) -> None:
    st.html(html.cards(year_cards(results, workspace.days_a_year)))
    if not any(result.plan for result in results):
        st.caption(
            "This is today's year. Check it against your own figures, then plan the periods."
        )
    st.html(html.table(year.periods(workspace.problem, results), look="tight"))
    st.html(html.table(year.by_day(results, workspace.days_a_year), look="tight"))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            "Runs to and from the depot are not counted. CO2 rests on the factors under Settings.",
            width="stretch",
        )
        if workspace.period_plans:
            st.button("Forget the periods' plans", on_click=periods.forget_plans, args=[workspace])

    if any(result.changes for result in results):
        with st.expander("What changes in each period"):
            st.html(html.table(year.period_changes(results), map_maker(workspace.problem).color))


def _show_periods(workspace: Workspace) -> None:
    heading("Periods", "riders are assumed, as shares of the loaded hour's")
    now, column = periods.periods_of(workspace), st.column_config
    rows = [(p.name, p.day, p.window, 100 * p.demand_share, 100 * p.return_share) for p in now]
    columns = {
        "Name": column.TextColumn(required=True),
        "Day": column.SelectboxColumn(options=list(DAYS_A_YEAR), required=True),
        "Window": column.TextColumn(required=True),
        "Riders, %": column.NumberColumn(format="%.0f", default=50),
        "Reversed, %": column.NumberColumn(
            format="%.0f", default=50, help="The share of trips that run the other way"
        ),
    }
    with st.form(f"periods_{hash(now)}", border=False, enter_to_submit=False):
        table = pd.DataFrame(rows, columns=list(columns))
        edited = st.data_editor(table, column_config=columns, num_rows="dynamic", hide_index=True)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            days = {
                day: st.number_input(f"{day}s a year", 0, 366, count)
                for day, count in workspace.days_a_year.items()
            }
            wanted = st.form_submit_button("Apply")
        if wanted:
            # An empty cell becomes a value that the check refuses by its row.
            filled = edited.fillna({"Name": "", "Day": "", "Window": ""}).fillna(-1)
            typed = [
                ServicePeriod(name.strip(), day, window.strip(), share / 100, back / 100)
                for name, day, window, share, back in filled.itertuples(index=False)
            ]
            with reporting_bad_input():
                periods.set_periods(workspace, typed, days)
                st.rerun()


def _show_bills(workspace: Workspace, results: Sequence[PeriodResult]) -> None:
    heading("Match your bills", "scales the energy on every page")
    today = year_totals(results, workspace.days_a_year, "today")
    for fuel, unit in UNITS.items():
        if not today.fuel(fuel):
            continue
        with st.form(f"bill_{fuel}", border=False):
            with st.container(horizontal=True, vertical_alignment="bottom"):
                known = st.number_input(
                    f"Known {unit} of {fuel} a year",
                    0.0,
                    value=None,
                    format="%.0f",
                    placeholder=f"modelled: {today.fuel(fuel):,.0f}",
                )
                wanted = st.form_submit_button("Scale")
            if (scale := workspace.problem.settings.energy_scale(fuel)) != 1:
                st.caption(f"The model's {fuel} is multiplied by {scale:.3f}.")
            if wanted and known is not None:
                with reporting_bad_input():
                    periods.scale_to(workspace, results, fuel, known)
                    st.rerun()
    st.page_link(PAGES["Settings"], label="Set a vehicle type per route", icon=":material/tune:")


def _show_own_demand(workspace: Workspace) -> None:
    heading("A period's own riders", "in place of the share")
    name = st.selectbox("Period", [period.name for period in periods.periods_of(workspace)])
    if period_file := workspace.period_demand.get(name):
        st.button(
            plain(f"Stop using {period_file.name}"),
            on_click=workspace.period_demand.__delitem__,
            args=[name],
        )
    elif upload := st.file_uploader("Trips or boardings an hour", key=f"period_demand_{name}"):
        workspace.period_demand[name] = workspace.keep_upload(upload.name, upload.getvalue())
        st.rerun()

"""The Year page: plan each period, and add the periods up to days and to a year."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
import streamlit as st

from lineplan.analysis.year import DAYS_A_YEAR, PeriodResult, year_totals
from lineplan.core.messages import InputError
from lineplan.core.vehicle import Fuel
from lineplan.core.wording import quoted
from lineplan.study import periods
from lineplan.study.state import YearPeriod
from lineplan.study.work import PLANNING, YEAR
from lineplan.study.workspace import Workspace
from lineplan.tables import year as year_tables
from lineplan.tables.cards import year_cards
from lineplan.ui.fields import error_of, later, number_text, typed_number
from lineplan.ui.goal_panel import show_goal_form
from lineplan.ui.map_panel import map_maker
from lineplan.ui.plan_picker import FROM_BOUNDS, TODAY, has_city_model, show_picker
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.shell import PAGES, start_page
from lineplan.ui.text import heading, plain, reporting_bad_input
from lineplan.ui.waiting import awaited
from lineplan.views import html

UNITS: dict[Fuel, str] = {"electricity": "kWh", "diesel": "litres"}

Results = Sequence[PeriodResult]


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
        st.markdown(f"For {loaded.window}", width="content")
        show_picker(workspace, FROM_BOUNDS if periods.has_year(workspace) else TODAY)

    totals = st.container()
    left, right = st.columns([62, 38], gap="medium")
    with left, st.container(border=True):
        _show_periods(workspace)
    with right:
        bills = st.container(border=True)
        with st.container(border=True):
            _show_period_riders(workspace)
    results = None
    with totals, reporting_bad_input():
        if results := _added_up(workspace):
            _show_totals(workspace, results)
    with bills:
        _show_bills(workspace, results or [])


def _added_up(workspace: Workspace) -> Results | None:
    if (planning := workspace.jobs.get(PLANNING)) and planning.running:
        return None
    if periods.follows_bounds(workspace) and (watch := SearchWatch(workspace)).running:
        st.info("The year waits for the search, as it takes the best plan within the bounds.")
        watch.show(every_plan=False)
        return None
    return awaited(workspace.jobs, YEAR, periods.add_up(workspace))


def show_year_cards(workspace: Workspace, results: Results) -> None:
    """With whatever makes the year other than the planner may expect."""
    st.html(html.cards(year_cards(results, workspace.state.network.year.days_a_year)))
    faults = [
        f"The plan {quoted(name)} is for {span}, which is no period, so the year leaves it out."
        for name, span in periods.left_out(workspace).items()
    ]
    faults += [
        f"{result.period.name}: {' '.join(result.faults.splitlines())}"
        for result in results
        if result.faults
    ]
    if faults:
        st.warning(plain("\n".join(faults)))


def _show_totals(workspace: Workspace, results: Results) -> None:
    show_year_cards(workspace, results)
    if not any(result.plan for result in results):
        st.caption(
            "This is today's year. Check it against your own figures, then plan the periods."
        )
    days = workspace.state.network.year.days_a_year
    st.html(html.table(year_tables.periods(workspace.problem, results), look="tight"))
    st.html(html.table(year_tables.by_day(results, days), look="tight"))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(
            "Runs to and from the depot are not counted. CO2 rests on the factors under Settings.",
            width="stretch",
        )
        if periods.planned_names(workspace):
            st.button("Forget the periods' plans", on_click=periods.forget_plans, args=[workspace])

    if any(result.changes for result in results):
        with st.expander("What changes in each period"):
            changes = year_tables.period_changes(results)
            st.html(html.table(changes, map_maker(workspace.problem).color))


def _show_periods(workspace: Workspace) -> None:
    year, column = periods.year_of(workspace), st.column_config
    heading("Periods", f"riders are assumed, as shares of those an hour on {year.base}")
    now = year.periods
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
    key = f"periods_{hash((*rows, *year.days_a_year.values()))}"
    with st.form(key, border=False, enter_to_submit=False):
        # A hidden column says which period a row is, whatever becomes of its name and place.
        table = pd.DataFrame(rows, columns=list(columns)).assign(was=range(len(now)))
        edited = st.data_editor(
            table,
            column_config={**columns, "was": None},
            num_rows="dynamic",
            hide_index=True,
            key=f"{key}_table",
        )
        with st.container(horizontal=True, vertical_alignment="bottom"):
            days = {
                day: st.number_input(f"{day}s a year", 0, 366, count, key=f"{key}_{day}")
                for day, count in year.days_a_year.items()
            }
            wanted = st.form_submit_button("Apply")
        if wanted:
            # An empty cell becomes a value that the check refuses by its row.
            filled = edited.fillna({"Name": "", "Day": "", "Window": ""}).fillna(-1)
            riders = {number: period.riders for number, period in enumerate(now)}
            typed = [
                YearPeriod(name.strip(), day, window, share / 100, back / 100, riders.get(was))
                for name, day, window, share, back, was in filled.itertuples(index=False)
            ]
            with reporting_bad_input():
                periods.set_periods(workspace, typed, days)
                st.rerun()


def _show_bills(workspace: Workspace, results: Results) -> None:
    heading("Match your bills", "scales the energy on every page")
    year = workspace.state.network.year
    today = year_totals(results, year.days_a_year, "today")

    def scale(fuel: Fuel, key: str) -> None:
        typed = st.session_state[key]

        def store() -> None:
            if (known := typed_number(typed)) is None and fuel not in year.bills:
                raise InputError(f"Type a year's {UNITS[fuel]}.")
            periods.set_bill(workspace, results, fuel, known)

        later(store, f"bill_{fuel}")

    for fuel, unit in UNITS.items():
        bill = year.bills.get(fuel)
        if not (today.fuel(fuel) or (results and bill)):
            continue
        known, factor = (
            number_text(bill.known if bill else None),
            workspace.problem.settings.energy_scale(fuel),
        )
        with st.form(f"bill_{fuel}", border=False):
            with st.container(horizontal=True, vertical_alignment="bottom"):
                st.text_input(
                    f"Known {unit} of {fuel} a year",
                    known,
                    key=(key := f"bill_{fuel}_{known}"),
                    placeholder=f"modelled: {today.fuel(fuel):,.0f}",
                )
                st.form_submit_button("Scale", on_click=scale, args=[fuel, key])
            if error := error_of(f"bill_{fuel}"):
                st.error(plain(error))
            if factor != 1:
                other_part = (
                    bill is not None and bill.routes_key != workspace.loaded.reading.routes_key
                )
                st.caption(
                    f"The model's {fuel} is multiplied by {factor:.3f}."
                    + " The bill is for other routes." * other_part
                )
    st.page_link(PAGES["Settings"], label="Set a vehicle type per route", icon=":material/tune:")


def _show_period_riders(workspace: Workspace) -> None:
    heading("A period's own riders", "in place of the share")
    riders = {period.name: period.riders for period in periods.year_of(workspace).periods}
    name = st.selectbox("Period", list(riders))
    use = partial(periods.set_period_riders, workspace, name)
    if given := riders[name]:
        st.button(plain(f"Stop using {given.file.name}"), on_click=use, args=[None])
    elif upload := st.file_uploader("Trips or boardings an hour", key=f"period_demand_{name}"):
        use(workspace.keep_upload(upload.name, upload.getvalue()))
        st.rerun()

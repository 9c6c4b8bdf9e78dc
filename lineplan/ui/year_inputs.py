"""What the planner may tell the Year page: periods and days, their own riders, and the bills."""

from functools import partial

import pandas as pd
import streamlit as st

from lineplan.annual.reading import ServiceYear
from lineplan.core.messages import InputError
from lineplan.core.period import DAYS
from lineplan.core.vehicle import FUEL_UNITS, Fuel
from lineplan.energy.fuel import FuelUse
from lineplan.study import periods
from lineplan.study.state import YearPeriod
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import error_of, later, number_text, typed_number
from lineplan.ui.shell import PAGES
from lineplan.ui.text import heading, plain, reporting_bad_input


def show_inputs(workspace: Workspace, modelled: ServiceYear | None) -> None:
    left, right = st.columns([62, 38], gap="medium")
    with left, st.container(border=True):
        _show_periods(workspace)
    with right:
        with st.container(border=True):
            _show_bills(workspace, modelled)
        with st.container(border=True):
            _show_period_riders(workspace)


def _show_periods(workspace: Workspace) -> None:
    year, column = periods.year_of(workspace), st.column_config
    heading("Periods", f"without counts, riders are shares of those an hour on {year.base}")
    now = year.periods
    rows = [(p.name, p.day, p.window, 100 * p.demand_share, 100 * p.return_share) for p in now]
    columns = {
        "Name": column.TextColumn(required=True),
        "Day": column.SelectboxColumn(options=list(DAYS), required=True),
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
            reset = partial(later, partial(periods.reset_periods, workspace))
            st.form_submit_button("Use the feed's", type="tertiary", on_click=reset)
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


def _show_bills(workspace: Workspace, modelled: ServiceYear | None) -> None:
    heading("Match your bills", "scales the energy on every page")
    year = workspace.state.network.year
    today = modelled.today.fuel if modelled else FuelUse()

    def scale(fuel: Fuel, key: str) -> None:
        typed = st.session_state[key]

        def store() -> None:
            if (known := typed_number(typed)) is None and fuel not in year.bills:
                raise InputError(f"Type a year's {FUEL_UNITS[fuel]}.")
            assert modelled is not None
            periods.set_bill(workspace, modelled, fuel, known)

        later(store, f"bill_{fuel}")

    for fuel, unit in FUEL_UNITS.items():
        bill = year.bills.get(fuel)
        if not (today.amount(fuel) or (modelled and bill)):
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
                    placeholder=f"modelled: {today.amount(fuel):,.0f}",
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

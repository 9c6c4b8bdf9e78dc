"""The Energy page: a day's whole energy, battery range, hills, and calibration."""

from functools import partial

import plotly.graph_objects as go
import streamlit as st

from lineplan.analysis.energy_day import EnergyDay
from lineplan.core.result import Score
from lineplan.core.vehicle import FUEL_UNITS
from lineplan.study import energy
from lineplan.study.findings import score_of
from lineplan.study.timetabling import want_timetable
from lineplan.study.work import ENERGY, TIMETABLE
from lineplan.study.workspace import Workspace
from lineplan.tables import energy as tables
from lineplan.ui import energy_inputs
from lineplan.ui.fleet_panel import show_fleet
from lineplan.ui.plan_details import pick_strip, show_profile
from lineplan.ui.plan_picker import FROM_BOUNDS, TODAY, has_city_model, show_picker
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.shell import start_page
from lineplan.ui.text import heading, plain, reporting_bad_input
from lineplan.ui.waiting import awaited
from lineplan.views import html
from lineplan.views.energy_charts import calibration_chart, charge_chart, weather_chart

MOST_BLOCKS_SHOWN = 400
MEASUREMENTS = """Give a table like this, by `route` or by `vehicle` type, with `kwh` or `litres`.
In place of `km` and a total, it may have `kwh_per_km` or `litres_per_100km`.
`miles`, `us_gallons` and `temperature_f` will do too.

```text
route,km,kwh,temperature_c
2,18400,26100,-4
6,23950,28700,17
```
"""


def show() -> None:
    workspace = start_page("Energy")
    if not has_city_model(workspace):
        return
    assert workspace.today is not None
    fleet, picker = st.columns([70, 30])
    with fleet:
        show_fleet(workspace)
    # This page starts no search, and takes a plan from one only once that has ended.
    is_searched = bool(workspace.started_search) and not SearchWatch(workspace).running
    shown = workspace.chosen_plan() if workspace.chosen or is_searched else None
    with picker, st.container(horizontal=True, horizontal_alignment="right"):
        show_picker(workspace, FROM_BOUNDS if is_searched and shown else TODAY)
    score = score_of(shown) if shown else workspace.today
    parts = {
        "A day's energy": _show_day,
        "Battery range": _show_range,
        "Hills": _show_hills,
        "Calibration": _show_calibration,
    }
    tabs = st.tabs(list(parts), key="energy_tab", on_change="rerun")
    for tab, show_part in zip(tabs, parts.values(), strict=True):
        if tab.open:
            with tab:
                show_part(workspace, score)


def _days(workspace: Workspace, score: Score) -> tuple[EnergyDay, EnergyDay | None] | None:
    """The plan's and, if the plan changes anything, today's."""
    timetable = None
    if score is not workspace.today:
        if not (checked := awaited(workspace.jobs, TIMETABLE, want_timetable(workspace, score))):
            return None
        timetable = checked.timetable
    return awaited(workspace.jobs, ENERGY, energy.want_days(workspace, score, timetable))


def _chart(figure: go.Figure, key: str) -> None:
    st.plotly_chart(figure, key=key, theme=None, config={"displayModeBar": False})


def _show_day(workspace: Workspace, score: Score) -> None:
    settings = workspace.problem.settings
    left, right = st.columns([64, 36], gap="medium")
    with right, st.container(border=True):
        energy_inputs.show_weather(workspace)
        energy_inputs.show_depot(workspace)
    with left:
        if days := _days(workspace, score):
            st.html(html.cards(tables.bill_cards(settings, *days)))
            st.html(html.table(tables.bill(settings, *days)))
            heading("The same day in other weather")
            _chart(weather_chart(settings, days[0]), "weather")


def _show_range(workspace: Workspace, score: Score) -> None:
    settings, cards = workspace.problem.settings, st.container()
    left, right = st.columns([64, 36], gap="medium")
    with right, st.container(border=True):
        energy_inputs.show_batteries(workspace)
    with left:
        if not (days := _days(workspace, score)):
            return
        if (check := days[0].batteries) is None:
            st.info("Range is checked on a whole day's blocks of buses, which takes a GTFS feed.")
            return
        cards.html(html.cards(tables.battery_cards(check, days[1].batteries if days[1] else None)))
        if text := tables.out_of_range_text(check):
            st.warning(plain(text))
        by_name = {block.name: block for block in check.blocks}
        with st.container(horizontal=True, vertical_alignment="center"):
            heading("State of charge", "a line for each block")
            name = st.selectbox(
                "Block",
                by_name,
                None,
                lambda name: f"{name}: routes {', '.join(by_name[name].routes)}",
                placeholder="Pick out a block",
                label_visibility="collapsed",
                width=300,
            )
        _chart(charge_chart(settings, check, by_name.get(name or "")), "charge")
        st.caption(plain(tables.battery_terms(settings, check)))
    blocks = tables.blocks(settings, check).first(MOST_BLOCKS_SHOWN, "The workbook lists all.")
    st.html(html.table(blocks, look="tight"))


def _show_hills(workspace: Workspace, score: Score) -> None:
    left, right = st.columns([64, 36], gap="medium")
    with right, st.container(border=True):
        energy_inputs.show_heights(workspace)
    with left:
        if strip := pick_strip(workspace.problem, score):
            show_profile(workspace.problem, strip, height_px=420)


def _show_calibration(workspace: Workspace, score: Score) -> None:
    file = workspace.state.network.measurements
    left, right = st.columns([64, 36], gap="medium")
    again = {}
    with left, reporting_bad_input():
        if file is None:
            st.info("The model is not calibrated. Give what your buses were measured to take.")
        else:
            fitted, notes = energy.calibration_of(workspace.loader, workspace.state, file)
            if not fitted.is_in_effect:
                again = {"Calibrate again": partial(energy.use_measurements, workspace, file)}
                st.warning("The period, riders or settings have changed since the calibration.")
            for note in notes:
                st.caption(plain(note.text))
            by_fuel = [[use for use in fitted.uses if use.fuel == fuel] for fuel in FUEL_UNITS]
            by_fuel = list(filter(None, by_fuel))
            for place, uses in zip(st.columns(len(by_fuel)), by_fuel, strict=True):
                with place:
                    _chart(calibration_chart(uses), f"calibration {uses[0].fuel}")
            st.html(html.table(tables.calibration(fitted), look="tight"))
    with right, st.container(border=True):
        heading("Measurements", "scale the energy on every page")
        energy_inputs.show_file(workspace, "A CSV file", file, energy.use_measurements, again)
        st.markdown(MEASUREMENTS)

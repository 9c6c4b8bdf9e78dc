"""The Network page: load a network, choose a part of it, and read what the import did."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from lineplan.core.period import DEFAULT_WINDOW
from lineplan.core.vehicle import RATE_KM, RATE_UNITS
from lineplan.energy.fuel import hourly_use
from lineplan.exports.records import network_record
from lineplan.sources.locating import OSM
from lineplan.study import inputs
from lineplan.study.inputs import Address, Waiting
from lineplan.study.state import Part
from lineplan.study.workspace import Workspace
from lineplan.tables.cards import Card, fuel_cards
from lineplan.tables.fuels import FleetFuels
from lineplan.tables.inputs import checked
from lineplan.ui.fields import later, number_text, typed_number
from lineplan.ui.fleet_panel import show_fleet
from lineplan.ui.selection_panel import SelectionFields
from lineplan.ui.shell import PAGES, start_page
from lineplan.ui.source_panel import loading, show_sources
from lineplan.ui.text import heading, plain
from lineplan.views import html


def show() -> None:
    workspace = start_page("Network")
    waiting = loading().waiting
    choice = SelectionFields(workspace, waiting)
    if waiting is None:
        st.html(_figures(workspace))
        with st.container():
            show_fleet(workspace)
        st.html(html.data_check(checked(workspace.problem, workspace.problem.report)))
    left, right = st.columns([58, 42], gap="medium")
    with left:
        choice.show_map()
    if waiting is not None:
        with right:
            _show_waiting(workspace, waiting, choice)
        return
    with right:
        heading("Load a network")
        show_sources(workspace)
        _show_reading(workspace, choice)
        if workspace.problem.network.feeds and not workspace.problem.network.backdrop:
            _show_streets(workspace)
        with st.container(horizontal=True):
            st.page_link(PAGES["Demand"], label="Add your riders", icon=":material/groups:")
            st.page_link(PAGES["Plan"], label="Plan this network", icon=":material/arrow_forward:")
    heading("Import report", "what was read, merged, assumed and left out")
    st.html(html.notes(workspace.problem.report))


def _figures(workspace: Workspace) -> str:
    record, today = network_record(workspace.problem), workspace.today
    when = f"starting {record['window']}" if record["window"] else "an hour"
    items = [
        ("Routes", f"{record['routes']:,}", f"{record['stops']:,} stops"),
        ("Trips", f"{record['trips']:,}", when),
        ("Vehicle-hours", f"{record['vehicle_hours']:,.1f}", f"{record['vehicle_km']:,.0f} km"),
    ]
    if today is None:
        return html.cards([Card(*item) for item in items])
    items.append(("Vehicles in service", f"{today.vehicles:,}", "at the peak, with layover"))
    problem, energy = workspace.problem, fuel_cards(workspace.problem, today, None)
    if len(fuels := FleetFuels.of(problem).fuels) == 1:
        fuel, km = fuels[0], max(today.vehicle_km, 1e-9)
        rate = hourly_use(today, problem.settings).amount(fuel) / km * RATE_KM[fuel]
        energy = [replace(energy[0], note=f"{rate:.3g} {RATE_UNITS[fuel]}, modelled")]
    return html.cards([*(Card(*item) for item in items), *energy])


def _show_waiting(workspace: Workspace, waiting: Waiting, choice: SelectionFields) -> None:
    kept, source = loading(), waiting.source

    def load(part: Part) -> None:
        inputs.open_network(workspace, source, part)
        kept.waiting = None

    def cancel() -> None:
        kept.waiting = None

    heading(f"Which part of {source.name}?")
    st.info(plain(waiting.why))
    choice.show_fields()
    needs_area = isinstance(source, Address) and source.typed == OSM and choice.area is None
    with st.container(horizontal=True):
        st.button(
            "Load this part" if needs_area or choice.entered() != Part() else "Load all of it",
            "load_part",
            on_click=lambda: later(partial(load, choice.entered())),
            type="primary",
            disabled=needs_area,
        )
        st.button("Cancel", on_click=cancel)


def _show_reading(workspace: Workspace, choice: SelectionFields) -> None:
    """The period and the part are read together, so either button applies all that is on screen."""
    reading, network = workspace.loaded.reading, workspace.problem.network
    boxes = {}
    if network.period:
        boxes["date"] = "Date", reading.date, "YYYY-MM-DD"
        boxes["window"] = "Trips starting", reading.window, DEFAULT_WINDOW
    if network.credit and not network.feeds:
        boxes["window"] = "Hours", reading.window, DEFAULT_WINDOW
        headway = number_text(reading.headway_min)
        boxes["headway_min"] = "Headway where none is mapped, min", headway, "By mode"
    keys = {name: f"{name}_{workspace.revision}" for name in boxes}

    def read(typed: dict[str, Any], part: Part) -> None:
        if "headway_min" in typed:
            typed["headway_min"] = typed_number(typed["headway_min"] or "")
        inputs.read_again(workspace, part=part, **typed)

    def apply() -> None:
        typed = {name: st.session_state[key].strip() or None for name, key in keys.items()}
        later(partial(read, typed, choice.entered()))

    if boxes:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for name, (label, value, hint) in boxes.items():
                st.text_input(label, value or "", key=keys[name], placeholder=hint)
            st.button("Apply", on_click=apply)
        if any(
            st.session_state[keys[name]].strip() != (box[1] or "") for name, box in boxes.items()
        ):
            st.caption(":orange[Not applied yet.]")
    with st.expander("Plan only a part", expanded=choice.is_made):
        choice.show_fields()
        st.button("Plan this part", on_click=apply)


def _show_streets(workspace: Workspace) -> None:
    def button(label: str, action: Callable[[], None]) -> None:
        st.button(label, on_click=later, args=[action])

    streets = workspace.loaded.reading.streets
    with st.expander(
        plain(f"Streets: {streets.name}" if streets else "Streets from OpenStreetMap")
    ):
        st.caption("Walks follow real streets, and so do trips that have no shape in the feed.")
        if streets:
            button("Stop using these streets", partial(inputs.read_again, workspace, streets=None))
            return
        button("Download the streets", partial(inputs.download_streets, workspace))
        label = "Or an extract: .pbf, .osm, .gz or .bz2"
        if upload := st.file_uploader(label, key=f"streets_{workspace.revision}"):
            file = workspace.keep_upload(upload.name, upload.getvalue())
            button("Use this extract", partial(inputs.read_again, workspace, streets=file))

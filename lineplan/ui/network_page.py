"""The Network page: load a network, choose a part of it, and read what the import did."""

from typing import Any

import streamlit as st

from lineplan.exports.records import network_record
from lineplan.sources.locating import OSM
from lineplan.study.inputs import File
from lineplan.study.opening import Waiting
from lineplan.study.workspace import Workspace
from lineplan.tables.cards import Card
from lineplan.tables.inputs import checked
from lineplan.ui.selection_panel import SelectionFields
from lineplan.ui.shell import PAGES, heading, plain, reporting_bad_input, start_page
from lineplan.ui.source_panel import show_sources
from lineplan.views import html


def show() -> None:
    workspace = start_page("Network")
    waiting: Waiting | None = st.session_state.get("waiting")
    choice = SelectionFields(workspace, waiting)
    if waiting is None:
        st.html(_figures(workspace))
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
        _show_period(workspace)
        with st.expander("Plan only a part", expanded=choice.is_made):
            fields = choice.show_fields()
            if st.button("Plan this part"):
                _adjust(workspace, **fields)
        if workspace.problem.network.has_coordinates and not workspace.problem.network.backdrop:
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
    if today is not None:
        per_km = f"{today.energy_kwh / max(today.vehicle_km, 1e-9):.2f} kWh per km, modelled"
        items.append(("Vehicles in service", f"{today.vehicles:,}", "with layover, no interlining"))
        items.append(("Energy an hour", f"{today.energy_kwh:,.0f} kWh", per_km))
    return html.cards([Card(*item) for item in items])


def _adjust(workspace: Workspace, **changes: Any) -> None:
    with reporting_bad_input():
        with st.spinner("Reading the network"):
            workspace.adjust(**changes)
        st.rerun()


def _show_waiting(workspace: Workspace, waiting: Waiting, choice: SelectionFields) -> None:
    heading(f"Which part of {waiting.source.name}?")
    st.info(plain(waiting.why))
    fields = choice.show_fields()
    with st.container(horizontal=True):
        needs_area = waiting.source.path == OSM and choice.area is None
        label = "Load this part" if needs_area or any(fields.values()) else "Load all of it"
        wanted = st.button(label, type="primary", disabled=needs_area)
        cancelled = st.button("Cancel")
    with reporting_bad_input():
        if wanted:
            with st.spinner("Fetching and reading the network"):
                workspace.open(waiting.source, **fields)
        if wanted or cancelled:
            st.session_state.waiting = None
            st.rerun()


def _show_period(workspace: Workspace) -> None:
    period = workspace.problem.network.period
    if period is None:
        return
    with st.form(f"period_{workspace.revision}", border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            date = st.text_input("Date", period.date.isoformat(), placeholder="YYYY-MM-DD")
            window = st.text_input("Trips starting", period.window, placeholder="07:00-09:00")
            wanted = st.form_submit_button("Apply")
        if wanted:
            _adjust(workspace, date=date, window=window)


def _show_streets(workspace: Workspace) -> None:
    inputs = workspace.inputs
    if not workspace.problem.network.feeds:
        _show_headway(workspace)
        return
    title = f"Streets: {inputs.streets.name}" if inputs.streets else "Streets from OpenStreetMap"
    with st.expander(plain(title)):
        st.caption("Walks follow real streets, and so do trips that have no shape in the feed.")
        if inputs.streets:
            if st.button("Stop using these streets"):
                _adjust(workspace, streets=None)
            return
        if st.button("Download the streets"):
            _adjust(workspace, streets=File(OSM, "OpenStreetMap"))
        label = "Or an extract: .pbf, .osm, .gz or .bz2"
        upload = st.file_uploader(label, key=f"streets_{workspace.revision}")
        if upload is not None and st.button("Use this extract"):
            _adjust(workspace, streets=workspace.keep_upload(upload.name, upload.getvalue()))


def _show_headway(workspace: Workspace) -> None:
    if not workspace.problem.network.credit:
        return
    with st.form(f"headway_{workspace.revision}", border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            label, now = "Headway where the map states none, min", workspace.inputs.headway_min
            minutes = st.number_input(label, 1.0, 240.0, now, 5.0, "%g", placeholder="By mode")
            wanted = st.form_submit_button("Apply")
        if wanted:
            _adjust(workspace, headway_min=minutes)

"""The Network page: load a network, see it, and read what the import did."""

import streamlit as st

from lineplan.exports.records import network_record
from lineplan.loading import EXAMPLES
from lineplan.study.workspace import File, Workspace
from lineplan.ui.map_panel import show_map
from lineplan.ui.shell import PAGES, heading, is_local, reporting_bad_input, start_page
from lineplan.views import panels


def show() -> None:
    workspace = start_page("Network")
    st.html(_figures(workspace))
    left, right = st.columns([58, 42], gap="medium")
    with left:
        show_map(workspace.problem, workspace.today)
    with right:
        heading("Load a network")
        _show_sources(workspace)
        _show_period(workspace)
        st.page_link(PAGES["Plan"], label="Plan this network", icon=":material/arrow_forward:")
    heading("Import report", "what was read, merged, assumed and left out")
    st.html(panels.report_list(workspace.problem.report))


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
    return panels.cards(items)


def _show_sources(workspace: Workspace) -> None:
    names = ["Upload", "Examples"] + (["This computer"] if is_local() else [])
    upload_tab, example_tab, *local_tab = st.tabs(names)
    with upload_tab:
        upload = st.file_uploader(
            "A GTFS feed, or a folder of tables, as a zip", key=f"upload_{workspace.revision}"
        )
        if upload is not None:
            _open(workspace, workspace.keep_upload(upload.name, upload.getvalue()))
    with example_tab:
        name = st.radio("Fictional networks", list(EXAMPLES), format_func=EXAMPLES.__getitem__)
        if st.button("Open example"):
            _open(workspace, File(name, name))
    for tab in local_tab:
        with tab, st.form("path", border=False):
            path = st.text_input("Path of a feed or a folder").strip().strip('"')
            if st.form_submit_button("Open"):
                _open(workspace, File(path, path))


def _open(workspace: Workspace, source: File) -> None:
    with reporting_bad_input():
        with st.spinner("Reading the network"):
            workspace.open(source)
        st.rerun()


def _show_period(workspace: Workspace) -> None:
    period = workspace.problem.network.period
    if period is None:
        return
    heading("Date and time window")
    with st.form(f"period_{workspace.revision}", border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            date = st.text_input("Date", period.date.isoformat(), placeholder="YYYY-MM-DD")
            window = st.text_input("Trips starting", period.window, placeholder="07:00-09:00")
            wanted = st.form_submit_button("Apply")
        if wanted:
            with reporting_bad_input():
                with st.spinner("Reading the timetable"):
                    workspace.adjust(date=date, window=window)
                st.rerun()

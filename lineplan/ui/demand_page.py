"""The Demand page: see where the riders come from, and give your own."""

import streamlit as st

from lineplan.study.workspace import Workspace
from lineplan.ui.shell import heading, plain, reporting_bad_input, start_page
from lineplan.views import panels
from lineplan.views.words import with_basis


def show() -> None:
    workspace = start_page("Demand")
    demand = workspace.problem.demand
    riders = with_basis("Riders an hour", demand.basis)
    st.html(
        panels.cards([(riders, f"{demand.riders_per_hour:,.0f}", f"{len(demand.zones):,} zones")])
    )
    heading("Your own riders")
    _show_upload(workspace)


def _show_upload(workspace: Workspace) -> None:
    upload = st.file_uploader(
        "A table with the columns origin, destination (stop ids) and riders (an hour)",
        key=f"demand_{workspace.revision}",
    )
    with reporting_bad_input():
        if upload is not None:
            workspace.adjust(demand=workspace.keep_upload(upload.name, upload.getvalue()))
            st.rerun()
        own = workspace.inputs.demand
        if own is not None and st.button(plain(f"Stop using {own.name}")):
            workspace.adjust(demand=None)
            st.rerun()

"""What the buses run on. A feed does not say, and it decides every figure of energy."""

from functools import partial

import streamlit as st

from lineplan.study import energy
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import later, when_changed
from lineplan.ui.setting_fields import route_titles, show_field
from lineplan.ui.text import heading

BATTERY, DIESEL, MIXED = "Battery", "Diesel", "Mixed"


def show_fleet(workspace: Workspace) -> None:
    if not (fuels := energy.bus_fuels(workspace)):
        return
    electric = [route for route, fuel in fuels.items() if fuel == "electricity"]
    is_known = energy.is_fleet_known(workspace)
    # While routes are being picked, none or all of them may be, and the list must stay.
    is_picking = is_known and st.session_state.get("mixing") == workspace.state.id
    is_mixed = is_picking or 0 < len(electric) < len(fuels)
    now = MIXED if is_mixed else BATTERY if electric else DIESEL
    shown = now if is_known else None

    def choose(fleet: str | None) -> None:
        st.session_state.mixing = workspace.state.id if fleet == MIXED else None
        if fleet:
            later(
                partial(
                    energy.set_fleet, workspace, "electricity" if fleet == BATTERY else "diesel"
                )
            )

    with st.container(horizontal=True, vertical_alignment="center", key=f"fleet-{is_known}"):
        heading("What do your buses run on?", width="content")
        st.segmented_control(
            "Fleet",
            (BATTERY, DIESEL, MIXED),
            default=shown,
            required=is_known,
            key=(key := f"fleet {shown} {workspace.state.id}"),
            on_change=when_changed(key, shown, choose),
            label_visibility="collapsed",
        )
        if not is_known:
            st.caption(f"Until you say, every figure is for {now.lower()} buses.", width="content")
    if shown == MIXED:
        titles = route_titles(workspace, energy.bus_routes(workspace))
        label = "Routes with battery buses; the others have diesel"

        def store(routes: list[str]) -> None:
            st.session_state.mixing = workspace.state.id
            energy.set_fleet(workspace, "diesel", routes)

        box = partial(st.multiselect, label, titles, electric, titles.get, placeholder="None yet")
        show_field(box, "battery routes", electric, store)

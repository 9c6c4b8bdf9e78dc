"""The Demand page: see where the riders come from, and give your own."""

import streamlit as st

from lineplan.core.demand import Evidence
from lineplan.study.workspace import Workspace
from lineplan.tables import inputs
from lineplan.tables.cards import demand_cards
from lineplan.tables.words import fit_standing
from lineplan.ui.demand_form import show_demand_form
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.shell import PAGES, heading, reporting_bad_input, start_page
from lineplan.views import html
from lineplan.views.charts import fit_chart
from lineplan.views.layers import check_layer, desire_keys, desire_layer, districts_of

ZONES_HELP = (
    "Fewer zones make every search quicker. They also gather riders at fewer stops, so buses seem "
    "to halt less and to use less energy."
)


def show() -> None:
    workspace = start_page("Demand")
    demand = workspace.problem.demand
    st.html(html.cards(demand_cards(workspace.problem)))
    st.html(html.data_check(inputs.checked(workspace.problem, demand.notes)))
    left, right = st.columns([58, 42], gap="medium")
    with left:
        _show_desire_lines(workspace)
    with right:
        heading("Your own riders")
        show_demand_form(workspace)
        if demand.basis in ("estimated", "population", "fitted"):
            _show_size(workspace)
        st.page_link(PAGES["Plan"], label="Plan for these riders", icon=":material/arrow_forward:")
    if demand.evidence is not None and demand.basis != "fictional":
        _show_evidence(demand.evidence)
    if demand.notes:
        heading("How the demand was made", "what was read, merged, assumed and left out")
        st.html(html.notes(demand.notes))


def _show_desire_lines(workspace: Workspace) -> None:
    problem = workspace.problem
    maker = map_maker(problem)
    districts = districts_of(problem.demand, maker.positions)
    layers = [maker.layer(workspace.today, only=()), desire_layer(maker, districts)]
    layers.append(check_layer(inputs.checked(problem, problem.demand.notes)))
    show_layers(problem, layers, key="demand_map")
    st.html(html.legend(desire_keys(problem.demand, districts)))


def _show_size(workspace: Workspace) -> None:
    demand, settings = workspace.problem.demand, workspace.problem.settings
    with st.expander("Size of the estimate"), st.form(f"size_{workspace.revision}", border=False):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            total, origin = None, "set" if settings.riders_per_hour else "assumed"
            if demand.basis != "fitted":
                total = st.number_input(
                    "Riders an hour, if known",
                    1.0,
                    value=None,
                    step=100.0,
                    format="%.0f",
                    placeholder=f"{origin}: {demand.riders_per_hour:,.0f}",
                )
            zones = st.number_input(
                "Most zones",
                value=settings.max_zones,
                step=100,
                help=ZONES_HELP,
            )
            wanted = st.form_submit_button("Estimate again")
        if wanted:
            size = {"riders_per_hour": total or settings.riders_per_hour, "max_zones": zones}
            with reporting_bad_input():
                workspace.adjust(settings=workspace.inputs.settings | size)
                st.rerun()


def _show_evidence(evidence: Evidence) -> None:
    account, *charts = st.columns(1 + max(len(evidence.fits), 1), gap="medium")
    with account:
        heading("What became of the file")
        st.html(html.table(inputs.demand_account(evidence)))
    if evidence.unmatched:
        with account if evidence.fits else charts[0]:
            heading("Unmatched")
            st.html(html.table(inputs.unmatched(evidence), look="short"))
    for fit, column in zip(evidence.fits, charts, strict=False):
        with column:
            heading(f"Boardings by {fit.by}", fit_standing(fit))
            config = {"displayModeBar": False}
            st.plotly_chart(fit_chart(fit), key=f"fit_{fit.by}", theme=None, config=config)

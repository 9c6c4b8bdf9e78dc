"""The Demand page: see where the riders come from, and give your own."""

import streamlit as st

from lineplan.core.demand import Evidence
from lineplan.study.inputs import change_settings
from lineplan.study.state import TOTAL
from lineplan.study.workspace import Workspace
from lineplan.tables import inputs
from lineplan.tables.cards import demand_cards
from lineplan.tables.words import fit_standing
from lineplan.ui.demand_form import show_demand_form
from lineplan.ui.fields import in_words, later, number_text, typed_number
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.shell import PAGES, start_page
from lineplan.ui.text import heading
from lineplan.views import html
from lineplan.views.charts import fit_chart
from lineplan.views.layers import check_layer, desire_keys, desire_layer, districts_of

TOTAL_LABEL = "Riders an hour, if known"
ZONES_HELP = (
    "Fewer zones make every search quicker. They also gather riders at fewer stops, so buses seem "
    "to stop less and to use less energy."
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
    key = f"size_{workspace.revision}"

    def estimate() -> None:
        total, zones = (st.session_state.get(f"{key}_{name}", "") for name in (TOTAL, "max_zones"))

        def store() -> None:
            values = {TOTAL: typed_number(total), "max_zones": typed_number(zones)}
            if demand.basis == "fitted":
                del values[TOTAL]
            given = {name: value for name, value in values.items() if value is not None}
            with in_words({TOTAL: TOTAL_LABEL, "max_zones": "Most zones"}):
                change_settings(workspace, given, cleared=values)

        later(store)

    with (
        st.expander("Size of the estimate"),
        st.form(key, border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        if demand.basis != "fitted":
            st.text_input(
                TOTAL_LABEL,
                number_text(settings.riders_per_hour),
                key=f"{key}_{TOTAL}",
                placeholder=f"assumed: {demand.riders_per_hour:,.0f}",
                help="It holds for these routes, this date and this window alone.",
            )
        st.text_input(
            "Most zones", str(settings.max_zones), key=f"{key}_max_zones", help=ZONES_HELP
        )
        st.form_submit_button("Estimate again", on_click=estimate)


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

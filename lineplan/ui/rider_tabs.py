"""Two tabs under the map: overload on riders' own routes, and transfers by frequency."""

import streamlit as st

from lineplan.analysis.overload import Overload, overload_of
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.exports.plan_file import plan_json
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.shell import heading, plain
from lineplan.ui.waiting import worked_out
from lineplan.views import crowding, crowding_map
from lineplan.views.dots import dots_legend
from lineplan.views.transfers import transfer_rows


def show_transfers(problem: Problem, score: Score, today: Score | None) -> None:
    st.html(crowding.html_table(transfer_rows(problem, score, today), 2), width=860)
    st.caption("A transfer takes the penalty and a share of the headway of the line boarded.")


def show_overload(problem: Problem, plan: Plan) -> None:
    overload = worked_out(
        "overload", (problem, plan), lambda _: overload_of(problem, plan, plan.model)
    )
    if plan.model != "city":
        st.caption(
            "Here every rider takes a quickest route, counting transfer penalties but no waits, "
            "and nobody makes a detour to leave room for others."
        )
    if not overload.crowded:
        st.success(crowding.ALL_FIT)
        return
    st.html(crowding.overload_cards(problem, overload))
    for text in crowding.caveats(overload):
        st.warning(plain(text))
    left, right = st.columns([58, 42], gap="medium")
    with left:
        _show_map(problem, overload)
    with right:
        if remedy := overload.remedy:
            with st.container(horizontal=True, vertical_alignment="center"):
                heading("More departures")
                st.download_button(
                    "Plan file with them",
                    lambda: plan_json(remedy.plan),
                    "plan.json",
                    "application/json",
                    on_click="ignore",
                )
            st.html(crowding.html_table(crowding.remedy_rows(problem.network, overload), 1))
        many = len(overload.crowded) > crowding.MOST_LISTED
        heading("Overfull hops", f"the worst {crowding.MOST_LISTED}, " * many + "per hour")
        st.html(crowding.html_table(crowding.hop_rows(problem.network, overload), 3))


def _show_map(problem: Problem, overload: Overload) -> None:
    """The lines that need more departures keep their colour, and the others fade."""
    maker, remedy = map_maker(problem), overload.remedy
    involved = {hop.line.base for hop in overload.crowded}
    if remedy:
        pairs = zip(overload.score.lines, remedy.plan.lines, strict=True)
        involved = {new.base for old, new in pairs if new.frequency > old.line.frequency}
    bands = crowding_map.overload_layer(problem.network, overload, maker.positions)
    show_layers(problem, [bands, maker.layer(overload.score, involved)], key="overload_map")
    legend = "Overfull: wider where more places are missing. Lines in colour need more departures."
    st.html(dots_legend({legend: f"{crowding_map.OVERFULL}66"}))

"""The floor under a published model's cost chart."""

import streamlit as st

from lineplan.search.min_cost.floor import Floor, why_no_floor
from lineplan.search.min_cost.plans import MODEL as MIN_COST
from lineplan.study.errands import answer_of
from lineplan.study.search import Search
from lineplan.study.vehicles import want_floor
from lineplan.study.workspace import Workspace
from lineplan.ui.search_panel import POLL_S
from lineplan.ui.shell import plain


def show_floor_note(workspace: Workspace, search: Search) -> float | None:
    """Say what the floor is, or why there is none, and return it once it is known."""
    problem, model = search.problem, search.model.name
    # City riders may walk instead, and a plan of the min-cost model comes with its own bound.
    if workspace.against != "cost" or model in ("city", MIN_COST):
        return None
    if reason := why_no_floor(problem, model):
        st.caption(reason)
        return None
    run = want_floor(workspace.errands, problem, model)

    @st.fragment(run_every=POLL_S)
    def watch() -> None:
        if not run.running:
            st.rerun()
        st.caption("Working out the least that it costs to carry everyone.")

    ending = run.state.ending
    if ending is None:
        watch()
        return None
    floor: Floor = answer_of(run) or Floor(None, f"No cost floor. {ending.message}")
    st.caption(plain(floor.text))
    return floor.cost

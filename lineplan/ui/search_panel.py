"""The choice of model, and the progress of its search."""

import time

import streamlit as st

from lineplan.core.wording import counted
from lineplan.models.registry import all_models, method_of
from lineplan.study.errands import SEARCHES
from lineplan.study.search import FrontSearch
from lineplan.study.workspace import Approach, Workspace
from lineplan.ui.shell import plain

POLL_S = 0.3
# Redrawing the page for every plan would leave no time to use it, so only the first come at once.
REDRAW_S, FIRST_PLANS = 2.0, 20


def show_model_chooser(workspace: Workspace) -> None:
    now = workspace.approach
    with st.popover(f"Model: {all_models()[now.model].title}"), st.container(width=680):
        models, methods = st.columns(2, gap="medium")
        name = models.radio(
            "Model",
            list(all_models()),
            index=list(all_models()).index(now.model),
            format_func=lambda name: all_models()[name].title,
            captions=[model.when_to_use for model in all_models().values()],
            key=f"model_{workspace.revision}",
        )
        model = all_models()[name]
        method = methods.radio(
            "Method",
            list(model.methods),
            index=list(model.methods).index(
                method_of(model, now.method if name == now.model else None)
            ),
            captions=list(model.methods.values()),
            key=f"method_{name}_{workspace.revision}",
        )
        time_limit_s = methods.number_input(
            "Time limit, seconds",
            1.0,
            None,
            now.time_limit_s,
            10.0,
            "%.0f",
            placeholder="Automatic",
        )
        # No callback: that would hold the choices as they were before a quick last click.
        if methods.button("Use this model", type="primary"):
            workspace.choose(Approach(name, method, time_limit_s))
            st.rerun()


def show_progress(search: FrontSearch, drawn_version: int, drawn_running: bool) -> None:
    """Polls while a run works, and redraws the page when there is news since it was drawn."""
    drawn_s = time.monotonic()
    # All sessions share the server, so each takes less of it while others search too.
    sharing = max(len(SEARCHES.jobs), 1)
    pause_s = sharing * REDRAW_S * min(len(search.findings.plans) / FIRST_PLANS, 1) ** 2

    @st.fragment(run_every=sharing * POLL_S)
    def watch() -> None:
        due = time.monotonic() - drawn_s > pause_s
        if not search.running or (due and search.findings.version != drawn_version):
            st.rerun()
        assert search.run is not None
        with st.container(horizontal=True, vertical_alignment="center"):
            found = counted(len(search.findings.plans), "plan")
            text = plain(f"{search.run.progress.text} · {found} so far")
            st.progress(search.run.progress.share_done, text)
            st.button("Cancel", on_click=search.cancel)

    if drawn_running:
        watch()
        return
    found, ending = counted(len(search.findings.plans), "plan"), search.ending
    with st.container(horizontal=True, vertical_alignment="center"):
        if ending is None or ending.how == "finished":
            st.caption(f"Search finished: {found} found. Click a point, or move a slider.")
        else:
            st.caption(f"Search stopped: {found} kept.", width="stretch")
            st.button("Search again", on_click=search.resume)

"""The choice of model, and the progress of its search."""

import time
from collections.abc import Sequence

import streamlit as st

from lineplan.core.messages import InputError
from lineplan.core.result import Result
from lineplan.core.settings import SCOPES
from lineplan.core.wording import counted
from lineplan.models.registry import all_models, method_of
from lineplan.optimize.model import require_amount
from lineplan.study import inputs
from lineplan.study.search import FrontSearch
from lineplan.study.state import Approach
from lineplan.study.work import OTHER_SCOPE, SEARCHES
from lineplan.study.workspace import Workspace
from lineplan.ui.fields import later, number_text, typed_number
from lineplan.ui.text import plain
from lineplan.ui.waiting import POLL_S, awaited

# Redrawing the page for every plan would leave no time to use it, so only the first come at once.
REDRAW_S, FIRST_PLANS = 2.0, 20


def show_model_chooser(workspace: Workspace) -> None:
    now, models = workspace.state.approach, all_models()
    model_key, limit_key = (f"{part}_{workspace.revision}" for part in ("model", "time_limit"))

    def use() -> None:
        name, typed = st.session_state[model_key], st.session_state[limit_key]
        method = st.session_state.get(f"{model_key}_{name}")
        later(lambda: inputs.choose_approach(workspace, Approach(name, method, _seconds(typed))))

    with st.popover(f"Model: {models[now.model].title}"), st.container(width=680):
        left, right = st.columns(2, gap="medium")
        name = left.radio(
            "Model",
            list(models),
            index=list(models).index(now.model),
            format_func=lambda name: models[name].title,
            captions=[model.when_to_use for model in models.values()],
            key=model_key,
        )
        methods = models[name].methods
        method = method_of(models[name], now.method if name == now.model else None)
        right.radio(
            "Method",
            list(methods),
            index=list(methods).index(method),
            captions=list(methods.values()),
            key=f"{model_key}_{name}",
        )
        limit = number_text(now.time_limit_s)
        right.text_input("Time limit, seconds", limit, key=limit_key, placeholder="Automatic")
        right.button("Use this model", type="primary", on_click=use)


def _seconds(typed: str) -> float | None:
    if (seconds := typed_number(typed)) is not None:
        require_amount("The time limit", seconds)
        if seconds < 1:
            raise InputError("The time limit is under a second. Give 1 or more, or leave it out.")
    return seconds


def show_other_scope(workspace: Workspace, search: FrontSearch) -> dict[str, Sequence[Result]]:
    """A switch for the front of the next wider scope; from the widest, of the one before it.

    It takes a search of its own, so it is offered once the planner's has ended.
    """
    has_scopes = "scope" in search.model.settings and search.problem.network.runs_today
    if search.running or not has_scopes:
        return {}
    scopes = list(SCOPES)
    at = scopes.index(search.problem.settings.scope)
    is_widest = at == len(scopes) - 1
    other = scopes[at - 1 if is_widest else at + 1]
    label = f"the narrower scope, {other}" if is_widest else f"what the wider scope, {other}, buys"
    about = f"{SCOPES[other]} To plan in that scope, choose it under Settings."
    if not st.toggle(f"Show {label}", key="other_scope", help=about):
        return {}
    jobs, against = workspace.jobs, workspace.state.against
    job = jobs.other_scope(search.problem, search.model.name, against, other)
    front = awaited(jobs, OTHER_SCOPE, job, other.capitalize())
    return {other: front.plans} if front else {}


class SearchWatch:
    """Make it before the page reads the search's plans, so that no later news is missed."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.search = workspace, workspace.search()
        self.version, was_running = self.search.findings.version, self.search.running
        workspace.want_plan()
        self.running = was_running or self.search.running

    def show(self, hint: str = "", every_plan: bool = True) -> None:
        """Polls while a job works. Redraws the page at its end, or with `every_plan` for news."""
        search, found = self.search, counted(len(self.search.findings.plans), "plan")
        if self.running:
            self._poll(search, every_plan)
            return
        with st.container(horizontal=True, vertical_alignment="center"):
            if search.is_stopped(self.workspace.state.against):
                st.caption(f"Search stopped: {found} kept.", width="stretch")
                st.button("Search again", on_click=search.resume)
            elif hint:
                st.caption(f"Search finished: {found} found. {hint}")

    def _poll(self, search: FrontSearch, every_plan: bool) -> None:
        drawn_s, plans = time.monotonic(), len(search.findings.plans)
        # All sessions share the server, so each takes less of it while others search too.
        sharing = max(len(SEARCHES.jobs), 1)
        pause_s = sharing * REDRAW_S * min(plans / FIRST_PLANS, 1) ** 2

        @st.fragment(run_every=sharing * POLL_S)
        def watch() -> None:
            due = (every_plan or not plans) and time.monotonic() - drawn_s > pause_s
            job = search.job
            if not (job and job.running) or (due and search.findings.version != self.version):
                st.rerun()
            with st.container(horizontal=True, vertical_alignment="center"):
                found = counted(len(search.findings.plans), "plan")
                st.progress(job.progress.share_done, plain(f"{job.progress.text} · {found} so far"))
                st.button("Cancel", on_click=search.cancel)

        watch()

"""What every page shows of the work that goes on behind it, and of what came of that."""

import secrets
from collections.abc import Callable
from functools import partial

import streamlit as st

from lineplan.study import editing, inputs, periods
from lineplan.study.loader import doubt_text
from lineplan.study.work import BILLS, STORING
from lineplan.study.workspace import Notice, Workspace
from lineplan.ui.fields import later, start_fields_afresh
from lineplan.ui.text import plain, reporting_bad_input
from lineplan.ui.waiting import awaited, keep_downloads

RECONNECTED = (
    "The app was restarted or out of reach, and has opened your study again. "
    "If your last click shows no effect, repeat it."
)
# These show a goal's answer in full.
GOAL_PAGES = ("Plan", "Edit")


def show_undo(workspace: Workspace, take_back: Callable[[], None] | None) -> None:
    def undo() -> None:
        start_fields_afresh()
        later(workspace.undo)

    last = f"Undo {workspace.history[-1].action}" if workspace.history else None
    last = "Undo the last click" if take_back else last
    st.button("Undo", "undo", last, take_back or undo, disabled=last is None)


def show_activity(workspace: Workspace, page: str) -> None:
    with st.container(key="unseen"):
        _notice_reconnection(workspace)
        keep_downloads()
    # One place, filled or not, so that the rest of the page keeps its own.
    with st.container():
        notices = st.container()
        with reporting_bad_input():
            periods.match_bills(workspace)
        for kind, title in STORING.items():
            if (job := workspace.jobs.get(kind)) is None or job.answer is not None:
                continue
            with st.container(horizontal=True, vertical_alignment="center"):
                with st.container():
                    awaited(workspace.jobs, kind, job, title)
                if not job.running and kind != BILLS:
                    close = partial(workspace.jobs.forget, kind)
                    st.button("Close", f"close_{kind}", on_click=close, type="tertiary")
        with notices:
            _show_notice(workspace, page)
            if riders := inputs.riders_in_doubt(workspace):
                st.warning(plain(doubt_text(riders, workspace.loaded.reading)))


def _notice_reconnection(workspace: Workspace) -> None:
    """A new session has no callbacks for the click that began it, but is sent the old values."""
    is_first = "session_mark" not in st.session_state
    mark = st.session_state.setdefault("session_mark", secrets.token_hex(8))
    st.session_state.is_first_run = is_first
    if st.text_input("Session", mark, key="mark_in_browser") != mark and is_first:
        workspace.notice = Notice(RECONNECTED)


def _show_notice(workspace: Workspace, page: str) -> None:
    """It stays until the next action, or until the planner has seen it and moved on."""

    def close() -> None:
        workspace.notice = None

    notice = workspace.notice
    seen, seen_on = st.session_state.get("notice_seen", (None, page))
    if notice is seen and seen_on != page:
        notice = workspace.notice = None
    st.session_state.notice_seen = notice, page
    name = notice and notice.plan_name
    if (
        notice is None
        or notice.page == page
        or (name and name == workspace.chosen and page in GOAL_PAGES)
    ):
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        (st.error if notice.is_error else st.info)(plain(notice.text))
        if name and name != workspace.chosen and workspace.named_plan(name):
            st.button("Show it", on_click=editing.choose, args=[workspace, name])
        st.button("Close", "close_activity", on_click=close, type="tertiary")

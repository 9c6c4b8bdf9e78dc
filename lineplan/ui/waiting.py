"""Slow answers on a page: short work done here and remembered, long work watched in a worker."""

from collections.abc import Callable
from typing import Any, TypeVar

import streamlit as st

from lineplan.core.result import OnProgress, Progress
from lineplan.jobs.job import Job
from lineplan.study.errands import answer_of
from lineplan.ui.search_panel import POLL_S
from lineplan.ui.shell import plain

T = TypeVar("T")


def worked_out(name: str, subject: object, work: Callable[[OnProgress], T]) -> T:
    """The answer is kept for as long as the subject stays. A click elsewhere ends the work."""
    key, place = f"worked_out_{name}", st.empty()

    def report(progress: Progress) -> None:
        place.progress(progress.share_done, plain(progress.text))

    if key not in st.session_state or st.session_state[key][0] != subject:
        with place, st.spinner("Working it out"):
            answer = work(report)
        st.session_state[key] = subject, answer
        place.empty()
    kept: T = st.session_state[key][1]
    return kept


def awaited(run: Job[Any], key: str, again: Callable[[], None] | None = None) -> Any:
    """The run's answer; until it has one, its progress or what ended it is shown."""

    @st.fragment(run_every=POLL_S)
    def watch() -> None:
        if not run.running:
            st.rerun()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.progress(run.progress.share_done, plain(run.progress.text))
            st.button("Stop", on_click=run.cancel, key=f"stop_{key}")

    ending = run.ending
    if ending is None:
        watch()
        return None
    if ending.message:
        st.error(plain(ending.message))
    if ending.how != "finished" and again:
        st.button("Start again", on_click=again, key=f"again_{key}")
    return answer_of(run)

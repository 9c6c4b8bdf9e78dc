"""Slow things on a page: short work done here and remembered, jobs watched, and downloads."""

import time
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import streamlit as st

from lineplan.core.result import OnProgress, Progress
from lineplan.jobs.job import Job
from lineplan.study.work import Jobs
from lineplan.ui.text import plain

POLL_S = 0.3
# How long, and how many, files stay within reach after their buttons have gone.
DOWNLOAD_S, MOST_DOWNLOADS = 30.0, 16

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


def awaited(jobs: Jobs, kind: str, job: Job[T], title: str = "") -> T | None:
    """The job's answer; until it has one, its progress or what ended it is shown."""
    title += ": " * bool(title)

    @st.fragment(run_every=POLL_S)
    def watch() -> None:
        if not job.running:
            st.rerun()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.progress(job.progress.share_done, plain(title + job.progress.text))
            st.button("Stop", on_click=job.cancel, key=f"stop_{kind}")

    if (ending := job.ending) is None:
        watch()
        return None
    if ending.how != "finished":
        with st.container(horizontal=True, vertical_alignment="center"):
            (st.error if ending.message else st.info)(plain(title + (ending.message or "Stopped.")))
            st.button("Start again", on_click=jobs.start_again, args=[kind], key=f"again_{kind}")
    return job.answer


def download(
    label: str,
    file_name: str,
    content: str | bytes | None,
    look: Literal["primary", "secondary"] = "primary",
    help: str | None = None,
) -> None:
    """The content is made beforehand: a file made on the click is lost if the page redraws."""
    st.download_button(
        label,
        content or b"",
        file_name,
        on_click="ignore",
        type=look,
        disabled=not content,
        help=help,
    )
    if content:
        offered = st.session_state.setdefault("downloads", {})
        offered.pop((file_name, content), None)
        offered[file_name, content] = None


def keep_downloads() -> None:
    """Streamlit deletes a file with its button, which a slow link may not have fetched yet."""
    offered: dict[Any, float | None] = st.session_state.setdefault("downloads", {})
    now_s = time.monotonic()
    since = {file: gone_s or now_s for file, gone_s in list(offered.items())[-MOST_DOWNLOADS:]}
    offered.clear()
    offered |= {file: gone_s for file, gone_s in since.items() if now_s - gone_s < DOWNLOAD_S}
    for number, (file_name, content) in enumerate(list(offered)):
        st.download_button("Kept", content, file_name, key=f"kept_{number}", on_click="ignore")

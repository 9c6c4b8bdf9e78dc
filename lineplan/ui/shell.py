"""What every page starts with: the look, the top bar and the planner's workspace."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Literal

import streamlit as st

from lineplan.core.errors import InputError
from lineplan.sources.web.guard import listens_beyond_localhost
from lineplan.study.workspace import Workspace
from lineplan.views.maps import ASSETS

PAGES = {
    "Network": "pages/Network.py",
    "Demand": "pages/Demand.py",
    "Settings": "pages/Settings.py",
    "Plan": "app.py",
    "Edit": "pages/Edit.py",
    "Compare": "pages/Compare.py",
    "Year": "pages/Year.py",
}
STYLES = (Path(__file__).with_name("app.css"), ASSETS / "panels.css")


def start_page(title: str) -> Workspace:
    """Each browser session has a workspace of its own, and shares nothing with another."""
    st.set_page_config(f"{title} · lineplan", "🚍", layout="wide")
    st.html("<style>" + "".join(path.read_text(encoding="utf-8") for path in STYLES) + "</style>")
    bar = st.container(horizontal=True, vertical_alignment="center", key="top-bar")
    bar.html('<div class="lp-brand">line<span>plan</span></div>', width="content")
    for label, page in PAGES.items():
        bar.page_link(page, label=label)

    if "workspace" not in st.session_state:
        with st.spinner("Loading the example city. The very first start takes longer."):
            st.session_state.workspace = Workspace(public_only=not is_local())
    workspace: Workspace = st.session_state.workspace
    network = workspace.problem.network
    period = f" · {network.period}" if network.period else ""
    bar.html(f'<div class="lp-context"><b>{escape(network.name)}</b>{period}</div>')
    return workspace


def heading(text: str, note: str = "", width: Literal["stretch", "content"] = "stretch") -> None:
    html = f'<div class="lp-heading">{escape(text)}<small>{escape(note)}</small></div>'
    st.html(html, width=width)


def plain(text: str) -> str:
    """Markdown that shows the text as typed, whatever a user's file put into it.

    Streamlit swaps arrows, emoji codes and addresses even after escapes, so a word joiner, which
    is invisible, goes inside those.
    """
    joined = re.sub(r"(?<=[:@<>~-])(?=[\w=>/-])(?<!\d[:-])|(?<=www)(?=\.)", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", joined).replace("\n", "  \n")


@contextmanager
def reporting_bad_input() -> Iterator[None]:
    """Show what is wrong, and go on with the page: the workspace is as it was."""
    try:
        yield
    except InputError as error:
        st.error(plain(str(error)))


def is_local() -> bool:
    """Whether only this computer can reach the app, so that it may open this computer's files."""
    return not listens_beyond_localhost(st.get_option("server.address"))

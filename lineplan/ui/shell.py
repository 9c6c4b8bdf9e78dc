"""What every page starts with: the look, the top bar and the planner's workspace."""

from collections.abc import Callable
from pathlib import Path

import streamlit as st

from lineplan.study.timetabling import follow_plan
from lineplan.study.workspace import Workspace
from lineplan.ui.activity import show_activity, show_undo
from lineplan.ui.fields import finish_actions
from lineplan.ui.study_lookup import Visit, address_of, current_visit, remember_in_browser
from lineplan.ui.study_panel import show_studies
from lineplan.ui.text import plain
from lineplan.views import html
from lineplan.views.maps import ASSETS

PAGES = {
    "Network": "pages/Network.py",
    "Demand": "pages/Demand.py",
    "Settings": "pages/Settings.py",
    "Plan": "app.py",
    "Edit": "pages/Edit.py",
    "Timetable": "pages/Timetable.py",
    "Compare": "pages/Compare.py",
    "Energy": "pages/Energy.py",
    "Year": "pages/Year.py",
    "Export": "pages/Export.py",
}
STYLES = (Path(__file__).with_name("app.css"), ASSETS / "panels.css")


def start_page(title: str, take_back: Callable[[], None] | None = None) -> Workspace:
    """Each browser session has a workspace of its own, and shares nothing with another.

    With `take_back`, Undo takes back a click that is not yet part of the study.
    """
    st.set_page_config(f"{title} · lineplan", "🚍", layout="wide")
    for path in STYLES:
        st.html(path)
    bar = st.container(horizontal=True, vertical_alignment="center", key="top-bar")
    bar.html(html.text("brand", "plan", bold="line"), width="content")
    links, context = bar.container(horizontal=True, width="content", key="pages"), bar.empty()

    visit = current_visit()
    workspace = visit.study.workspace
    with context:
        finish_actions(workspace)
    follow_plan(workspace)
    for label, page in PAGES.items():
        links.page_link(page, label=label, query_params=address_of(visit.study))
    network = workspace.problem.network
    period = f" {network.period}" if network.period else ""
    context.html(html.text("context", period, bold=network.name))
    with bar:
        remember_in_browser(visit)
        show_undo(workspace, take_back)
        show_studies(visit)
    # One place, filled or not, so that the rest of the page keeps its own.
    with st.container():
        _show_notices(visit)
    show_activity(workspace, title)
    return workspace


def _show_notices(visit: Visit) -> None:
    def close() -> None:
        visit.error = visit.notice = ""

    if visit.study.trouble:
        st.warning(plain(f"This study is not saved. {visit.study.trouble} Download it to be safe."))
    if visit.error or visit.notice:
        with st.container(horizontal=True, vertical_alignment="center"):
            (st.error if visit.error else st.info)(plain(visit.error or visit.notice))
            st.button("Close", "close_notice", on_click=close, type="tertiary")

"""Another feed beside the network, on the same riders: a part of the Compare page."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lineplan.analysis.timetables import TimetableComparison
from lineplan.core.messages import listing
from lineplan.core.period import day_of
from lineplan.sources.imported import Imported
from lineplan.sources.web import addresses
from lineplan.study import other_feed
from lineplan.study.files import File, key_of
from lineplan.study.inputs import Address
from lineplan.study.state import OtherFeed
from lineplan.study.work import OTHER_FEED
from lineplan.study.workspace import Workspace
from lineplan.tables import timetables as tables
from lineplan.ui.fields import later
from lineplan.ui.source_panel import loading
from lineplan.ui.text import heading, plain, reporting_bad_input
from lineplan.ui.timetable_panel import show_chart, show_outcomes
from lineplan.ui.waiting import awaited
from lineplan.views import html
from lineplan.views.timetable_charts import vehicles_chart

NAMES = ("This network", "The other feed")


def show_other_feed(workspace: Workspace, bar: DeltaGenerator) -> None:
    """Its controls go into `bar`."""
    other = workspace.state.network.other_feed
    if other is None:
        st.markdown(
            "Check a proposal, or another year's service, against this network. Both are scored "
            "on their real timetables, in the same hours and with the same riders and costs."
        )
        with st.container(width=680):
            _show_sources(workspace)
        return
    imported = None
    with reporting_bad_input(), st.spinner("Reading the other feed"):
        imported = other_feed.imported(workspace, other)
    with bar:
        _show_choices(workspace, other, imported)
    if imported is None:
        return
    with st.container():
        _show_doubts(workspace, imported)
        job = other_feed.want_comparison(workspace, other)
        found = awaited(workspace.jobs, OTHER_FEED, job, "Comparing")
    if found is not None:
        _show_comparison(workspace, found, imported)


def _show_sources(workspace: Workspace) -> None:
    key = f"other_upload_{loading().uploads}"

    def load(source: File | Address) -> None:
        later(partial(other_feed.use_feed, workspace, source))

    def take_upload() -> None:
        if upload := st.session_state[key]:
            loading().uploads += 1
            load(workspace.keep_upload(upload.name, upload.getvalue()))

    def take_address() -> None:
        if text := st.session_state.other_address.strip().strip('"'):
            load(Address(text, addresses.shown(text) if addresses.is_url(text) else text))

    st.file_uploader("The other feed, as a GTFS zip", key=key, on_change=take_upload)
    label = "Or its web address" + ", or a path on this computer" * (not workspace.public_only)
    with st.form("other", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input(label, placeholder="https://", key="other_address")
        st.form_submit_button("Open", on_click=take_address)


def _show_choices(workspace: Workspace, other: OtherFeed, imported: Imported | None) -> None:
    period = imported.network.period if imported else None
    date = str(period.date) if period else other.date or ""
    key = f"other_date_{key_of(other)}"

    def apply() -> None:
        typed = st.session_state[key].strip() or None
        later(partial(other_feed.set_date, workspace, typed))

    name = f"{imported.network.name} " if imported else ""
    st.html(html.text("study", bold=name, small=other.file.name), width="content")
    if date or imported is None:
        st.markdown(f"on {period.date:%A}" if period else "on", width="content")
        st.text_input(
            "Date of the other feed",
            date,
            key=key,
            on_change=apply,
            placeholder="YYYY-MM-DD",
            label_visibility="collapsed",
            width=130,
        )
    st.space("stretch")
    with st.popover("Replace"), st.container(width=560):
        _show_sources(workspace)
    st.button(
        "Remove", on_click=other_feed.drop_feed, args=[workspace], help="Undo brings it back."
    )


def _show_doubts(workspace: Workspace, imported: Imported) -> None:
    own, other = workspace.problem.network.period, imported.network.period
    if own and other and day_of(own.date) != day_of(other.date):
        st.warning(
            f"This network is read on a {own.date:%A} and the other feed on a {other.date:%A}. "
            "Choose days of one kind, unless you mean to compare these."
        )
    if added := [file.name for file in workspace.loaded.reading.added]:
        st.warning(plain(f"The other feed also takes the place of {listing(added)}."))


def _show_comparison(workspace: Workspace, found: TimetableComparison, imported: Imported) -> None:
    st.html(html.cards([*tables.cards(found, "this network"), tables.loss_card(found)]))
    if workspace.problem.demand.basis == "estimated":
        st.warning(
            "The riders are estimated from this network's own timetable, so trip time favours it. "
            "For a fairer comparison, give counts or trips on the Demand page."
        )
    for note in found.notes:
        st.caption(plain(note))
    names = ["Winners and losers", "Figures", "How the other feed was read"]
    outcomes, figures, report = st.tabs(names, key="feed_tabs", on_change="rerun")
    if outcomes.open:
        with outcomes:
            show_outcomes(workspace.problem, workspace.today, found)
    if figures.open:
        left, right = figures.columns(2, gap="medium")
        left.html(html.table(tables.figures(found, names=NAMES)))
        with right:
            heading("Through the day")
            show_chart(vehicles_chart(found.today, found.timetable, NAMES), "feeds_vehicles")
    if report.open:
        report.html(html.notes(imported.notes))

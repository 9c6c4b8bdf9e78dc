"""The Export page: the chosen plan for the board, for scheduling and for maps."""

from collections.abc import Callable
from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from lineplan.core.messages import InputError
from lineplan.core.result import Result
from lineplan.core.wording import breaches_text, counted
from lineplan.exports.geojson import geojson_text
from lineplan.exports.gtfs import has_own_feed
from lineplan.exports.plan_file import plan_json
from lineplan.study import editing, exporting
from lineplan.study.findings import score_of
from lineplan.study.workspace import Workspace
from lineplan.ui.plan_picker import show_cards, show_naming, show_picker
from lineplan.ui.search_panel import show_progress
from lineplan.ui.shell import heading, plain, start_page
from lineplan.ui.study_panel import file_stem
from lineplan.ui.waiting import awaited, worked_out

NO_COORDINATES = "This network has no coordinates. Add lat and lon to its stops."
MOST_OPEN_NOTES = 3


def show() -> None:
    workspace = start_page("Export")
    try:
        search = workspace.search()
    except InputError as error:
        st.error(plain(str(error)))
        return
    name = editing.chosen_name(workspace)
    if name is None:
        search.want_front(workspace.against)
    running, version, shown = search.running, search.findings.version, workspace.chosen_plan()
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Export", width="content")
        show_picker(workspace)
        st.space("stretch")
        show_naming(workspace, shown)
    if shown is not None:
        show_cards(workspace, search.problem, score_of(shown), search.findings.today)
    if shown is None or (name is None and running):
        if running:
            st.info("The plan may still change. Wait for the search, cancel it, or name the plan.")
        elif search.ending and search.ending.message:
            st.error(plain(search.ending.message))
        show_progress(search, version, running)
        return

    with st.container():
        if breaches := breaches_text(score_of(shown)):
            st.warning(plain(breaches))
        elif name is None and not workspace.current_bounds().admit(score_of(shown)):
            st.warning("No plan found is within the bounds. This is the nearest.")
    stem = file_stem(name or "plan")
    board, scheduling, maps = st.columns(3, border=True)
    with board:
        _show_reports(workspace, name, shown, stem)
    with scheduling:
        _show_feed(workspace, shown, stem)
    with maps:
        _show_data(workspace, shown, stem)


def _show_reports(workspace: Workspace, name: str | None, shown: Result, stem: str) -> None:
    heading("For the board")
    st.markdown(
        "**Report.** The map, the charts, the change list, who gains and who loses, and the "
        "assumptions, in one file that prints and needs no internet.\n\n"
        "**Workbook.** The headway sheet, the change list, every stop and every setting."
    )
    buttons = st.container(horizontal=True)
    run, again = (
        exporting.want_reports(workspace, name, shown),
        _again(workspace, exporting.REPORTS),
    )
    reports: exporting.Reports | None = awaited(run, exporting.REPORTS, again)
    _button(buttons, "Download report", f"{stem}.html", reports.report if reports else None)
    _button(buttons, "Download workbook", f"{stem}.xlsx", reports.workbook if reports else None)
    if reports and not reports.has_front:
        st.caption("To add other plans to the report's chart, let the Plan page search.")
    if reports and workspace.model.express_verdicts:
        if not reports.has_verdicts:
            st.caption("To add the express verdicts, open that tab of Compare for this plan.")
        if not reports.has_year and workspace.problem.network.period:
            st.caption("To add the year, name this plan and open the Year page.")


def _show_feed(workspace: Workspace, shown: Result, stem: str) -> None:
    heading("For scheduling")
    problem = workspace.search().problem
    st.markdown(
        "**GTFS.** Your feed with its own ids. Only the changed routes' trips in the planned "
        "window differ. Trips with a new departure time are in no block yet."
        if has_own_feed(problem)
        else "**GTFS.** A new feed with this plan's trips."
    )
    if not problem.network.has_coordinates:
        st.caption(NO_COORDINATES)
        return
    others = exporting.other_periods(workspace)
    if others and not st.checkbox(
        f"With the plans for {counted(len(others), 'other period')}", True
    ):
        others = []
    buttons = st.container(horizontal=True)
    run, again = exporting.want_feed(workspace, shown, others), _again(workspace, exporting.FEED)
    made: tuple[bytes, list[str]] | None = awaited(run, exporting.FEED, again)
    _button(buttons, "Download GTFS", f"{stem}-gtfs.zip", made[0] if made else None)
    notes = made[1] if made else []
    many = len(notes) > MOST_OPEN_NOTES
    with st.expander(f"{len(notes)} notes on this feed") if many else st.container():
        for note in notes:
            st.caption(plain(note))


def _show_data(workspace: Workspace, shown: Result, stem: str) -> None:
    heading("For maps and scripts")
    st.markdown(
        "**GeoJSON.** The lines on their shapes, and each stop as served or skipped, for a GIS.\n\n"
        "**Plan file.** The plan alone, for the command line and Python."
    )
    problem, plan, buttons = workspace.search().problem, shown.plan, st.container(horizontal=True)
    assert plan is not None
    if problem.network.has_coordinates:
        score = score_of(shown)
        geojson = worked_out("geojson", score, lambda _: geojson_text(problem, score))
        _button(buttons, "Download GeoJSON", f"{stem}.geojson", geojson)
    else:
        st.caption(NO_COORDINATES)
    _button(buttons, "Download plan file", f"{stem}.json", plan_json(plan))


def _again(workspace: Workspace, errand: str) -> Callable[[], None]:
    return partial(workspace.errands.forget, errand)


def _button(place: DeltaGenerator, label: str, file_name: str, content: str | bytes | None) -> None:
    """The content is made beforehand: a file made on the click is lost if the page redraws."""
    place.download_button(
        label, content or b"", file_name, on_click="ignore", type="primary", disabled=not content
    )

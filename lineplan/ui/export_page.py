"""The Export page: the chosen plan for the board, for scheduling and for maps."""

from functools import partial
from typing import get_args

import streamlit as st

from lineplan.analysis.timetable_check import CheckedTimetable, has_timetable
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Result, Score
from lineplan.core.wording import breaches_text
from lineplan.exports.geojson import Kind, geojson_text
from lineplan.exports.plan_file import plan_json
from lineplan.scheduling.today import has_own_feed
from lineplan.study import exporting, periods
from lineplan.study.findings import score_of
from lineplan.study.timetabling import want_timetable
from lineplan.study.work import BILLS, FEED, PLANNING, REPORTS, TIMETABLE, VERDICTS
from lineplan.study.workspace import Workspace
from lineplan.tables.timetables import verdict
from lineplan.ui.plan_picker import show_cards, show_naming, show_picker
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.shell import start_page
from lineplan.ui.study_panel import file_stem
from lineplan.ui.text import heading, plain
from lineplan.ui.timetable_panel import TimetableWatch
from lineplan.ui.waiting import awaited, download, worked_out
from lineplan.ui.year_page import show_downloads

NO_COORDINATES = "This network has no coordinates. Add lat and lon to its stops."
MOST_OPEN_NOTES = 3
THE_YEAR, ONE_PERIOD = "The year", "The loaded period's plan"


def show() -> None:
    workspace = start_page("Export")
    if any((job := workspace.jobs.get(kind)) and job.running for kind in (PLANNING, BILLS)):
        st.info("The year is still changing. Wait for the work above, or stop it.")
        return
    if periods.has_year(workspace):
        look = {"horizontal": True, "label_visibility": "collapsed"}
        if st.radio("What to export", [THE_YEAR, ONE_PERIOD], **look) == THE_YEAR:  # type: ignore[call-overload]
            show_downloads(workspace)
            return
    try:
        watch = SearchWatch(workspace)
    except InputError as error:
        st.error(plain(str(error)))
        return
    search, name, shown = watch.search, workspace.chosen, workspace.chosen_plan()
    with st.container(horizontal=True, vertical_alignment="center"):
        heading("Export", width="content")
        show_picker(workspace)
        st.space("stretch")
        show_naming(workspace, shown)
    if shown is not None:
        score, today = score_of(shown), search.findings.today
        checks = TimetableWatch(workspace, score).card_checks
        show_cards(workspace, search.problem, score, today, plan=shown.plan, on_timetable=checks)
    if shown is None or (name is None and watch.running):
        if watch.running:
            st.info("The plan may still change. Wait for the search, cancel it, or name the plan.")
        elif failure := search.failure(workspace.state.against):
            st.error(plain(failure))
        watch.show()
        return

    with st.container():
        if breaches := breaches_text(score_of(shown)):
            st.warning(plain(breaches))
        elif name is None and not workspace.current_bounds().admit(score_of(shown)):
            st.warning("No plan found is within the bounds. This is the nearest.")
        checked, is_settled = _show_timetable(workspace, score_of(shown))
    stem = file_stem(name or "plan")
    board, scheduling, maps = st.columns(3, border=True)
    with board:
        _show_reports(workspace, shown, checked, is_settled, stem)
    with scheduling:
        _show_feed(workspace, checked, stem)
    with maps:
        _show_data(workspace, shown, stem)


def _show_timetable(workspace: Workspace, score: Score) -> tuple[CheckedTimetable | None, bool]:
    """With whether the reports can go ahead: a plan that cannot be run still gets them."""
    problem = workspace.problem
    if not (has_timetable(problem, workspace.model) or problem.network.has_coordinates):
        return None, True
    job = want_timetable(workspace, score)
    ending = job.ending
    checked = awaited(workspace.jobs, TIMETABLE, job, "Timetable")
    if checked and not checked.is_borne_out:
        st.warning(plain(verdict(checked)))
    return checked, bool(checked or (ending and ending.how == "failed"))


def _show_reports(
    workspace: Workspace, shown: Result, checked: CheckedTimetable | None, is_due: bool, stem: str
) -> None:
    heading("For the board")
    st.markdown(
        "**Report.** The map, the charts, the change list, who gains and who loses, and the "
        "assumptions, in one file that prints and needs no internet.\n\n"
        "**Workbook.** The headway sheet, the change list, timetables, blocks, every stop and "
        "every setting."
    )
    jobs, model, buttons = workspace.jobs, workspace.model, st.container(horizontal=True)
    judged = model.express_verdicts is not None and st.checkbox("With the express verdicts")
    verdicts = reports = None
    if judged:
        job = jobs.verdicts(workspace.problem, model.name, score_of(shown))
        verdicts = awaited(jobs, VERDICTS, job)
    if is_due and (verdicts or not judged):
        writing = exporting.want_reports(workspace, shown, verdicts, checked)
        reports = awaited(jobs, REPORTS, writing)
    with buttons:
        download("Download report", f"{stem}.html", reports.report if reports else None)
        download("Download workbook", f"{stem}.xlsx", reports.workbook if reports else None)
    if model.riders_wait and workspace.problem.network.period and not periods.has_year(workspace):
        st.caption("For a whole year's figures and files, set a goal on the Year page.")


def _show_feed(workspace: Workspace, checked: CheckedTimetable | None, stem: str) -> None:
    heading("For scheduling")
    problem = workspace.search().problem
    st.markdown(
        "**GTFS.** Your feed with its own ids. It has the trips and blocks of the Timetable "
        "page, and outside the planned hours every trip stays."
        if has_own_feed(problem.network)
        else "**GTFS.** A new feed with this plan's trips."
    )
    if not problem.network.has_coordinates:
        st.caption(NO_COORDINATES)
        return
    button = st.container()
    made = checked and awaited(
        workspace.jobs, FEED, exporting.want_feed(workspace, checked.timetable)
    )
    feed, notes = made or (None, [])
    with button:
        download("Download GTFS", f"{stem}-gtfs.zip", feed)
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
    problem, score, geojson = workspace.search().problem, score_of(shown), None
    assert shown.plan is not None
    if problem.network.has_coordinates:
        geojson = worked_out("geojson", score, lambda _: geojson_text(problem, score))
    else:
        st.caption(NO_COORDINATES)
    with st.container(horizontal=True):
        download("Download GeoJSON", f"{stem}.geojson", geojson)
        download("Download plan file", f"{stem}.json", plan_json(shown.plan, problem))
    if geojson:
        st.caption("For ArcGIS and shapefiles, which take one kind of geometry at a time:")
        with st.container(horizontal=True):
            for kind in get_args(Kind):
                layer = worked_out(kind, score, partial(_layer, problem, score, kind))
                download(
                    f"{kind.capitalize()}s layer", f"{stem}-{kind}s.geojson", layer, "secondary"
                )


def _layer(problem: Problem, score: Score, kind: Kind, on_progress: OnProgress) -> str:
    return geojson_text(problem, score, only=kind)

"""The Year page: today's year from the feed, one goal for all of it, and options side by side."""

from dataclasses import replace
from functools import partial

import streamlit as st

from lineplan.annual.calendar import require_calendar
from lineplan.annual.outcome import YearOutcome
from lineplan.annual.plan import MEASURES, MOST_OPTIONS, Measure, YearGoal
from lineplan.core.messages import InputError
from lineplan.exports.year import FEED, REPORT, WORKBOOK, PlannedYear
from lineplan.study import inputs, periods, work
from lineplan.study.workspace import Workspace
from lineplan.tables import year as tables
from lineplan.ui.fields import error_of, later, number_text, typed_number, when_changed
from lineplan.ui.map_panel import map_maker
from lineplan.ui.plan_picker import has_city_model
from lineplan.ui.shell import PAGES, start_page
from lineplan.ui.study_panel import file_stem
from lineplan.ui.text import heading, plain, reporting_bad_input
from lineplan.ui.waiting import awaited, download
from lineplan.ui.year_inputs import show_inputs
from lineplan.views import html
from lineplan.views.year_charts import annual_chart, period_chart

FIRST_GOAL = YearGoal(0.05)
SLIDER_PERCENT, SLIDER_STEP = (-30.0, 15.0), 0.5


def show() -> None:
    workspace = start_page("Year")
    if not has_city_model(workspace):
        return
    try:
        require_calendar(workspace.problem.network)
    except InputError as error:
        st.info(plain(str(error)))
        return
    _show_goal_form(workspace)
    with st.container():
        if found := awaited_year(workspace):
            _show_year(workspace, found)
    with reporting_bad_input():
        show_inputs(workspace, found.option.year if found else None)


def awaited_year(workspace: Workspace) -> PlannedYear | None:
    """While a goal is worked on, the year that was there before stays."""
    with reporting_bad_input():
        planning = workspace.jobs.get(work.PLANNING)
        if not (periods.shown_year(workspace) or (planning and planning.running)):
            awaited(workspace.jobs, work.YEAR, periods.add_up(workspace), "Adding up the year")
        return periods.shown_year(workspace)
    return None


def _shown_goal(workspace: Workspace) -> YearGoal:
    year = workspace.state.network.year
    return next((o.goal for o in year.options[year.shown :][:1] if o.goal), FIRST_GOAL)


def _show_goal_form(workspace: Workspace) -> None:
    """One sentence with boxes in it. They start afresh when another option is shown."""
    goal, spans = _shown_goal(workspace), workspace.problem.settings.free_spans
    keys = [f"year_{part}_{goal}_{spans}" for part in ("percent", "way", "on", "fleet", "spans")]

    def ask(typed: str, way: str, against: Measure, fleet: str, free_spans: bool) -> None:
        if (percent := typed_number(typed)) is None:
            raise InputError("The goal has no percentage. Type one, such as 6.")
        vehicles = typed_number(fleet)
        share = percent / 100 * (1 if way == "less" else -1)
        wanted = YearGoal(share, against, max_vehicles=None if vehicles is None else int(vehicles))
        if free_spans != spans:
            inputs.change_settings(workspace, {"free_spans": free_spans})
        periods.plan_year(workspace, wanted)

    def submit() -> None:
        later(partial(ask, *(st.session_state[key] for key in keys)), "year_goal")

    words = partial(st.markdown, width="content")
    box = partial(st.text_input, label_visibility="collapsed")
    pick = partial(st.selectbox, label_visibility="collapsed", width=105)
    with (
        st.form("year_goal", border=False),
        st.container(horizontal=True, vertical_alignment="center", gap="xsmall", key="goal-form"),
    ):
        words("**The year's goal**")
        box("Percent", number_text(abs(100 * goal.saving_share)), key=keys[0], width=55)
        words("%")
        pick("Less or more", ["less", "more"], int(goal.saving_share < 0), key=keys[1])
        pick("Figure", list(MEASURES), list(MEASURES).index(goal.against), MEASURES.get, keys[2])
        words("with at most")
        fleet = number_text(goal.max_vehicles)
        box("Most vehicles", fleet, key=keys[3], placeholder="today's", width=80)
        words("vehicles")
        st.space("xsmall")
        st.checkbox("First and last trips may move", spans, keys[4])
        st.space("xsmall")
        st.form_submit_button("Plan the year", type="primary", on_click=submit)
        if error := error_of("year_goal"):
            st.error(plain(error))


def show_summary(workspace: Workspace, found: PlannedYear) -> None:
    """With whatever makes the year other than the planner may expect."""
    option = found.option
    st.html(html.cards(tables.cards(option)))
    if option.verdict:
        (st.success if option.met else st.warning)(plain(option.verdict))
    if faults := [*option.faults, *periods.left_out(workspace, option.plan)]:
        st.warning(plain("\n".join(faults)))


def _show_year(workspace: Workspace, found: PlannedYear) -> None:
    option, has_options = found.option, bool(workspace.state.network.year.options)
    if has_options:
        _show_option_picker(workspace, found)
    show_summary(workspace, found)
    if has_options:
        left, right = st.columns(2, gap="medium")
        with left:
            _show_front(workspace, found)
        with right:
            st.html(html.table(tables.options(found.options), look="tight"))
    else:
        st.caption("Check today's year against your own figures, then set a goal.")

    names = ["Periods", "Days", "Fuel", "What was assumed"]
    names[1:1] = ["Changes"] * bool(option.routes_changed)
    tabs, color = dict(zip(names, st.tabs(names), strict=True)), map_maker(workspace.problem).color
    with tabs["Periods"]:
        st.html(html.table(tables.periods(option), look="tight"))
        _show_opening(workspace, option)
    if "Changes" in tabs:
        with tabs["Changes"]:
            st.plotly_chart(period_chart(option), theme=None, config={"displayModeBar": False})
            for make in (tables.routes, tables.period_changes, tables.single_trips):
                if (table := make(option)).rows:
                    heading(table.title)
                    st.html(html.table(table, color, look="tight"))
    tabs["Days"].html(html.table(tables.days(option), look="tight"))
    tabs["Days"].html(html.table(tables.totals(option), look="tight"))
    tabs["Fuel"].html(html.table(tables.energy(option), look="tight"))
    tabs["What was assumed"].html(html.notes(option.year.notes))


def _show_option_picker(workspace: Workspace, found: PlannedYear) -> None:
    names = [plain(tables.option_name(*pair)) for pair in enumerate(found.options)]
    shown = list(found.options).index(found.option)
    key = f"year_option_{shown}_{hash(tuple(names))}"
    choose = when_changed(key, shown, partial(periods.show_option, workspace))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("**Option**", width="content")
        look = {"horizontal": True, "label_visibility": "collapsed", "on_change": choose}
        st.radio("Option", range(len(names)), shown, names.__getitem__, key, **look)  # type: ignore[call-overload]
        st.button("Remove it", type="tertiary", on_click=periods.remove_option, args=[workspace])
        more = "takes its place" if len(names) == MOST_OPTIONS else "adds an option"
        st.caption(f"Another goal {more}.", width="stretch")
        st.page_link(PAGES["Export"], label="Report and GTFS", icon=":material/download:")


def _show_front(workspace: Workspace, found: PlannedYear) -> None:
    """The slider and the chart's points set the goal of the shown option."""
    goal = _shown_goal(workspace)

    def go_to(percent: float) -> None:
        moved = replace(goal, saving_share=round(-percent / 100, 4) + 0.0, limit=None)
        later(partial(periods.plan_year, workspace, moved, replacing=True))

    def go_to_point() -> None:
        points = [p for p in st.session_state.year_front.selection.points if p.get("customdata")]
        if points:
            data = points[0]["customdata"]
            go_to(-round(100 * next(iter(data.values() if isinstance(data, dict) else data)), 1))

    (low, high), key = SLIDER_PERCENT, f"year_slider_{goal}"
    position = min(max(round(-100 * goal.saving_share / SLIDER_STEP) * SLIDER_STEP, low), high)
    label, move = (
        f"A year's {MEASURES[goal.against]} against today",
        when_changed(key, position, go_to),
    )
    st.slider(label, low, high, position, SLIDER_STEP, "%+.1f%%", key=key, on_change=move)
    st.plotly_chart(
        annual_chart(found.fronts, found.options, found.option, goal.against, 380),
        key="year_front",
        on_select=go_to_point,
        selection_mode="points",
        theme=None,
        config={"displayModeBar": False},
    )
    st.caption(plain(tables.front_note(found.option, found.fronts)))


def _show_opening(workspace: Workspace, option: YearOutcome) -> None:
    if not (changed := {period.part.name: period for period in option.periods if period.changes}):
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        name = st.selectbox("See a period's plan on the map", list(changed), width=320)
        if st.button("Open on Compare"):
            with reporting_bad_input():
                periods.open_period(workspace, changed[name])
                st.switch_page(PAGES["Compare"])


def show_downloads(workspace: Workspace) -> None:
    """For the Export page."""
    if not (found := awaited_year(workspace)):
        return
    show_summary(workspace, found)
    made = awaited(workspace.jobs, work.FEED, periods.want_files(workspace, found))
    (files, notes), stem = made or ({}, []), file_stem(f"year {found.option.plan.name}")
    board, scheduling = st.columns(2, border=True)
    with board:
        heading("For the board")
        st.markdown(
            "**Report.** The year's money, fuel, CO2, vehicles and riders, the options side by "
            "side, and every change, in one file that prints.\n\n**Workbook.** Its tables."
        )
        with st.container(horizontal=True):
            download("Download report", f"{stem}.html", files.get(REPORT))
            download("Download workbook", f"{stem}.xlsx", files.get(WORKBOOK))
    with scheduling:
        heading("For scheduling")
        st.markdown("**GTFS.** Your feed, with this option's timetable and blocks on every day.")
        download("Download GTFS", f"{stem}-gtfs.zip", files.get(FEED))
        if notes:
            with st.expander("Notes on this feed"):
                st.caption(plain("\n".join(notes)))

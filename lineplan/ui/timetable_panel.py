"""What several pages show of a timetable: its check of the chart, its blocks, and its riders."""

from collections import Counter

import plotly.graph_objects as go
import streamlit as st

from lineplan.analysis.directions import by_route_number, trip_edits
from lineplan.analysis.timetable_check import CheckedTimetable, has_timetable
from lineplan.analysis.timetables import TimetableComparison
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.timetable import DayTrip, Timetable
from lineplan.core.trips import Block
from lineplan.core.wording import counted
from lineplan.jobs.job import Job
from lineplan.study import timetabling
from lineplan.study.files import key_of
from lineplan.study.workspace import Workspace
from lineplan.tables import riders
from lineplan.tables import timetables as tables
from lineplan.tables.table import Tag
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.text import heading, plain
from lineplan.views import html, timetable_charts
from lineplan.views.charts import histogram
from lineplan.views.layers import dots_layer

POLL_S = 1.0
BLOCKS_A_PAGE = 30
# A few riders wait hours for a route's only trip, and would press all others into one bar.
USUAL_SHARE = 0.95
HOURS = ("Planned hours", "Whole day")


class TimetableWatch:
    """The chosen plan's timetable as far as it is. It starts no work, and holds up no page."""

    def __init__(self, workspace: Workspace, score: Score | None) -> None:
        self.workspace = workspace
        self.score = score if has_timetable(workspace.problem, workspace.model) else None
        self.job = self._job()
        self.ending = self.job.ending if self.job else None
        self.checked: CheckedTimetable | None = self.ending.answer if self.ending else None

    def _job(self) -> Job[CheckedTimetable] | None:
        return timetabling.started_timetable(self.workspace, self.score) if self.score else None

    @property
    def card_checks(self) -> dict[str, Tag]:
        """The cards keep their height while they wait, or the sliders would move."""
        if self.checked:
            return tables.card_checks(self.checked.claims)
        waiting = Tag("none" if self.ending else "…", "muted")
        is_due = self.score and self.workspace.model.riders_wait
        return dict.fromkeys(tables.CARD_LABELS.values(), waiting) if is_due else {}

    def show_doubts(self) -> None:
        if self.ending and self.ending.message:
            st.error(plain(f"This plan has no timetable. {self.ending.message}"))
        elif self.checked and not self.checked.is_borne_out:
            st.warning(plain(tables.verdict(self.checked)))

    def redraw_when_done(self) -> None:
        @st.fragment(run_every=POLL_S)
        def watch() -> None:
            # A running search may have found a better plan by now, and redraws the page itself.
            if (job := self._job()) and not job.running:
                st.rerun()

        if self.score and self.ending is None:
            watch()


def show_chart(figure: go.Figure, key: str) -> None:
    st.plotly_chart(figure, key=key, theme=None, config={"displayModeBar": False})


def pick_hours(day: Timetable) -> tables.Span:
    """A source with no feed has the planned hours alone."""
    whole, near = timetable_charts.day_span(day, day.baseline), tables.around(day.windows[0])
    if whole[0] >= near[0] and whole[1] <= near[1]:
        return whole
    picked = st.segmented_control(
        "Hours", HOURS, default=HOURS[0], required=True, key="hours", label_visibility="collapsed"
    )
    return near if picked == HOURS[0] else whole


def route_title(day: Timetable, route: str) -> str:
    return f"{day.routes[route].name}  {day.routes[route].long_name}".strip()


def show_blocks(problem: Problem, found: TimetableComparison) -> None:
    day, edits = found.timetable, trip_edits(found.timetable)[0]
    if not day.blocks:
        st.caption("No vehicle runs in this timetable.")
        return
    cards, curve = st.columns([34, 66], gap="medium", vertical_alignment="center")
    cards.container(key="block-cards").html(html.cards(tables.block_cards(found)))
    with curve:
        show_chart(timetable_charts.vehicles_chart(found.today, day), "vehicles_in_service")

    routes = by_route_number(day, (trip.route for block in day.blocks for trip in block.trips))
    with st.container(horizontal=True, vertical_alignment="center"):
        route = st.selectbox(
            "Blocks of route",
            [None, *routes],
            format_func=lambda id_: "All routes" if id_ is None else route_title(day, id_),
            placeholder="All routes",
            key="block_route",
            label_visibility="collapsed",
            width=260,
        )
        span = pick_hours(day)
        changed_only = bool(edits) and st.toggle("With changed trips", key="changed_blocks")
        blocks = [
            block
            for block in day.blocks
            if any(route in (None, t.route) and tables.is_in(t, span) for t in block.trips)
            and (not changed_only or any(trip in edits for trip in block.trips))
        ]
        st.space("stretch")
        count = st.empty()
        pages = -(-len(blocks) // BLOCKS_A_PAGE)
        key = f"block_page_{key_of(route, span, changed_only, pages)}"
        first = BLOCKS_A_PAGE * (st.pagination(pages, key=key) - 1 if pages > 1 else 0)
    if not blocks:
        st.caption("No such block runs in these hours.")
        return

    def place(block: Block[DayTrip]) -> tuple[int, float]:
        runs = Counter(trip.route for trip in block.trips if tables.is_in(trip, span))
        return routes.index(runs.most_common(1)[0][0]), block.start_s

    shown = sorted(blocks, key=place)[first : first + BLOCKS_A_PAGE]
    some = f"{first + 1} to {first + len(shown)} of " * (pages > 1)
    count.caption(some + counted(len(blocks), "block"), width="content")
    color_of = map_maker(problem).color
    show_chart(timetable_charts.block_chart(day, shown, edits, span, color_of), "blocks")
    st.caption(
        "A row is one vehicle's block; not all are out at once. Trips with a dark edge are not as "
        "today. Hatched bars are deadheads, which are estimated, and gaps are layovers."
    )


def show_outcomes(problem: Problem, score: Score | None, found: TimetableComparison) -> None:
    """The lines of `score` lie faintly under the dots."""
    maker = map_maker(problem)
    left, right = st.columns([55, 45], gap="medium")
    with right:
        show_chart(histogram(found.outcomes, None, USUAL_SHARE), "timetable_histogram")
        st.html(html.table(tables.outcomes(found)))
    with left:
        dots = dots_layer(timetable_charts.outcome_dots(found, maker.positions))
        show_layers(problem, [maker.layer(score, ()), dots], "timetable_outcomes", 540)
        far = [timetable_charts.FAR_KEY] * bool(found.far_zones)
        st.html(html.legend([*timetable_charts.OUTCOME_KEYS, *far]))
        st.caption("A dot shows the mean change of the trips that start there; larger has more.")
    if (groups := riders.groups(found.outcomes)).rows:
        heading("By population group")
        st.html(html.table(groups))

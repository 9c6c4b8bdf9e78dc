"""The Compare page: the chosen plan against today or another plan; and another feed."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import streamlit as st

from lineplan.analysis.changes import change_list, change_split
from lineplan.analysis.riders import Outcomes, journey_of, outcomes_of
from lineplan.analysis.stops import LOSSES, stop_losses
from lineplan.analysis.what_if import what_ifs
from lineplan.core.demand import Zone
from lineplan.core.diff import MAJOR_SHARE
from lineplan.core.problem import Problem
from lineplan.core.result import OnProgress, Score
from lineplan.core.wording import counted
from lineplan.evaluation.city import CityEvaluator
from lineplan.study.findings import score_of
from lineplan.study.work import VERDICTS
from lineplan.study.workspace import Workspace
from lineplan.tables import changes as change_tables
from lineplan.tables import riders
from lineplan.ui.map_panel import map_maker, show_layers
from lineplan.ui.other_feed_panel import show_other_feed
from lineplan.ui.plan_picker import TODAY, has_city_model, show_cards, show_naming, show_picker
from lineplan.ui.search_panel import SearchWatch
from lineplan.ui.shell import start_page
from lineplan.ui.text import heading
from lineplan.ui.waiting import awaited, worked_out
from lineplan.views import html
from lineplan.views.charts import histogram
from lineplan.views.layers import (
    LOSS_KEYS,
    TRIP_ENDS,
    Dot,
    dots_layer,
    loss_dots,
    trip_dots,
    zone_dots,
)
from lineplan.views.maps import MapMaker
from lineplan.views.palette import CLASSES

MOST_STOPS_LISTED = 400
PLANS, FEEDS = "Plans", "Another feed"

T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    workspace: Workspace
    before: Score
    after: Score
    before_name: str

    @property
    def problem(self) -> Problem:
        return self.workspace.problem

    @property
    def evaluator(self) -> CityEvaluator:
        return self.workspace.evaluator

    @property
    def maker(self) -> MapMaker:
        return map_maker(self.problem)

    def worked_out(self, name: str, work: Callable[[OnProgress], T]) -> T:
        return worked_out(name, (self.before, self.after), work)

    def show_map(
        self, key: str, routes: Collection[str] = (), dots: Sequence[Dot] = (), focus: str = ""
    ) -> None:
        """The later plan with all but `routes` faded, under the dots. A new `focus` zooms in."""
        layers = [self.maker.layer(self.after, routes), dots_layer(dots, focus)]
        show_layers(self.problem, layers, f"{key}_map", height_px=540)


def show_changes(both: Comparison) -> None:
    problem, plans = both.problem, (both.evaluator, both.before, both.after)
    left, right = st.columns([34, 66], gap="medium")
    with left:
        layer = both.maker.change_layer(both.before, both.after)
        show_layers(problem, [layer], "changes_map", height_px=540)
        st.html(html.legend(html.CHANGE_KEYS))
    with right:
        changes = both.worked_out("changes", partial(change_list, *plans))
        if not changes.routes:
            st.info("The two plans run the same service.")
            return
        major = sum(change.major for change in changes.routes)
        heading(f"{counted(len(changes.routes), 'route')} changed", f"{major} major; per hour")
        st.html(html.table(change_tables.by_route(problem, changes), both.maker.color))
        heading("By kind of change")
        split = both.worked_out("kinds", lambda _: change_split(*plans))
        st.html(html.table(change_tables.by_kind(problem, split)))


def show_stops(both: Comparison) -> None:
    problem = both.problem
    losses = both.worked_out("stops", lambda _: stop_losses(problem, both.before, both.after))
    if not losses:
        st.success(f"No stop loses a route, or {MAJOR_SHARE:.0%} of its departures.")
        return
    left, right = st.columns([45, 55], gap="medium")
    with left:
        both.show_map("stops", dots=loss_dots(losses, both.maker.positions))
        st.html(html.legend(LOSS_KEYS))
    with right:
        counts = [sum(stop.loss == loss for stop in losses) for loss in LOSSES]
        note = "{:,} lose all of it, {:,} a route, {:,} only departures".format(*counts)
        heading(f"{counted(len(losses), 'stop')} with less service", note)
        table = riders.stops_losing_service(problem, losses)
        st.html(html.table(table.first(MOST_STOPS_LISTED, "The map shows all.")))


def show_verdicts(both: Comparison) -> None:
    jobs, model = both.workspace.jobs, both.workspace.model.name
    verdicts = awaited(jobs, VERDICTS, jobs.verdicts(both.problem, model, both.after))
    if verdicts is None:
        return
    yes, routes = (
        sum(verdict.yes for verdict in verdicts.routes),
        counted(len(verdicts.routes), "route"),
    )
    heading(f"An express pays on {yes} of {routes}", "per hour, with the rest of the plan as it is")
    st.html(html.table(change_tables.expresses(both.problem, verdicts), both.maker.color))


def show_what_ifs(both: Comparison) -> None:
    problem = both.problem
    before, after = [[scored.line for scored in score.lines] for score in (both.before, both.after)]
    cases = both.worked_out("what_ifs", lambda report: what_ifs(problem, before, after, report))
    heading("If the assumptions are wrong")
    st.html(html.table(change_tables.what_ifs(problem, cases)))


def show_outcomes(both: Comparison) -> None:
    outcomes = _outcomes(both)
    left, right = st.columns([50, 50], gap="medium")
    with right:
        labels = {"all": "Whole trip"} | riders.PART_LABELS
        picked = st.segmented_control(
            "Part of the trip",
            list(labels),
            default="all",
            required=True,
            format_func=labels.__getitem__,
            label_visibility="collapsed",
        )
        part = None if picked == "all" else picked
        chart = histogram(outcomes, part)
        st.plotly_chart(chart, key="histogram", theme=None, config={"displayModeBar": False})
        st.html(html.table(riders.winners_and_losers(outcomes)))
    with left:
        both.show_map("outcomes", dots=zone_dots(outcomes, both.maker.positions, part))
        st.html(html.legend(html.dot_keys(CLASSES)))
        st.caption("A dot shows the mean change of the trips that start there; larger has more.")
    if (groups := riders.groups(outcomes)).rows:
        heading("By population group")
        st.html(html.table(groups))
    else:
        st.caption("For results by population group, load zones with such columns under Demand.")


def show_trip(both: Comparison) -> None:
    zones, network = both.problem.demand.zones, both.problem.network
    names, first = _names(zones), _outcomes(both).worst_trip or (0, len(zones) - 1)
    by_name = sorted(range(len(zones)), key=names.__getitem__)
    left, right = st.columns([45, 55], gap="medium")
    with right:
        origin, destination = (
            column.selectbox(label, by_name, by_name.index(at), names.__getitem__)
            for column, label, at in zip(st.columns(2), ("From", "To"), first, strict=True)
        )
        if origin == destination:
            st.info("Choose two different places.")
            return
        plans = (both.before, both.after)
        journeys = [journey_of(both.evaluator, result, origin, destination) for result in plans]
        titles = (both.before_name, "This plan")
        st.html(html.table(riders.journey_times(titles, journeys)))
        st.html(html.table(riders.journey_rides(network, titles, journeys), both.maker.color))
        worst = "This is the trip that fares worst. " * ((origin, destination) == first)
        st.caption(
            f"{worst}Riders take the first useful vehicle, so the minutes are means over several "
            "ways."
        )
    with left:
        rides = [ride for journey in journeys if journey for ride in journey.rides]
        routes = {line.base for ride in rides for line in ride.lines}
        calls = [network.stop_by_id[stop] for ride in rides for stop in (ride.start, ride.end)]
        dots = trip_dots(zones[origin], zones[destination], calls, both.maker.positions)
        both.show_map("trip", routes, dots, focus=f"{origin} to {destination}")
        st.html(html.legend(html.dot_keys(TRIP_ENDS)))


def _outcomes(both: Comparison) -> Outcomes:
    return both.worked_out(
        "outcomes", lambda _: outcomes_of(both.evaluator, both.before, both.after)
    )


def _names(zones: tuple[Zone, ...]) -> list[str]:
    """The two sides of a street often share a name."""
    counts = Counter(zone.name for zone in zones)
    return [zone.name + f" [{zone.id}]" * (counts[zone.name] > 1) for zone in zones]


TABS = {
    "Changes": show_changes,
    "Winners and losers": show_outcomes,
    "Stops": show_stops,
    "One trip": show_trip,
    "Express verdicts": show_verdicts,
    "What if": show_what_ifs,
}


def show() -> None:
    workspace = start_page("Compare")
    if not has_city_model(workspace):
        return
    with (bar := st.container(horizontal=True, vertical_alignment="center")):
        heading("Compare", width="content")
        what = st.segmented_control(
            "What to compare",
            (PLANS, FEEDS),
            default=PLANS,
            required=True,
            key="compared",
            label_visibility="collapsed",
            persist_state="session",
        )
    if what == FEEDS:
        show_other_feed(workspace, bar)
        return
    watch, plan = SearchWatch(workspace), workspace.chosen_plan()
    with bar:
        show_picker(workspace)
        st.markdown("with", width="content")
        other_name, other = _other_plan(workspace)
        st.space("stretch")
        show_naming(workspace, plan)

    if plan is None:
        watch.show()
        return
    was = "today" if other_name == TODAY else other_name
    comparison = Comparison(workspace, other, score_of(plan), other_name.strip())
    show_cards(workspace, workspace.problem, comparison.after, other, was)
    with st.container():
        if workspace.chosen is None and watch.running:
            st.caption("The search is still at work, so this plan may change. Name it to keep it.")
            watch.show(every_plan=False)
    tabs = st.tabs(list(TABS), key="compare_tabs", on_change="rerun")
    for tab, show_tab in zip(tabs, TABS.values(), strict=True):
        if tab.open:
            with tab:
                show_tab(comparison)


def _other_plan(workspace: Workspace) -> tuple[str, Score]:
    named = workspace.named_plans()
    name = st.selectbox(
        "Compare with", [TODAY, *named], key="other_plan", label_visibility="collapsed", width=260
    )
    return name, score_of(named[name]) if name in named else workspace.evaluator.today

"""The Compare page's tabs about the service: changes, stops, expresses and what-ifs."""

from functools import partial

import streamlit as st

from lineplan.analysis.changes import MAJOR_CHANGE, MAJOR_SHARE, change_list
from lineplan.analysis.levers import lever_split
from lineplan.analysis.stops import LOSSES, stop_losses
from lineplan.analysis.verdicts import Verdicts
from lineplan.analysis.what_if import what_ifs
from lineplan.study import questions
from lineplan.ui.comparison import Comparison
from lineplan.ui.shell import heading
from lineplan.ui.waiting import awaited
from lineplan.views import panels
from lineplan.views.change_tables import (
    LOSS_LABELS,
    change_table,
    lever_table,
    stop_table,
    what_if_table,
)
from lineplan.views.dots import dots_legend
from lineplan.views.outcomes import LOSS_COLORS, loss_dots
from lineplan.views.services import changed_routes
from lineplan.views.verdict_table import verdict_table
from lineplan.views.words import TWO_HEADWAYS, counted

MOST_STOPS_LISTED = 400


def show_changes(both: Comparison) -> None:
    basis, plans = both.problem.demand.basis, (both.evaluator, both.before, both.after)
    left, right = st.columns([40, 60], gap="medium")
    with left:
        both.show_map("changes", changed_routes(both.after, both.before))
        st.html(panels.MAP_LEGEND)
    with right:
        changes = both.worked_out("changes", partial(change_list, *plans))
        if not changes.routes:
            st.info("The two plans run the same service.")
            return
        major = sum(own.major for own in changes.routes)
        heading(f"{counted(len(changes.routes), 'route')} changed", f"{major} major; per hour")
        st.html(change_table(changes, basis, both.maker.color))
        st.caption(
            "Each row is what that change would do alone, across the whole network. "
            f"{MAJOR_CHANGE} {TWO_HEADWAYS}"
        )
        heading("By lever", "per hour")
        st.html(lever_table(both.worked_out("levers", lambda _: lever_split(*plans)), basis))
        st.caption(
            "A new express's trips count under headways; what it saves by skipping stops counts "
            "under expresses."
        )


def show_stops(both: Comparison) -> None:
    problem = both.problem
    losses = both.worked_out("stops", lambda _: stop_losses(problem, both.before, both.after))
    if not losses:
        st.success(f"No stop loses a route, or {MAJOR_SHARE:.0%} of its departures.")
        return
    left, right = st.columns([45, 55], gap="medium")
    with left:
        both.show_map("stops", dots=loss_dots(losses, both.maker.positions))
        st.html(dots_legend({LOSS_LABELS[loss]: color for loss, color in LOSS_COLORS.items()}))
    with right:
        counts = [sum(own.loss == loss for own in losses) for loss in LOSSES]
        note = "{:,} lose all of it, {:,} a route, {:,} only departures".format(*counts)
        heading(f"{counted(len(losses), 'stop')} with less service", note)
        st.html(stop_table(losses[:MOST_STOPS_LISTED], problem.network, problem.demand.basis))
        if len(losses) > MOST_STOPS_LISTED:
            st.caption(f"The {MOST_STOPS_LISTED} worst are listed. The map shows all.")


def show_verdicts(both: Comparison) -> None:
    errands, work = both.workspace.errands, partial(questions.verdicts, both.problem, both.after)
    run = errands.want("verdicts", both.after, work)
    verdicts: Verdicts | None = awaited(run, "verdicts", partial(errands.forget, "verdicts"))
    if verdicts is None:
        return
    yes, routes = sum(own.yes for own in verdicts.routes), counted(len(verdicts.routes), "route")
    heading(f"An express pays on {yes} of {routes}", "per hour, with the rest of the plan as it is")
    st.html(verdict_table(verdicts, both.problem.demand.basis, both.maker.color))
    st.caption(
        "The figures set the best express tried against the same departures stopping everywhere. "
        f"Net gain counts a kWh as {verdicts.minutes_per_kwh:,.1f} rider-minutes, which is what it "
        f"would buy elsewhere in this plan. A change must gain {verdicts.least_worth_min:,.0f}."
    )


def show_what_ifs(both: Comparison) -> None:
    problem = both.problem
    before, after = [[own.line for own in score.lines] for score in (both.before, both.after)]
    cases = both.worked_out("what_ifs", lambda report: what_ifs(problem, before, after, report))
    heading("If the assumptions are wrong", "both sides are scored again in each case")
    st.html(what_if_table(cases, problem.network, problem.demand.basis))
    st.caption(
        f"In winter, electric vehicles use {problem.settings.winter_auxiliary_factor:g} times the "
        "power for heating and lights. That factor is an assumption, and is under Settings."
    )

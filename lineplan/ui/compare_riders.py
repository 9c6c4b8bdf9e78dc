"""The Compare page's tabs about riders: winners and losers, and one trip."""

from collections import Counter

import streamlit as st

from lineplan.analysis.journey import journey_of
from lineplan.analysis.winners import NOTICED_MIN, Outcomes, outcomes_of
from lineplan.core.demand import Zone
from lineplan.ui.comparison import Comparison
from lineplan.ui.shell import heading
from lineplan.views.dots import dots_legend
from lineplan.views.outcomes import CLASSES, TRIP_ENDS, histogram, trip_dots, zone_dots
from lineplan.views.rider_tables import (
    PART_LABELS,
    balance_table,
    group_table,
    journey_table,
    rides_table,
)


def show_outcomes(both: Comparison) -> None:
    outcomes = _outcomes(both)
    left, right = st.columns([50, 50], gap="medium")
    with right:
        labels = {"all": "Whole trip"} | PART_LABELS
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
        st.html(balance_table(outcomes))
        st.caption(
            f"{outcomes.winners.noticing_riders:,.0f} riders an hour gain {NOTICED_MIN:g} min or "
            f"more, and {outcomes.losers.noticing_riders:,.0f} lose that much."
        )
    with left:
        both.show_map("outcomes", dots=zone_dots(outcomes, both.maker.positions, part))
        st.html(dots_legend(CLASSES))
        st.caption("A dot shows the mean change of the trips that start there; larger has more.")
    if groups := outcomes.by_group():
        heading("By population group", "taken to travel like everyone else in their zone")
        st.html(group_table(groups, outcomes.demand.basis))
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
        journeys = [journey_of(both.evaluator, own, origin, destination) for own in plans]
        titles = (both.before_name, "This plan")
        st.html(journey_table(titles, *journeys))
        st.html(rides_table(titles, journeys, network, both.maker.color))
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
        st.html(dots_legend(TRIP_ENDS))


def _outcomes(both: Comparison) -> Outcomes:
    return both.worked_out(
        "outcomes", lambda _: outcomes_of(both.evaluator, both.before, both.after)
    )


def _names(zones: tuple[Zone, ...]) -> list[str]:
    """The two sides of a street often share a name."""
    counts = Counter(zone.name for zone in zones)
    return [zone.name + f" [{zone.id}]" * (counts[zone.name] > 1) for zone in zones]

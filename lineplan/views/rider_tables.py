"""What a change means to riders, as HTML tables: winners and losers, groups, and one trip."""

from collections.abc import Sequence
from html import escape

from lineplan.analysis.riders import NOTICED_MIN, GroupOutcome, Journey, Outcomes, Ride
from lineplan.core.demand import Basis
from lineplan.core.network import Network
from lineplan.core.wording import signed
from lineplan.views.cells import ColorOf, added, of_riders, over, summed_table
from lineplan.views.panels import route_badge, table

# In the order of the assignment's parts.
PART_LABELS = {"walk": "Walk", "wait": "Wait", "ride": "Ride", "transfer": "Transfer"}


def balance_table(outcomes: Outcomes) -> str:
    """Rider-minutes an hour. The last row is the change in travel time."""
    rows = []
    for name, most, side in (
        ("Winners", "best", outcomes.winners),
        ("Losers", "worst", outcomes.losers),
    ):
        extreme = f"{most} {signed(side.extreme_min, 1)} min" if side.riders else ""
        minutes = map(added, (*side.parts_min, side.minutes))
        rows.append([over(name, extreme), f"{side.riders:,.0f}", *minutes])
    if outcomes.stranded_riders or outcomes.newly_served_riders:
        riders = f"{outcomes.stranded_riders:,.1f} / {outcomes.newly_served_riders:,.1f}"
        label = over("Stranded / newly served", "their whole trips")
        rows.append([label, riders, *[""] * len(PART_LABELS), signed(outcomes.served_or_not_min)])
    both = zip(outcomes.winners.parts_min, outcomes.losers.parts_min, strict=True)
    parts_min = [gained + lost for gained, lost in both]
    total_min = sum(parts_min) + outcomes.served_or_not_min
    rows.append(["Net", "", *map(added, (*parts_min, total_min))])
    head = [of_riders("Rider-minutes an hour", outcomes.demand.basis), "Riders"]
    return summed_table([*head, *PART_LABELS.values(), "All"], rows)


def group_table(groups: Sequence[GroupOutcome], basis: Basis) -> str:
    rows = [
        [
            escape(member.name),
            f"{member.people:,.0f}",
            added(member.mean_change_min, 2),
            *(
                f"{share:.1%}"
                for share in (member.better_share, member.worse_share, member.stranded_share)
            ),
        ]
        for member in groups
    ]
    noticed = f"by {NOTICED_MIN:g} min or more"
    head = ["Group", "People", of_riders("Minutes per trip", basis)]
    return table([*head, over("Faster", noticed), over("Slower", noticed), "Stranded"], rows)


def journey_table(names: Sequence[str], *journeys: Journey | None) -> str:
    """A column for each of two plans, and one for the change."""
    columns = [
        (*journey.parts_min, sum(journey.parts_min)) if journey else None for journey in journeys
    ]
    rows = []
    for at, label in enumerate([*PART_LABELS.values(), "Perceived trip time"]):
        cells = [f"{column[at]:.1f}" if column else "no way" for column in columns]
        before, after = columns
        rows.append([label, *cells, added(after[at] - before[at], 1) if before and after else ""])
    return summed_table(["Weighted minutes", *map(escape, names), "Change"], rows)


def rides_table(
    names: Sequence[str], journeys: Sequence[Journey | None], network: Network, color_of: ColorOf
) -> str:
    def cells(ride: Ride) -> list[str]:
        services = {(line.base, line.service == "express"): None for line in ride.lines}
        badges = (
            route_badge(network.route_by_id[route].name + " express" * express, color_of(route))
            for route, express in services
        )
        start, end = (network.stop_by_id[stop].name for stop in (ride.start, ride.end))
        way = escape(f"{start} → {end}")
        return [" ".join(badges), way, f"{round(ride.headway_min, 1):g}", f"{ride.minutes:.1f}"]

    rows = []
    for name, journey in zip(names, journeys, strict=True):
        nothing = ["", "On foot all the way" if journey else "This trip cannot be made", "", ""]
        rides = [cells(ride) for ride in journey.rides] if journey else []
        rows += [[escape(name) * (at == 0), *ride] for at, ride in enumerate(rides or [nothing])]
    return table(["The usual way", "Route", "", "Every, min", "Ride, min"], rows, 3)

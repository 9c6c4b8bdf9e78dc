"""Tables of what riders meet: trip time, stops, overload, and who gains and loses."""

from collections.abc import Sequence

from lineplan.analysis.overload import Crowded, Overload
from lineplan.analysis.riders import NOTICED_MIN, Journey, Outcomes, Ride
from lineplan.analysis.services import services_of
from lineplan.analysis.stops import StopLoss, stop_services
from lineplan.core.diff import MAJOR_SHARE
from lineplan.core.figures import Figures, figures_of
from lineplan.core.messages import listing
from lineplan.core.network import Network
from lineplan.core.plan import Line
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.wording import headway, line_name, riders_text, route_name
from lineplan.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    Tag,
    Tags,
    change_column,
    paired_columns,
    share,
    share_column,
    tag,
)

# In the order of the assignment's parts.
PART_LABELS = {"walk": "Walk", "wait": "Wait", "ride": "Ride", "transfer": "Transfer"}
MOST_HOPS_LISTED = 200
DEPARTURES = paired_columns("departures", 1, "Departures an hour", needs="screen")


def minutes_per_trip(score: Score) -> float:
    return score.travel_time_min / score.riders if score.riders else 0.0


def time_share(after: Score | Figures, before: Score | Figures) -> Cell:
    """Stranded riders drop out of the travel time, so they are named in place of a false gain."""
    effect = Figures(unserved_riders=after.unserved_riders - before.unserved_riders)
    return stranded(effect) or share(after.travel_time_min, before.travel_time_min)


def added_minutes(effect: Figures) -> Cell:
    return stranded(effect) or effect.travel_time_min


def stranded(effect: Figures) -> Tags:
    return tag(f"{riders_text(effect.unserved_riders)} stranded" * effect.strands, "bad")


def trip_time(problem: Problem, score: Score, today: Score | None) -> Table:
    parts = {
        "ride_min": "Riding",
        "wait_min": "Waiting, weighted",
        "walk_min": "Walking, weighted",
        "transfer_min": "Transfer penalty",
        "travel_time_min": "Perceived trip time",
    }
    lost = stranded(figures_of(score) - figures_of(today)) if today else ()
    rows: list[Row] = []
    for part, name in parts.items():
        was, now = (
            getattr(of, part) / max(of.riders, 1e-9) if of else None for of in (today, score)
        )
        rows.append([name, was, now, None if lost or now is None else share(now, was)])
    rows[-1] = [*rows[-1][:-1], lost or rows[-1][-1]]
    columns = (Column("Minutes per trip", riders=True), Column("Today", 2), Column("Plan", 2))
    basis = problem.demand.basis
    return Table("Trip time", "", (*columns, share_column("Change")), rows, basis, summed=True)


def transfers(problem: Problem, score: Score, today: Score | None = None) -> Table:
    """By the frequency boarded, the rarest first: Table 6 of Bull, Lusby and Larsen (2015)."""
    old, new = (
        {row.frequency: row for row in (of.transfers if of else ())} for of in (today, score)
    )
    rows: list[Row] = []
    for frequency, either in sorted((old | new).items()):
        was, now = old.get(frequency), new.get(frequency)
        names = listing(route_name(problem.network, line) for line in (now.lines if now else ()))
        riders = (side.riders if side else None for side in (was, now))
        rows.append([f"every {headway(frequency)} min", names, either.each_min, *riders])
    totals = (sum(row.riders for row in of.transfers) if of else None for of in (today, score))
    columns = (
        *(Column("Onto a line that runs"), Column("Lines of the plan"), Column("Minutes each", 1)),
        Column("Transfers an hour today", 0, riders=True),
        Column("In the plan" if today else "Transfers an hour", 0, riders=True),
    )
    note = "A transfer takes the penalty and a share of the headway of the line boarded."
    rows.append(["All", None, None, *totals])
    return Table("Transfers", note, columns, rows, problem.demand.basis, summed=True)


def stops(problem: Problem, score: Score, today: Score | None) -> Table:
    network, old, new = problem.network, stop_services(today), stop_services(score)

    def names(lines: Sequence[Line]) -> str:
        return ", ".join(dict.fromkeys(line_name(network, line) for line in lines))

    rows: list[Row] = []
    for stop in (stop for stop in network.stops if stop.id in old or stop.id in new):
        was, now = old[stop.id], new[stop.id]
        status = "Not served" if not now.lines else "Partly skipped" if now.skipping else "Served"
        rows.append(
            [stop.id, stop.name, status, names(now.lines), names(now.skipping)]
            + [was.departures, now.departures, was.boardings, now.boardings, stop.lat, stop.lon]
        )
    columns = (
        *map(Column, ("Stop id", "Stop", "Status", "Served by", "Skipped by")),
        *DEPARTURES,
        *(Column(f"{when} boardings", 1, riders=True) for when in ("Today's", "Planned")),
        *(Column("Latitude", 6), Column("Longitude", 6)),
    )
    note = "Departures and boardings are per hour, on all routes."
    return Table("Stops", note, columns, rows, problem.demand.basis)


def stops_losing_service(problem: Problem, losses: Sequence[StopLoss]) -> Table:
    network = problem.network
    rows: list[Row] = [
        [
            *(loss.stop_id, loss.name, _lost(loss)),
            ", ".join(loss.routes_lost),
            loss.next_stop_id and network.stop_by_id[loss.next_stop_id].name,
            *(loss.walk_m, loss.departures_before, loss.departures_after, loss.boardings),
        ]
        for loss in losses
    ]
    columns = (
        Column("Stop id", needs="screen", under="Stop"),
        *map(Column, ("Stop", "Loses", "Routes lost", "Next stop")),
        *(Column("Walk, m", 0), *DEPARTURES, Column("Today's boardings", 1, riders=True)),
    )
    note = (
        f"Stops that lose all service, a route, or {MAJOR_SHARE:.0%} of their departures or more: "
        "the worst loss first, then the busiest stop. Boardings are per hour."
    )
    return Table("Stops losing service", note, columns, rows, problem.demand.basis)


def _lost(loss: StopLoss) -> Cell:
    if loss.loss == "departures":
        return f"{1 - loss.departures_after / loss.departures_before:.0%} of departures"
    return tag("All service", "bad") if loss.loss == "all service" else "A route"


def winners_and_losers(found: Outcomes) -> Table:
    sides = {"Shorter trips": found.winners, "Longer trips": found.losers}
    rows: list[Row] = [
        [name, side.riders, side.noticing_riders, side.extreme_min, *side.parts_min, side.minutes]
        for name, side in sides.items()
    ]
    others = {
        "Can no longer travel": found.stranded_riders,
        "Can now travel": found.newly_served_riders,
    }
    rows += [[name, riders, *[None] * 7] for name, riders in others.items() if riders]
    parts = map(sum, zip(found.winners.parts_min, found.losers.parts_min, strict=True))
    lost = stranded(Figures(unserved_riders=found.stranded_riders))
    rows.append(
        ["Total", None, None, None, *parts, lost or found.winners.minutes + found.losers.minutes]
    )
    columns = (
        Column("Who"),
        Column("Riders", 0, riders=True),
        Column(f"By {NOTICED_MIN:g} min or more", 0),
        change_column("Most for one trip, min", 1),
        *(change_column(name, 0) for name in PART_LABELS.values()),
        change_column("Rider-minutes", 0, riders=True),
    )
    note = (
        "Per hour, in perceived minutes: walks and waits are weighted, and transfers penalised. "
        "Minutes are those of the trips that can be made under both plans."
    )
    return Table("Winners and losers", note, columns, rows, found.demand.basis, summed=True)


def groups(found: Outcomes) -> Table:
    rows: list[Row] = [
        [g.name, g.people, g.mean_change_min, g.better_share, g.worse_share, g.stranded_share]
        for g in found.by_group()
    ]
    columns = (
        *(Column("Group"), Column("People", 0), change_column("Mean change, min", 2, riders=True)),
        *(Column(name, 1, percent=True) for name in ("Better off", "Worse off", "Stranded")),
    )
    note = (
        "A group's members are taken to travel like everyone else who starts in their zone. "
        f"Better and worse off mean by {NOTICED_MIN:g} min or more."
    )
    return Table("Population groups", note, columns, rows, found.demand.basis)


def journey_times(names: Sequence[str], journeys: Sequence[Journey | None]) -> Table:
    """One trip under two plans."""
    before, after = (j and (*j.parts_min, sum(j.parts_min)) for j in journeys)
    rows: list[Row] = [
        [
            label,
            *(side[at] if side else "no way" for side in (before, after)),
            after[at] - before[at] if before and after else None,
        ]
        for at, label in enumerate([*PART_LABELS.values(), "Perceived trip time"])
    ]
    columns = (Column("Weighted minutes"), *(Column(name, 1) for name in names))
    return Table("One trip", "", (*columns, change_column("Change", 1)), rows, summed=True)


def journey_rides(
    network: Network, names: Sequence[str], journeys: Sequence[Journey | None]
) -> Table:
    def cells(ride: Ride) -> Row:
        badges = dict.fromkeys(Tag(line_name(network, line), "", line.base) for line in ride.lines)
        way = " → ".join(network.stop_by_id[stop].name for stop in (ride.start, ride.end))
        return [tuple(badges), way, f"{round(ride.headway_min, 1):g}", ride.minutes]

    rows: list[Row] = []
    for name, journey in zip(names, journeys, strict=True):
        nothing = "On foot all the way" if journey else "This trip cannot be made"
        rides = [cells(ride) for ride in journey.rides] if journey else []
        rows += [[name, *ride] for ride in rides or [[None, nothing, None, None]]]
    columns = (Column("The usual way", grouped=True), Column("Route"), Column("Stops"))
    return Table("Rides", "", (*columns, Column("Every, min", 0), Column("Ride, min", 1)), rows)


def overloaded_hops(network: Network, overload: Overload) -> Table:
    rows: list[Row] = [
        [line_name(network, hop.line), *hop_ends(network, hop)]
        + [riders_text(value) for value in (hop.riders, hop.places, hop.riders - hop.places)]
        for hop in overload.crowded
    ]
    columns = (
        *map(Column, ("Line", "From", "To")),
        *(Column(title, 0) for title in ("Riders", "Capacity", "Too many")),
    )
    return Table("Over capacity", "Per hour.", columns, rows).first(MOST_HOPS_LISTED)


def hop_ends(network: Network, hop: Crowded) -> list[str]:
    return [network.stop_by_id[hop.line.path[at]].name for at in (hop.start, hop.end)]


def hop_name(network: Network, hop: Crowded) -> str:
    return f"{line_name(network, hop.line)}, {' to '.join(hop_ends(network, hop))}"


def overload_remedy(network: Network, before: Score, after: Score) -> Table:
    """The lines that must run more often."""
    rows: list[Row] = [
        [old.name + " express" * (old.kind == "express"), old.headways, new.headways]
        + [f"+{new.frequency - old.frequency:.3g}"]
        for old, new in zip(services_of(network, before), services_of(network, after), strict=True)
        if new.frequency > old.frequency
    ]
    figures = (Column(title, 0) for title in ("Headway, min", "Needed", "More departures an hour"))
    return Table("More departures", "", (Column("Line"), *figures), rows)

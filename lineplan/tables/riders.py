"""Tables of what riders meet: stops, lost service, and who gains and loses."""

from collections import defaultdict
from dataclasses import dataclass, field

from lineplan.analysis.assessment import Assessment
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.analysis.stops import StopLoss
from lineplan.core.diff import MAJOR_SHARE
from lineplan.core.network import Network
from lineplan.core.result import Score
from lineplan.core.wording import line_name, route_name
from lineplan.tables.table import Column, Row, Table


@dataclass
class _StopService:
    departures: float = 0.0
    boardings: float = 0.0
    served_by: dict[str, None] = field(default_factory=dict)
    skipped_by: dict[str, None] = field(default_factory=dict)


def stops(assessment: Assessment) -> Table:
    network = assessment.problem.network
    old, new = _uses(network, assessment.today), _uses(network, assessment.score)
    rows: list[Row] = []
    for stop in (stop for stop in network.stops if stop.id in old or stop.id in new):
        was, now = old[stop.id], new[stop.id]
        status = "Partly skipped" if now.skipped_by else "Served"
        rows.append(
            [stop.id, stop.name, status if now.served_by else "Not served"]
            + [", ".join(now.served_by), ", ".join(now.skipped_by)]
            + [was.departures, now.departures, was.boardings, now.boardings, stop.lat, stop.lon]
        )
    columns = (
        *map(Column, ("Stop id", "Stop", "Status", "Served by", "Skipped by")),
        Column("Today's departures", 1),
        Column("Planned departures", 1),
        Column("Today's boardings", 1, riders=True),
        Column("Planned boardings", 1, riders=True),
        Column("Latitude", 6),
        Column("Longitude", 6),
    )
    return Table("Stops", "Departures and boardings are per hour, on all routes.", columns, rows)


def _uses(network: Network, score: Score | None) -> dict[str, _StopService]:
    uses: dict[str, _StopService] = defaultdict(_StopService)
    for scored in score.lines if score else ():
        line, boardings = scored.line, scored.boardings.sum(axis=0).tolist()
        name = line_name(network, line)
        for at, stop in enumerate(line.path):
            if at in line.skips:
                uses[stop].skipped_by[name] = None
            else:
                uses[stop].served_by[name] = None
                uses[stop].departures += line.frequency * (1 + line.two_way)
                uses[stop].boardings += boardings[at]
    return uses


def stops_losing_service(assessment: Assessment) -> Table | None:
    if not assessment.losses:
        return None
    network = assessment.problem.network
    rows: list[Row] = [
        [loss.stop_id, loss.name, _lost(loss)]
        + [", ".join(route_name(network, route) for route in loss.routes_lost)]
        + [loss.next_stop_id and network.stop_by_id[loss.next_stop_id].name, loss.walk_m]
        + [loss.departures_before, loss.departures_after, loss.boardings]
        for loss in assessment.losses
    ]
    columns = (
        Column("Stop id", printed=False),
        *map(Column, ("Stop", "Loses", "Routes lost", "Next stop")),
        Column("Walk, m", 0),
        Column("Today's departures", 1, printed=False),
        Column("Planned departures", 1, printed=False),
        Column("Today's boardings", 1, riders=True),
    )
    note = (
        f"Stops that lose all service, a route, or {MAJOR_SHARE:.0%} of their departures or more: "
        "the worst loss first, then the busiest stop. Boardings are per hour."
    )
    return Table("Stops losing service", note, columns, rows)


def _lost(loss: StopLoss) -> str:
    if loss.loss != "departures":
        return loss.loss.capitalize()
    return f"{1 - loss.departures_after / loss.departures_before:.0%} of departures"


def winners_and_losers(assessment: Assessment) -> Table | None:
    found = assessment.outcomes
    if found is None:
        return None
    sides = {"Shorter trips": found.winners, "Longer trips": found.losers}
    rows: list[Row] = [
        [name, side.riders, side.noticing_riders, side.extreme_min, *side.parts_min, side.minutes]
        for name, side in sides.items()
    ]
    if found.stranded_riders or found.newly_served_riders:
        name = (
            f"{found.stranded_riders:,.1f} stranded, {found.newly_served_riders:,.1f} newly served"
        )
        rows.append([name, *[None] * 7, found.served_or_not_min])
    parts = map(sum, zip(found.winners.parts_min, found.losers.parts_min, strict=True))
    total_min = found.winners.minutes + found.losers.minutes + found.served_or_not_min
    rows.append(["Total", None, None, None, *parts, total_min])
    columns = (
        Column("Who"),
        Column("Riders", 0, riders=True),
        Column(f"By {NOTICED_MIN:g} min or more", 0),
        Column("Most for one trip, min", 1, signed=True),
        *(Column(name, 0, signed=True) for name in ("Walk", "Wait", "Ride", "Transfer")),
        Column("Rider-minutes", 0, signed=True, riders=True),
    )
    note = "Per hour, in perceived minutes: walks and waits are weighted, and transfers penalised."
    return Table("Winners and losers", note, columns, rows, summed=True)


def groups(assessment: Assessment) -> Table | None:
    found = assessment.outcomes.by_group() if assessment.outcomes else []
    rows: list[Row] = [
        [g.name, g.people, g.mean_change_min, g.better_share, g.worse_share, g.stranded_share]
        for g in found
    ]
    columns = (
        Column("Group"),
        Column("People", 0),
        Column("Mean change, min", 2, signed=True, riders=True),
        *(Column(name, 1, percent=True) for name in ("Better off", "Worse off", "Stranded")),
    )
    note = "A group's members are taken to travel like everyone else who starts in their zone."
    return Table("Population groups", note, columns, rows) if rows else None

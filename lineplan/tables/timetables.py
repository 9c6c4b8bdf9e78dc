"""A timetable beside another: its figures, connections, trips at timepoints and blocks."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lineplan.analysis.directions import (
    Direction,
    TripEdit,
    by_route_number,
    directions_of,
    times_at_timepoints,
    trip_edits,
)
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.analysis.timetable_check import (
    SLACK_OF_CHANGE,
    SLACK_OF_VEHICLES,
    SLACK_POINTS,
    CheckedTimetable,
    Claim,
    Claimed,
)
from lineplan.analysis.timetables import (
    NOTICED_WAIT_MIN,
    SHORT_WAIT_MIN,
    TimetableComparison,
    TimetableFigures,
)
from lineplan.core.messages import listing
from lineplan.core.period import clock
from lineplan.core.timetable import DayTrip, Timetable, Window
from lineplan.core.trips import AROUND_WINDOW_S, Block
from lineplan.core.wording import counted, riders_text, short_label, signed
from lineplan.energy.fuel import FuelUse
from lineplan.scheduling.blocks import WHOLE_DAY
from lineplan.tables.cards import CHANGE, Card, use_cards
from lineplan.tables.fuels import FleetFuels
from lineplan.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    Tag,
    Tone,
    badge,
    change_column,
    paired_columns,
    share,
    tag,
)

Span = tuple[float, float]

# A workbook with more would take minutes to write and to open.
MOST_TRIPS_LISTED = 12_000
CARD_LABELS: dict[Claimed, str] = {
    "time": "Perceived trip time",
    "cost": "Cost an hour",
    "vehicles": "Vehicles in service",
}
VERDICTS: dict[str, tuple[str, Tone]] = {
    "holds": ("confirmed", "good"),
    "better": ("better", "good"),
    "worse": ("not confirmed", "bad"),
}


def around(window: Window) -> Span:
    return window[0] - AROUND_WINDOW_S, window[1] + AROUND_WINDOW_S


def _amount(figure: Claimed, value: float) -> str:
    return f"{value:,.0f}" if figure == "vehicles" else CHANGE.text(value)


def card_checks(claims: Mapping[Claimed, Claim]) -> dict[str, Tag]:
    """The timetable's figures, by the label of the card that has the chart's."""
    return {
        CARD_LABELS[name]: Tag(_amount(name, c.timetable), "bad" if c.verdict == "worse" else "")
        for name, c in claims.items()
    }


def findings(checked: CheckedTimetable) -> list[str]:
    """A plan that changes no line has no claim to confirm, and the gain is all the retiming's."""
    found, sentences = checked.comparison, [verdict(checked), edits_text(checked.timetable)]
    if checked.is_todays_service and any(trip_edits(checked.timetable)):
        gain = f"Perceived trip time changes by {CHANGE.text(found.time_share)}"
        fleet = counted(found.after.peak_vehicles, "vehicle")
        return [sentences[1], f"{gain}, with {fleet} (today {found.before.peak_vehicles:,})."]
    return sentences[1:] if checked.is_todays_service else list(filter(None, sentences))


def verdict(checked: CheckedTimetable) -> str:
    """What the timetable confirms, or else only what it does not."""
    wording = {
        "time": "perceived trip time changes by {} (chart: {})",
        "cost": "cost changes by {} (chart: {})",
        "vehicles": "the peak vehicle count of its blocks is {} (chart: {})",
    }
    parts = [
        wording[figure].format(_amount(figure, claim.timetable), _amount(figure, claim.chart))
        for figure, claim in checked.claims.items()
        if checked.is_borne_out or claim.verdict == "worse"
    ]
    if not parts:
        return ""
    found = ", ".join(parts[:-1]) + " and " * (len(parts) > 1) + parts[-1]
    if checked.is_borne_out:
        return f"The timetable bears out the chart: {found}."
    return f"The timetable does not bear out the chart: {found}. Go by the timetable's figures."


def edits_text(day: Timetable) -> str:
    edits, dropped = trip_edits(day)
    kinds = Counter(edit.kind for edit in edits.values())
    most_s = max((abs(e.later_s) for e in edits.values() if e.kind == "moved"), default=0)
    counts = {
        "adds {}": kinds["new"],
        "drops {}": len(dropped),
        f"moves {{}} by up to {most_s / 60:.0f} min": kinds["moved"],
        "changes the stops of {}": kinds["rerouted"],
    }
    parts = [text.format(counted(count, "trip")) for text, count in counts.items() if count]
    if not parts:
        return "Every trip runs as it does today."
    return f"The timetable {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}."


def _trip_min(found: TimetableComparison, side: TimetableFigures) -> float:
    riders = found.outcomes.riders.sum() + found.outcomes.stranded_riders
    return float(side.timetable_time_min / (riders or found.outcomes.newly_served_riders or 1))


def _card(label: str, before: float, after: float, was: str, form: str = "{:,.0f}") -> Card:
    note = f"{was} {form.split()[0].format(before)}" * bool(before)
    return Card(label, form.format(after), note, share(after, before))


def cards(found: TimetableComparison, was: str = "today") -> list[Card]:
    before, after = found.before, found.after
    time = _card("", _trip_min(found, before), _trip_min(found, after), was, "{:.1f} min")
    basis = short_label(found.outcomes.demand.basis)
    return [
        Card("Perceived trip time", time.value, time.note, time.change, basis),
        _card("Vehicles at the peak", before.peak_vehicles, after.peak_vehicles, was),
        _card("Vehicle-hours", before.vehicle_hours, after.vehicle_hours, was, "{:,.1f}"),
        _card("Cost an hour", before.cost, after.cost, was),
        *use_cards(_fleet(found), _use(after), _use(before), was),
    ]


def _fleet(found: TimetableComparison) -> FleetFuels:
    return FleetFuels.used(found.today.settings, _use(found.before), _use(found.after))


def _use(side: TimetableFigures) -> FuelUse:
    return FuelUse.split(side.energy_kwh, side.diesel_litres)


def block_cards(found: TimetableComparison) -> list[Card]:
    before, after = found.before, found.after
    return [
        _card("Vehicles at the peak", before.peak_vehicles, after.peak_vehicles, "today"),
        _card("At the day's peak", before.day_peak_vehicles, after.day_peak_vehicles, "today"),
        _card("Paid hours", before.paid_hours, after.paid_hours, "today", "{:,.1f}"),
        _card(
            "Deadhead between trips", before.deadhead_km, after.deadhead_km, "today", "{:,.0f} km"
        ),
    ]


def connection_card(found: TimetableComparison) -> Card:
    kinds = Counter(connection.kind for connection in found.connections)
    return Card("Connections", f"{kinds['broken']:,} broken", f"{kinds['made']:,} made")


def losing_riders(found: TimetableComparison) -> tuple[float, float]:
    """An hour: those with no way to travel, and others with no stop within a walk of one end."""
    outcomes = found.outcomes
    is_far = np.isin([outcomes.origins, outcomes.destinations], found.far_zones).any(axis=0)
    return outcomes.stranded_riders, float(outcomes.riders[is_far].sum())


def loss_card(found: TimetableComparison) -> Card:
    lost, demand = sum(losing_riders(found)), found.outcomes.demand
    note = f"an hour, {lost / max(demand.riders_per_hour, 1e-9):.1%} of all"
    return Card("Riders who lose service", riders_text(lost), note, aside=short_label(demand.basis))


def figures(
    found: TimetableComparison,
    claims: Mapping[Claimed, Claim] | None = None,
    names: tuple[str, str] = ("Today", "Plan"),
) -> Table:
    sides, claims = (found.before, found.after), claims or {}

    def row(label: str, values: Sequence[float], figure: Claimed | None = None) -> Row:
        claim = claims.get(figure) if figure else None
        said: list[Cell] = [None, None]
        if figure and claim:
            said = [_amount(figure, claim.chart), tag(*VERDICTS[claim.verdict])]
        return [label, *values, share(*values[::-1]), *said]

    was, now = (_fleet(found).figures(_use(side)) for side in sides)
    rows = [
        row("Perceived minutes a trip", [_trip_min(found, side) for side in sides], "time"),
        row("Vehicles at the peak", [side.peak_vehicles for side in sides], "vehicles"),
        row("Cost an hour", [side.cost for side in sides], "cost"),
        *(row(f"{name} an hour", [was[name], now[name]]) for name in now),
        row("Trips", [side.trips for side in sides]),
        row("Vehicle-hours", [side.vehicle_hours for side in sides]),
        row("Paid hours", [side.paid_hours for side in sides]),
        row("Vehicle-km", [side.vehicle_km for side in sides]),
        row("Deadhead km", [side.deadhead_km for side in sides]),
        row("Vehicles at the day's peak", [side.day_peak_vehicles for side in sides]),
    ]
    columns = [Column("Figure"), *(Column(name, 1) for name in names), CHANGE]
    columns += [Column("On the chart", 1), Column("Verdict", 1)] * bool(claims)
    label = short_label(found.outcomes.demand.basis)
    hours = "-".join(map(clock, found.today.windows[found.window]))
    note = (
        f"Trips, hours and km are totals for {hours}. "
        "Paid hours include layovers and deadheads between trips, but no run to or from a depot."
    )
    note += f" Trip time rests on {label}." * bool(label)
    if claims:
        note += (
            " Only the change in trip time compares with the chart's. Confirmed means "
            f"within {100 * SLACK_POINTS:g} point plus {SLACK_OF_CHANGE:.0%} of the change, "
            f"and for vehicles within {SLACK_OF_VEHICLES:.0%} or one."
        )
    rows = [row[: len(columns)] for row in rows]
    return Table("On the timetable", note, columns, rows, found.outcomes.demand.basis)


def confirmation(checked: CheckedTimetable) -> Table:
    return replace(figures(checked.comparison, checked.claims), lead=" ".join(findings(checked)))


def outcomes(found: TimetableComparison) -> Table:
    riders, change_min = found.outcomes.riders, found.outcomes.change_min
    groups = {
        "Shorter trips": change_min <= -NOTICED_MIN,
        f"Within {NOTICED_MIN:g} min": np.abs(change_min) < NOTICED_MIN,
        "Longer trips": change_min >= NOTICED_MIN,
    }
    everyone = max(found.outcomes.demand.riders_per_hour, 1e-9)
    rows: list[Row] = []
    for name, among in groups.items():
        count = float(riders[among].sum())
        mean_min = float(riders[among] @ change_min[among]) / count if count else None
        rows.append([name, count, count / everyone, mean_min])
    stranded, far = losing_riders(found)
    others = {
        "Of all these, no stop within a walk": far,
        "Can no longer travel": stranded,
        "Can now travel": found.outcomes.newly_served_riders,
    }
    rows += [
        [name, count, count / everyone, None] for name, count in others.items() if count >= 0.5
    ]
    columns = (
        *(Column("Who"), Column("Riders an hour", 0, riders=True)),
        *(Column("Share", 1, percent=True), change_column("Mean change, min", 1)),
    )
    note = "In perceived minutes, for riders who wish to leave at any time in these hours."
    return Table("Winners and losers", note, columns, rows, found.outcomes.demand.basis)


def connections(found: TimetableComparison) -> Table:
    day = found.timetable
    rows: list[Row] = [
        [
            tag(each.kind, "good" if each.kind == "made" else "bad"),
            *(badge(day.routes[route].name, route) for route in (each.from_route, each.to_route)),
            *(day.stops[stop].name for stop in (each.towards, each.to_stop)),
            *(each.before_min, each.after_min, each.riders),
        ]
        for each in found.connections
    ]
    columns = (
        *map(Column, ("Connection", "From", "To", "Towards", "At")),
        *paired_columns("wait, min", 1, "Wait, min"),
        Column("Riders an hour", 1, riders=True),
    )
    note = (
        f"A connection is a change with a mean wait of up to {SHORT_WAIT_MIN:g} min. It is made or "
        f"broken if the wait crosses that by {NOTICED_WAIT_MIN:g} min or more. Busiest first."
    )
    return Table("Connections", note, columns, rows, found.outcomes.demand.basis)


def direction_title(day: Timetable, direction: Direction) -> str:
    start, end = (day.stops[direction.main.stops[at]].name for at in (0, -1))
    return f"Loop from {start}" if start == end else f"{start} to {end}"


def edit_text(edit: TripEdit | None) -> str:
    if edit is None or edit.kind == "new":
        return "new" * bool(edit)
    moved = f"{signed(edit.later_s / 60)} min" * (abs(edit.later_s) >= 30)
    return moved if edit.kind == "moved" else ", ".join(filter(None, ("other stops", moved)))


def is_in(item: DayTrip | Block[DayTrip], span: Span) -> bool:
    return bool(item.end_s > span[0] and item.start_s < span[1])


def at_timepoints(
    checked: CheckedTimetable,
    direction: Direction,
    edits: Mapping[DayTrip, TripEdit],
    span: Span = WHOLE_DAY,
) -> Table:
    day, route = checked.timetable, direction.route
    stops, times_s = times_at_timepoints(direction, checked.timepoints.get(route, frozenset()))
    name, title = day.routes[route].name, direction_title(day, direction)
    rows: list[Row] = [
        [name, title, _block_id(day, trip), tag(edit_text(edits.get(trip))), *times]
        for trip, times in times_s.items()
        if is_in(trip, span)
    ]
    columns = (
        *(Column("Route", needs="sheet"), Column("Direction", needs="sheet")),
        *(Column("Block"), Column("Change")),
        *(Column(day.stops[stop].name, 0, is_time=True) for stop in stops),
    )
    note = (
        "Departures, and the arrival at a trip's last stop. Where the feed marks no timepoints, or "
        "very many, stops are picked at even distances."
    )
    return Table(f"{name}: {title}", note, columns, rows, sheet="Timetables")


def _block_id(day: Timetable, trip: DayTrip) -> str:
    return block.id if (block := day.block_of.get(trip)) else ""


def _listed_span(day: Timetable) -> Span:
    return WHOLE_DAY if len(day.trips) <= MOST_TRIPS_LISTED else day.windows[0]


def timetable_book(checked: CheckedTimetable) -> Iterator[Table]:
    """A table for each route and direction."""
    day = checked.timetable
    edits, span = trip_edits(day)[0], _listed_span(day)
    for route in by_route_number(day, (trip.route for trip in day.trips)):
        tables = (at_timepoints(checked, way, edits, span) for way in directions_of(day, route))
        yield from (table for table in tables if table.rows)


def block_routes(day: Timetable, block: Block[DayTrip]) -> str:
    return listing(dict.fromkeys(day.routes[trip.route].name for trip in block.trips))


def blocks(day: Timetable) -> Table:
    """A row for each trip, block by block."""
    edits, span, rows = trip_edits(day)[0], _listed_span(day), list[Row]()
    for block in sorted(day.blocks, key=lambda block: (len(block.id), block.id, block.start_s)):
        after: list[list[Cell]] = [
            [run.km, run.seconds / 60, (following.start_s - trip.end_s - run.seconds) / 60]
            for trip, run, following in block.links()
        ]
        after.append([None] * 3)
        for trip, link in zip(block.trips, after, strict=True):
            start, end = (day.stops[trip.course.stops[at]].name for at in (0, -1))
            about = day.routes[trip.route].name, "" if trip.is_new else trip.id
            times = start, float(trip.start_s), end, float(trip.end_s), trip.km
            row: Row = [block.id, *about, edit_text(edits.get(trip)), *times, *link, trip.vehicle]
            rows += [row] * is_in(trip, span)
    columns = (
        *map(Column, ("Block", "Route", "Trip", "Change", "From")),
        *(Column("Leaves", 0, is_time=True), Column("To"), Column("Arrives", 0, is_time=True)),
        *(
            Column(title, 1)
            for title in ("km", "Then deadhead, km", "Deadhead, min", "Layover, min")
        ),
        Column("Vehicle type"),
    )
    note = (
        "A block is the trips that one vehicle runs in a row. Deadheads are estimated. A new trip "
        "gets its id in the GTFS."
    )
    if span != WHOLE_DAY:
        note += " The day is so large that this sheet and Timetables have only the planned hours."
    return Table("Blocks", note, columns, rows)

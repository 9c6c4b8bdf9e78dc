"""Tables and cards of a year: its options, totals, days, periods, routes and single trips."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from string import ascii_uppercase

import numpy as np

from lineplan.analysis.assessment import Assessment, Background
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.annual.goal import AnnualFront
from lineplan.annual.outcome import PeriodOutcome, YearOutcome
from lineplan.annual.plan import SingleTripChange, TripKind
from lineplan.annual.reading import ServiceYear
from lineplan.annual.totals import Totals
from lineplan.core.demand import Basis
from lineplan.core.diff import MAJOR_CHANGE, MAJOR_SHARE
from lineplan.core.messages import listing
from lineplan.core.network import Route
from lineplan.core.period import clock
from lineplan.core.wording import TWO_HEADWAYS, counted, short_label, signed
from lineplan.models.registry import DEFAULT_MODEL, model_named
from lineplan.scheduling.day_energy import PARTS
from lineplan.tables import inputs
from lineplan.tables.cards import Card
from lineplan.tables.changes import ROUTE_CHANGE, route_change
from lineplan.tables.service import compared, comparing_columns
from lineplan.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    badge,
    change_column,
    paired_columns,
    share,
    share_column,
    tag,
)

# By their names in `Totals`.
FIGURES = {
    "cost": "Cost",
    "energy_kwh": "Energy in service, kWh",
    "service_litres": "Diesel in service, litres",
    "electricity_kwh": "Electricity, kWh",
    "diesel_litres": "Diesel, litres",
    "co2_kg": "CO2, kg",
    "peak_vehicles": "Peak vehicles",
    "vehicle_hours": "Revenue hours",
    "vehicle_km": "Vehicle-km",
    "trips": "Trips",
}
OF_BLOCKS = {
    "paid_hours": "Hours in blocks",
    "deadhead_km": "Deadhead km",
    "block_cost": "Cost with the blocks as built",
}
TRIP_KINDS: dict[TripKind, str] = {
    "withdrawn": "Withdrawn",
    "later_start": "First trip withdrawn",
    "earlier_end": "Last trip withdrawn",
    "earlier_start": "Earlier first trip",
    "later_end": "Later last trip",
}
OPTION_LETTERS = ascii_uppercase  # a number before a percentage would read as part of it
RIDER_SOURCES = {"loaded": "As loaded", "counted": "Counted", "day": "Day counted"}
COST_NOTE = (
    "Cost is hours in blocks and km at your rates. A plan pays for at least today's share of "
    "layovers and deadheads, so tighter blocks do not count as its saving."
)
TERMS = (
    ("Perceived time", "Door to door on the timetable, with walks, waits and transfers weighted."),
    ("Slower", f"By {NOTICED_MIN:g} min or more, on average over a period."),
    ("Cost", COST_NOTE.replace("Cost is hours", "Hours")),
    ("Fuel and CO2", "In service and between trips, with depot runs if a depot is placed."),
)


def basis_of(year: ServiceYear) -> Basis:
    """Riders count as given only if they are so in every period."""
    bases = (part.problem.demand.basis for part in year.parts)
    return next((basis for basis in bases if basis != "given"), "given")


def option_name(number: int, option: YearOutcome) -> str:
    return f"{OPTION_LETTERS[number]}: {option.plan.name}"


def is_planned(option: YearOutcome) -> bool:
    return bool(option.plan.goal or option.plan.plans)


def _figures(today: Totals, names: Sequence[str] = tuple(FIGURES)) -> list[str]:
    """A fuel that nobody uses is left out. A diesel fleet's energy is in litres."""
    unused = "energy_kwh" if today.is_all_diesel else "service_litres"
    return [name for name in names if name != unused and (getattr(today, name) or name == "cost")]


def cards(option: YearOutcome) -> list[Card]:
    today, planned, harm, found = option.today, option.totals, option.harm, []
    names = ["cost", "electricity_kwh", "diesel_litres", "co2_kg", "peak_vehicles", "vehicle_hours"]
    if option.plan.goal and option.plan.goal.against == "energy":
        names = ["energy_kwh", "service_litres", *names[:-1]]
    for name in _figures(today, names):
        label, was, now = FIGURES[name], getattr(today, name), getattr(planned, name)
        if name == "co2_kg" and was >= 1e5:
            label, was, now = "CO2, tonnes", was / 1000, now / 1000
        card = Card(label + " a year" * (name != "peak_vehicles"), f"{now:,.0f}")
        compare = replace(card, note=f"today {was:,.0f}", change=share(now, was))
        found.append(compare if is_planned(option) else card)
    if not is_planned(option):
        return found
    label, riders = short_label(basis_of(option.year)), max(harm.riders, 1e-9)
    slower, faster = harm.slower_riders / riders, harm.faster_riders / riders
    routes = len({route for day in option.year.days for route in day.timetable.routes})
    return [
        *found,
        Card("Riders' time a year", f"{signed(harm.extra_h)} h", "", harm.time_share, label),
        Card("Riders affected", f"{slower:.0%} slower", f"{faster:.0%} faster", aside=label),
        Card(
            "Routes changed",
            f"{len(option.routes_changed)} of {routes}",
            counted(sum(len(change.trips) for change in option.trips), "single trip"),
        ),
    ]


def findings(option: YearOutcome) -> list[str]:
    """The report's opening sentences."""
    today, planned, harm = option.today, option.totals, option.harm
    fuels = (
        (planned.electricity_kwh, today.electricity_kwh, "kWh of electricity"),
        (planned.diesel_litres, today.diesel_litres, "litres of diesel"),
        (planned.co2_kg / 1000, today.co2_kg / 1000, "tonnes of CO2"),
    )
    fleet = f"{counted(planned.peak_vehicles, 'vehicle')} at the peak"
    if not is_planned(option):
        amounts = ", ".join(f"{now:,.0f} {unit}" for now, _, unit in fuels if now)
        return [f"Today's service costs {today.cost:,.0f} a year, and takes {amounts} and {fleet}."]

    def moved(now: float, was: float, unit: str = "") -> str:
        return f"{abs(now - was):,.0f} {unit}".strip() + (" more" if now > was else " less")

    amounts = ", ".join(moved(*fuel) for fuel in fuels if fuel[1])
    closed = max((period.stops_closed for period in option.periods), default=0)
    basis = short_label(basis_of(option.year))
    return [
        f"The plan costs {moved(planned.cost, today.cost)} a year, and takes {amounts}.",
        f"It needs {fleet}, against {today.peak_vehicles:,} today.",
        f"Of {about(harm.riders)} riders' trips a year{f' ({basis})' if basis else ''}, "
        f"{about(harm.slower_riders)} get slower and {about(harm.faster_riders)} faster. "
        f"The worst grows by {harm.worst_extra_min:.0f} perceived minutes."
        + f" {about(harm.stranded_riders)} can no longer be made."
        * (harm.stranded_riders >= 1),
        f"It closes {'up to ' + counted(closed, 'stop') if closed else 'no stop'}.",
    ]


def about(amount: float) -> str:
    """Riders are never known to more than three digits."""
    return f"{float(f'{amount:.3g}'):,.0f}"


def evenly_h(option: YearOutcome, fronts: Sequence[AnnualFront]) -> float | None:
    """The riders' extra hours if the option's change were the same percentage in every period."""
    if (goal := option.plan.goal) is None or goal.evenly or not option.routes_changed:
        return None
    found = (front.evenly_more_h(option.totals.spent(goal.against)) for front in fronts)
    return next((option.harm.extra_h + hours for hours in found if hours is not None), None)


def beside_even(option: YearOutcome, fronts: Sequence[AnnualFront]) -> str:
    if (hours := evenly_h(option, fronts)) is None:
        return ""
    even, own = (f"{'+' * (h > 0)}{about(h)}" for h in (hours, option.harm.extra_h))
    return (
        f"With the same percentage in every period, riders' time would change by about {even} "
        f"hours a year; with this plan it changes by {own}."
    )


def front_note(option: YearOutcome, fronts: Sequence[AnnualFront]) -> str:
    lines = " Lines add up each period's changes; squares are counted on the whole year."
    return f"Lower and further left is better.{lines * bool(fronts)} {beside_even(option, fronts)}"


def totals(option: YearOutcome) -> Table:
    today, names = option.today, FIGURES | OF_BLOCKS
    rows = [
        compared(names[name], getattr(today, name), getattr(option.totals, name))
        for name in _figures(today, list(names))
    ]
    return Table("Year", COST_NOTE, comparing_columns("A year", 0), rows)


def options(found: Sequence[YearOutcome]) -> Table:
    today, basis = found[0].today, basis_of(found[0].year)
    columns = [Column("A year"), Column("Today", 0)]
    for number, option in enumerate(found):
        title = option_name(number, option)
        columns += (
            Column(title, 0),
            replace(share_column(f"Change, option {OPTION_LETTERS[number]}"), under=title),
        )

    def row(name: str, was: Cell, cells: Iterator[tuple[Cell, Cell]]) -> Row:
        return [name, was, *(cell for pair in cells for cell in pair)]

    def riders(name: str) -> str:
        return name + f" ({short_label(basis)})" * bool(short_label(basis))

    met = ((tag("Met", "good") if o.met else tag("Not met", "bad"), None) for o in found)
    rows = [row("Goal", None, met)] * all(option.plan.goal for option in found)
    for name in _figures(today):
        was, values = getattr(today, name), (getattr(option.totals, name) for option in found)
        rows.append(row(FIGURES[name], was, ((now, share(now, was)) for now in values)))
    harms = [option.harm for option in found]
    rows += [
        row(riders("Riders' extra hours"), None, ((h.extra_h, h.time_share) for h in harms)),
        row("Riders' trips that get slower", None, ((h.slower_riders, None) for h in harms)),
        *[row("Trips no longer possible", None, ((h.stranded_riders, None) for h in harms))]
        * any(harm.stranded_riders >= 1 for harm in harms),
        row("Worst trip, extra minutes", None, ((h.worst_extra_min, None) for h in harms)),
        row("Routes changed", None, ((len(o.routes_changed), None) for o in found)),
    ]
    return Table("Options", "Each is counted on its own timetables and blocks.", columns, rows)


def energy(option: YearOutcome) -> Table:
    sides, fuels = (option.today, option.totals), ["electricity_kwh", "diesel_litres"]
    fuels = _figures(option.today, fuels)
    rows: list[Row] = [
        [name, *(getattr(side.parts[part], fuel) for fuel in fuels for side in sides)]
        for part, name in PARTS.items()
        if any(side.parts[part].energy_kwh for side in sides)
    ]
    rows.append(["In all", *(getattr(side, fuel) for fuel in fuels for side in sides)])
    columns = (Column("Part"), *(c for fuel in fuels for c in paired_columns(FIGURES[fuel], 0)))
    note = "A year's, today and planned, in the mean weather of its months."
    return Table("Fuel by part", note, columns, rows, summed=True)


def days(option: YearOutcome) -> Table:
    year, names = option.year, ("cost", "trips", "vehicle_hours", "vehicle_km", "peak_vehicles")

    def figures(*sides: Totals) -> list[float]:
        return [getattr(side, name) for name in names for side in sides]

    rows: list[Row] = [
        [day.type.name, day.type.date.isoformat(), day.type.days, *figures(day.totals, new.totals)]
        for day, new in zip(year.days, option.days, strict=True)
    ]
    if rare := sum(day.type.rare_days for day in year.days):
        rows.append(["Rare timetables", "stay as today", rare, *[None] * 2 * len(names)])
    every = sum(day.type.days for day in year.days) + rare
    rows.append(["The year", None, every, *figures(option.today, option.totals)])
    columns = (
        *(Column("Day"), Column("Timetable of", under="Day"), Column("Days a year", 0)),
        *(column for name in names for column in paired_columns(FIGURES[name], 0)),
    )
    return Table("Days", "One day of each type, and the year.", columns, rows, summed=True)


def periods(option: YearOutcome) -> Table:
    columns = (
        *(Column("Period"), Column("Hours", under="Period"), Column("Riders")),
        Column("Days a year", 0, needs="screen"),
        Column("Routes changed", 0),
        *paired_columns("Revenue hours", 1),
        *(share_column("Cost"), change_column("Vehicles", 0)),
        share_column("Trip time", riders=True),
        Column("Trips slower", 0, percent=True),
        change_column("Worst trip, min", 0),
        Column("Stops closed", 0),
    )
    rows = [_period(period, is_planned(option)) for period in option.periods]
    note = "One day's figures, today and planned. Assumed riders are a share of the loaded hour's."
    return Table("Periods", note, columns, rows, basis_of(option.year))


def _period(found: PeriodOutcome, is_planned: bool) -> Row:
    part, was, now, harm = found.part, found.today, found.planned, found.harm
    changes: list[Cell] = [
        *(share(now.cost, was.cost), now.peak_vehicles - was.peak_vehicles, harm.time_share),
        *(harm.slower_riders / max(harm.riders, 1e-9), harm.worst_extra_min),
        found.stops_closed or None,
    ]
    return [
        *(part.name, part.period.window),
        RIDER_SOURCES.get(part.riders, f"Assumed: {part.period.demand_share:.0%}"),
        *(part.days, len(found.routes_changed) if is_planned else None),
        *(was.vehicle_hours, now.vehicle_hours),
        *(changes if is_planned else [None] * len(changes)),
    ]


def routes(option: YearOutcome) -> Table:
    year, named = option.year, dict[str, Route]()
    amounts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((2, 2)))
    for day, built in zip(year.days, option.days, strict=True):
        named |= dict(built.timetable.routes)
        own, rare = day.type.days, day.type.rare_weight
        for timetable, weights in (
            (day.timetable, (own + rare, rare)),
            (built.timetable, (0, own)),
        ):
            for trip in (trip for block in timetable.blocks for trip in block.trips):
                hours = (trip.end_s - trip.start_s) / 3600
                amounts[trip.route] += np.outer((hours, trip.km), weights)
    rows: list[Row] = []
    for id_, (hours, km) in sorted(amounts.items(), key=lambda pair: np.diff(pair[1][0])[0]):
        changes = [now / was - 1 if was else 1.0 for was, now in (hours.tolist(), km.tolist())]
        if max(map(abs, changes)) > 1e-6:
            major = tag("Major" * (max(map(abs, changes)) >= MAJOR_SHARE), "bad")
            route = badge(named[id_].name, id_), named[id_].long_name
            rows.append([*route, major, *hours.tolist(), *changes])
    columns = (
        *(Column("Route"), Column("Name"), Column("Review"), *paired_columns("Revenue hours", 0)),
        *(Column(title, 1, signed=True, percent=True) for title in ("Hours", "Km")),
    )
    return Table("Routes", f"A year's, of the routes that change. {MAJOR_CHANGE}", columns, rows)


def period_changes(option: YearOutcome) -> Table:
    rows = [
        [f"{period.part.name}, {period.part.period.window}", *route_change(change)]
        for period in option.periods
        for change in period.changes
    ]
    note = f"A headway is the mean of its period. {TWO_HEADWAYS}"
    return Table("Changes by period", note, (Column("Period", grouped=True), *ROUTE_CHANGE), rows)


def single_trips(option: YearOutcome) -> Table:
    rows = [row for change in option.trips for row in _trip_rows(option.year, change)]
    columns = (Column("Days", grouped=True), *map(Column, ("Route", "Change", "Leaves", "From")))
    return Table("Single trips", "Trips withdrawn or added one by one.", columns, rows)


def _trip_rows(year: ServiceYear, change: SingleTripChange) -> Iterator[Row]:
    on = [day for day in year.days if day.type.date in change.dates]
    timetable, names = on[0].timetable, listing(day.type.name for day in on)
    for trip in change.trips:
        yield [
            *(names, badge(timetable.routes[trip.route].name, trip.route), TRIP_KINDS[change.kind]),
            *(clock(trip.start_s + change.later_s), timetable.stops[trip.first_stop].name),
        ]


def assumptions(option: YearOutcome, complete: bool) -> Table:
    year = option.year
    problem, model = replace(year.base, settings=year.settings), model_named(DEFAULT_MODEL)
    rows: list[Row] = [["Year", note.kind.capitalize(), note.text, None] for note in year.notes]
    rows += [["Year", "Breaks a constraint", fault, None] for fault in option.faults]
    if not year.parts:
        return Table("Assumptions", "", tuple(map(Column, ("Topic", "Item", "Value", " "))), rows)
    lines = tuple(scored for part in year.parts for scored in part.today.lines)
    score = replace(year.parts[0].today, lines=lines, violations=())
    whole = Assessment(option.plan.name, problem, model, score, "best found", Background())
    table = inputs.assumptions(whole, complete, inputs.FOR_THE_YEAR)
    others = [row for row in table.rows if row[1] != "Period"]
    return replace(table, rows=[*rows, *others])


def sheets(found: Sequence[YearOutcome], shown: YearOutcome) -> dict[str, Table]:
    """By sheet name, for the workbook and the report."""
    tables = [options(found)] * (len(found) > 1)
    tables += [make(shown) for make in (totals, days, periods, routes, period_changes)]
    tables += single_trips(shown), energy(shown), assumptions(shown, complete=True)
    return {table.title: table for table in tables if table.rows}

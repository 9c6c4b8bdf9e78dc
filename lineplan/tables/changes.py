"""Tables of a plan's changes: by route, by kind, under other assumptions, and on expresses."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

from lineplan.analysis.changes import FIRST_FEW, ChangeList, ChangeSplit
from lineplan.analysis.what_if import WhatIf
from lineplan.core.diff import MAJOR_CHANGE, RouteChange, headways_text
from lineplan.core.figures import Figures
from lineplan.core.messages import listing
from lineplan.core.problem import Problem
from lineplan.core.verdicts import REASONS, Verdict, Verdicts
from lineplan.core.wording import TWO_HEADWAYS, counted, signed
from lineplan.energy.climate import winter_c
from lineplan.energy.fuel import FuelUse
from lineplan.tables.fuels import LITRE_AS_KWH, FleetFuels
from lineplan.tables.riders import added_minutes, time_share
from lineplan.tables.service import PEAK_LOAD, ROUTE
from lineplan.tables.table import (
    Column,
    Room,
    Row,
    Table,
    badge,
    change_column,
    share,
    share_column,
    tag,
)
from lineplan.tables.words import first_few

MINUTES = change_column("Rider-minutes", 0, riders=True)
EFFECTS = (
    change_column("Vehicles", 0),
    change_column("Cost", 0),
    change_column("Revenue hours", 2, needs="sheet"),
    change_column("Vehicle-km", 1, needs="sheet"),
    MINUTES,
)
KIND = Column("Kind", needs="sheet", short="Change")
ROUTE_CHANGE = (
    *ROUTE[:2],
    Column("Name", under="What changes"),
    KIND,
    Column("What changes"),
    Column("Review"),
    Column("Route's hours, %", 0, signed=True, percent=True, short="Route's hours"),
    Column("Route's km, %", 0, signed=True, percent=True, needs="sheet"),
)


def route_change(change: RouteChange) -> Row:
    return [
        *(badge(change.name, change.route_id), change.route_id, change.long_name),
        tag(change.kind, "" if change.reshaping else "muted"),
        change.sentence if change.reshaping else change.text,
        *(tag("Major" * change.major, "bad"), change.hours_share, change.km_share),
    ]


def by_route(problem: Problem, found: ChangeList | None) -> Table:
    # Where there is a gain to share out, its one column says enough on a page.
    needs: Room = "sheet" if found and found.gain_share(found.total) else "paper"
    # A new headway or express is named by its few words.
    has_names = found is not None and any(route.reshaping for route in found.routes)
    fleet = FleetFuels.of(problem)
    columns = (
        *(replace(c, needs="paper") if c is KIND and has_names else c for c in ROUTE_CHANGE),
        *_fuel_columns(fleet),
        *EFFECTS,
        replace(share_column("Energy so far"), needs=needs),
        replace(share_column("Trip time so far", riders=True), needs=needs),
        Column("Gain so far", 0, percent=True),
        Column("Scored together", under="What changes"),
    )
    if found is None:
        return Table("Changes", "No line runs today, so there is nothing to compare.", columns, [])
    ranked, before = found.minutes_per_kwh is not None, found.before

    def shares(effect: Figures | None) -> Row:
        if effect is None or not ranked:
            return [None] * 3
        after = before + effect
        return [
            share(after.energy_kwh, before.energy_kwh),
            time_share(after, before),
            found.gain_share(effect),
        ]

    rows: list[Row] = []
    for (first, *others), so_far in zip_longest(found.changes, found.first_few):
        names = listing(other.name for other in others)
        figures = [*_effects(fleet, first.effect, ranked), *shares(so_far)]
        rows.append([*route_change(first), *figures, names and f"The figures include {names}"])
        counted_in = [*[None] * len(figures), f"In the figures of {first.name}"]
        rows += [[*route_change(other), *counted_in] for other in others]
    rest = "Riders move between the changed routes" if ranked else "Not split by route"
    interaction = [
        *_effects(fleet, found.interaction, not found.total.strands),
        *shares(None),
        None,
    ]
    rows.append(["Interaction", *[None] * 3, rest, *[None] * 3, *interaction])
    rows.append(["Total", *[None] * 7, *_effects(fleet, found.total), *shares(found.total), None])
    note = f"{MAJOR_CHANGE} {TWO_HEADWAYS}"
    if ranked:
        note = (
            'Each row gives what that change does alone, per hour and across the network; "so far" '
            f"is with all above it, for the first {FIRST_FEW}. They are ranked by their gain in "
            f"energy and time, counting {_worth(fleet, found.minutes_per_kwh or 0)} that it buys "
            f"today. {note}"
        )
    basis, lead = problem.demand.basis, first_few(found)
    return Table("Changes", note, columns, rows, basis, summed=True, lead=lead)


def by_kind(problem: Problem, split: ChangeSplit) -> Table:
    note = "Per hour. A new express's trips count under headways, its skipping under expresses."
    note += " A redrawn route's headway counts with its route change." * bool(split.routes)
    fleet = FleetFuels.of(problem)
    columns = (Column("Lever", short="Kind of change"), *_fuel_columns(fleet), *EFFECTS)
    rows = [[name, *_effects(fleet, effect)] for name, effect in split.by_name.items()]
    return Table("Kinds of change", note, columns, rows, problem.demand.basis, True, "Levers")


def _fuel_columns(fleet: FleetFuels) -> list[Column]:
    return [change_column(title, 1) for title in fleet.titles()]


def _use(effect: Figures) -> FuelUse:
    return FuelUse.split(effect.energy_kwh, effect.diesel_litres)


def _worth(fleet: FleetFuels, minutes_per_kwh: float) -> str:
    unit = fleet.one_unit + f" ({LITRE_AS_KWH})" * fleet.is_mixed
    return f"{unit} as the {minutes_per_kwh * fleet.kwh_per_unit:,.1f} rider-minutes"


def _effects(fleet: FleetFuels, effect: Figures, with_riders: bool = True) -> Row:
    return [
        *fleet.amounts(_use(effect)),
        *(effect.vehicles, effect.cost, effect.revenue_hours, effect.vehicle_km),
        added_minutes(effect) if with_riders else None,
    ]


def what_ifs(problem: Problem, cases: Sequence[WhatIf]) -> Table:
    rows: list[Row] = [
        [
            case.name,
            tag(case.standing, "good" if case.beats else "muted"),
            ", ".join(case.overloaded),
            share(case.after.energy_kwh, case.before.energy_kwh),
            time_share(case.after, case.before),
            case.peak_load_share,
            tag(" and ".join(case.leads_lost).capitalize(), "bad"),
        ]
        for case in cases
    ]
    columns = (
        *map(Column, ("Case", "The plan is", "Routes it then overloads")),
        *(share_column("Energy"), share_column("Trip time", riders=True), PEAK_LOAD),
        Column("Loses its lead in"),
    )
    note = (
        "If the assumptions are wrong: both plans are scored again in each case. Winter is at "
        f"{winter_c(problem.settings):.0f} °C."
    )
    return Table("What if", note, columns, rows, problem.demand.basis)


def expresses(problem: Problem, found: Verdicts) -> Table:
    """The routes where an express pays come first, then those where it comes nearest."""
    ranked = sorted(
        found.routes, key=lambda v: (not v.yes, not v.express, v.express and -v.express.worth_min)
    )
    fleet = FleetFuels.of(problem)
    columns = (
        *(*ROUTE, Column("Express"), Column("Why"), Column("Every, min", 0)),
        *(Column("Saves end to end, min", 1), *_fuel_columns(fleet), MINUTES),
        Column("Net gain, rider-minutes", 0, signed=True, riders=True),
        Column("Local every, min", 0, needs="screen"),
        Column("Stops skipped", 0, needs="screen"),
        Column("Boardings an hour", 0, riders=True, needs="screen"),
        change_column("Riding, rider-minutes", 0, needs="screen"),
        change_column("Waiting and walking, rider-minutes", 0, needs="screen"),
        replace(EFFECTS[0], needs="screen"),
        Column("Remark", under="Why"),
    )
    note = (
        "The best express tried, per hour, against the same departures stopping everywhere. "
        f"Net gain counts {_worth(fleet, found.minutes_per_kwh)} that it would "
        f"buy elsewhere in this plan. A change must gain {found.least_worth_min:,.0f}."
    )
    rows = [_verdict(fleet, verdict) for verdict in ranked]
    return Table("Expresses", note, columns, rows, problem.demand.basis)


def _verdict(fleet: FleetFuels, verdict: Verdict) -> Row:
    figures: Row = [None] * (10 + len(fleet.fuels))
    if trial := verdict.express:
        running, effect = trial.running, trial.effect
        figures = [
            *(headways_text(running.express_headways_min), trial.trip_saves_min),
            *(*fleet.amounts(_use(effect)), added_minutes(effect), trial.worth_min),
            *(headways_text(running.headways_min), len(running.express_skipped), trial.boardings),
            *(trial.ride_min, trial.other_min, effect.vehicles),
        ]
    remarks = ["The plan has one here."] * verdict.in_plan
    if verdict.reason == "departures":
        every = headways_text([verdict.all_stop_headway_min])
        remarks.append(f"Every {every} min gains {verdict.all_stop_lead_min:,.0f} more.")
    if limited := verdict.limited_stop:
        energy = fleet.text(_use(limited.effect), 1, is_change=True)
        remarks.append(
            f"Limited-stop service pays: skip {counted(len(limited.running.skipped), 'stop')}, "
            f"{energy}, net gain {signed(limited.worth_min)}."
        )
    return [
        *(badge(verdict.name, verdict.route_id), verdict.route_id, verdict.long_name),
        tag("Yes", "good") if verdict.yes else tag("No", "muted"),
        *(REASONS[verdict.reason], *figures, " ".join(remarks)),
    ]

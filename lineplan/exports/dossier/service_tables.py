"""Tables of what runs: totals, headways, the change list and the verdicts on expresses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from lineplan.analysis.changes import MAJOR_CHANGE, headways_text
from lineplan.analysis.figures import Figures, figures_of
from lineplan.analysis.verdicts import REASONS
from lineplan.core.network import Network
from lineplan.core.result import LineScore, Score
from lineplan.exports.dossier.facts import Dossier
from lineplan.exports.dossier.table import Cell, Column, Row, Table
from lineplan.views.words import SERVICE_LABELS, TWO_HEADWAYS, with_basis

ROUTE = (Column("Route"), Column("Route id", printed=False), Column("Name", printed=False))
TODAY_AND_PLAN = (Column("Today", 1), Column("Plan", 1), Column("Change", 1, signed=True))
SHARE = Column("Change, %", 1, signed=True, percent=True)
EFFECTS = (
    Column("kWh", 1, signed=True),
    Column("Vehicles", 0, signed=True),
    Column("Cost", 0, signed=True),
    Column("Revenue hours", 2, signed=True, printed=False),
    Column("Vehicle-km", 1, signed=True, printed=False),
    Column("Rider-minutes", 0, signed=True, riders=True),
)


def summary(dossier: Dossier) -> Table:
    basis = dossier.problem.demand.basis

    def figures(score: Score) -> dict[str, float]:
        return {
            "Energy, kWh": score.energy_kwh,
            "Cost": score.cost,
            "Vehicles in service": score.vehicles,
            "Revenue hours": figures_of(score).revenue_hours,
            "Vehicle-km": score.vehicle_km,
            with_basis("Perceived rider-minutes", basis): score.travel_time_min,
            with_basis("Perceived minutes per trip", basis): score.travel_time_min
            / max(score.riders, 1e-9),
            with_basis("Riders who can travel", basis): score.riders,
            with_basis("Riders with no way to travel", basis): score.unserved_riders,
        }

    today = figures(dossier.today) if dossier.today else {}
    rows = [compared(name, today.get(name), now) for name, now in figures(dossier.score).items()]
    columns = (Column("Per hour"), *TODAY_AND_PLAN, SHARE)
    return Table("Summary", "Figures are for one hour of the planned window.", columns, rows)


def compared(name: str, today: float | None, plan: float) -> Row:
    difference = None if today is None else plan - today
    return [name, today, plan, difference, share(plan, today)]


def share(plan: float, today: float | None) -> float | None:
    return plan / today - 1 if today else None


def headways(dossier: Dossier) -> Table:
    network = dossier.problem.network
    old, new = _ways(network, dossier.today), _ways(network, dossier.score)
    order = {route.id: at for at, route in enumerate(network.routes)}
    vehicles = {route.route: route.vehicles for route in dossier.score.routes}
    rows = []
    for key in sorted(old | new, key=lambda key: (order.get(key[0], len(order)), key)):
        was, now = old.get(key, []), new.get(key, [])
        main = max(now or was, key=lambda own: own.line.frequency).line
        ends = [network.stop_by_id[main.path[at]].name for at in (0, -1)]
        kind = "express" if key[1] else "limited" if any(o.line.skips for o in now) else "local"
        service = SERVICE_LABELS[kind] if now else "Withdrawn"
        way = "Both" if main.two_way else str(key[2])
        pairs = zip(_running(dossier, was), _running(dossier, now), strict=True)
        rows.append(
            [
                *_route(network, key[0]),
                *(service, way, *ends),
                *(cell for pair in pairs for cell in pair),
                len({own.line.path[at] for own in now for at in own.line.skips}),
                dossier.problem.settings.vehicles[main.vehicle].label,
                vehicles.pop(key[0], None),
                sum(float(own.boardings.sum()) for own in now),
                max((own.peak_load_share for own in now), default=None),
            ]
        )
    both = (("headway, min", 1), ("trips", 1), ("running time, min", 1), ("kWh an hour", 1))
    columns = (
        *ROUTE,
        *map(Column, ("Service", "Direction", "From", "To")),
        *(Column(f"{when} {what}", d) for what, d in both for when in ("Today's", "Planned")),
        Column("Stops skipped", 0),
        Column("Vehicle type"),
        Column("Vehicles of the route", 0),
        Column("Boardings an hour", 0, riders=True),
        Column("Peak load", 0, percent=True, riders=True),
    )
    note = (
        "A row per route, service and direction, variants together. Trips are those of the window, "
        "or of one hour where there is none. Vehicles include layover."
    )
    return Table("Headways", note, columns, rows)


def _ways(network: Network, score: Score | None) -> dict[tuple[str, bool, int], list[LineScore]]:
    ways = defaultdict(list)
    for own in score.lines if score else ():
        line = own.line
        ways[line.base, line.service == "express", line.pattern_in(network).direction].append(own)
    return ways


def _running(dossier: Dossier, lines: Sequence[LineScore]) -> Row:
    period, frequency = dossier.problem.network.period, sum(own.line.frequency for own in lines)
    if not lines:
        return [None] * 4
    return [
        60 / frequency,
        frequency * (period.hours if period else 1),
        sum(own.line.frequency * own.running_min for own in lines) / frequency,
        sum(own.energy_kwh for own in lines),
    ]


def _route(network: Network, route_id: str) -> Row:
    route = network.route_by_id.get(route_id)
    return [route.name, route_id, route.long_name] if route else [route_id, route_id, ""]


def changes(dossier: Dossier) -> Table:
    columns = (
        *ROUTE,
        Column("What changes"),
        Column("Review"),
        Column("Route's hours, %", 0, signed=True, percent=True),
        Column("Route's km, %", 0, signed=True, percent=True, printed=False),
        *EFFECTS,
    )
    found, alone = dossier.changes, dossier.outcomes is not None
    if found is None:
        return Table("Changes", "No line runs today, so there is nothing to compare.", columns, [])
    rows: list[Row] = [
        [own.name, own.route_id, own.long_name, own.text, "Major" * own.major]
        + [own.hours_share, own.km_share, *_effects(own.effect, with_riders=alone)]
        for own in found.routes
    ]
    rest = "Riders move between the changed routes" if alone else "Not split by route"
    for name, text, effect in (
        ("Interaction", rest, found.interaction),
        ("Total", "", found.total),
    ):
        rows.append([name, None, None, text, None, None, None, *_effects(effect)])
    note = (
        "Each row gives the effect on the whole network, per hour, of that change alone. " * alone
    )
    note += f"{MAJOR_CHANGE} {TWO_HEADWAYS}"
    return Table("Changes", note, columns, rows, summed=True)


def levers(dossier: Dossier) -> Table | None:
    split = dossier.levers
    if split is None:
        return None
    note = "Per hour. A new express's trips count under headways, its skipping under expresses."
    rows = [[name, *_effects(effect)] for name, effect in split.by_name.items()]
    return Table("Levers", note, (Column("Lever"), *EFFECTS), rows, summed=True)


def _effects(effect: Figures, with_riders: bool = True) -> Iterator[Cell]:
    yield from (effect.energy_kwh, effect.vehicles, effect.cost)
    yield from (effect.revenue_hours, effect.vehicle_km)
    yield effect.travel_time_min if with_riders else None


def verdicts(dossier: Dossier) -> Table | None:
    if (found := dossier.background.verdicts) is None:
        return None
    rows = []
    for own in found.routes:
        row: list[Cell] = [own.name, own.route_id, own.long_name, "Yes" if own.yes else "No"]
        row.append(REASONS[own.reason])
        if trial := own.express:
            row += [headways_text(trial.running.express_headways_min), trial.trip_saves_min]
            row += [trial.effect.energy_kwh, trial.effect.travel_time_min, trial.worth_min]
        rows.append(row + [None] * (10 - len(row)))
    columns = (*ROUTE, Column("Express"), Column("Why"), Column("Every, min"))
    figures = (Column("Saves end to end, min", 1), EFFECTS[0], EFFECTS[-1])
    gain = Column("Net gain, rider-minutes", 0, signed=True, riders=True)
    note = (
        "The best express tried, per hour, against the same departures stopping everywhere. "
        f"Net gain counts a kWh as the {found.minutes_per_kwh:,.1f} rider-minutes that it would "
        "buy elsewhere in this plan."
    )
    return Table("Expresses", note, (*columns, *figures, gain), rows)


def what_ifs(dossier: Dossier) -> Table | None:
    if not dossier.cases:
        return None
    routes = dossier.problem.network.route_by_id
    rows: list[Row] = [
        [
            case.name,
            case.standing,
            ", ".join(routes[route].name for route in case.overloaded),
            share(case.after.energy_kwh, case.before.energy_kwh),
            share(case.after.travel_time_min, case.before.travel_time_min),
            case.peak_load_share,
        ]
        for case in dossier.cases
    ]
    columns = (
        *map(Column, ("Case", "The plan is", "Routes it then overloads")),
        Column("Energy", 1, signed=True, percent=True),
        Column("Trip time", 1, signed=True, percent=True, riders=True),
        Column("Peak load", 0, percent=True, riders=True),
    )
    note = "If the assumptions are wrong: the plan against today, both scored again in each case."
    return Table("What if", note, columns, rows)

"""Tables of what runs: totals, headways, the change list and the verdicts on expresses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from lineplan.analysis.assessment import Assessment
from lineplan.core.diff import MAJOR_CHANGE, headways_text
from lineplan.core.figures import Figures, figures_of
from lineplan.core.network import Network
from lineplan.core.result import LineScore, Score
from lineplan.core.verdicts import REASONS
from lineplan.core.wording import SERVICE_LABELS, TWO_HEADWAYS, with_basis
from lineplan.tables.table import Cell, Column, Row, Table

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


def summary(assessment: Assessment) -> Table:
    basis = assessment.problem.demand.basis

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

    today = figures(assessment.today) if assessment.today else {}
    rows = [compared(name, today.get(name), now) for name, now in figures(assessment.score).items()]
    columns = (Column("Per hour"), *TODAY_AND_PLAN, SHARE)
    return Table("Summary", "Figures are for one hour of the planned window.", columns, rows)


def compared(name: str, today: float | None, plan: float) -> Row:
    difference = None if today is None else plan - today
    return [name, today, plan, difference, share(plan, today)]


def share(plan: float, today: float | None) -> float | None:
    return plan / today - 1 if today else None


def headways(assessment: Assessment) -> Table:
    network = assessment.problem.network
    old, new = _ways(network, assessment.today), _ways(network, assessment.score)
    order = {route.id: at for at, route in enumerate(network.routes)}
    vehicles = {route.route: route.vehicles for route in assessment.score.routes}
    rows = []
    for key in sorted(old | new, key=lambda key: (order.get(key[0], len(order)), key)):
        was, now = old.get(key, []), new.get(key, [])
        main = max(now or was, key=lambda scored: scored.line.frequency).line
        ends = [network.stop_by_id[main.path[at]].name for at in (0, -1)]
        kind = "express" if key[1] else "limited" if any(o.line.skips for o in now) else "local"
        service = SERVICE_LABELS[kind] if now else "Withdrawn"
        way = "Both" if main.two_way else str(key[2])
        pairs = zip(_running(assessment, was), _running(assessment, now), strict=True)
        rows.append(
            [
                *_route(network, key[0]),
                *(service, way, *ends),
                *(cell for pair in pairs for cell in pair),
                len({scored.line.path[at] for scored in now for at in scored.line.skips}),
                assessment.problem.settings.vehicles[main.vehicle].label,
                vehicles.pop(key[0], None),
                sum(float(scored.boardings.sum()) for scored in now),
                max((scored.peak_load_share for scored in now), default=None),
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
    for scored in score.lines if score else ():
        line = scored.line
        ways[line.base, line.service == "express", line.pattern_in(network).direction].append(
            scored
        )
    return ways


def _running(assessment: Assessment, lines: Sequence[LineScore]) -> Row:
    period, frequency = (
        assessment.problem.network.period,
        sum(scored.line.frequency for scored in lines),
    )
    if not lines:
        return [None] * 4
    return [
        60 / frequency,
        frequency * (period.hours if period else 1),
        sum(scored.line.frequency * scored.running_min for scored in lines) / frequency,
        sum(scored.energy_kwh for scored in lines),
    ]


def _route(network: Network, route_id: str) -> Row:
    route = network.route_by_id.get(route_id)
    return [route.name, route_id, route.long_name] if route else [route_id, route_id, ""]


def changes(assessment: Assessment) -> Table:
    columns = (
        *ROUTE,
        Column("What changes"),
        Column("Review"),
        Column("Route's hours, %", 0, signed=True, percent=True),
        Column("Route's km, %", 0, signed=True, percent=True, printed=False),
        *EFFECTS,
    )
    found, alone = assessment.changes, assessment.outcomes is not None
    if found is None:
        return Table("Changes", "No line runs today, so there is nothing to compare.", columns, [])
    rows: list[Row] = [
        [route.name, route.route_id, route.long_name, route.text, "Major" * route.major]
        + [route.hours_share, route.km_share, *_effects(route.effect, with_riders=alone)]
        for route in found.routes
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


def change_kinds(assessment: Assessment) -> Table | None:
    split = assessment.split
    if split is None:
        return None
    note = "Per hour. A new express's trips count under headways, its skipping under expresses."
    rows = [[name, *_effects(effect)] for name, effect in split.by_name.items()]
    return Table("Levers", note, (Column("Lever"), *EFFECTS), rows, summed=True)


def _effects(effect: Figures, with_riders: bool = True) -> Iterator[Cell]:
    yield from (effect.energy_kwh, effect.vehicles, effect.cost)
    yield from (effect.revenue_hours, effect.vehicle_km)
    yield effect.travel_time_min if with_riders else None


def verdicts(assessment: Assessment) -> Table | None:
    if (found := assessment.background.verdicts) is None:
        return None
    rows = []
    for route in found.routes:
        row: list[Cell] = [
            route.name,
            route.route_id,
            route.long_name,
            "Yes" if route.yes else "No",
        ]
        row.append(REASONS[route.reason])
        if trial := route.express:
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


def what_ifs(assessment: Assessment) -> Table | None:
    if not assessment.cases:
        return None
    routes = assessment.problem.network.route_by_id
    rows: list[Row] = [
        [
            case.name,
            case.standing,
            ", ".join(routes[route].name for route in case.overloaded),
            share(case.after.energy_kwh, case.before.energy_kwh),
            share(case.after.travel_time_min, case.before.travel_time_min),
            case.peak_load_share,
        ]
        for case in assessment.cases
    ]
    columns = (
        *map(Column, ("Case", "The plan is", "Routes it then overloads")),
        Column("Energy", 1, signed=True, percent=True),
        Column("Trip time", 1, signed=True, percent=True, riders=True),
        Column("Peak load", 0, percent=True, riders=True),
    )
    note = "If the assumptions are wrong: the plan against today, both scored again in each case."
    return Table("What if", note, columns, rows)

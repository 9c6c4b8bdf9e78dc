"""Tables of what runs: totals, lines, headways, and the plans of a front."""

from collections import defaultdict
from collections.abc import Sequence

from lineplan.analysis.city_score import CityScores
from lineplan.analysis.impact import Impact
from lineplan.analysis.riders import NOTICED_MIN
from lineplan.analysis.services import RouteService, main_line, services_of
from lineplan.core.demand import Basis
from lineplan.core.diff import diff
from lineplan.core.figures import figures_of
from lineplan.core.messages import listing
from lineplan.core.network import Network
from lineplan.core.plan import in_route_order
from lineplan.core.problem import Problem
from lineplan.core.result import Front, LineScore, Score
from lineplan.core.vehicle import FUEL_UNITS
from lineplan.core.wording import SERVICE_LABELS, TWO_HEADWAYS, standing, with_basis
from lineplan.energy.fuel import hourly_use
from lineplan.tables.fuels import LITRE_AS_KWH, FleetFuels
from lineplan.tables.riders import minutes_per_trip, stranded, time_share
from lineplan.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    Tags,
    badge,
    change_column,
    paired_columns,
    share,
    share_column,
    tag,
)
from lineplan.tables.words import RIDERS_ESTIMATE

ROUTE = (Column("Route"), Column("Route id", needs="sheet"), Column("Name", needs="sheet"))
BOARDINGS = Column("Boardings an hour", 0, riders=True)
PEAK_LOAD = Column("Peak load", 0, percent=True, riders=True, bar=True)


def summary(
    problem: Problem, score: Score, today: Score | None, impact: Impact | None = None
) -> Table:
    basis, fleet = problem.demand.basis, FleetFuels.of(problem, score, today)

    def figures(of: Score) -> dict[str, float]:
        return {
            "Energy, kWh": of.energy_kwh,
            **fleet.figures(hourly_use(of, problem.settings)),
            score.cost_name("Cost"): of.cost,
            "Vehicles in service": of.vehicles,
            "Revenue hours": figures_of(of).revenue_hours,
            "Vehicle-km": of.vehicle_km,
            with_basis("Perceived rider-minutes", basis): of.travel_time_min,
            with_basis("Perceived minutes per trip", basis): minutes_per_trip(of),
            with_basis("Riders who can travel", basis): of.riders,
            with_basis("Riders with no way to travel", basis): of.unserved_riders,
        }

    before = figures(today) if today else {}
    rows = [compared(name, before.get(name), now) for name, now in figures(score).items()]
    if today and (lost := stranded(figures_of(score) - figures_of(today))):
        rows = [
            [*row[:3], lost, None] if str(row[0]).startswith("Perceived") else row for row in rows
        ]
    note = "Figures are for one hour of the planned window."
    note += f" In the energy, {LITRE_AS_KWH}." * fleet.has_diesel
    if today and impact:
        rows += _impact_rows(impact, today.riders, basis)
        note += f" {RIDERS_ESTIMATE}"
    return Table("Summary", note, comparing_columns("Per hour", 1), rows)


def _impact_rows(impact: Impact, riders: float, basis: Basis) -> list[Row]:
    slower = f"Riders slower by {NOTICED_MIN:g} min or more"
    counts = {
        "Routes changed": impact.routes_changed,
        "Stops closed": impact.stops_closed,
        with_basis(slower, basis): impact.slower_share * riders,
        "Most minutes added to one trip": impact.worst_extra_min,
    }
    ends = ("estimate", "low estimate", "high estimate")
    won, co2 = (
        zip(ends, of, strict=True) for of in (impact.riders_change_share, impact.car_co2_kg)
    )
    return [
        *([name, None, count, None, None] for name, count in counts.items()),
        *([f"Riders won or lost, {end}", None, None, part * riders, part] for end, part in won),
        *([f"CO2 of cars, kg, {end}", None, None, kg, None] for end, kg in co2),
    ]


def comparing_columns(title: str, digits: int) -> tuple[Column, ...]:
    sides = (Column("Today", digits), Column("Plan", digits), Column("Change", digits, signed=True))
    return Column(title), *sides, Column("Change, %", 1, signed=True, percent=True)


def compared(name: str, today: float | None, plan: float) -> Row:
    return [name, today, plan, None if today is None else plan - today, share(plan, today)]


def lines(problem: Problem, score: Score, today: Score | None) -> Table:
    """A row per route and service, directions together."""
    network, fleet = problem.network, FleetFuels.of(problem, score, today)
    old, new = (
        {(s.route_id, s.kind == "express"): s for s in (services_of(network, of) if of else ())}
        for of in (today, score)
    )
    old_fleet, new_fleet = (
        {route.route: route.vehicles for route in (of.routes if of else ())}
        for of in (today, score)
    )
    rows: list[Row] = []
    order, moves = _order(network, score, today), _moves(network, score, today)
    # Lines that a model drew up itself replace all of today's, so none of those is withdrawn.
    for key in sorted(
        new if score.vehicle_routes else new | old, key=lambda key: (order[key[0]], key[1])
    ):
        was, now, route_id = old.get(key), new.get(key), key[0]
        service = new.get(key) or old[key]
        vehicles: Row = [old_fleet.pop(route_id, None), new_fleet.pop(route_id, None)]
        rows.append(
            [
                badge(service.name, route_id),
                service.long_name,
                _service(now) if now else _gone(score, *key),
                (tag(moves.get(route_id, "")) if now and not key[1] else ())
                + _marks(fleet, service, is_new=bool(today) and not was and route_id not in moves),
                *(side.headways if side else None for side in (was, now)),
                len(now.skipped) or None if now else None,
                *([None, "shared"] if score.vehicle_routes else vehicles),
                *_paired_fuels(fleet, *(side.lines if side else () for side in (was, now))),
                *((now.boardings, now.peak_load_share) if now else (None, None)),
            ]
        )
    columns = (
        Column("Route", grouped=True),
        Column("Name", grouped=True),
        Column("Service"),
        Column(" "),
        *paired_columns("Headway, min", 0),
        Column("Stops skipped", 0),
        *paired_columns("Vehicles", 0),
        *(column for title in fleet.titles(" an hour") for column in paired_columns(title, 0)),
        BOARDINGS,
        PEAK_LOAD,
    )
    return Table("Headways", TWO_HEADWAYS, columns, rows, problem.demand.basis)


def _paired_fuels(fleet: FleetFuels, was: Sequence[LineScore], now: Sequence[LineScore]) -> Row:
    """Today's and the plan's amount of each fuel. A fuel that a route does not use is blank."""
    sides = (fleet.amounts(fleet.use_of(lines)) for lines in (was, now))
    return [amount or None for pair in zip(*sides, strict=True) for amount in pair]


def _order(network: Network, score: Score, today: Score | None) -> dict[str, int]:
    lines = (*score.lines, *(today.lines if today else ()))
    return in_route_order(network, (scored.route for scored in lines))


def _moves(network: Network, score: Score, today: Score | None) -> dict[str, str]:
    """The name of each drawn route's change."""
    drawn = {scored.line.base for scored in score.lines if scored.line.drawn}
    changes = diff(network, today, score) if today and drawn else ()
    return {c.route_id: c.kind for c in changes if c.reshaping and c.route_id in drawn}


def _gone(score: Score, route_id: str, is_express: bool) -> Tags:
    heirs = {s.route.name: None for s in score.lines if route_id in s.route.replaces}
    if heirs and not is_express and all(s.line.base != route_id for s in score.lines):
        return tag(f"Part of {listing(heirs)}", "muted")
    return tag("Withdrawn", "bad")


def _service(service: RouteService) -> Cell:
    label = SERVICE_LABELS[service.kind]
    return label if service.kind == "local" else tag(label)


def _marks(fleet: FleetFuels, service: RouteService, is_new: bool) -> Tags:
    settings = fleet.settings
    fuels = {settings.vehicles[scored.line.vehicle].fuel for scored in service.lines}
    return (
        tag("New" * is_new, "good")
        + tag("Diesel" * ("diesel" in fuels and fleet.is_mixed), "muted")
        + tag("Locked" * (service.route_id in settings.locked_routes), "muted")
    )


def headways(problem: Problem, score: Score, today: Score | None) -> Table:
    """As `lines`, but by direction and with numbers throughout, for a scheduler."""
    network, fleet = problem.network, FleetFuels.of(problem, score, today)
    old, new = _directions(network, today), _directions(network, score)
    order = _order(network, score, today)
    vehicles = {route.route: route.vehicles for route in score.routes}
    rows: list[Row] = []
    for key in sorted(old | new, key=lambda key: (order[key[0]], key)):
        was, now = old.get(key, []), new.get(key, [])
        route = (now or was)[0].route
        main = main_line(now or was)
        kind = "express" if key[1] else "limited" if any(o.line.skips for o in now) else "local"
        pairs = zip(_running(network, was), _running(network, now), strict=True)
        rows.append(
            [
                *(route.name, route.id, route.long_name),
                SERVICE_LABELS[kind] if now else _gone(score, *key[:2]),
                "Both" if main.two_way else str(key[2]),
                *(network.stop_by_id[main.path[at]].name for at in (0, -1)),
                *(cell for pair in pairs for cell in pair),
                *_paired_fuels(fleet, was, now),
                len({scored.line.path[at] for scored in now for at in scored.line.skips}),
                problem.settings.vehicles[main.vehicle].label,
                vehicles.pop(key[0], None),
                sum(float(scored.boardings.sum()) for scored in now),
                max((scored.peak_load_share for scored in now), default=None),
            ]
        )
    figures = ("headway, min", "trips", "running time, min", *fleet.titles(" an hour"))
    columns = (
        *ROUTE,
        *map(Column, ("Service", "Direction", "From", "To")),
        *(column for what in figures for column in paired_columns(what, 1)),
        Column("Stops skipped", 0),
        Column("Vehicle type"),
        Column("Vehicles of the route", 0),
        BOARDINGS,
        PEAK_LOAD,
    )
    note = (
        "A row per route, service and direction, variants together. Trips are those of the window, "
        "or of one hour where there is none. Vehicles include layover."
    )
    return Table("Headways", note, columns, rows, problem.demand.basis)


def _directions(
    network: Network, score: Score | None
) -> dict[tuple[str, bool, int], list[LineScore]]:
    found = defaultdict(list)
    for scored in score.lines if score else ():
        line, direction = scored.line, scored.line.direction_in(network)
        found[line.base, line.service == "express", direction].append(scored)
    return found


def _running(network: Network, scores: Sequence[LineScore]) -> Row:
    if not scores:
        return [None] * 3
    frequency = sum(scored.line.frequency for scored in scores)
    return [
        60 / frequency,
        frequency * network.window_hours,
        sum(scored.line.frequency * scored.running_min for scored in scores) / frequency,
    ]


def front(
    problem: Problem, found: Front, impacts: Sequence[Impact | None], city: CityScores | None = None
) -> Table:
    """`impacts` has one entry per plan."""
    today, fleet = found.today, FleetFuels.of(problem)

    def energy(score: Score, before: Score | None) -> Row:
        amounts = fleet.amounts(hourly_use(score, problem.settings))
        return [*amounts, share(score.energy_kwh, before.energy_kwh) if before else None]

    def row(
        name: str, claim: str, score: Score, before: Score | None, impact: Impact | None
    ) -> Row:
        return [
            *(name, claim),
            *energy(score, before),
            *(score.travel_time_min, time_share(score, before) if before else None),
            *(score.cost, share(score.cost, before.cost) if before else None),
            *(score.vehicles, score.vehicles - before.vehicles if before else None),
            len({scored.line.base for scored in score.lines if scored.line.express}),
            *((impact.stops_closed, impact.worst_extra_min) if impact else (None, None)),
        ]

    rows = [row("today", "", today, None, None)] if today else []
    rows += [
        row(str(number), standing(plan), plan.score, today, impact)
        for number, (plan, impact) in enumerate(zip(found.plans, impacts, strict=True), 1)
        if plan.score
    ]
    cost = next((plan.score.cost_name("Cost") for plan in found.plans if plan.score), "Cost")
    columns = (
        *(Column("Plan"), Column("Status")),
        *(*(Column(title, 0) for title in fleet.titles()), share_column(" ")),
        *(Column("Minutes", 0), share_column(" ")),
        *(Column(cost, 0), share_column(" ")),
        *(Column("Vehicles", 0), change_column(" ", 0)),
        Column("Routes that skip", 0),
        Column("Stops closed", 0),
        change_column("Worst trip, min", 1),
    )
    minutes = with_basis("minutes are riders' perceived travel time", problem.demand.basis)
    if city is None:
        return Table("Plans", f"Per hour; {minutes}.", columns, rows)

    def beside(score: Score) -> Row:
        if score is city.today:
            return [*energy(score, None), score.travel_time_min, None]
        return [*energy(score, city.today), score.travel_time_min, time_share(score, city.today)]

    scores = [city.today] * bool(today) + list(city.plans)
    rows = [[*left, *beside(score)] for left, score in zip(rows, scores, strict=True)]
    more = [Column(f"City {FUEL_UNITS[fuel]}", 0) for fuel in fleet.fuels]
    more += [share_column(" "), Column("City minutes", 0), share_column(" ")]
    note = f"Per hour; {minutes}. The last columns are the city model's, with waiting and walking."
    return Table("Plans", note, (*columns, *more), rows)

"""The headline figures of a network, its demand and a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lineplan.analysis.impact import Impact
from lineplan.analysis.overload import Overload
from lineplan.analysis.services import services_of
from lineplan.core.diff import changed_routes
from lineplan.core.figures import figures_of
from lineplan.core.plan import Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.schedule import Schedules, count_vehicles, empty_km, hourly_cost
from lineplan.core.settings import Settings
from lineplan.core.vehicle import FUEL_UNITS, Fuel
from lineplan.core.wording import counted, riders_text, short_label, signed, with_basis
from lineplan.energy.fuel import FuelUse, hourly_use
from lineplan.tables.fuels import FleetFuels
from lineplan.tables.riders import hop_name, minutes_per_trip, time_share
from lineplan.tables.table import Cell, Tone, share, share_column
from lineplan.tables.words import fit_standing

CHANGE = share_column("Change")
DEMAND_SOURCES = {
    "given": ("Your trips", "origins and destinations as given"),
    "estimated": ("The timetable", "a rough guess, until you give your own"),
    "fitted": ("Your counts", "who goes where is estimated"),
    "population": ("Population", "who goes where is estimated"),
    "fictional": ("The example", "made up, like its network"),
}


@dataclass(frozen=True)
class Card:
    label: str
    value: str
    note: str = ""
    change: Cell = None  # a share of which less is better, or a tag in its place
    aside: str = ""

    @property
    def change_text(self) -> str:
        return CHANGE.text(self.change)

    @property
    def tone(self) -> Tone:
        return self.change[0].tone if isinstance(self.change, tuple) else CHANGE.tone(self.change)


def _compared(label: str, now: float, before: float | None, was: str, unit: str = "") -> Card:
    note = "" if before is None else f"{was} {before:,.0f}"
    return Card(label, f"{now:,.0f}{unit}", note, share(now, before))


def plan_cards(
    problem: Problem,
    score: Score,
    today: Score | None,
    impact: Impact | None = None,
    was: str = "today",
) -> list[Card]:
    """`was` is what to call `today`, which may be any other plan."""
    cards = [
        *fuel_cards(problem, score, today, was),
        Card(
            "Perceived trip time",
            f"{minutes_per_trip(score):.1f} min",
            f"{was} {minutes_per_trip(today):.1f}" if today else "",
            time_share(score, today) if today else None,
            short_label(problem.demand.basis),
        ),
        _compared(score.cost_name("Cost an hour"), score.cost, today.cost if today else None, was),
        _compared("Vehicles in service", score.vehicles, today.vehicles if today else None, was),
    ]
    services = services_of(problem.network, score)
    kinds = [service.kind for service in services]
    skipping = f"{kinds.count('express')} express, {kinds.count('limited')} limited-stop"
    # Lines that the model drew up itself have no counterpart to be changed from.
    if today is None or score.vehicle_routes:
        return [*cards, Card("Lines", f"{len({s.route_id for s in services})}", skipping)]
    routes = len({scored.line.base for plan in (score, today) for scored in plan.lines})
    changed = changed_routes(score, today)
    drawn = len(changed & {scored.line.base for scored in score.lines if scored.line.drawn})
    aside = f"{drawn} redrawn or new" * bool(drawn)
    cards.append(Card("Routes changed", f"{len(changed)} of {routes}", skipping, aside=aside))
    return cards + (_impact_cards(problem, impact) if impact else [])


def effect_cards(problem: Problem, before: Score, after: Score) -> list[Card]:
    """What one edit does to the plan."""
    effect, basis = figures_of(after) - figures_of(before), short_label(problem.demand.basis)
    kwh, vehicles = share(after.energy_kwh, before.energy_kwh), effect.vehicles
    use = hourly_use(after, problem.settings) - hourly_use(before, problem.settings)
    energy = FleetFuels.of(problem, before, after).text(use, 1, is_change=True)
    minutes = "Stranded" if effect.strands else f"{signed(effect.travel_time_min)} min"
    return [
        Card("This change: energy", energy, "an hour", kwh),
        Card("Vehicles", signed(vehicles), f"cost {signed(effect.cost)} an hour"),
        Card("Riders' time", minutes, "an hour", time_share(after, before), basis),
    ]


def fuel_cards(
    problem: Problem, score: Score, today: Score | None, was: str = "today"
) -> list[Card]:
    now = hourly_use(score, problem.settings)
    before = hourly_use(today, problem.settings) if today else None
    return use_cards(FleetFuels.of(problem, score, today), now, before, was)


def use_cards(fleet: FleetFuels, now: FuelUse, before: FuelUse | None, was: str) -> list[Card]:
    """Of an hour. A kWh of diesel is not one of electricity, so each fuel has a card."""
    if not fleet.has_diesel:
        was_kwh = before.energy_kwh if before else None
        return [_compared("Energy an hour", now.energy_kwh, was_kwh, was, " kWh")]

    def card(fuel: Fuel) -> Card:
        amount, had = now.amount(fuel), before.amount(fuel) if before else None
        alone = FuelUse(0, amount) if fuel == "diesel" else FuelUse(amount)
        plain = _compared(f"{fuel.capitalize()} an hour", amount, had, was, f" {FUEL_UNITS[fuel]}")
        return replace(plain, aside=f"CO2 {alone.co2_kg(fleet.settings):,.0f} kg")

    return list(map(card, fleet.fuels))


def _impact_cards(problem: Problem, impact: Impact) -> list[Card]:
    likely, low, high = (f"{signed(100 * part, 1)}%" for part in impact.riders_change_share)
    slower = f"{impact.slower_share:.0%} of trips are slower"
    if impact.stranded_riders:
        worst = ("Stranded", f"{riders_text(impact.stranded_riders)} riders an hour")
    else:
        worst = (f"{signed(impact.worst_extra_min, 1)} min", slower)
    return [
        Card("Stops closed", f"{impact.stops_closed:,}", f"of {len(problem.network.stops):,}"),
        Card("Worst-hit riders", *worst, aside=short_label(problem.demand.basis)),
        Card(
            "Riders, estimated",
            likely,
            f"{low} to {high}" * (low != high),
            aside=f"cars' CO2 {signed(impact.car_co2_kg.likely)} kg/h",
        ),
    ]


def demand_cards(problem: Problem) -> list[Card]:
    demand, evidence = problem.demand, problem.demand.evidence
    zones = with_basis(f"{len(demand.zones):,} zones", demand.basis)
    cards = [
        Card("Riders an hour", f"{demand.riders_per_hour:,.0f}", zones),
        Card("Based on", *DEMAND_SOURCES[demand.basis]),
    ]
    if evidence is None or demand.basis == "fictional":
        return cards
    used = f"{evidence.used / evidence.total:.1%} used"
    cards.append(Card(f"{evidence.unit.capitalize()} in the file", f"{evidence.total:,.0f}", used))
    if evidence.missed_stops:
        of_all = f"of the network's {len(problem.network.stops):,}"
        cards.append(Card("Stops not covered", f"{len(evidence.missed_stops):,}", of_all))
    return cards + [
        Card(f"Fit by {fit.by}", f"R² {fit.r_squared:.3f}", fit_standing(fit))
        for fit in evidence.fits
        if fit.r_squared is not None
    ]


def overload_cards(problem: Problem, overload: Overload) -> list[Card]:
    before, worst = overload.score, max(overload.crowded, key=lambda hop: hop.riders / hop.places)
    cards = [
        Card(
            with_basis("Riders over capacity", problem.demand.basis),
            riders_text(overload.missing_places),
            f"an hour, summed over {counted(len(overload.crowded), 'hop')}",
        ),
        Card("Fullest hop", f"{worst.riders / worst.places:.0%}", hop_name(problem.network, worst)),
    ]
    if remedy := overload.remedy:
        after, claim = remedy.score, "proven" if remedy.is_least else "best found"
        fleet = FleetFuels.of(problem, after)
        now, was = (score.energy_kwh / fleet.kwh_per_unit for score in (after, before))
        cards += [
            _compared(f"Least budget that fits all ({claim})", after.cost, before.cost, "from"),
            _compared("Energy with it", now, was, "from", f" {fleet.unit}"),
            _compared("Vehicles with it", after.vehicles, before.vehicles, "from"),
        ]
    return cards


def interlining_cards(
    found: Schedules, lines: Mapping[str, Line], settings: Settings
) -> list[Card]:
    def card(label: str, routes: Sequence[VehicleRoute]) -> Card:
        note = f"{empty_km(routes):,.1f} km of deadhead an hour"
        return Card(label, counted(count_vehicles(routes), "vehicle"), note)

    apart, shared = (
        hourly_cost(way, lines, settings) for way in (found.separate, found.interlined)
    )
    claim = "the cheapest possible" if found.is_optimal else "best found"
    change = f"cost {signed(shared - apart)} an hour" if round(shared - apart) else "the same cost"
    return [
        card("Each vehicle on one route", found.separate),
        card("With interlining", found.interlined),
        Card("Interlining saves", counted(found.vehicles_saved, "vehicle"), f"{change}; {claim}"),
    ]

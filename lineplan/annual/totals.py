"""What a day's trips and blocks take, and the sums over a year."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lineplan.annual.plan import Measure
from lineplan.core.result import Score
from lineplan.core.settings import Settings
from lineplan.core.timetable import DayTrip, Timetable, Window
from lineplan.energy.fuel import FuelUse, total, year_weather
from lineplan.evaluation.blocks import TIME_SLACK_S, Deadheads, peak_of
from lineplan.scheduling.blocks import WHOLE_DAY
from lineplan.scheduling.costs import block_use
from lineplan.scheduling.day_energy import PARTS, DayEnergy, Part

SUMMED = (
    "cost",
    "co2_kg",
    "trips",
    "vehicle_hours",
    "vehicle_km",
    "paid_hours",
    "deadhead_km",
    "block_cost",
)


@dataclass(frozen=True)
class Totals:
    """Of a day or a year. Vehicle-hours and km are those in service; fuel and CO2 are all of it."""

    cost: float = 0.0
    co2_kg: float = 0.0
    trips: float = 0.0
    vehicle_hours: float = 0.0
    vehicle_km: float = 0.0
    paid_hours: float = 0.0  # from each block's first trip to its last
    deadhead_km: float = 0.0
    block_cost: float = 0.0  # of the blocks as they are; `cost` is never less
    peak_vehicles: int = 0
    markup: float = 1.0  # a day's cost of blocks over that of their hours in service
    parts: dict[Part, FuelUse] = field(default_factory=lambda: dict.fromkeys(PARTS, FuelUse()))

    @property
    def energy_kwh(self) -> float:
        """In service, as everywhere else."""
        return self.parts["service"].energy_kwh

    @property
    def service_litres(self) -> float:
        return self.parts["service"].diesel_litres

    @property
    def is_all_diesel(self) -> bool:
        return bool(self.diesel_litres) and not self.electricity_kwh

    @property
    def fuel(self) -> FuelUse:
        return total(self.parts.values())

    @property
    def electricity_kwh(self) -> float:
        return self.fuel.electricity_kwh

    @property
    def diesel_litres(self) -> float:
        return self.fuel.diesel_litres

    def spent(self, against: Measure) -> float:
        return {"cost": self.cost, "energy": self.energy_kwh, "co2": self.co2_kg}[against]


def amount_of(use: FuelUse, settings: Settings, against: Measure) -> float:
    return use.co2_kg(settings) if against == "co2" else use.energy_kwh


def has_given_blocks(day: Timetable) -> bool:
    return any(block.is_given for block in day.blocks)


def fleet_of(day: Timetable, window: Window = WHOLE_DAY) -> int:
    """The most blocks that are out at once, where the feed gives blocks.

    Blocks that were worked out may end and begin far apart, so there it is the fewest vehicles
    that can run them, by a largest matching of one block's end to another's start.
    """
    blocks = [b for b in day.blocks if b.start_s < window[1] and b.end_s > window[0]]
    if not blocks or has_given_blocks(day):
        return peak_of(blocks, window)[1]
    lasts, firsts = ([block.trips[at] for block in blocks] for at in (-1, 0))
    deadheads, at = (
        Deadheads.of([*lasts, *firsts], day.network, day.settings),
        np.arange(len(blocks)),
    )
    ready_s = np.array([trip.end_s + trip.layover_s for trip in lasts])[:, None]
    ready_s = ready_s + deadheads.between(at[:, None], len(blocks) + at)[1] - TIME_SLACK_S
    types = np.array([trip.vehicle for trip in firsts])
    follows = (ready_s <= [trip.start_s for trip in firsts]) & (types[:, None] == types)
    return int((maximum_bipartite_matching(csr_array(follows)) < 0).sum())


def trip_cost(day: Timetable, trips: Iterable[DayTrip], markup: float) -> float:
    vehicle = cache(day.settings.vehicle)
    return sum(
        markup * (trip.end_s - trip.start_s) / 3600 * vehicle(trip.vehicle).cost_per_vehicle_hour
        + trip.km * vehicle(trip.vehicle).cost_per_km
        for trip in trips
    )


def day_totals(
    day: Timetable, scores: Sequence[Score], todays: Sequence[Score], today: Totals | None = None
) -> Totals:
    """With the mean weather of the year. The scores are those of the day's windows.

    A plan pays for at least today's share of layovers and deadheads. Tighter blocks could be had
    with no change of service, so they are no saving of the plan's.
    """
    blocks, trips = block_use(day), [trip for block in day.blocks for trip in block.trips]
    km_cost = trip_cost(day, trips, 0.0)
    hours_cost = trip_cost(day, trips, 1.0) - km_cost
    markup = today.markup if today else blocks.cost / hours_cost if hours_cost > 1e-6 else 1.0
    bill = DayEnergy(day, scores, todays).bill(year_weather(day.settings))
    return Totals(
        cost=float(km_cost + max(blocks.cost, markup * hours_cost)),
        co2_kg=bill.total.co2_kg(day.settings),
        trips=len(trips),
        vehicle_hours=float(sum(trip.end_s - trip.start_s for trip in trips)) / 3600,
        vehicle_km=sum(trip.km for trip in trips),
        paid_hours=blocks.paid_hours,
        deadhead_km=blocks.deadhead_km,
        block_cost=km_cost + blocks.cost,
        peak_vehicles=fleet_of(day),
        markup=float(markup),
        parts=dict(bill.parts),
    )


def added_up(days: Iterable[tuple[Totals, float]]) -> Totals:
    """Everything adds up by its number of days but the fleet, which is the largest."""
    days = [(totals, number) for totals, number in days if number]
    return Totals(
        **{name: sum(getattr(t, name) * number for t, number in days) for name in SUMMED},
        peak_vehicles=max((totals.peak_vehicles for totals, _ in days), default=0),
        parts={part: total(t.parts[part] * number for t, number in days) for part in PARTS},
    )

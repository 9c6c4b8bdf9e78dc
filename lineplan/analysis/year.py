"""Add periods up to days and to a year: fuel, CO2, cost, revenue hours and the fleet."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Literal

from lineplan.analysis.changes import RouteChange
from lineplan.analysis.figures import revenue_hours
from lineplan.analysis.periods import Day, ServicePeriod
from lineplan.core.errors import InputError
from lineplan.core.period import parse_window
from lineplan.core.plan import Plan
from lineplan.core.result import Score
from lineplan.core.settings import Settings
from lineplan.core.vehicle import DIESEL_KWH_PER_LITRE, Fuel

Side = Literal["today", "planned"]
# A known total this many times the model's, or as many times smaller, is in another unit.
MOST_PLAUSIBLE_SCALE = 5.0


@dataclass(frozen=True)
class Totals:
    """Of an hour, a day or a year of service, without runs to and from the depot."""

    electricity_kwh: float = 0.0
    diesel_litres: float = 0.0
    co2_kg: float = 0.0
    cost: float = 0.0
    revenue_hours: float = 0.0
    vehicle_km: float = 0.0
    travel_time_min: float = 0.0
    peak_vehicles: int = 0

    @property
    def energy_kwh(self) -> float:
        return self.electricity_kwh + DIESEL_KWH_PER_LITRE * self.diesel_litres

    def fuel(self, fuel: Fuel) -> float:
        return self.diesel_litres if fuel == "diesel" else self.electricity_kwh


@dataclass(frozen=True)
class PeriodResult:
    """Totals are per hour. A period with no service has no date, and a note that says why."""

    period: ServicePeriod
    date: dt.date | None
    today: Totals = Totals()
    planned: Totals = Totals()
    plan: Plan | None = None  # None where the service stays as today
    demand_assumed: bool = True
    note: str = ""
    is_new: bool = False  # the plan was found now, not given
    changes: tuple[RouteChange, ...] = ()

    @property
    def hours(self) -> float:
        start_s, end_s = parse_window(self.period.window)
        return (end_s - start_s) / 3600


def hourly_totals(score: Score, settings: Settings) -> Totals:
    kwh = {"electricity": 0.0, "diesel": 0.0}
    for own in score.lines:
        kwh[settings.vehicles[own.line.vehicle].fuel] += own.energy_kwh
    litres = kwh["diesel"] / DIESEL_KWH_PER_LITRE
    return Totals(
        kwh["electricity"],
        litres,
        kwh["electricity"] * settings.co2_kg_per_kwh + litres * settings.co2_kg_per_litre,
        score.cost,
        revenue_hours(score.lines),
        score.vehicle_km,
        score.travel_time_min,
        score.vehicles,
    )


def day_totals(results: Sequence[PeriodResult], day: Day, side: Side) -> Totals:
    return _added((getattr(own, side), own.hours) for own in results if own.period.day == day)


def year_totals(
    results: Sequence[PeriodResult], days_a_year: Mapping[Day, int], side: Side
) -> Totals:
    return _added(
        (day_totals(results, day, side), days) for day, days in days_a_year.items() if days
    )


def fitted_scale(today: Totals, settings: Settings, fuel: Fuel, known_total: float) -> float:
    """The fuel's scale at which today's year comes to the known kWh or litres."""
    unit, unscaled = (
        ("litres" if fuel == "diesel" else "kWh"),
        today.fuel(fuel) / settings.energy_scale(fuel),
    )
    if unscaled <= 0:
        raise InputError(f"No route runs on {fuel}. Set the vehicle types first, under Settings.")
    scale = known_total / unscaled
    if not (math.isfinite(scale) and 1 / MOST_PLAUSIBLE_SCALE <= scale <= MOST_PLAUSIBLE_SCALE):
        raise InputError(
            f"The known total is {known_total:,.0f} {unit}, but the model gives {unscaled:,.0f}. "
            f"Give a year's {unit} of these routes alone, and check their vehicle types."
        )
    return scale


def _added(parts: Iterable[tuple[Totals, float]]) -> Totals:
    """Everything adds up by its weight but the fleet, which is the largest needed at once."""
    sums, vehicles = [0.0] * (len(astuple(Totals())) - 1), 0
    for totals, weight in parts:
        *amounts, fleet = astuple(totals)
        sums = [total + weight * amount for total, amount in zip(sums, amounts, strict=True)]
        vehicles = max(vehicles, fleet)
    return Totals(*sums, peak_vehicles=vehicles)  # type: ignore[misc, arg-type]

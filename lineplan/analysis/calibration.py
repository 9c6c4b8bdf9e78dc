"""Scale vehicle types and routes so that today's service takes what was measured on it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from lineplan.core.messages import Note, raise_problems
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.core.vehicle import FUEL_UNITS, Fuel
from lineplan.core.wording import counted, route_name
from lineplan.energy.fuel import line_use, steady, year_weather
from lineplan.sources.measurements import Measurement

# A measurement this many times the model's, or as many times smaller, is in another unit.
MOST_PLAUSIBLE_FACTOR = 4.0


@dataclass(frozen=True)
class MeasuredUse:
    """All measurements of a route or a vehicle type. Figures are kWh or litres per km."""

    name: str
    route: str | None
    vehicle: str
    fuel: Fuel
    km: float
    measured: float
    modelled: float  # with no factor for the type or the route
    in_effect: float  # with the factors that the settings have

    @property
    def factor(self) -> float:
        return self.measured / self.modelled


@dataclass(frozen=True)
class Calibration:
    file: str
    uses: tuple[MeasuredUse, ...]

    @property
    def vehicle_factors(self) -> dict[str, float]:
        """From a type's own rows, or else from its routes, which then speak for the others too."""
        factors = {}
        for vehicle in dict.fromkeys(use.vehicle for use in self.uses):
            uses = [use for use in self.uses if use.vehicle == vehicle]
            uses = [use for use in uses if use.route is None] or uses
            measured = sum(use.km * use.measured for use in uses)
            factors[vehicle] = round(measured / sum(use.km * use.modelled for use in uses), 6)
        return factors

    @property
    def settings(self) -> dict[str, Any]:
        """A route's factor comes on top of its type's."""
        of_type = self.vehicle_factors
        return {
            "vehicles": {name: {"energy_scale": factor} for name, factor in of_type.items()},
            "route_energy_scale": {
                use.route: round(use.factor / of_type[use.vehicle], 6)
                for use in self.uses
                if use.route
            },
        }

    @property
    def is_in_effect(self) -> bool:
        """Not so once the heights, vehicles or riders are others than it was fitted with."""
        routes = {use.vehicle for use in self.uses if use.route}
        fitted = (use for use in self.uses if use.route or use.vehicle not in routes)
        return all(abs(use.in_effect / use.measured - 1) < 0.005 for use in fitted)

    @property
    def note(self) -> Note:
        routes = sum(use.route is not None for use in self.uses)
        parts = {"route": routes, "vehicle type": len(self.uses) - routes}
        what = " and ".join(counted(number, noun) for noun, number in parts.items() if number)
        low, high = (end(use.factor for use in self.uses) for end in (min, max))
        span = " to ".join(dict.fromkeys([f"{low:.2f}", f"{high:.2f}"]))
        text = f"Energy is calibrated to {self.file}, for {what}: {span} times the model's."
        return Note("read", text, file=self.file)


def calibrate(
    problem: Problem, today: Score, measurements: Sequence[Measurement], file: str
) -> Calibration:
    """A row with no temperature is for the year's months if those are given, and else mild."""
    settings = problem.settings
    usual = year_weather(settings) if settings.monthly_temperatures_c else steady(None)

    @cache
    def per_km(route: str | None, name: str, temperature_c: float | None) -> tuple[float, float]:
        vehicle, weather = (
            settings.vehicles[name],
            usual if temperature_c is None else steady(temperature_c),
        )
        modelled = in_effect = km = 0.0
        for scored in today.lines:
            if scored.line.vehicle == name and route in (None, scored.line.base):
                amount = line_use(scored, settings, weather).amount(vehicle.fuel)
                factor = vehicle.energy_scale * settings.route_energy_scale.get(scored.line.base, 1)
                modelled, in_effect = modelled + amount / factor, in_effect + amount
                km += scored.vehicle_km
        return modelled / max(km, 1e-9), in_effect / max(km, 1e-9)

    groups = defaultdict(list)
    for row in measurements:
        groups[row.route, row.vehicle].append(row)
    uses = []
    for (route, name), rows in groups.items():
        vehicle, km = settings.vehicles[name], sum(row.km for row in rows)
        figures = [(row.per_km, *per_km(route, name, row.temperature_c)) for row in rows]
        measured, modelled, in_effect = (
            sum(row.km * value for row, value in zip(rows, values, strict=True)) / km
            for values in zip(*figures, strict=True)
        )
        title = f"Route {route_name(problem.network, route)}" if route else vehicle.label
        uses.append(
            MeasuredUse(title, route, name, vehicle.fuel, km, measured, modelled, in_effect)
        )
    raise_problems(
        file,
        [
            f"{use.name} has {use.measured:.3g} {FUEL_UNITS[use.fuel]} per km, but the model gives "
            f"{use.modelled:.3g}. Check the units and the vehicle type."
            for use in uses
            if use.modelled <= 0
            or not 1 / MOST_PLAUSIBLE_FACTOR <= use.factor <= MOST_PLAUSIBLE_FACTOR
        ],
    )
    return Calibration(file, tuple(uses))

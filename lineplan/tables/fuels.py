"""The units in which a fleet's energy is shown: kWh, litres, or each fuel by itself."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.settings import Settings
from lineplan.core.vehicle import DIESEL_KWH_PER_LITRE, FUEL_UNITS, Fuel
from lineplan.core.wording import signed
from lineplan.energy.fuel import FuelUse, climate_use, line_use, total

ROUNDING = 1e-6
LITRE_AS_KWH = f"a litre of diesel is {DIESEL_KWH_PER_LITRE:g} kWh"


@dataclass(frozen=True)
class FleetFuels:
    settings: Settings
    fuels: tuple[Fuel, ...]

    @staticmethod
    def of(problem: Problem, *scores: Score | None) -> "FleetFuels":
        """Of the network's routes and the plans' lines. Ferries and lifts are not counted."""
        settings = problem.settings
        types = {(settings.vehicle_name(route), route.mode) for route in problem.network.routes}
        types |= {(s.line.vehicle, s.route.mode) for score in scores if score for s in score.lines}
        vehicles = [settings.vehicles[name] for name, mode in types if mode != "other"]
        used = {vehicle.fuel for vehicle in vehicles} or {"electricity"}
        if any(climate_use(vehicle, settings).diesel_litres for vehicle in vehicles):
            used.add("diesel")
        return FleetFuels(settings, tuple(fuel for fuel in FUEL_UNITS if fuel in used))

    @staticmethod
    def used(settings: Settings, *uses: FuelUse) -> "FleetFuels":
        fuels = tuple(f for f in FUEL_UNITS if any(abs(use.amount(f)) > ROUNDING for use in uses))
        return FleetFuels(settings, fuels or ("electricity",))

    @property
    def has_diesel(self) -> bool:
        return "diesel" in self.fuels

    @property
    def is_mixed(self) -> bool:
        return len(self.fuels) > 1

    @property
    def unit(self) -> str:
        """Where one figure stands for all the energy, as on an axis or a slider."""
        return FUEL_UNITS[self.fuels[0]]

    @property
    def kwh_per_unit(self) -> float:
        return DIESEL_KWH_PER_LITRE if self.fuels[0] == "diesel" else 1.0

    @property
    def one_unit(self) -> str:
        return "a litre" if self.fuels[0] == "diesel" else "a kWh"

    def titles(self, rest: str = "") -> list[str]:
        """Of a column for each fuel."""
        return [{"electricity": "kWh", "diesel": "Litres"}[fuel] + rest for fuel in self.fuels]

    def amounts(self, use: FuelUse) -> list[float]:
        if self.is_mixed:
            return [use.amount(fuel) for fuel in self.fuels]
        return [use.energy_kwh / self.kwh_per_unit]

    def figures(self, use: FuelUse) -> dict[str, float]:
        """By the name of a table's row. Where diesel is burnt, each fuel and the CO2."""
        if not self.has_diesel:
            return {"Energy, kWh": use.energy_kwh}
        by_fuel = {f"{f.capitalize()}, {FUEL_UNITS[f]}": use.amount(f) for f in self.fuels}
        return by_fuel | {"CO2, kg": use.co2_kg(self.settings)}

    def use_of(self, lines: Iterable[LineScore]) -> FuelUse:
        return total(line_use(scored, self.settings) for scored in lines)

    def text(self, use: FuelUse, digits: int = 0, is_change: bool = False) -> str:
        pairs = list(zip(self.amounts(use), self.fuels, strict=True))
        shown = [pair for pair in pairs if abs(pair[0]) > ROUNDING] or pairs[:1]
        number = partial(signed, digits=digits) if is_change else f"{{:,.{digits}f}}".format
        return " and ".join(f"{number(amount)} {FUEL_UNITS[fuel]}" for amount, fuel in shown)

"""Energy by fuel: of a standing vehicle, and of scored lines in any weather or over a year."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from lineplan.core.figures import Figures, figures_of, revenue_hours
from lineplan.core.result import LineScore, Score
from lineplan.core.settings import Settings
from lineplan.core.vehicle import DIESEL_KWH_PER_LITRE, Fuel, Vehicle
from lineplan.energy.climate import climate_kw
from lineplan.energy.physics import auxiliary_kwh

MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)

# Temperatures in °C, each with its share of the time. None is mild weather.
Weather = Sequence[tuple[float | None, float]]


@dataclass(frozen=True)
class FuelUse:
    electricity_kwh: float = 0.0
    diesel_litres: float = 0.0

    @staticmethod
    def of(fuel: Fuel, kwh: float) -> "FuelUse":
        return FuelUse(0.0, kwh / DIESEL_KWH_PER_LITRE) if fuel == "diesel" else FuelUse(kwh)

    @staticmethod
    def split(energy_kwh: float, diesel_litres: float) -> "FuelUse":
        return FuelUse(energy_kwh - DIESEL_KWH_PER_LITRE * diesel_litres, diesel_litres)

    @property
    def energy_kwh(self) -> float:
        return self.electricity_kwh + DIESEL_KWH_PER_LITRE * self.diesel_litres

    def amount(self, fuel: Fuel) -> float:
        """In kWh or in litres."""
        return self.diesel_litres if fuel == "diesel" else self.electricity_kwh

    def co2_kg(self, settings: Settings) -> float:
        return (
            self.electricity_kwh * settings.co2_kg_per_kwh
            + self.diesel_litres * settings.co2_kg_per_litre
        )

    def __add__(self, other: "FuelUse") -> "FuelUse":
        return FuelUse(
            self.electricity_kwh + other.electricity_kwh, self.diesel_litres + other.diesel_litres
        )

    def __sub__(self, other: "FuelUse") -> "FuelUse":
        return self + other * -1

    def __mul__(self, factor: float) -> "FuelUse":
        return FuelUse(self.electricity_kwh * factor, self.diesel_litres * factor)


def total(uses: Iterable[FuelUse]) -> FuelUse:
    return sum(uses, FuelUse())


def steady(temperature_c: float | None) -> Weather:
    return ((temperature_c, 1.0),)


def year_weather(settings: Settings) -> Weather:
    """The twelve months. Without them, the whole year is at `temperature_c`."""
    if not (months := settings.monthly_temperatures_c):
        return steady(settings.temperature_c)
    return tuple((at_c, days / 365) for at_c, days in zip(months, MONTH_DAYS, strict=True))


def climate_use(
    vehicle: Vehicle, settings: Settings, route: str = "", weather: Weather | None = None
) -> FuelUse:
    """An hour's heating and cooling, at `temperature_c` unless there is `weather`."""
    drawn_kw = burnt_kw = 0.0
    for temperature_c, share in weather or steady(settings.temperature_c):
        drawn, burnt = climate_kw(vehicle, temperature_c)
        drawn_kw, burnt_kw = drawn_kw + share * drawn, burnt_kw + share * burnt
    heater = FuelUse.of("diesel", burnt_kw * settings.diesel_scale)
    return heater + FuelUse.of(vehicle.fuel, drawn_kw * settings.scale_of(vehicle, route))


def standing_use(
    vehicle: Vehicle, settings: Settings, route: str = "", weather: Weather | None = None
) -> FuelUse:
    """What an hour takes whether the vehicle moves or not."""
    kwh = settings.scale_of(vehicle, route) * float(auxiliary_kwh(vehicle, 3600))
    return FuelUse.of(vehicle.fuel, kwh) + climate_use(vehicle, settings, route, weather)


def line_use(scored: LineScore, settings: Settings, weather: Weather | None = None) -> FuelUse:
    """Per hour. Heating goes by time alone, so other weather needs no new score."""
    vehicle, route = settings.vehicles[scored.line.vehicle], scored.line.scaled_as
    hours = revenue_hours([scored])
    mild_kwh = scored.energy_kwh - hours * climate_use(vehicle, settings, route).energy_kwh
    climate = climate_use(vehicle, settings, route, weather)
    return FuelUse.of(vehicle.fuel, mild_kwh) + climate * hours


def hourly_use(score: Score, settings: Settings, weather: Weather | None = None) -> FuelUse:
    """The score's `energy_kwh` by fuel. With `year_weather`, that of the year's mean hour."""
    in_service = total(line_use(scored, settings, weather) for scored in score.lines)
    if not score.empty_kwh:
        return in_service
    # A model that counts deadheads does not say whose they are.
    return in_service * (score.energy_kwh / (score.energy_kwh - score.empty_kwh))


def figures_by_fuel(score: Score, settings: Settings) -> Figures:
    return replace(figures_of(score), diesel_litres=hourly_use(score, settings).diesel_litres)

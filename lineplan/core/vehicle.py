"""Vehicle types and their presets. docs/reference/energy.md says where the figures come from."""

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from lineplan.core.network import Mode

Fuel = Literal["electricity", "diesel"]
Heater = Literal["heat_pump", "resistive", "fuel"]
DIESEL_KWH_PER_LITRE = 10.0
FUEL_UNITS: dict[Fuel, str] = {"electricity": "kWh", "diesel": "litres"}
# How the trade states consumption, and the km that this is for.
RATE_UNITS: dict[Fuel, str] = {"electricity": "kWh per km", "diesel": "litres per 100 km"}
RATE_KM: dict[Fuel, float] = {"electricity": 1, "diesel": 100}


class Vehicle(BaseModel):
    """The defaults describe a 12 m battery bus."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    label: str = Field(default="Bus", title="Name")
    fuel: Fuel = Field(default="electricity", title="Fuel")
    capacity: float = Field(default=70, ge=1, le=1e9, title="Capacity, seated and standing")
    cost_per_vehicle_hour: float = Field(default=50, ge=0, le=1e9, title="Cost per vehicle-hour")
    cost_per_km: float = Field(default=1.5, ge=0, le=1e9, title="Cost per km")
    empty_mass_kg: float = Field(default=12_900, ge=300, le=1e7, title="Empty mass (kg)")
    efficiency: float = Field(default=0.89, ge=0.01, le=1, title="Drive efficiency")
    regeneration: float = Field(default=0.6, ge=0, le=1, title="Share of braking recovered")
    auxiliary_kw: float = Field(default=7, ge=0, le=10_000, title="Auxiliaries, mild weather (kW)")
    auxiliary_efficiency: float = Field(default=0.89, ge=0.01, le=1, title="Auxiliary efficiency")
    heater: Heater = Field(default="heat_pump", title="Heater, if electric")
    heat_loss_kw_per_c: float = Field(default=1, ge=0, le=1000, title="Heat loss (kW per °C)")
    battery_kwh: float = Field(default=400, ge=0, le=1e6, title="Battery, new (kWh); 0 for none")
    energy_scale: float = Field(default=1, ge=0.01, le=100, title="Energy, times the model's")
    frontal_area_m2: float = Field(default=8.58, ge=0.1, le=100, title="Frontal area (m²)")
    drag_coefficient: float = Field(default=0.6, ge=0, le=20, title="Drag coefficient")
    rolling_resistance: float = Field(default=0.01, ge=0, le=1, title="Rolling resistance")
    inertia_factor: float = Field(default=1.1, ge=1, le=5, title="Rotating mass factor")
    acceleration_m_s2: float = Field(default=1.0, ge=0.05, le=20, title="Acceleration (m/s²)")
    braking_m_s2: float = Field(default=1.5, ge=0.05, le=20, title="Braking (m/s²)")
    min_cruise_kph: float = Field(default=30, ge=1, le=1000, title="Slowest cruising speed (km/h)")
    max_cruise_kph: float = Field(default=90, ge=1, le=1000, title="Top speed (km/h)")
    dwell_s: float = Field(default=15, ge=0, le=7200, title="Time standing at a stop (s)")
    door_s: float = Field(default=5, ge=0, le=7200, title="Part of it saved by skipping (s)")

    @property
    def has_battery(self) -> bool:
        return self.fuel == "electricity" and self.battery_kwh > 0

    @model_validator(mode="after")
    def _speeds_are_in_order(self) -> Self:
        if self.max_cruise_kph < self.min_cruise_kph:
            raise PydanticCustomError(
                "vehicle",
                "The top speed (max_cruise_kph, {top}) is under the slowest cruising speed "
                "(min_cruise_kph, {slowest}). Change one",
                {"top": f"{self.max_cruise_kph:g}", "slowest": f"{self.min_cruise_kph:g}"},
            )
        return self


def _rail(label: str, **values: float) -> Vehicle:
    steel_wheels = {"rolling_resistance": 0.002, "efficiency": 0.85, "regeneration": 0.5}
    named = {"label": f"{label} (assumed values)", "battery_kwh": 0}
    return Vehicle.model_validate(named | steel_wheels | values)


PRESETS: dict[str, Vehicle] = {
    "battery_12m": Vehicle(label="12 m battery bus"),
    "battery_18m": Vehicle(
        label="18 m battery bus",
        capacity=110,
        cost_per_vehicle_hour=55,
        cost_per_km=2.0,
        empty_mass_kg=19_500,
        auxiliary_kw=11,
        heat_loss_kw_per_c=1.5,
        battery_kwh=550,
    ),
    "diesel": Vehicle(
        label="12 m diesel bus",
        fuel="diesel",
        empty_mass_kg=12_000,
        efficiency=0.28,
        regeneration=0,
        auxiliary_efficiency=0.28,
        battery_kwh=0,
    ),
    "tram": _rail(
        "Tram",
        capacity=200,
        cost_per_vehicle_hour=90,
        cost_per_km=4,
        empty_mass_kg=40_000,
        rolling_resistance=0.005,
        auxiliary_kw=25,
        heat_loss_kw_per_c=3.5,
        braking_m_s2=1.2,
        max_cruise_kph=70,
        dwell_s=20,
        door_s=12,
    ),
    "metro": _rail(
        "Metro train",
        capacity=900,
        cost_per_vehicle_hour=200,
        cost_per_km=10,
        empty_mass_kg=190_000,
        auxiliary_kw=90,
        heat_loss_kw_per_c=13,
        frontal_area_m2=10,
        drag_coefficient=1.8,
        braking_m_s2=1.0,
        min_cruise_kph=45,
        max_cruise_kph=120,
        dwell_s=30,
        door_s=25,
    ),
    "train": _rail(
        "Regional train",
        capacity=650,
        cost_per_vehicle_hour=300,
        cost_per_km=12,
        empty_mass_kg=280_000,
        auxiliary_kw=110,
        heat_loss_kw_per_c=16,
        frontal_area_m2=12,
        drag_coefficient=1.4,
        acceleration_m_s2=0.6,
        braking_m_s2=0.7,
        min_cruise_kph=60,
        max_cruise_kph=160,
        dwell_s=45,
        door_s=40,
    ),
    "other": Vehicle(
        label="Ferry or lift (not counted)",
        capacity=1000,
        cost_per_vehicle_hour=0,
        cost_per_km=0,
        heat_loss_kw_per_c=0,
        battery_kwh=0,
    ),
}

PRESET_BY_MODE: dict[Mode, str] = {
    "bus": "battery_12m",
    "tram": "tram",
    "metro": "metro",
    "rail": "train",
    "other": "other",
}

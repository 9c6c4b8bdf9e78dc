"""Heating and cooling by the outside temperature. They come on top of `auxiliary_kw`."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lineplan.core.settings import COLDEST_C, HOTTEST_C, Settings
from lineplan.core.vehicle import PRESETS, Vehicle

HEATING_BELOW_C = 15.0
FUEL_HEATER_EFFICIENCY = 0.8
# °C and kW of a bus that loses 1 kW of heat per degree. From -10 to 40 °C this is RouteE-Transit's
# table, less the 1 kW of fans that run in any weather. At -15 °C a heat pump gains nothing.
_HEAT_PUMP_KW = {COLDEST_C: 15 - COLDEST_C, -15: 30, -10: 24, -5: 16, 0: 9, 5: 5, 10: 3, 15: 0}
_COOLING_KW = {20: 0, 25: 1, 30: 3, 35: 6, 40: 10, HOTTEST_C: 10 + 0.8 * (HOTTEST_C - 40)}

# A cold snap lies about this far under its month's mean.
COLD_SNAP_C = 10.0
WINTER_FACTOR = "winter_auxiliary_factor"


@lru_cache(maxsize=1000)
def climate_kw(vehicle: Vehicle, temperature_c: float | None) -> tuple[float, float]:
    """What is drawn from the battery, wire or tank, and the diesel that a fuel heater burns."""
    if temperature_c is None:
        return 0.0, 0.0
    size = vehicle.heat_loss_kw_per_c
    drawn_kw, burnt_kw = size * _read(_COOLING_KW, temperature_c), 0.0
    if vehicle.fuel == "electricity":  # an engine heats with its waste heat
        heat_kw = size * max(HEATING_BELOW_C - temperature_c, 0)
        if vehicle.heater == "heat_pump":
            drawn_kw += size * _read(_HEAT_PUMP_KW, temperature_c)
        elif vehicle.heater == "resistive":
            drawn_kw += heat_kw
        else:
            burnt_kw = heat_kw / FUEL_HEATER_EFFICIENCY
    return drawn_kw / vehicle.auxiliary_efficiency, burnt_kw


def winter_c(settings: Settings) -> float:
    return min(settings.monthly_temperatures_c, default=settings.winter_temperature_c)


def coldest_day_c(settings: Settings) -> float:
    """As given, or else a cold snap in the coldest month. Without months, that is at 0 °C."""
    if settings.coldest_day_c is not None:
        return settings.coldest_day_c
    snap_c = min(settings.monthly_temperatures_c, default=0.0) - COLD_SNAP_C
    return max(snap_c, COLDEST_C)


def without_winter_factor(values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings of the first release multiplied the auxiliaries for a winter's day.

    The factor becomes the temperature at which the 12 m bus draws as much.
    """
    others = {name: value for name, value in values.items() if name != WINTER_FACTOR}
    try:
        extra_kw = (float(values[WINTER_FACTOR]) - 1) * PRESETS["battery_12m"].auxiliary_kw
    except (KeyError, TypeError, ValueError):
        return dict(values)
    temperature_c = _read({kw: at_c for at_c, kw in _HEAT_PUMP_KW.items()}, extra_kw)
    return {"winter_temperature_c": round(temperature_c, 2)} | others


def _read(curve: Mapping[Any, float], at: float) -> float:
    return float(np.interp(at, *np.transpose(sorted(curve.items()))))

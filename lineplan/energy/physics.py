"""The longitudinal model of a hop: accelerate, cruise, brake.

    force = c_r m g + rho C_d A v^2 / 2 + delta m a + m g grade

Driving draws force x speed / efficiency. Braking gives back regeneration x efficiency of the work
that the brakes do. Auxiliaries draw power all the time. Every function takes numbers or arrays.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lineplan.core.vehicle import Vehicle

Floats = NDArray[np.float64]

GRAVITY_M_S2 = 9.81
AIR_KG_M3 = 1.2
RIDER_KG = 70.0
J_PER_KWH = 3.6e6


def _ramps_s2_m(vehicle: Vehicle) -> float:
    """Times v^2: the metres spent accelerating and braking. Times v: the seconds this loses."""
    return 0.5 / vehicle.acceleration_m_s2 + 0.5 / vehicle.braking_m_s2


def peak_speed_m_s(vehicle: Vehicle, metres: ArrayLike, cruise_m_s: ArrayLike) -> Floats:
    """A short hop must brake before it reaches cruising speed."""
    return np.minimum(cruise_m_s, np.sqrt(np.asarray(metres, float) / _ramps_s2_m(vehicle)))


def moving_s(vehicle: Vehicle, metres: ArrayLike, cruise_m_s: ArrayLike) -> Floats:
    """Seconds from standstill to standstill."""
    speed = peak_speed_m_s(vehicle, metres, cruise_m_s)
    return np.asarray(metres) / np.maximum(speed, 1e-9) + speed * _ramps_s2_m(vehicle)


def traction_kwh(
    vehicle: Vehicle, metres: ArrayLike, cruise_m_s: ArrayLike, riders: float, grade: ArrayLike = 0
) -> Floats:
    """From standstill to standstill on an even grade. Downhill, it may be less than nothing."""
    speed_squared = peak_speed_m_s(vehicle, metres, cruise_m_s) ** 2
    accelerating_m = speed_squared / (2 * vehicle.acceleration_m_s2)
    braking_m = speed_squared / (2 * vehicle.braking_m_s2)
    cruising_m = np.asarray(metres) - accelerating_m - braking_m

    road_n, drag_n = _road_n(vehicle, riders, grade), _drag_n(vehicle, speed_squared)
    # At constant acceleration v^2 is linear in distance, so drag averages half its peak.
    ramp_n = road_n + drag_n / 2
    kinetic_j = 0.5 * vehicle.inertia_factor * _mass_kg(vehicle, riders) * speed_squared
    return _drawn_kwh(
        vehicle,
        kinetic_j + ramp_n * accelerating_m,
        (road_n + drag_n) * cruising_m,
        ramp_n * braking_m - kinetic_j,
    )


def cruising_kwh(
    vehicle: Vehicle, metres: ArrayLike, speed_m_s: ArrayLike, riders: float, grade: ArrayLike
) -> Floats:
    force_n = _road_n(vehicle, riders, grade) + _drag_n(vehicle, np.square(speed_m_s))
    return _drawn_kwh(vehicle, force_n * np.asarray(metres))


def _mass_kg(vehicle: Vehicle, riders: float) -> float:
    return vehicle.empty_mass_kg + RIDER_KG * riders


def _road_n(vehicle: Vehicle, riders: float, grade: ArrayLike) -> Floats:
    slope = vehicle.rolling_resistance + np.asarray(grade, float)
    return slope * _mass_kg(vehicle, riders) * GRAVITY_M_S2


def _drag_n(vehicle: Vehicle, speed_squared: Floats) -> Floats:
    return 0.5 * AIR_KG_M3 * vehicle.drag_coefficient * vehicle.frontal_area_m2 * speed_squared


def _drawn_kwh(vehicle: Vehicle, *phases_j: Floats) -> Floats:
    """From the work at the wheels in each phase, which is negative where the brakes do it."""
    driving_j = sum(np.maximum(work_j, 0) for work_j in phases_j)
    braking_j = sum(np.maximum(-work_j, 0) for work_j in phases_j)
    recovered_j = vehicle.regeneration * vehicle.efficiency * braking_j
    return np.asarray((driving_j / vehicle.efficiency - recovered_j) / J_PER_KWH)


def auxiliary_kwh(vehicle: Vehicle, seconds: ArrayLike) -> Floats:
    return np.asarray(seconds, float) * vehicle.auxiliary_kw / vehicle.auxiliary_efficiency / 3600

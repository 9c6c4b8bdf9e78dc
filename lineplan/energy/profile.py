"""Time and energy along a pattern, and what skipping each of its stops saves."""

from dataclasses import dataclass

import numpy as np

from lineplan.core.network import Pattern
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.energy.fuel import climate_use
from lineplan.energy.heights import RoadHeights
from lineplan.energy.physics import (
    Floats,
    auxiliary_kwh,
    cruising_kwh,
    moving_s,
    peak_speed_m_s,
    traction_kwh,
)

# Timetables round to the minute, and drivers make up a tight hop on the slack ones after it.
# So a hop's speed is taken from this much of the timetable around it.
STRETCH_MIN = 10.0
# The most of the way between two stops that is spent accelerating and braking. To go beyond it
# would save 6% of the moving time at best, for up to twice the kinetic energy.
MOST_RAMP_SHARE = 0.5
BISECTIONS = 30


@dataclass(frozen=True, eq=False)
class Profile:
    """One trip in one direction. `skip_*` and `stop_*` are per stop, 0 at the ends; others per hop.

    Energy is linear in mass, so a hop takes `kwh + riders * kwh_per_rider`. Downhill, either may
    be negative.
    """

    minutes: Floats
    kwh: Floats
    kwh_per_rider: Floats
    skip_min: Floats
    skip_kwh: Floats
    skip_kwh_per_rider: Floats
    stop_kwh: Floats  # the traction that stopping once takes
    stop_min: Floats  # and the time, without the riders' part of the dwell


def profile_of(
    pattern: Pattern,
    vehicle: Vehicle,
    settings: Settings,
    stop_chance: Floats | None = None,
    riders: float = 0.0,
    heights: RoadHeights | None = None,
    route: str = "",
) -> Profile:
    """The pattern run by `vehicle` with `riders` on board, and scaled as `route` is.

    `stop_chance` is, per stop, the share of trips that stop there today (default: all). Skipping
    a stop saves nothing on the other trips. No saving exceeds a neighbouring hop's time, or its
    energy on level ground.
    """
    metres, minutes = 1000 * np.array(pattern.km), np.array(pattern.minutes, float)
    chance = np.ones(len(pattern.stops)) if stop_chance is None else stop_chance
    cruise_m_s = cruise_speeds_m_s(vehicle, metres, minutes, chance[1:])

    stop_min = _per_stop(_stop_s(vehicle, metres, cruise_m_s) / 60)
    spare_min = np.maximum(minutes - metres / (vehicle.max_cruise_kph / 0.06), 0)
    skip_min = np.minimum(chance * stop_min, _per_stop(_neighbour_mean(spare_min)))
    if settings.skip_saves_min is not None:
        skip_min[1:-1] = settings.skip_saves_min
    skip_min = settings.skip_time_share * _capped(skip_min, minutes)

    def traction(on_board: float, road: RoadHeights | None) -> tuple[Floats, Floats]:
        rise_m = np.diff(road.at(np.append(0, np.cumsum(metres)))) if road else 0 * metres
        grade = rise_m / np.maximum(metres, 1e-9)
        stop_kwh = _per_stop(_stop_kwh(vehicle, metres, cruise_m_s, on_board, rise_m))
        unspent_kwh = (1 - chance) * stop_kwh
        hop_kwh = traction_kwh(vehicle, metres, cruise_m_s, on_board, grade)
        if road:
            hop_kwh += _undulation_kwh(vehicle, metres, cruise_m_s, on_board, grade, road)
        return hop_kwh - _shared_by_length(unspent_kwh, metres), stop_kwh

    kwh, stop_kwh = traction(riders, heights)
    heavier_kwh, heavier_stop_kwh = traction(riders + 1, heights)
    level_kwh = traction(riders, None)[0] if heights else kwh
    skip_kwh = chance * stop_kwh
    kwh_per_rider, skip_kwh_per_rider = heavier_kwh - kwh, chance * heavier_stop_kwh - skip_kwh
    scale = settings.scale_of(vehicle, route)
    climate_kwh_per_min = climate_use(vehicle, settings, route).energy_kwh / 60
    kwh, level_kwh = (hops + auxiliary_kwh(vehicle, 60 * minutes) for hops in (kwh, level_kwh))
    skip_kwh = skip_kwh + auxiliary_kwh(vehicle, 60 * skip_min)

    if pattern.kwh is not None:
        kwh = level_kwh = np.array(pattern.kwh, float)
        kwh_per_rider[:] = skip_kwh_per_rider[:] = stop_kwh[:] = 0
    if settings.skip_saves_kwh is not None:
        skip_kwh[1:-1] = settings.skip_saves_kwh
        skip_kwh_per_rider[:] = 0
    return Profile(
        minutes,
        scale * kwh + climate_kwh_per_min * minutes,
        scale * kwh_per_rider,
        skip_min,
        scale * _capped(skip_kwh, level_kwh) + climate_kwh_per_min * skip_min,
        scale * skip_kwh_per_rider,
        scale * stop_kwh,
        stop_min,
    )


def cruise_speeds_m_s(vehicle: Vehicle, metres: Floats, minutes: Floats, chance: Floats) -> Floats:
    """Per hop, the cruising speed at which the vehicle keeps the timetable over its stretch.

    A timetable slower than the vehicle's slowest cruise means standing in traffic, not crawling.
    One that is too tight for the stops on the way means running late, not racing between them.
    """
    shares = _stretch_shares(minutes)
    scheduled_s = shares @ (60 * minutes)
    between_stops_m = shares @ metres / np.maximum(shares @ chance, 1e-9)
    hop, other = np.nonzero(shares)
    share, metres, chance = shares[hop, other], metres[other], chance[other]
    slow = np.full(len(minutes), min(vehicle.min_cruise_kph, vehicle.max_cruise_kph) / 3.6)
    fast = peak_speed_m_s(vehicle, MOST_RAMP_SHARE * between_stops_m, vehicle.max_cruise_kph / 3.6)
    fast = np.maximum(fast, slow)
    for _ in range(BISECTIONS):
        middle = (slow + fast) / 2
        stopping_s = moving_s(vehicle, metres, middle[hop]) + vehicle.dwell_s
        other_s = chance * stopping_s + (1 - chance) * metres / middle[hop]
        late = np.bincount(hop, share * other_s, len(minutes)) > scheduled_s
        slow, fast = np.where(late, middle, slow), np.where(late, fast, middle)
    return fast


def _stretch_shares(minutes: Floats) -> Floats:
    """[hop, other hop]: the share of the other that lies in the stretch around the hop."""
    middle_min, half_min = np.cumsum(minutes) - minutes / 2, STRETCH_MIN / 2
    centre_min = np.maximum(np.minimum(middle_min, minutes.sum() - half_min), half_min)
    inside_min = half_min + minutes / 2 - np.abs(centre_min[:, None] - middle_min)
    return np.asarray(np.clip(inside_min / np.maximum(minutes, 1e-9), 0, 1))


def _stop_s(vehicle: Vehicle, metres: Floats, cruise_m_s: Floats) -> Floats:
    """Per inner stop, the seconds lost by stopping.

    Only the doors' part of the dwell counts: the riders' part moves to another stop.
    """
    before, after, speed = metres[:-1], metres[1:], _neighbour_mean(cruise_m_s)
    ramps_s = (
        moving_s(vehicle, before, speed)
        + moving_s(vehicle, after, speed)
        - moving_s(vehicle, before + after, speed)
    )
    return ramps_s + min(vehicle.door_s, vehicle.dwell_s)


def _stop_kwh(
    vehicle: Vehicle, metres: Floats, cruise_m_s: Floats, riders: float, rise_m: Floats
) -> Floats:
    """Per inner stop, the traction energy that stopping once takes."""
    before, after, speed = metres[:-1], metres[1:], _neighbour_mean(cruise_m_s)
    grade = (rise_m[:-1] + rise_m[1:]) / np.maximum(before + after, 1e-9)
    extra_kwh = (
        traction_kwh(vehicle, before, speed, riders, grade)
        + traction_kwh(vehicle, after, speed, riders, grade)
        - traction_kwh(vehicle, before + after, speed, riders, grade)
    )
    return np.maximum(extra_kwh, 0)


def _undulation_kwh(
    vehicle: Vehicle,
    metres: Floats,
    cruise_m_s: Floats,
    riders: float,
    grade: Floats,
    road: RoadHeights,
) -> Floats:
    """Per hop, what its ups and downs take beyond its mean `grade`: descents return only a part."""
    ends_m, speed = np.cumsum(metres), peak_speed_m_s(vehicle, metres, cruise_m_s)
    edges_m = np.union1d(road.along_m[:-1], ends_m)
    hop, piece_m = np.searchsorted(ends_m, edges_m[1:]), np.diff(edges_m)
    piece_grade = np.diff(road.at(edges_m)) / piece_m
    pieces_kwh = cruising_kwh(vehicle, piece_m, speed[hop], riders, piece_grade)
    even_kwh = cruising_kwh(vehicle, metres, speed, riders, grade)
    return np.bincount(hop, pieces_kwh, len(metres)) - even_kwh


def _neighbour_mean(per_hop: Floats) -> Floats:
    return (per_hop[:-1] + per_hop[1:]) / 2


def _per_stop(per_inner_stop: Floats) -> Floats:
    return np.concatenate(([0.0], per_inner_stop, [0.0]))


def _shared_by_length(per_stop: Floats, metres: Floats) -> Floats:
    """Split each inner stop's amount between its two hops, so that a short hop stays positive."""
    per_metre = _per_stop(per_stop[1:-1] / np.maximum(metres[:-1] + metres[1:], 1e-9))
    return metres * (per_metre[:-1] + per_metre[1:])


def _capped(per_stop: Floats, per_hop: Floats) -> Floats:
    return np.minimum(per_stop, _per_stop(np.minimum(per_hop[:-1], per_hop[1:])))

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lineplan
from lineplan.core.network import Pattern
from lineplan.core.settings import Settings
from lineplan.core.vehicle import PRESETS
from lineplan.energy.physics import moving_s, traction_kwh
from lineplan.energy.profile import cruise_speeds_m_s, profile_of
from tests.networks import problem, route

BUS = PRESETS["battery_12m"]

# Cruise in km/h; kWh/km with stops every 350 m and every 700 m; kWh per stop.
WORKED = [(30, 1.14, 0.95, 0.13), (40, 1.31, 1.03, 0.20), (50, 1.57, 1.17, 0.27)]


def hop_min(metres, kph):
    """Cruising time, what accelerating at 1 and braking at 1.5 m/s² lose, and 15 s of dwell."""
    speed = kph / 3.6
    return (metres / speed + speed / 2 + speed / 3 + 15) / 60


@pytest.mark.parametrize(("kph", "every_350", "every_700", "per_stop"), WORKED)
def test_a_line_reproduces_the_worked_table(kph, every_350, every_700, per_stop):
    def kwh_per_km(metres):
        line = route("1", "A B C", 1, hop_min=hop_min(metres, kph), hop_km=metres / 1000)
        score = lineplan.evaluate(problem("ABC", [line], {("A", "C"): 20}))
        return score.energy_kwh / score.vehicle_km

    assert kwh_per_km(350) == approx(every_350, abs=0.01)
    assert kwh_per_km(700) == approx(every_700, abs=0.01)

    pattern = Pattern("p", tuple("ABC"), (0.35, 0.35), (hop_min(350, kph),) * 2)
    whole_dwell = BUS.model_copy(update={"door_s": 15})
    profile = profile_of(pattern, whole_dwell, Settings(), riders=20)
    assert profile.skip_kwh == approx([0, per_stop, 0], abs=0.01)
    assert profile.skip_min[1] == approx(2 * hop_min(350, kph) - hop_min(700, kph))


@given(st.floats(20, 3000), st.floats(5, 30), st.sampled_from(sorted(PRESETS)))
def test_a_hop_matches_a_simulation_in_small_steps(metres, cruise, name):
    vehicle = PRESETS[name]
    mass = vehicle.empty_mass_kg + 70 * 30
    edges = np.linspace(0, metres, 20_001)
    limits = [2 * vehicle.acceleration_m_s2 * edges, 2 * vehicle.braking_m_s2 * (metres - edges)]
    squared = np.minimum(np.minimum(*limits), cruise**2)
    step = metres / 20_000
    drag = (
        0.6 * vehicle.drag_coefficient * vehicle.frontal_area_m2 * (squared[1:] + squared[:-1]) / 2
    )
    work = (vehicle.rolling_resistance * mass * 9.81 + drag) * step
    work += vehicle.inertia_factor * mass * np.diff(squared) / 2
    recovered = vehicle.regeneration * vehicle.efficiency
    joules = np.where(work > 0, work / vehicle.efficiency, work * recovered).sum()
    seconds = (2 * step / (np.sqrt(squared[1:]) + np.sqrt(squared[:-1]))).sum()
    assert traction_kwh(vehicle, metres, cruise, 30) == approx(joules / 3.6e6, rel=2e-3)
    assert moving_s(vehicle, metres, cruise) == approx(seconds, rel=2e-3)


@given(
    st.lists(
        st.tuples(st.floats(0, 5), st.floats(0.01, 9), st.floats(0, 1)), min_size=2, max_size=9
    ),
    st.sampled_from([None, 5.0]),
)
def test_skipping_every_stop_leaves_time_and_energy_to_spend(hops, set_saving):
    km, minutes, chance = zip(*hops, strict=True)
    pattern = Pattern("p", tuple(map(str, range(len(hops) + 1))), km, minutes)
    settings = Settings(skip_saves_min=set_saving, skip_saves_kwh=set_saving)
    profile = profile_of(pattern, BUS, settings, np.array([1, *chance]))
    assert profile.skip_min.min() >= 0 and profile.skip_kwh.min() >= 0
    assert profile.minutes.sum() > profile.skip_min.sum()
    assert profile.kwh.sum() > profile.skip_kwh.sum()
    assert profile.kwh.sum() > profile.stop_kwh @ [1, *chance]


def test_times_rounded_to_the_minute_hardly_change_the_energy():
    stops, km = tuple("ABCDEFGHI"), (0.35,) * 8
    even, rounded = (
        profile_of(Pattern("p", stops, km, minutes), BUS, Settings()).kwh.sum()
        for minutes in ((0.875,) * 8, (1, 1, 0.01, 1.99, 1, 0.01, 0.99, 1))
    )
    assert rounded == approx(even, rel=0.01)


def test_a_tight_stretch_is_made_up_on_the_slack_after_it():
    # No bus runs 350 m in half a minute, but a minute for each of the ten hops is easy.
    stops, km = tuple("ABCDEFGHIJK"), (0.35,) * 10
    even, tight = (
        profile_of(Pattern("p", stops, km, minutes), BUS, Settings()).kwh.sum()
        for minutes in ((1,) * 10, (0.5,) * 8 + (3,) * 2)
    )
    assert tight == approx(even)


def test_a_motorway_does_not_set_the_speed_of_the_streets_far_from_it():
    metres, minutes = np.array([15_000] + [350] * 20), np.array([12] + [hop_min(350, 35)] * 20)
    kph = 3.6 * cruise_speeds_m_s(BUS, metres, minutes, np.ones(21))
    assert kph[0] > 75 and kph[-1] == approx(35)


def test_a_bus_does_not_race_between_stops_to_keep_a_timetable_that_is_too_tight():
    # At 12 m/s, accelerating takes 72 m and braking 48 m: half of the hop.
    speeds = cruise_speeds_m_s(BUS, np.full(20, 240.0), np.full(20, 0.4), np.ones(20))
    assert speeds == approx(12)


def test_a_tables_own_kwh_wins_over_the_vehicle_model():
    line = route("1", "A B C", 3, two_way=True, kwh=(2.0, 5.0))
    assert lineplan.evaluate(problem("ABC", [line], {("A", "C"): 99})).energy_kwh == approx(42)

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lineplan
from lineplan.energy.heights import heights_along
from tests.energy.ground import on_ground
from tests.energy.test_energy import hop_min
from tests.networks import DEGREES_PER_M, corridor, problem, route, stop_at

MASS_KG, J_PER_KWH = 12_900, 3.6e6


def one_trip(stops="A B", riders=0, **settings):
    """1 km at 36 km/h: 50 m to accelerate, 33.3 m to brake, and 916.7 m between."""
    line = route("1", stops, 1, hop_min=hop_min(1000, 36), hop_km=1)
    ends = stops.split()
    trips = {(ends[0], ends[1]): riders}
    return problem(
        [stop_at("A", 0), stop_at("B", 1000)], [line], trips, direct_walk_m=0, **settings
    )


def added_kwh(city, height_m):
    hilly = lineplan.evaluate(on_ground(city, height_m))
    return hilly.energy_kwh - lineplan.evaluate(city).energy_kwh


@pytest.mark.parametrize("riders", [0, 40])
def test_a_constant_climb_costs_its_height_through_the_drive(riders):
    # The last 33.3 m are climbed on the bus's momentum, which the brakes then do not recover.
    weight_n = (MASS_KG + 70 * riders) * 9.81
    joules = weight_n * 0.05 * (966.67 / 0.89 + 33.33 * 0.6 * 0.89)
    climb = added_kwh(one_trip(riders=riders), lambda east, _: 0.05 * east)
    assert climb == approx(joules / J_PER_KWH, rel=1e-3)


def test_a_descent_returns_energy_to_a_battery_but_not_to_a_tank():
    # At 8% down, gravity less rolling pulls with 7% of the weight. Drag at 10 m/s is 308.9 N.
    pull_n, kinetic_j = 0.07 * MASS_KG * 9.81, 0.5 * 1.1 * MASS_KG * 100
    driven_j = kinetic_j - (pull_n - 154.4) * 50
    braked_j = (pull_n - 308.9) * 916.67 + kinetic_j + (pull_n - 154.4) * 33.33
    auxiliary_kwh = 7 / 0.89 * hop_min(1000, 36) / 60

    def kwh(**settings):
        city = on_ground(one_trip("B A", **settings), lambda east, _: 0.08 * east)
        return lineplan.evaluate(city).energy_kwh

    expected = (driven_j / 0.89 - 0.6 * 0.89 * braked_j) / J_PER_KWH + auxiliary_kwh
    assert kwh() == approx(expected, rel=1e-3) and expected < 0
    without = {"battery_12m": {"regeneration": 0}}
    assert kwh(vehicles=without) == approx(driven_j / 0.89 / J_PER_KWH + auxiliary_kwh, rel=1e-3)


def test_a_hill_between_two_stops_of_one_height_counts():
    # 20 m up and down, of which smoothing leaves most. Half of a climb comes back at best.
    climb_kwh = MASS_KG * 9.81 * 20 / J_PER_KWH
    added = added_kwh(one_trip(), lambda east, _: 10 - 10 * np.cos(2 * np.pi * east / 1000))
    assert 0.2 * climb_kwh < added < (1 / 0.89 - 0.6 * 0.89) * climb_kwh


def rolling(seed):
    random = np.random.default_rng(seed)
    waves = random.uniform([0, 150, 0], [40, 3000, 6], (4, 3))
    return lambda east, _: (
        sum(high * np.sin(east[:1] / long * 6 + at) for high, long, at in waves) + 0 * east
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_round_trip_never_gains_energy(seed):
    """With a perfect drive it takes just what level ground takes, and with a real one more."""
    perfect = {"battery_12m": {"efficiency": 1, "regeneration": 1}}
    assert added_kwh(corridor(seed, vehicles=perfect), rolling(seed)) == approx(0, abs=2)
    empty = corridor(seed, vehicles=perfect)
    empty = replace(empty, demand=replace(empty.demand, riders=0 * empty.demand.riders))
    assert added_kwh(empty, rolling(seed)) == approx(0, abs=1e-6)
    assert added_kwh(replace(empty, settings=corridor(seed).settings), rolling(seed)) > 0


def test_a_building_is_smoothed_away_and_a_cliff_is_capped():
    def heights(height_m):
        network = on_ground(one_trip(), height_m).network
        return heights_along(network.routes[0].patterns[0], network)

    assert heights(lambda east, _: 30 * (abs(east - 500) < 30)).height_m == approx(0)
    cliff = heights(lambda east, _: 80 * (east > 500))
    assert max(np.diff(cliff.height_m) / np.diff(cliff.along_m)) == approx(0.15)


def test_heights_follow_the_shape_and_a_metro_tunnels_under_them():
    city = on_ground(one_trip(), lambda _, north: 0.05 * north)
    bend = tuple(
        (east * DEGREES_PER_M, north * DEGREES_PER_M)
        for east, north in [(0, 0), (500, 1200), (1000, 0)]
    )
    pattern = replace(city.network.routes[0].patterns[0], km=(2.6,), shapes=(bend,))
    assert heights_along(pattern, city.network).height_m.max() == approx(60, abs=4)
    assert heights_along(pattern, city.network, "metro").height_m == approx(0, abs=1e-6)


def test_the_search_prices_skipped_stops_on_hops_that_return_energy():
    city = on_ground(corridor(1, scope="consolidate"), lambda east, _: 0.09 * east)
    today = lineplan.evaluate(city)
    found = lineplan.solve(city, max_energy_kwh=0.99 * today.energy_kwh)
    assert found.score.energy_kwh == approx(lineplan.evaluate(city, found.plan).energy_kwh)
    lines = tuple(replace(line, frequency=6.0, skips=(2,)) for line in found.plan.lines[:1])
    skipping = lineplan.evaluate(city, replace(found.plan, lines=lines))
    # A stop's momentum is worth 0.15 kWh at 30 km/h, and twelve buses an hour pass.
    assert 0.5 < today.energy_kwh - skipping.energy_kwh < 12 * 0.3

"""A zone's riders start and end around its stops."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lineplan.analysis.riders import outcomes_of
from lineplan.assignment.graph import calls_of
from lineplan.core.demand import Demand, StopShares, Zone
from lineplan.demand.gravity import estimate_demand
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteOptions
from lineplan.models.city.sensitivities import read
from tests.networks import problem, random_city, route, stop_at

# 100 m take a minute on foot.
PLAIN = {"wait_weight": 1, "walk_weight": 1, "walk_detour": 1, "walk_speed_kph": 6}


@pytest.fixture(scope="module")
def street():
    """100 riders go from the zone of A, B and C to that of D, E and F. A hop takes a minute."""
    east_m = {"A": 0, "B": 300, "C": 500, "D": 5000, "E": 5300, "F": 5500}
    stops = [stop_at(name, metres) for name, metres in east_m.items()]
    line = route("1", "A B C D E F", 6, hop_min=1)
    loaded = problem(stops, [line], {}, skip_saves_min=0, **PLAIN)
    zones = tuple(
        Zone(centre.id, centre.id, centre.lat, centre.lon, tuple(names), spread_m=100)
        for centre, names in ((stops[1], "ABC"), (stops[4], "DEF"))
    )
    starts, ends = np.array([[0.5, 0.3, 0.2, 1, 0, 0], [1, 0, 0, 0.1, 0.6, 0.3]])
    shares = StopShares(tuple(stops), np.repeat([0, 1], 3), starts, ends)
    demand = Demand(zones, np.array([[0, 100.0], [0, 0]]), stop_shares=shares)
    return CityEvaluator(replace(loaded, demand=demand))


def test_riders_board_and_alight_at_their_own_stops(street):
    (scored,) = street.today.lines
    assert scored.boardings[0] == approx([50, 30, 20, 0, 0, 0])
    assert scored.alightings[0] == approx([0, 0, 0, 10, 60, 30])
    assert street.today.walk_min == approx(100 * 2)
    assert street.today.ride_min == approx(50 + 80 + 100 + 90 + 30)


@pytest.mark.parametrize(
    ("skipped", "added_min"),
    # B's riders walk on to C, and ride a hop less. E's walk from D, and ride a hop less.
    [(1, 30 * (2 - 1)), (4, 60 * (3 - 1))],
)
def test_a_skipped_stop_costs_its_riders_the_walk_and_the_search_knows(street, skipped, added_min):
    line = street.today.lines[0].line
    after = street.evaluate([replace(line, skips=(skipped,))]).score
    assert after.travel_time_min - street.today.travel_time_min == approx(added_min)
    assert outcomes_of(street, street.today, after).losers.minutes == approx(added_min)
    options = {"1": RouteOptions(street.problem.network.routes[0], street)}
    readings = read(street.evaluate([line], calls_of([], [], [], 6)), options)
    assert readings["1", False].loss_min[skipped] == approx(added_min)


def estimated(seed, max_zones):
    city = random_city(seed, 30, 8, max_zones=max_zones, direct_walk_m=0, riders_per_hour=500)
    return CityEvaluator(replace(city, demand=estimate_demand(city.network, city.settings)[0]))


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_a_routes_gain_is_the_slope_of_travel_time(seed):
    evaluator, step = estimated(seed, max_zones=12), 1e-6
    network, lines = evaluator.problem.network, [scored.line for scored in evaluator.today.lines]
    # No combined headway is then exactly that from which riders time their arrival.
    lines = [line.at(1.01 * line.frequency) for line in lines]
    before = evaluator.evaluate(lines, calls_of([], [], [], len(network.stops)))
    readings = read(before, {route.id: RouteOptions(route, evaluator) for route in network.routes})
    after = evaluator.evaluate([lines[0].at(lines[0].frequency * (1 + step)), *lines[1:]])
    saved_min = before.score.travel_time_min - after.score.travel_time_min
    assert readings["r0", False].total_gain_min == approx(saved_min / step, rel=1e-3, abs=1e-3)

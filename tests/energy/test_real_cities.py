import numpy as np
import pytest
from pytest import approx

import lineplan


@pytest.fixture(scope="module")
def feed(reference):
    return reference / "data/feeds/cairns/gtfs.zip"


@pytest.mark.parametrize(
    ("vehicle", "lowest", "highest"),
    [("battery_12m", 0.8, 1.8), ("battery_18m", 1.3, 2.5), ("diesel", 3, 5.5)],
)
def test_cairns_uses_as_much_energy_as_measured_fleets(feed, vehicle, lowest, highest):
    loaded = lineplan.load(feed, date="2014-06-03", settings={"mode_vehicle": {"bus": vehicle}})
    score = lineplan.evaluate(loaded)
    assert lowest < score.energy_kwh / score.vehicle_km < highest


def test_estimated_demand_is_labelled_and_can_all_travel(feed):
    loaded = lineplan.load(feed, settings={"riders_per_hour": 2000, "max_zones": 100})
    assert loaded.demand.basis == "estimated"
    assert any("estimate" in warning for warning in loaded.warnings)
    assert 80 < len(loaded.demand.zones) <= 100
    in_zones = sorted(stop for zone in loaded.demand.zones for stop in zone.stops)
    assert in_zones == sorted(loaded.network.stop_by_id)
    score = lineplan.evaluate(loaded)
    assert (score.riders, score.unserved_riders) == (approx(2000), 0)


def test_the_estimate_does_not_move_with_vehicles_or_weights(feed):
    usual, other = (
        lineplan.load(feed, settings=s) for s in ({}, {"capacity": 9, "wait_weight": 1})
    )
    assert np.array_equal(usual.demand.riders, other.demand.riders)


def test_expresses_pay_on_the_examples_trunks():
    loaded = lineplan.load("example", settings={"effort": 0.1})
    result, plain = lineplan.solve(loaded), lineplan.solve(loaded, method="headways")
    expresses = {line.base for line in result.plan.lines if line.service == "express"}
    assert expresses and expresses <= {"1", "2", "3", "4"}
    assert result.score.travel_time_min < plain.score.travel_time_min

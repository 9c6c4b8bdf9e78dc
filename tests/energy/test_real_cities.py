import numpy as np
import pytest
from pytest import approx

import lineplan


@pytest.fixture(scope="module")
def feed(reference):
    return reference / "data/feeds/cairns/gtfs.zip"


def test_a_published_bus_uses_as_much_energy_as_measured_fleets(feed):
    """Only this preset's figures were not chosen with the measured range in mind."""
    score = lineplan.evaluate(lineplan.load(feed, date="2014-06-03"))
    assert 0.8 < score.energy_kwh / score.vehicle_km < 1.8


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

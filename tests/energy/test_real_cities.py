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


def test_a_cold_day_adds_about_as_much_as_on_sydneys_measured_buses(feed):
    """Hendriks et al. 2024 give 0.24 kWh/km from 18 to 7 °C. Nothing was fitted to that."""
    problem = lineplan.load(feed, date="2014-06-03", settings={"max_zones": 100})
    mild, cold = (lineplan.evaluate(problem.with_settings(temperature_c=at)) for at in (18, 7))
    assert 0.12 < (cold.energy_kwh - mild.energy_kwh) / mild.vehicle_km < 0.36


@pytest.mark.slow
def test_porto_alegres_hills_raise_its_energy(reference):
    folder = reference / "data/feeds/porto_alegre"
    flat, hilly = (
        lineplan.load(folder / "gtfs.zip", elevation=file, settings={"max_zones": 100})
        for file in (None, folder / "elevation.tif")
    )
    assert "elevation.tif covers 53% of the stops" in " ".join(hilly.warnings)
    assert 1.02 < lineplan.evaluate(hilly).energy_kwh / lineplan.evaluate(flat).energy_kwh < 1.2

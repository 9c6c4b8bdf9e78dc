from dataclasses import replace

import pytest
from pytest import approx

import lineplan
from lineplan.analysis.what_if import what_ifs
from lineplan.core.plan import todays_plan
from lineplan.energy.fuel import hourly_use, steady, year_weather
from lineplan.sources.settings_file import make_settings, parse_assignments
from tests.networks import corridor, problem, route


def one_bus_hour(**settings):
    return problem("AB", [route("R", "A B", 6, 10, 3)], {}, **settings)


def use_of(city, weather=None):
    return hourly_use(lineplan.evaluate(city), city.settings, weather)


@pytest.mark.parametrize(
    ("vehicle", "temperature_c", "kwh", "litres"),
    [
        ({}, 18, 0, 0),
        ({}, 0, 9 / 0.89, 0),
        ({}, 35, 6 / 0.89, 0),
        ({}, -25, 40 / 0.89, 0),  # too cold for a heat pump to gain anything
        ({"heater": "resistive"}, 0, 15 / 0.89, 0),
        ({"heater": "resistive", "heat_loss_kw_per_c": 2}, 5, 20 / 0.89, 0),
        ({"heater": "fuel"}, -5, 0, 20 / 0.8 / 10),
        ({"heater": "fuel"}, 30, 3 / 0.89, 0),
        ({"fuel": "diesel", "auxiliary_efficiency": 0.3}, -5, 0, 0),
        ({"fuel": "diesel", "auxiliary_efficiency": 0.3}, 30, 0, 3 / 0.3 / 10),
    ],
)
def test_what_an_hour_of_heating_or_cooling_adds(vehicle, temperature_c, kwh, litres):
    vehicles = {"battery_12m": vehicle}
    mild, city = (one_bus_hour(vehicles=vehicles, temperature_c=at) for at in (None, temperature_c))
    added = use_of(city) - use_of(mild)
    assert (added.electricity_kwh, added.diesel_litres) == approx((kwh, litres))
    assert lineplan.evaluate(city).energy_kwh == approx(use_of(mild).energy_kwh + kwh + 10 * litres)


def test_a_year_weighs_its_months_by_their_days_whatever_the_days_temperature():
    city = one_bus_hour(monthly_temperatures_c=[0, -5, *[18] * 10], temperature_c=35)
    added = use_of(city, year_weather(city.settings)) - use_of(one_bus_hour())
    assert added.electricity_kwh == approx((31 * 9 + 28 * 16) / 365 / 0.89)


def test_other_weather_needs_no_new_score_also_for_a_plan_that_skips_stops():
    settings = {"electricity_scale": 1.2, "route_energy_scale": {"R": 1.1}, "scope": "consolidate"}
    mild = corridor(1, vehicles={"battery_12m": {"heater": "fuel"}}, **settings)
    plan = lineplan.solve(mild, max_energy_kwh=0.8 * lineplan.evaluate(mild).energy_kwh).plan
    plan = replace(plan, made_with=None)
    assert any(line.skips for line in plan.lines)
    for temperature_c in (-8, 33):
        scored = lineplan.evaluate(mild.with_settings(temperature_c=temperature_c), plan)
        derived = hourly_use(lineplan.evaluate(mild, plan), mild.settings, steady(temperature_c))
        assert derived.energy_kwh == approx(scored.energy_kwh)


@pytest.mark.parametrize("factor", [1, 1.4, 3])
def test_a_winter_factor_of_the_first_release_still_gives_its_winter(factor):
    settings = make_settings([("old.toml", {"winter_auxiliary_factor": factor})])
    city = replace(one_bus_hour(), settings=settings)
    lines = todays_plan(city.network, settings).lines
    kwh = {case.name: case.after.energy_kwh for case in what_ifs(city, lines, lines)}
    assert kwh["In winter"] - kwh["As planned"] == approx((factor - 1) * 7 / 0.89, abs=0.01)


@pytest.mark.parametrize(
    ("typed", "message"),
    [("monthly_temperatures_c=1,2,3", "twelve temperatures"), ("temperature_c=75", "at most 60")],
)
def test_temperatures_that_cannot_be_meant_are_refused(typed, message):
    with pytest.raises(lineplan.InputError, match=message):
        make_settings([("--set", parse_assignments([typed]))])

import pytest
from pytest import approx

import lineplan
from lineplan.inputs import calibrated
from tests.networks import problem, route

ROUTES = [route(name, "A B", 6, minutes, 3) for name, minutes in (("1", 10), ("2", 6), ("3", 8))]


def town(**settings):
    return problem(
        "AB", [*ROUTES, route("D", "A B", 2, 9, 3)], {}, route_vehicle={"D": "diesel"}, **settings
    )


def kwh_per_km(city):
    return {s.line.base: s.energy_kwh / s.vehicle_km for s in lineplan.evaluate(city).lines}


@pytest.fixture
def fit(tmp_path):
    def fitted(*rows, **settings):
        (tmp_path / "measured.csv").write_text("\n".join(rows))
        return calibrated(town(**settings), tmp_path / "measured.csv")

    return fitted


def test_measured_routes_take_their_figures_and_the_others_their_types_factor(fit):
    rows = (
        "route,km,kwh,litres",
        "1,1000,1300,",
        "1,3000,4700,",
        "2,4000,4800,",
        "D,100,,45",
        "9,1,1,",
    )
    plain, city = kwh_per_km(town()), fit(*rows)
    pooled = (1.5 + 1.2) / (plain["1"] + plain["2"])
    assert kwh_per_km(city) == approx(
        {"1": 1.5, "2": 1.2, "3": pooled * plain["3"], "D": 4.5}, 1e-5
    )
    assert 'does not run now: "9"' in " ".join(city.warnings)


def test_a_vehicle_type_is_scaled_as_a_whole_whatever_it_was_scaled_by(fit):
    before = {"vehicles": {"battery_12m": {"energy_scale": 2}}, "electricity_scale": 0.9}
    found = kwh_per_km(fit("vehicle;kwh_per_km", "12 m battery bus;1,4", **before))
    assert sum(found[route] for route in "123") / 3 == approx(1.4, 1e-5)
    assert found["D"] == kwh_per_km(town())["D"]


def test_a_cold_months_measurement_is_not_carried_into_mild_weather(fit):
    cold = kwh_per_km(town(temperature_c=-10))["1"]
    city = fit("route,kwh_per_km,temperature_c", f"1,{1.1 * cold},-10", temperature_c=30)
    assert kwh_per_km(city)["1"] == approx(1.1 * kwh_per_km(town(temperature_c=30))["1"], 1e-5)


@pytest.mark.parametrize(
    ("rows", "route", "kwh"),
    [
        (["Line,Distance (km),Energy (kWh)", "1.0,100,140"], "1", 1.4),
        (["Route,kWh/km", "01,1.4"], "1", 1.4),
        (["Route,L/100 km", "D,44"], "D", 4.4),
        (["route,km,kwh", "1,100,140", "1,100,0"], "1", 1.4),
        (["route,miles,us_gallons", "D,500,100"], "D", 4.704),  # 5 mpg are 47.04 l/100 km
        (["route,miles,kwh,Temperature (°F)", "1,100,322,14"], "1", 2.0),
    ],
)
def test_tables_as_agencies_keep_them(fit, rows, route, kwh):
    city = fit(*rows, temperature_c=-10 if "°F" in rows[0] else None)
    assert kwh_per_km(city)[route] == approx(kwh, abs=0.002)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["route,kwh", "1,500"], "no measurements. Give it the columns"),
        (["route,km,litres", "1,100,40"], 'row 2: "1" runs on electricity'),
        (["route,km,kwh", "1,100,140000"], "Route 1 has 1.4e\\+03 kWh per km"),
        (["route,km,kwh", "1,100,lots"], 'row 2: kwh "lots" is not a number'),
        (["vehicle,km,kwh", "batery_12m,100,140"], 'Did you mean "battery_12m"'),
        (["route,km,kwh,Temperature", "1,100,140,20"], "Name it temperature_c or temperature_f"),
        (["route,miles,gallons", "D,100,20"], 'miles and us_gallons.*understood: "gallons"'),
        (["route,km,kwh", "77,100,140"], "nothing that it names runs"),
    ],
)
def test_a_table_that_cannot_be_meant_says_why(fit, rows, message):
    with pytest.raises(lineplan.InputError, match=message):
        fit(*rows)

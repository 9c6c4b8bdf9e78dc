import pytest
from pytest import approx

import lineplan
from lineplan.analysis.assessment import Background, assess
from lineplan.analysis.energy_day import energy_days
from lineplan.energy.fuel import hourly_use
from lineplan.exports.workbook import sheets_of
from lineplan.study import energy, inputs
from lineplan.study.inputs import Address
from lineplan.study.saving import Study
from tests.energy.ground import write_tiff
from tests.exports.town import town_files
from tests.sources.feeds import rows
from tests.study.planner import opened


def kwh_per_km(workspace, route):
    lines = [scored for scored in workspace.today.lines if scored.line.base == route]
    return sum(scored.energy_kwh for scored in lines) / sum(scored.vehicle_km for scored in lines)


def upload_heights(workspace, folder, **file):
    path = write_tiff(folder / "dem.tif", lambda east_m, _: 600 + 0.06 * east_m, **file)
    energy.use_heights(workspace, workspace.keep_upload("dem.tif", path.read_bytes()))


def test_a_study_keeps_its_heights_measurements_and_weather(study, store, tmp_path):
    workspace, flat = study.workspace, kwh_per_km(study.workspace, "R")
    energy.use_measurements(workspace, workspace.keep_upload("m.csv", b"route,kwh_per_km\nR,1.5"))
    upload_heights(workspace, tmp_path)
    assert kwh_per_km(workspace, "R") == approx(1.5, 1e-5)
    weather = {"temperature_c": -3, "monthly_temperatures_c": list(range(12))}
    inputs.change_settings(workspace, weather)

    again = Study.unpack(store, "a.lineplan", study.file_bytes(), False).workspace
    assert again.today.energy_kwh == approx(workspace.today.energy_kwh)
    assert again.problem.settings.monthly_temperatures_c == tuple(range(12))
    assert again.state.network.measurements.name == "m.csv"
    energy.use_measurements(again, None)
    inputs.change_settings(again, {}, weather)
    assert kwh_per_km(again, "R") > 1.1 * flat

    (path := tmp_path / "a.lineplan").write_bytes(study.file_bytes())
    assert lineplan.load(path).network.terrain is not None
    assert lineplan.load(path, elevation="none").network.terrain is None
    inputs.open_network(workspace, Address("example-corridor", "example"))
    assert workspace.problem.settings.vehicles["battery_12m"].energy_scale == 1


def test_reports_carry_a_calibration_for_as_long_as_it_holds(town):
    energy.use_measurements(town, town.keep_upload("m.csv", b"route,kwh_per_km\nR,1.5"))
    background = Background(calibration=energy.calibration_in_effect(town))
    sheets = sheets_of(assess("Today", town.problem, "city", town.today, "", background))
    assert sheets["Calibration"].rows[0][:3] == ["Route 1", "kWh per km", 1.5]
    energy.set_fleet(town, "diesel")
    assert energy.calibration_in_effect(town) is None


def test_heights_of_another_place_change_nothing(town, tmp_path):
    before = town.state
    with pytest.raises(lineplan.InputError, match="dem.tif has no height for any stop"):
        upload_heights(town, tmp_path, origin=(11, 48))
    assert town.state == before


def test_the_fleet_is_assumed_until_the_planner_says_what_it_is(town):
    assert not energy.is_fleet_known(town)
    energy.set_fleet(town, "electricity")
    assert energy.is_fleet_known(town)
    inputs.change_settings(town, {"route_vehicle": {"S": "battery_18m"}})
    energy.set_fleet(town, "diesel", ["S"])
    kwh = dict.fromkeys("RS", 0.0)
    for scored in town.today.lines:
        kwh[scored.line.base] += scored.energy_kwh
    use = hourly_use(town.today, town.problem.settings)
    assert (use.electricity_kwh, use.diesel_litres) == approx((kwh["S"], kwh["R"] / 10))
    assert town.problem.settings.route_vehicle == {"S": "battery_18m"}
    energy.set_fleet(town, "diesel")
    assert set(energy.bus_fuels(town).values()) == {"diesel"}


def test_a_route_of_other_hours_keeps_its_vehicle_type_in_the_days_energy(store):
    evening = rows("trip_id,start_time,end_time,headway_secs", "t1,18:00:00,20:00:00,1800")
    workspace = Study(store, opened(town_files(frequencies=evening))).workspace
    assert list(workspace.problem.network.route_by_id) == ["R"]
    energy.set_fleet(workspace, "electricity", ["S"])
    assert energy.bus_fuels(workspace) == {"R": "electricity", "S": "diesel"}
    in_service = energy_days(workspace.problem, workspace.today)[0].bill.parts["service"]
    inputs.read_again(workspace, window="18:00-20:00")
    assert in_service.diesel_litres == approx(2 * workspace.today.energy_kwh / 10, rel=0.05)

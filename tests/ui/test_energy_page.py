import pytest
from playwright.sync_api import expect

from tests.energy.ground import write_tiff
from tests.exports.town import town_files
from tests.sources.feeds import write_zip


@pytest.mark.slow
def test_a_planner_gives_fleet_heights_depot_and_measurements(open_session, tmp_path):
    planner = open_session("/Network")
    page = planner.page

    def tab(name):
        with planner.rerun():
            page.get_by_role("tab", name=name).click()

    planner.upload(write_zip(tmp_path / "town.zip", town_files()))
    expect(page.get_by_text("Until you say, every figure is for battery buses.")).to_be_visible()
    with planner.rerun():
        page.get_by_role("radio", name="Diesel").click()
    flat_litres = planner.figure("Diesel an hour")

    planner.go_to("Energy")
    expect(page.get_by_text("No depot is placed")).to_be_visible()
    with planner.rerun():
        page.locator("iframe:visible").last.click(position={"x": 200, "y": 60})
    expect(page.get_by_label("Depot's latitude and longitude")).not_to_have_value("")
    expect(page.get_by_role("row", name="To and from the depot")).to_contain_text("%")
    tab("Battery range")
    expect(planner.card("Fail on a mild day")).to_have_text("0")
    planner.fill("New battery, kWh", "20")
    expect(planner.card("Could go electric as they are")).to_be_visible()
    expect(planner.card("Fail on a mild day")).not_to_have_text("0")

    planner.go_to("Edit")
    planner.press("Start from today")
    planner.pick("Headway, min", "60")
    page.get_by_text("Height and energy").click()
    expect(page.get_by_text("The ground is taken as flat")).to_be_visible()
    planner.go_to("Energy")
    tab("Battery range")
    expect(page.locator(".lp-card").first).to_contain_text("today")

    tab("Hills")
    planner.upload(write_tiff(tmp_path / "far.tif", lambda east_m, _: east_m / 10, origin=(11, 48)))
    expect(page.get_by_role("alert")).to_contain_text("far.tif has no height for any stop")
    planner.upload(write_tiff(tmp_path / "dem.tif", lambda east_m, _: 600 + east_m / 10))
    expect(page.get_by_text("Height: climbs")).to_be_visible()
    planner.go_to("Network")
    assert planner.figure("Diesel an hour") > 1.2 * flat_litres

    planner.go_to("Energy")
    tab("Calibration")
    (measured := tmp_path / "m.csv").write_text("vehicle,litres_per_100km\ndiesel,60")
    planner.upload(measured)
    expect(page.get_by_role("row", name="12 m diesel bus")).to_contain_text("60.00")
    planner.go_to("Network")
    expect(page.get_by_text("60 litres per 100 km, modelled")).to_be_visible()


@pytest.mark.slow
def test_a_diesel_fleet_is_planned_in_litres_and_a_mixed_one_by_fuel(open_session, tmp_path):
    planner = open_session("/Network")
    page = planner.page
    planner.upload(write_zip(tmp_path / "town.zip", town_files()))
    with planner.rerun():
        page.get_by_role("radio", name="Diesel").click()
    todays_litres = planner.figure("Diesel an hour")
    planner.go_to("Plan")
    planner.wait_for_search()
    expect(page.get_by_text("Energy, litres an hour")).to_be_visible()
    assert planner.bound("Energy an hour") == pytest.approx(todays_litres, abs=0.6)
    with planner.rerun():
        planner.slide_below("Energy an hour", 0.8 * todays_litres)
    assert planner.bound("Energy an hour") == pytest.approx(0.8 * todays_litres, rel=0.05)
    assert planner.figure("Diesel an hour") < todays_litres

    planner.go_to("Network")
    with planner.rerun():
        page.get_by_role("radio", name="Mixed").click()
    routes = "Routes with battery buses; the others have diesel"
    planner.pick(routes, "Select all", closing=True)
    expect(planner.card("Energy an hour")).to_contain_text("kWh")
    with planner.rerun():
        page.get_by_role("combobox", name=routes).press("Backspace")
    expect(planner.card("Electricity an hour")).to_contain_text("kWh")
    expect(planner.card("Diesel an hour")).to_contain_text("litres")

"""The lower bound on cost, the least-cost model and vehicle routes, in Chromium."""

import csv
import shutil

import pytest
from playwright.sync_api import expect

import lineplan
from tests.ui.test_limits_and_overload import use_model

# Each link needs one round trip an hour: 20 min and 10 km. One vehicle can run both.
TABLES = {
    "stops.csv": "stop_id,lat,lon\nA,50,8\nB,50,8.07\nC,50.04,8.1",
    "links.csv": "from,to,km,minutes\nA,B,5,10\nB,C,5,10",
    "lines.csv": "line_id,stops,frequency\nwest,A B,1\neast,B C,1",
    "demand.csv": "origin,destination,riders\nA,C,30",
    "settings.toml": "capacity = 50\nmax_frequency = 2\ndwell_min = 0\nturnaround_min = 2\n"
    "cost_per_km = 1\ncost_per_vehicle_hour = 50",
}


def downloaded(planner, label):
    with planner.page.expect_download() as download:
        planner.page.get_by_role("button", name=label, exact=True).click()
    return download.value.path()


@pytest.mark.slow
def test_a_planner_sees_the_cost_bound_and_what_interlining_saves(open_session, tmp_path):
    (folder := tmp_path / "tables").mkdir()
    for name, text in TABLES.items():
        (folder / name).write_text(text)
    planner = open_session("/Network")
    page = planner.page
    planner.open_network(shutil.make_archive(tmp_path / "pair", "zip", folder), "pair")
    planner.go_to("Plan")
    use_model(planner, "Least travel time", "Finds a good plan early")

    page.get_by_role("radio", name="Cost", exact=True).click()
    expect(page.get_by_text("carries everyone costs less than 70 an hour")).to_be_visible()
    planner.settle()
    expect(page.locator(".st-key-pareto").get_by_text("Lower bound on cost").first).to_be_visible()
    assert planner.figure("Cost an hour") == 2 * 50 + 20

    page.get_by_role("tab", name="Vehicles").click()
    expect(planner.card("Interlining saves")).to_have_text("1 vehicle")
    expect(page.locator(".st-key-gantt .ytick")).to_have_count(1)
    expect(page.locator(".st-key-gantt .bartext").filter(has_text="west").first).to_be_visible()
    drawn = page.locator("iframe[title*=folium]").nth(1).element_handle().content_frame()
    drawn.wait_for_function("window.feature_group?.length > 0")
    with downloaded(planner, "Vehicle routes (CSV)").open() as file:
        legs = [(row["vehicle_route"], row["from"] + row["to"]) for row in csv.DictReader(file)]
    assert sorted(legs) == [("1", "AB"), ("1", "BA"), ("1", "BC"), ("1", "CB")]

    page.get_by_role("radio", name="Each on one route").click()
    expect(page.locator(".st-key-gantt .ytick")).to_have_count(2)
    page.get_by_role("tab", name="Lines").click()
    planner.settle()

    use_model(planner, "Least cost (Pätzold, Schiewe and Schöbel)", "line-pure")
    expect(planner.card("Cost an hour")).to_have_text("70")
    (route,) = lineplan.read_plan(downloaded(planner, "Plan file")).vehicle_routes
    assert route.vehicles == 1

"""From a plan to its timetable, its exports and back as another feed, in Chromium."""

import shutil

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.exports.town import HOSTILE, town_files
from tests.sources.feeds import write_zip


@pytest.mark.slow
def test_a_plans_timetable_is_shown_exported_and_compared(open_session, tmp_path):
    planner = open_session("/Network")
    page = planner.page
    page.set_viewport_size({"width": 1280, "height": 900})
    planner.open_network(write_zip(tmp_path / "town.zip", town_files(HOSTILE)), "Town")
    assert page.locator(".st-key-top-bar").bounding_box()["height"] < 60

    planner.go_to("Plan")
    planner.wait_for_search()
    with planner.rerun():
        planner.slide_below("Energy", 0)
    planner.go_to("Settings")  # the timetable is made all the same
    planner.go_to("Plan")
    checks = page.locator(".lp-timetabled b")
    expect(checks.first).to_contain_text("%")
    vehicles = checks.last.inner_text()
    page.get_by_role("tab", name="Vehicles").click()
    expect(planner.card("Vehicles at the peak")).to_have_text(vehicles)

    planner.go_to("Timetable")
    expect(page.locator(".st-key-time_distance")).to_contain_text("<b>x</b>")
    hours = planner.figure("Vehicle-hours")
    assert hours < 1.6  # today's: 6 trips of 12 minutes, and 4 of 6
    for tab in ("Blocks", "Connections", "Winners and losers", "Figures"):
        page.get_by_role("tab", name=tab).click()
        planner.settle()
        expect(page.get_by_test_id("stException")).to_have_count(0)

    planner.go_to("Export")
    feed = shutil.copy(planner.download("Download GTFS"), tmp_path / "plan.zip")
    book = shutil.copy(planner.download("Download workbook"), tmp_path / "plan.xlsx")
    assert {"Timetables", "Blocks"} <= set(openpyxl.load_workbook(book).sheetnames)

    planner.go_to("Compare")
    page.get_by_text("Another feed").click()
    planner.upload(feed)
    expect(planner.card("Vehicle-hours")).to_have_text(f"{hours:.1f}")

    planner.go_to("Timetable")
    planner.press("Take today's network")
    expect(page.get_by_text("Every trip runs as it does today.")).to_be_visible()
    with planner.rerun():
        page.get_by_text("Let unchanged routes move").click()
    expect(page.get_by_role("button", name="by up to 9 min")).to_be_visible()
    expect(planner.card("Vehicle-hours")).to_have_text("1.6")

"""Every page and file shows the same plan and year, in whatever order the planner works."""

import json
import re
import shutil

import openpyxl
import pytest
from playwright.sync_api import expect
from pytest import approx

import lineplan
from tests.browser import Planner, free_port, running_app
from tests.exports.town import town_files
from tests.sources.feeds import write_zip

# Every 10 minutes from 06:00 to 11:00, so that the morning and the midday both have some to spare.
FEED = town_files(starts_min=range(360, 660, 10))


def click_link(planner, name):
    """Without waiting for the page to come to rest."""
    planner.page.get_by_role("link", name=name, exact=True).click()
    expect(planner.page).to_have_title(f"{name} · lineplan")
    planner.settle()


def geojson_kwh(path):
    features = json.loads(path.read_bytes())["features"]
    return sum(feature["properties"].get("energy_kwh", 0) for feature in features)


def exports_of(planner, folder):
    """What each download says of the plan, and of the year."""
    planner.go_to("Export")
    workbook = shutil.copy(planner.download("Download workbook"), folder / "plan.xlsx")
    feed = shutil.copy(planner.download("Download GTFS"), folder / "plan.zip")
    year = {row[0]: row[2] for row in openpyxl.load_workbook(workbook)["Year"].values}
    report = planner.download("Download report").read_text(encoding="utf-8")
    assert f"{year['Electricity, kWh']:,.0f}" in report
    routes = (
        lineplan.load(feed, window=w).network.route_by_id for w in ("07:00-09:00", "09:00-11:00")
    )
    with planner.rerun():
        planner.page.get_by_text("The loaded period's plan").click()
    return {
        "card_kwh": planner.figure("Energy an hour"),
        "geojson_kwh": round(geojson_kwh(planner.download("Download GeoJSON"))),
        "year_kwh": round(year["Electricity, kWh"]),
        "plan": lineplan.read_plan(planner.download("Download plan file")).lines[0].frequency,
        "feed": [round(each["R"].frequency, 1) for each in routes],
    }


def fetch_a_file_late(planner):
    """As on a slow link, it is asked for during the search and fetched several redraws later."""
    page = planner.page
    with page.expect_download() as started:
        page.get_by_role("button", name="Download GeoJSON").click()
    planner.wait_for_search()
    for _ in range(2):
        with planner.rerun():
            planner.slide("Energy an hour", -3)
    assert page.request.get(started.value.url).body() == started.value.path().read_bytes()
    assert geojson_kwh(started.value.path()) > planner.figure("Energy an hour") + 1

    page.get_by_role("radio", name="Today").click()
    today_kwh = float(
        re.search(r"today (\d+)", page.locator(".lp-card-note").first.inner_text())[1]
    )
    assert geojson_kwh(planner.download("Download GeoJSON")) == approx(today_kwh, abs=0.6)


@pytest.mark.slow
def test_one_plan_and_one_year_across_pages_files_and_a_restart(browser, tmp_path):
    server = {"port": free_port(), "studies": tmp_path / "studies"}
    with running_app(**server) as app:
        planner = Planner(browser, f"{app.url}/Network")
        page, reruns = planner.page, planner.reruns
        planner.settle()
        asked = reruns.asked
        page.locator("input[type=file]").first.set_input_files(write_zip(tmp_path / "a.zip", FEED))
        planner.wait_until(lambda: reruns.asked > asked, "the upload reached the server")
        click_link(planner, "Settings")
        expect(page.locator(".lp-context")).to_contain_text("Town")

        page.get_by_label("Weight of walking", exact=True).fill("2,5")
        click_link(planner, "Plan")
        fetch_a_file_late(planner)
        planner.go_to("Edit")
        planner.press("Start from today")
        planner.press("Name this plan")
        planner.fill("Name of the plan", "As it is")
        page.keyboard.press("Escape")
        planner.pick("Plan", "Best within the bounds")

        planner.go_to("Year")
        page.get_by_label("Percent").fill("12")
        planner.press("Plan the year")
        planner.go_to("Settings")
        expect(page.get_by_text("Planning the year")).to_have_count(0)
        expect(page.get_by_label("Weight of walking", exact=True)).to_have_value("2.5")

        before = exports_of(planner, tmp_path)
        assert before["card_kwh"] == before["geojson_kwh"]
        assert min(before["feed"]) < 6
        planner.go_to("Year")
        assert planner.figure("Electricity, kWh a year") == before["year_kwh"]
        planner.go_to("Plan")
        # A map whose scripts are cut off as they load raises an error of the browser's own.
        planner.map.wait_for_function("window.feature_group?.length > 0")

    with running_app(**server):
        expect(page.get_by_role("combobox", name="Plan", exact=True)).to_be_enabled()
        planner.pick("Plan", "As it is")
        expect(planner.card("Routes changed")).to_have_text("0 of 2")
        planner.press("Undo")
        assert exports_of(planner, tmp_path) == before
        assert (page.get_by_test_id("stException").count(), planner.errors) == (0, [])
        planner.context.close()

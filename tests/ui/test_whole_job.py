"""From Madison's feed and counts to the board's papers, across a killed server."""

import json
import re
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect
from pytest import approx

import lineplan
from tests.browser import PATIENCE_MS, Planner, free_port, running_app
from tests.exports.plans import errors, read_back, trips_planned, trips_read

LOCKED, EDITED, NAME = "02", "06", "For the board"
ZONES = 100  # the usual 800 would take this test several minutes


def plan_and_edit(planner, madison):
    page = planner.page
    planner.open_network(madison / "gtfs.zip", "Madison")
    planner.go_to("Demand")
    page.get_by_text("Size of the estimate").click()
    page.get_by_label("Most zones", exact=True).fill(str(ZONES))
    planner.press("Estimate again")
    expect(page.locator(".lp-report")).to_contain_text(re.compile(r"over (\d\d|100) zones"))
    planner.settle()
    planner.upload(madison / "boardings_by_stop.csv")
    expect(page.get_by_text("What became of the file")).to_be_visible()

    planner.go_to("Plan")
    planner.stop_search()
    page.get_by_label("Saving, %").fill("3")
    page.get_by_label("Most extra minutes").fill("")
    planner.press("Find a plan")
    page.get_by_role("link", name="See who gains").wait_for(timeout=5 * PATIENCE_MS)
    planner.settle()
    expect(page.get_by_text("Goal met")).to_be_visible()
    note = page.locator(".lp-card-note").first.inner_text()
    today_kwh = float(re.search(r"today ([\d,]+)", note)[1].replace(",", ""))
    assert planner.figure("Energy an hour") <= 0.97 * today_kwh + 1

    planner.go_to("Edit")
    planner.pick("Route", LOCKED)
    page.get_by_text("Lock as today", exact=True).click()
    expect(page.get_by_role("button", name="Drop")).to_be_disabled()
    planner.press("As today")
    planner.pick("Route", EDITED)
    expect(page.get_by_role("button", name="Drop")).to_be_enabled()
    planner.settle()
    page.get_by_role("combobox", name=re.compile(r"Stops that the \w+ skips")).click()
    option = page.get_by_role("option").filter(has_text="]").first
    stop_id = re.findall(r"\[(\w+)\]", option.inner_text())[0]
    option.click()
    held = page.get_by_test_id("stMultiSelect").filter(has_text="Keep as in this plan")
    held.filter(has_text=EDITED).wait_for()
    planner.settle()
    page.keyboard.press("Escape")
    planner.press("Name this plan")
    page.get_by_label("Name of the plan").fill(NAME)
    planner.press("Keep")
    expect(page.get_by_role("combobox", name="Plan", exact=True)).to_have_value(NAME)
    return stop_id, page.locator(".lp-cards").inner_text()


def download(planner, label, path):
    with planner.page.expect_download() as started:
        planner.page.get_by_role("button", name=f"Download {label}").click(timeout=5 * PATIENCE_MS)
    started.value.save_as(path)
    return path


@pytest.mark.slow
def test_the_whole_job_on_madison(browser, reference, tmp_path):
    madison = reference / "data/feeds/madison"
    server = {"port": free_port(), "studies": tmp_path / "studies"}
    with running_app(**server, stderr=subprocess.PIPE) as app:
        planner = Planner(browser, f"{app.url}/Network")
        page, (stop_id, cards) = planner.page, plan_and_edit(planner, madison)
        app.kill()
        # The Edit page's search is at work. Its worker shares this pipe, and closes it by ending.
        app.communicate(timeout=PATIENCE_MS / 1000)
        page.goto("about:blank")

    with running_app(**server) as app:
        page.goto(f"{app.url}/Compare")
        expect(page.locator(".lp-context")).to_contain_text("Madison")
        expect(page.locator(".lp-cards")).to_have_text(cards, use_inner_text=True)
        expect(page.get_by_role("cell").filter(has_text="Interaction")).to_be_visible(
            timeout=5 * PATIENCE_MS
        )
        energy_kwh = planner.figure("Energy an hour")
        planner.go_to("Export")
        endings = {"plan file": "json", "GeoJSON": "geojson", "GTFS": "zip"}
        endings |= {"workbook": "xlsx", "report": "html"}
        files = {e: download(planner, name, tmp_path / f"plan.{e}") for name, e in endings.items()}
        assert (page.get_by_test_id("stException").count(), planner.errors) == (0, [])
        planner.context.close()

    plan = lineplan.read_plan(files["json"])
    features = [
        file["properties"] for file in json.loads(files["geojson"].read_bytes())["features"]
    ]
    assert sum(feature.get("energy_kwh", 0) for feature in features) == approx(energy_kwh, abs=0.6)
    assert any(
        stop_id in feature["skipped_stops"] for feature in features if feature["name"] == EDITED
    )

    head, *changes, total = openpyxl.load_workbook(files["xlsx"])["Changes"].values
    changed, kwh = [row[0] for row in changes], head.index("kWh")
    assert EDITED in changed and LOCKED not in changed
    assert sum(row[kwh] for row in changes) == approx(total[kwh])
    report = files["html"].read_text(encoding="utf-8")
    assert all(text in report for text in (NAME, f"{energy_kwh:,.0f} kWh", "fitted to counts"))

    source, date = madison / "gtfs.zip", plan.period.date
    assert errors(files["zip"], date) - errors(source, date) == {}
    counts = madison / "boardings_by_stop.csv"
    problem = lineplan.load(source, demand=counts, settings={"max_zones": ZONES})
    again = read_back(files["zip"], problem)
    assert trips_read(again.network).keys() <= trips_planned(plan).keys()
    assert lineplan.evaluate(again).energy_kwh == approx(energy_kwh, rel=0.03)

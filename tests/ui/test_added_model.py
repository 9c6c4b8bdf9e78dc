"""A model that is registered from one file, on the Plan page."""

import json
import os

from playwright.sync_api import expect

import lineplan
from tests.browser import Planner, running_app
from tests.conftest import ROOT

TOY = {"LINEPLAN_MODELS": "tests.models.toy_model:TOY", "PYTHONPATH": str(ROOT)}


def test_a_planner_chooses_it_and_downloads_its_plan(browser):
    today = lineplan.evaluate(lineplan.load("example"))
    with running_app(env=os.environ | TOY) as server:
        planner = Planner(browser, server.url)
        page = planner.page
        page.get_by_role("button", name="Model:").click()
        page.get_by_test_id("stPopoverBody").get_by_text("Scale everything").click()
        page.get_by_role("button", name="Use this model").click()
        expect(page.get_by_role("button", name="Model: Scale everything")).to_be_visible()
        page.keyboard.press("Escape")
        planner.wait_for_search()
        expect(planner.card("Energy an hour")).to_have_text(f"{today.energy_kwh:,.0f} kWh")

        planner.click_point(-1)
        expect(planner.card("Energy an hour")).not_to_have_text(f"{today.energy_kwh:,.0f} kWh")
        planner.settle()
        with page.expect_download() as download:
            page.get_by_role("button", name="Download GeoJSON").click()
        features = json.loads(download.value.path().read_text(encoding="utf-8"))["features"]
        drawn = [f["properties"] for f in features if f["geometry"]["type"] == "LineString"]
        assert [line["frequency"] for line in drawn] == [
            1.5 * scored.line.frequency for scored in today.lines
        ]
        planner.context.close()

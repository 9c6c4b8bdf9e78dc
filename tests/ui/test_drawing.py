"""Routes are drawn on the Edit page's map, in Chromium."""

import json
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import lineplan
from tests.browser import Planner, running_app
from tests.exports.plans import errors, table, trips_planned, trips_read
from tests.redrawn import NAME, courses, grid_files, position
from tests.sources.feeds import write_zip
from tests.ui.test_whole_job import download


def take_tool(planner, name):
    planner.settle()
    planner.page.get_by_role("radio", name=name, exact=True).click()
    expect(planner.page.locator(".lp-prompt")).to_contain_text(name)
    planner.settle()
    planner.map.wait_for_function("window.feature_group.at(-1).getLayers().length > 0")


def click_stops(planner, *stops):
    """As fast as the browser can, and some pixels off."""
    frame, points = planner.map, [json.loads(f"[{position(stop)}]") for stop in stops]
    frame.evaluate(
        "at => map.fitBounds(at, {padding: [60, 60], maxZoom: 14, animate: false}) && 0", points
    )
    with planner.rerun():
        for point in points:
            at = frame.evaluate("at => ({...map.latLngToContainerPoint(at)})", point)
            frame.locator(".leaflet-container").click(position={"x": at["x"] + 3, "y": at["y"] + 5})


def draw_and_split(planner):
    page = planner.page
    steps, said = page.locator(".lp-step"), page.locator(".lp-change")
    planner.go_to("Plan")
    planner.wait_for_search()
    planner.go_to("Edit")
    planner.press("Start from today")
    today_kwh = planner.figure("Energy an hour")

    take_tool(planner, "New route")
    click_stops(planner, "a1", "c0", "h5")
    expect(page.get_by_text('No known road leads from "C0" to "H5"')).to_be_visible()
    expect(page.get_by_role("button", name="Apply")).to_be_disabled()
    planner.go_to("Network")
    planner.go_to("Edit")
    expect(steps).to_have_count(3)
    planner.press("Undo")
    planner.pick("Stop", "E0 [e0]", typing=True)
    planner.pick("Headway, min", "20")
    expect(said).to_contain_text("every 20 min")
    assert planner.figure("Energy an hour") > today_kwh
    page.get_by_label("Name of the new route").fill(NAME)
    planner.press("Apply")
    expect(said).to_contain_text(f"New route {NAME} runs between")

    planner.pick("Route", "6", typing=True)
    take_tool(planner, "Split")
    click_stops(planner, "g0")
    expect(said.first).to_contain_text("Route 6 is split")
    planner.press("Apply")
    expect(planner.card("Routes changed")).to_have_text("3 of 13")
    return page.locator(".lp-cards").inner_text()


@pytest.mark.slow
def test_a_route_is_drawn_and_one_split_and_the_reopened_study_exports_them(browser, tmp_path):
    with running_app(studies=tmp_path / "studies") as app:
        planner = Planner(browser, f"{app.url}/Network")
        planner.open_network(write_zip(tmp_path / "grid.zip", grid_files()), "Grid")
        cards = draw_and_split(planner)
        assert (planner.page.get_by_test_id("stException").count(), planner.errors) == (0, [])
        study = urlsplit(planner.page.url).query
        planner.context.close()

    with running_app(studies=tmp_path / "studies") as app:
        planner = Planner(browser, f"{app.url}/Compare?{study}")
        expect(planner.page.locator(".lp-cards")).to_have_text(cards, use_inner_text=True)
        expect(planner.page.get_by_role("cell", name=NAME, exact=True)).to_be_visible()
        planner.go_to("Export")
        plan = lineplan.read_plan(download(planner, "plan file", tmp_path / "plan.json"))
        feed = download(planner, "GTFS", tmp_path / "gtfs.zip")
        assert (planner.page.get_by_test_id("stException").count(), planner.errors) == (0, [])
        planner.context.close()

    assert {route: courses(plan)[route] for route in ("N1", "6", "6b")} == {
        "N1": [("a1 a0 b0 c0 d0 e0", 3)],
        "6": [("e0 f0 g0", 2)],
        "6b": [("g0 h0", 2)],
    }
    assert not errors(feed, plan.period.date)
    assert NAME in [route["route_short_name"] for route in table(feed, "routes.txt")]
    network = lineplan.load(feed, date=plan.period.date, window=plan.period.window).network
    assert trips_read(network) == trips_planned(plan)

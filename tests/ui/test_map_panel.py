"""The map is a fragment of its page, in Chromium."""

import json

import pytest
from playwright.sync_api import expect

from tests.exports.town import PLACES_KM, town_files
from tests.sources.feeds import lat_lon, write_zip


@pytest.mark.slow
def test_a_click_on_a_stop_redraws_the_whole_page(open_session, tmp_path):
    planner = open_session("/Network")
    planner.open_network(write_zip(tmp_path / "town.zip", town_files()), "Town")
    planner.go_to("Plan")
    planner.wait_for_search()
    planner.go_to("Edit")
    skipped = planner.page.get_by_test_id("stMultiSelect").filter(has_text="Stop D")
    was_skipped = skipped.count()

    frame = planner.map
    point = json.loads(f"[{lat_lon(PLACES_KM['D'], 0)}]")
    at = frame.evaluate("at => ({...map.latLngToContainerPoint(at)})", point)
    with planner.rerun():
        frame.locator(".leaflet-container").click(position={"x": at["x"], "y": at["y"]})
    expect(skipped).to_have_count(1 - was_skipped)

"""Operating limits, overload and transfers, in Chromium."""

import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import lineplan
from tests.models.frequency.test_frequency import BRANCHES


def use_model(planner, title, method):
    page = planner.page
    page.get_by_role("button", name="Model:").click()
    page.get_by_test_id("stPopoverBody").get_by_text(title, exact=True).click()
    expect(page.get_by_test_id("stPopoverBody")).to_contain_text(method)
    planner.settle()
    page.get_by_role("button", name="Use this model").click()
    expect(page.get_by_role("button", name=f"Model: {title}")).to_be_visible()
    planner.settle()
    page.keyboard.press("Escape")
    planner.wait_for_search()


def add_limit(planner, stop, **amounts):
    limits = planner.page.locator(".st-key-limits")
    where = limits.get_by_role("combobox", name="Where")
    where.scroll_into_view_if_needed()  # a list that opens while the page moves may close again
    planner.settle()
    where.click()
    planner.page.get_by_role("option", name=stop, exact=True).click()
    planner.settle()
    for side, amount in amounts.items():
        limits.get_by_role("spinbutton", name=side).fill(str(amount))
        planner.page.keyboard.press("Enter")
        planner.settle()
    limits.get_by_role("button", name="Add limit").click()
    planner.settle()


@pytest.mark.slow
def test_a_planner_sets_a_limit_and_looks_at_transfers_and_overload(open_session, tmp_path):
    toy = replace(BRANCHES, riders=BRANCHES.riders | {"AD": 120})
    packed = shutil.make_archive(tmp_path / "branches", "zip", toy.write(tmp_path / "tables"))
    planner = open_session("/Network")
    page = planner.page
    planner.open_network(packed, "branches")

    planner.go_to("Settings")
    add_limit(planner, "B", Least=9, Most=2)
    expect(page.locator(".st-key-limits")).to_contain_text("least of 9 is above its most of 2")
    add_limit(planner, "E", Least=1, Most=2)
    expect(page.locator(".st-key-limits").get_by_test_id("stDataFrame")).to_be_visible()

    planner.go_to("Plan")
    use_model(planner, "Transfers by frequency (Bull, Lusby and Larsen)", "lp-heuristic")
    page.get_by_role("tab", name="Trip time").click()
    expect(page.locator(".lp-table").last).to_contain_text("Onto a line that runs")

    # The through line is quickest for all 120 riders from A to D, and has 100 places.
    page.get_by_role("tab", name="Overload").click()
    expect(planner.card("Fullest hop")).to_have_text("120%")
    with page.expect_download() as download:
        page.get_by_role("button", name="Plan file with them").click()
    frequencies = {
        line.id: line.frequency for line in lineplan.read_plan(download.value.path()).lines
    }
    assert frequencies["near"] == 3
    assert frequencies.get("toE", 0) + frequencies.get("far", 0) == 2

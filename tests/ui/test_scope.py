"""The scope and its two questions on the Plan page, in Chromium."""

import pytest
from playwright.sync_api import expect

import lineplan


@pytest.mark.slow
def test_a_planner_asks_what_two_more_buses_buy(open_session):
    today = lineplan.evaluate(lineplan.load("example"))
    planner = open_session()
    page = planner.page
    page.get_by_role("button", name="Scope: Tune").click()
    planner.fill("Most routes to change", "1")
    expect(page.get_by_role("button", name="Scope: Tune, 1 route")).to_be_visible()
    if not page.get_by_test_id("stPopoverBody").is_visible():
        page.get_by_role("button", name="Scope: Tune").click()
    planner.press("See what they buy")
    expect(page.get_by_role("button", name="Scope: Tune, 1 route, only adding")).to_be_visible()
    planner.wait_until(lambda: planner.figure("Vehicles") > today.vehicles, "more vehicles")
    planner.settle()
    plan = lineplan.read_plan(planner.download("Plan file"))
    before = {scored.line.id: scored.line.frequency for scored in today.lines}
    changed = [line for line in plan.lines if line.frequency != before.get(line.id)]
    assert len({line.base for line in changed}) == 1
    assert all(line.frequency > before.get(line.id, 0) for line in changed)
    assert planner.figure("Vehicles") <= today.vehicles + 2

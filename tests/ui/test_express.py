"""The express model on the example corridor, in Chromium."""

import pytest
from playwright.sync_api import expect

import lineplan

MARKS = """() => {
    const fills = [];
    map.eachLayer((layer) => layer.options.way && fills.push(layer.options.fillColor));
    return [fills.filter((fill) => fill === "#fff").length, fills.length];
}"""


@pytest.mark.slow
def test_a_planner_sees_what_expresses_gain_and_where_they_stop(open_session):
    planner = open_session("/Network")
    page = planner.page
    page.get_by_role("tab", name="Examples").click()
    page.get_by_text("Wend Valley:").click()
    planner.settle()
    page.get_by_role("button", name="Open example").click()
    expect(page.locator(".lp-context")).to_contain_text("Wend Valley")
    planner.go_to("Plan")
    expect(page.get_by_role("button", name="Model: Express lines").first).to_be_visible()

    # While the page is redrawn, an element may be there twice.
    for name in ("Without expresses", "Down to the lower bound"):
        expect(page.locator(".st-key-pareto .legend").first).to_contain_text(name)
    expect(page.locator(".lp-table").first).to_contain_text("Express")
    page.get_by_role("button", name="Cancel").first.click()
    expect(page.get_by_text("Search stopped").first).to_be_visible()
    planner.settle()
    # A gap shows only once it is proven for the bounds on screen.
    expect(page.get_by_text("Best found").first).to_be_visible()
    expect(page.get_by_role("button", name="Download GeoJSON").first).to_be_disabled()
    expect(planner.map.get_by_text("Schematic: not to scale")).to_be_visible()
    expect(planner.map.get_by_text("Seaholme").first).to_be_attached()

    with page.expect_download() as download:
        page.get_by_role("button", name="Plan file").first.click()
    plan = lineplan.read_plan(download.value.path())
    score = lineplan.evaluate(lineplan.load("example-corridor"), plan, model="express")
    expect(planner.card("Energy an hour").first).to_have_text(f"{score.energy_kwh:,.0f} kWh")
    # A hollow mark for each skipped station, among one for each station of an express.
    expresses = [line for line in plan.lines if line.skips]
    marks = [sum(len(line.skips) for line in expresses), sum(len(line.path) for line in expresses)]
    planner.map.wait_for_function(f"String(({MARKS})()) === String({marks})")

    page.get_by_role("button", name="Model:").click()
    expect(page.get_by_test_id("stPopoverBody")).to_contain_text("edge-based model, for proofs")

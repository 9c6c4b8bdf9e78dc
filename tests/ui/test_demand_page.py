"""The Demand page asks what a file leaves open, one field for each question."""

import pytest
from playwright.sync_api import expect

from tests.sources.feeds import feed_files, rows, write_zip

SURVEY = rows(
    "origin,destination,year,period,trips",
    *("A,C,2023,AM Peak,30", "A,C,2023,Midday,500"),
    *("A,C,2024,AM Peak,90", "A,C,2024,Midday,500"),
)


@pytest.mark.slow
def test_a_planner_chooses_among_rows(open_session, tmp_path):
    planner = open_session("/Network")
    page = planner.page
    planner.open_network(write_zip(tmp_path / "feed.zip", feed_files()), "Equator")
    planner.go_to("Demand")
    (tmp_path / "survey.csv").write_text(SURVEY)
    planner.upload(tmp_path / "survey.csv")
    expect(page.get_by_role("alert").first).to_contain_text('several values of "period"')
    expect(page.get_by_text("--demand")).to_have_count(0)
    planner.pick("Use the rows whose period is", "AM Peak", closing=True)
    planner.pick("Use the rows whose year is", "All of them", closing=True)
    planner.pick("They are", "Averaged")
    planner.pick("Figures are", "For 07:00-09:00")

    # The click comes straight from the field, with no Enter between.
    page.get_by_label("Hours they cover").fill("3")
    page.get_by_role("button", name="Use these riders").click()
    expect(planner.card("Riders an hour")).to_have_text("20")
    expect(planner.card("in the file")).to_have_text("1,120")

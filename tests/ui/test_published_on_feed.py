"""A published model on a feed, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from lineplan.analysis.city_score import CITY_SCORE
from tests.analysis.test_city_score import FAST, write
from tests.ui.test_limits_and_overload import use_model


@pytest.mark.slow
def test_the_city_models_score_and_today_stand_beside_the_models_own(open_session, tmp_path):
    planner = open_session("/Network")
    planner.open_network(write(tmp_path, *FAST), "Equator")
    planner.go_to("Plan")
    planner.wait_for_search()
    energy = planner.page.locator(".lp-card").filter(has_text="Energy an hour")
    todays = energy.filter(has_text="today")
    city_today = re.search(r"today [\d,]+", todays.inner_text())[0]

    use_model(planner, "Least travel time", "Finds a good plan early")
    expect(planner.page.get_by_text(CITY_SCORE)).to_be_visible()
    expect(planner.page.get_by_text("this model has none")).to_be_visible()
    expect(energy).to_have_count(2)
    expect(todays).to_have_count(1)
    expect(todays).to_contain_text(city_today)

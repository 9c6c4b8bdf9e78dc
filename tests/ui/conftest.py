import os

import pytest

from tests.browser import Planner, chromium, chromium_path, running_app


@pytest.fixture(scope="session")
def browser():
    if chromium_path() is None:
        reason = "Chromium is not on the PATH; install it or set LINEPLAN_CHROMIUM"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def app():
    with running_app() as server:
        yield server


@pytest.fixture
def open_session(browser, app):
    """Opens browser sessions, and checks at the end that none met an exception."""
    planners = []

    def open_one(address=""):
        planners.append(Planner(browser, app.url + address))
        planners[-1].page.locator(".lp-context").wait_for()
        planners[-1].settle()
        return planners[-1]

    yield open_one
    for planner in planners:
        exceptions = planner.page.get_by_test_id("stException").all_inner_texts()
        planner.context.close()
        assert (exceptions, planner.errors) == ([], [])

"""Studies and the report in Chromium."""

from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

import lineplan
from lineplan.cli import main
from lineplan.evaluation.city import CityEvaluator
from lineplan.exports.plan_file import write_plan
from lineplan.study.store import StudyStore
from tests.browser import Planner, running_app
from tests.exports.plans import edited
from tests.exports.town import HOSTILE, town_files
from tests.sources.feeds import write_zip


def network_of(page):
    return page.locator(".lp-context")


def study_id(page):
    page.wait_for_url("**study=*")
    return parse_qs(urlsplit(page.url).query)["study"][0]


def open_menu(planner):
    planner.page.get_by_role("button", name="Studies").click()
    expect(planner.page.get_by_label("Name of this study")).to_be_visible()
    planner.settle()


def upload_study(planner, path):
    planner.upload(path, planner.page.get_by_test_id("stPopoverBody"))


def rename(planner, name):
    planner.page.get_by_label("Name of this study").fill(name)
    planner.page.keyboard.press("Enter")
    planner.settle()


@pytest.mark.slow
def test_a_study_outlasts_a_reload_and_travels_as_a_file(browser, tmp_path):
    feed, studies = write_zip(tmp_path / "town.zip", town_files()), tmp_path / "studies"
    with running_app(studies=studies) as app:
        planner = Planner(browser, f"{app.url}/Network")
        page = planner.page
        planner.open_network(feed, "Town")
        first_id = study_id(page)
        page.reload()
        expect(network_of(page)).to_contain_text("Town")
        open_menu(planner)
        rename(planner, "<b>Winter</b>")
        with page.expect_download() as download:
            page.get_by_role("button", name="Download study file").click()
        download.value.save_as(file := tmp_path / download.value.suggested_filename)
        assert (file.name, study_id(page)) == ("b-Winter-b.lineplan", first_id)

        # A second tab finds the same study, and works on a copy.
        tab = planner.open_tab(f"{app.url}/Network")
        expect(tab.get_by_text("open in another tab")).to_be_visible()
        open_menu(planner)
        rename(planner, "Summer")
        expect(tab.locator(".lp-study")).to_contain_text("<b>Winter</b>")
        assert study_id(tab) != first_id

        (cut := tmp_path / "cut.lineplan").write_bytes(file.read_bytes()[:500])
        upload_study(planner, cut)
        expect(tab.get_by_role("alert").filter(has_text="cut.lineplan is damaged")).to_be_visible()
        expect(network_of(tab)).to_contain_text("Town")
        planner.context.close()

        # A visitor sees neither the owner's studies nor another visitor's, even by their address.
        address = f"{app.url}/Network?study={first_id}"
        for _ in range(2):
            visitor = Planner(browser, address, visitor=True)
            expect(visitor.page.get_by_text("No study of yours is saved")).to_be_visible()
            expect(network_of(visitor.page)).to_contain_text("Alderport")
            open_menu(visitor)
            expect(visitor.page.locator(".lp-study")).to_have_count(0)
            upload_study(visitor, file)
            expect(network_of(visitor.page)).to_contain_text("Town")
            address = f"{app.url}/Network?study={study_id(visitor.page)}"
            visitor.page.reload()
            expect(network_of(visitor.page)).to_contain_text("Town")
            assert visitor.errors == []
            visitor.context.close()
    names = [entry.name for entry in StudyStore(studies, studies).entries()]
    assert sorted(names) == ["<b>Winter</b>", "Summer"]


def test_the_report_draws_from_disk_with_no_request(browser, tmp_path):
    source = write_zip(tmp_path / "town.zip", town_files(HOSTILE, "<i>1</i>"))
    evaluator = CityEvaluator(lineplan.load(source))
    plan, report = tmp_path / "plan.json", tmp_path / "report.html"
    write_plan(edited(evaluator, R=lambda route: route.with_skipped(["C"], False)), plan)
    main(["export", str(source), "--plan", str(plan), "--format", "html", "--out", str(report)])

    context, met = browser.new_context(offline=True), []
    context.on(
        "request", lambda request: request.url.startswith("http") and met.append(request.url)
    )
    page = context.new_page()
    page.on("pageerror", lambda error: met.append(str(error)))
    page.goto(report.as_uri())
    lines = page.frame_locator("iframe[title='The planned lines']")
    expect(lines.locator(".lp-stop-name")).to_contain_text(["=1+1", "<b>x</b>"])
    expect(lines.locator(".lp-badge", has_text="<i>1</i>").first).to_be_attached()
    expect(page.locator("#front .scatterlayer .point")).to_have_count(2)
    expect(page.get_by_role("cell", name="<b>x</b>", exact=True)).to_be_visible()
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4 within the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 703
    assert met == []
    context.close()

"""Take the manual's screenshots again, from the example city. It needs Chromium.

python -m docs.make_images
"""

import csv
import io
import tempfile
from collections import Counter
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

import lineplan
from tests.browser import Planner, chromium, running_app

FOLDER = Path(__file__).with_name("images")
WIDTH_PX, HEIGHT_PX = 1440, 900
SEARCH_MS = 180_000


def save(page: Page, name: str, height_px: int = HEIGHT_PX) -> None:
    page.set_viewport_size({"width": WIDTH_PX, "height": height_px})
    page.mouse.move(0, 0)
    page.wait_for_timeout(3000)  # maps and charts say nothing when they have been painted
    image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    # A palette makes the file a third of the size.
    image = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    image.save(FOLDER / f"{name}.png", optimize=True)
    page.set_viewport_size({"width": WIDTH_PX, "height": HEIGHT_PX})


def shoot(planner: Planner, name: str, height_px: int = HEIGHT_PX) -> None:
    planner.settle()
    planner.map.wait_for_load_state()
    save(planner.page, name, height_px)


def write_counts(path: Path) -> None:
    """Today's boardings, as a counter would give them."""
    boardings: Counter[str] = Counter()
    for scored in lineplan.evaluate(lineplan.load("example")).lines:
        for stop, riders in zip(scored.line.path, scored.boardings.sum(axis=0), strict=True):
            boardings[stop] += riders
    with path.open("w", newline="") as file:
        rows = [(stop, round(riders)) for stop, riders in boardings.items()]
        csv.writer(file).writerows([("Stop", "Boardings per hour"), *rows])


def plan_and_compare(planner: Planner) -> None:
    page = planner.page
    shoot(planner, "network")
    planner.go_to("Plan")
    page.get_by_text("Search finished").wait_for(timeout=SEARCH_MS)
    page.get_by_text("on the timetable …").first.wait_for(state="detached", timeout=SEARCH_MS)
    shoot(planner, "plan")
    page.get_by_label("Most extra minutes").fill("5")
    page.get_by_role("button", name="Find a plan").click()
    page.get_by_role("link", name="See who gains").wait_for(timeout=SEARCH_MS)
    shoot(planner, "goal", 360)
    planner.go_to("Compare")
    shoot(planner, "changes")
    page.get_by_role("tab", name="Winners and losers").click()
    shoot(planner, "winners")
    planner.go_to("Timetable")
    page.locator(".js-plotly-plot").first.wait_for(timeout=SEARCH_MS)
    planner.settle()
    save(page, "timetable")


def edit_and_hand_over(planner: Planner, scratch: Path) -> None:
    page = planner.page
    planner.go_to("Edit")
    page.get_by_role("combobox", name="Express, min").click()
    page.get_by_role("option", name="15", exact=True).click()
    page.get_by_text("Stops that the express skips").wait_for()
    shoot(planner, "edit")
    page.get_by_role("radio", name="Short turn").click()
    planner.pick("Stop", "Guildhall [S018]", typing=True)
    shoot(planner, "draw")
    planner.press("Discard")
    page.get_by_role("button", name="Name this plan").click()
    page.get_by_label("Name of the plan").fill("For the board")
    page.get_by_role("button", name="Keep", exact=True).click()
    planner.settle()
    page.keyboard.press("Escape")

    planner.go_to("Export")
    with page.expect_download(timeout=SEARCH_MS) as download:
        page.get_by_role("button", name="Download report").click(timeout=SEARCH_MS)
    download.value.save_as(report := scratch / "report.html")
    paper = planner.context.browser.new_page()
    paper.goto(report.as_uri())
    save(paper, "report")
    paper.close()


def plan_the_year(planner: Planner) -> None:
    planner.settle()
    planner.page.get_by_role("button", name="Plan the year").click()
    planner.page.locator(".st-key-year_front").wait_for(timeout=SEARCH_MS)
    planner.settle()
    save(planner.page, "year")


def fit_counts(planner: Planner, scratch: Path) -> None:
    write_counts(counts := scratch / "counts.csv")
    planner.go_to("Demand")
    planner.upload(counts)
    planner.page.get_by_text("What became of the file").wait_for()
    shoot(planner, "demand", 1200)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with running_app() as app, chromium() as browser, tempfile.TemporaryDirectory() as scratch:
        planner = Planner(browser, f"{app.url}/Network", WIDTH_PX, HEIGHT_PX)
        plan_and_compare(planner)
        edit_and_hand_over(planner, Path(scratch))
        # Last, so that the other pictures show the example's own riders.
        fit_counts(planner, Path(scratch))
        # In a study of its own, as the year would keep the edited plan.
        plan_the_year(Planner(browser, f"{app.url}/Year", WIDTH_PX, HEIGHT_PX))


if __name__ == "__main__":
    main()

"""Time and memory of `lineplan front` on a city made of up to ten copies of Madison.

python -m benchmarks.scale [--copies 1 2 5 10] [--plot docs/images/scale.png]

Neighbouring copies overlap at their edges, so riders can cross from one to the next.
"""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.city_front import timed_front
from benchmarks.common import DATES, Finished, feed, print_table, run_python

APART_DEGREES, COPIES_IN_A_ROW = 0.13, 5
WRITE = """
import sys
from benchmarks.import_feed import write_copies
write_copies(sys.argv[1], int(sys.argv[2]), sys.argv[3], float(sys.argv[4]), int(sys.argv[5]))
"""


def measure(copies: int) -> Finished:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "feed.zip"
        run_python("-c", WRITE, feed("madison"), copies, path, APART_DEGREES, COPIES_IN_A_ROW)
        return timed_front(path, DATES["madison"], "--out", Path(folder) / "plans")


def row(copies: int, run: Finished) -> list[object]:
    answer = json.loads(run.output)
    sizes = [copies, len(answer["plans"][0]["lines"]), len(answer["plans"])]
    return [*sizes, f"{run.seconds:.0f}", f"{run.peak_mb:,.0f}"]


def plot(runs: dict[int, Finished], path: Path) -> None:
    from plotly.subplots import make_subplots

    from tests.browser import chromium

    figure = make_subplots(cols=2, subplot_titles=["Seconds for a front", "Peak memory, MB"])
    for column, name in enumerate(("seconds", "peak_mb"), 1):
        values = [getattr(run, name) for run in runs.values()]
        figure.add_scatter(x=list(runs), y=values, line_color="#0b6e6e", row=1, col=column)
    figure.update_xaxes(title="Times Madison", tickvals=list(runs), rangemode="tozero")
    figure.update_yaxes(rangemode="tozero")
    margin = {"l": 50, "r": 20, "t": 40, "b": 50}
    figure.update_layout(template="simple_white", showlegend=False, margin=margin)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 860, "height": 330})
        page.set_content(figure.to_html({"staticPlot": True}))
        page.locator(".point").first.wait_for()
        page.screenshot(path=path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="*", default=[1, 2, 5, 10])
    parser.add_argument("--plot", type=Path)
    given = parser.parse_args()
    runs = {copies: measure(copies) for copies in given.copies}
    head = ["Times Madison", "Lines", "Plans", "Seconds", "MB"]
    print_table(head, (row(*run) for run in runs.items()))
    if given.plot:
        plot(runs, given.plot)


if __name__ == "__main__":
    main()

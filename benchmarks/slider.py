"""Seconds from a key press on the energy slider to the painted map, in Chromium.

python -m benchmarks.slider [cairns]
"""

import statistics
import sys
import time

from benchmarks.city_front import feed
from tests.browser import Planner, chromium, running_app

MOVES = 15
LAYERS = "window.feature_group.length"
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def move_s(planner: Planner, key: str) -> float:
    frame = planner.map
    layers = frame.evaluate(LAYERS)
    planner.slider("Energy an hour").focus()
    started_s = time.perf_counter()
    planner.page.keyboard.press(key)
    frame.wait_for_function(f"{LAYERS} > {layers}")
    frame.evaluate(PAINTED)
    seconds = time.perf_counter() - started_s
    planner.settle()
    return seconds


def main() -> None:
    for name in sys.argv[1:] or ["cairns"]:
        with running_app() as server, chromium() as browser:
            planner = Planner(browser, f"{server.url}/Network")
            planner.upload(feed(name))
            planner.page.get_by_text("Alderport").first.wait_for(state="detached")
            planner.go_to("Plan")
            planner.wait_for_search()
            # Page keys take a tenth of the slider, so every move reaches another plan.
            seconds = [move_s(planner, ("PageUp", "PageDown")[n % 2]) for n in range(MOVES)]
        print(f"{name}: median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s")


if __name__ == "__main__":
    main()

"""How long a planner waits in Chromium, which shares the cores with the server.

python -m benchmarks.browser [start cities sessions memory]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil
from playwright.sync_api import Browser, expect

from benchmarks.common import DATES, compile_kernels, feed, print_table, title
from tests.browser import Planner, chromium, free_port, running_app

MOVES, MEMORY_MOVES, SESSIONS, FRONT_PLANS = 15, 200, 5, 20
# Seconds to the first plan, and from the slider to the map.
TARGETS = {
    "cairns": (1, 0.3),
    "madison": (4, 0.3),
    "porto_alegre": (8, None),
}
LAYERS = "window.feature_group.length"
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
MOST_POINTS = """Math.max(0,
    ...[...document.querySelectorAll('.st-key-pareto .scatterlayer .trace')]
    .map(trace => trace.querySelectorAll('.point').length))"""
BARE_PAGE = """import plotly.graph_objects as go, streamlit as st
st.plotly_chart(go.Figure(go.Scatter(y=list(range(40)), mode="markers")), key="pareto")"""

Row = tuple[str, str, str]


def wait_for_plans(planner: Planner, count: int) -> None:
    planner.page.wait_for_function(f"{MOST_POINTS} >= {count}", polling=50)


def move_s(planner: Planner, number: int) -> float:
    """Page keys take a tenth of the slider, so every move reaches another plan."""
    frame = planner.map
    layers = frame.evaluate(LAYERS)
    planner.slider("Energy an hour").focus()
    started_s = time.perf_counter()
    planner.page.keyboard.press(("PageUp", "PageDown", "PageDown", "PageUp")[number % 4])
    frame.wait_for_function(f"{LAYERS} > {layers}")
    frame.evaluate(PAINTED)
    seconds = time.perf_counter() - started_s
    planner.settle()
    return seconds


def spread(seconds: Sequence[float]) -> str:
    return f"{statistics.median(seconds):.2f} s (slowest {max(seconds):.2f})"


def wait_for_front(planner: Planner) -> None:
    wait_for_plans(planner, FRONT_PLANS)
    planner.map.wait_for_function(f"{LAYERS} > 0", polling=50)


def launch(browser: Browser, **variables: str) -> tuple[float, float]:
    """Seconds to the map and the front: from the command, and then for another visit."""
    seconds, started_s = [], time.perf_counter()
    with running_app(env=os.environ | variables) as server:
        for _ in range(2):
            planner = Planner(browser, server.url)
            wait_for_front(planner)
            seconds.append(time.perf_counter() - started_s)
            planner.wait_for_search()
            planner.context.close()
            started_s = time.perf_counter()
    return seconds[0], seconds[1]


def bare_launch_s(browser: Browser, folder: Path) -> float:
    """The least that these libraries take: a page with one chart, and no lineplan."""
    port, page = free_port(), folder / "page.py"
    page.write_text(BARE_PAGE, encoding="utf-8")
    command = [sys.executable, "-m", "streamlit", "run", str(page), f"--server.port={port}"]
    command += ["--server.headless=true", "--server.address=127.0.0.1"]
    command += ["--browser.gatherUsageStats=false"]
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stdout or () if str(port) in line)
            planner = Planner(browser, f"http://127.0.0.1:{port}", visitor=True)
            wait_for_plans(planner, FRONT_PLANS)
            seconds = time.perf_counter() - started_s
            planner.context.close()
            return seconds
        finally:
            server.kill()


def start(browser: Browser) -> Iterator[Row]:
    launch(browser)  # Python's own compiled modules are there after an install
    launches_s, visits_s = zip(*(launch(browser) for _ in range(3)), strict=True)
    shown = f"the example's map and {FRONT_PLANS} plans"
    yield f"`lineplan app` to {shown}", spread(launches_s), "4 s"
    yield "The same for a new visit to a running server", spread(visits_s), "4 s"
    with tempfile.TemporaryDirectory() as folder:
        bare_s = [bare_launch_s(browser, Path(folder)) for _ in range(3)]
    yield "The same for a bare Streamlit page with one chart", spread(bare_s), "-"
    with tempfile.TemporaryDirectory() as empty:
        first_s = launch(browser, NUMBA_CACHE_DIR=empty)[0]
    yield "The same for a first run, which compiles", f"{first_s:.1f} s", "12 s"


def cities(browser: Browser) -> Iterator[Row]:
    for name, (first_s, slider_s) in TARGETS.items():
        with running_app() as server:
            planner = Planner(browser, f"{server.url}/Network")
            planner.upload(feed(name))
            expect(planner.page.locator(".lp-context")).not_to_contain_text("Alderport")
            planner.settle()
            planner.page.get_by_label("Date", exact=True).fill(DATES[name])
            planner.page.get_by_role("button", name="Apply").first.click()
            planner.settle()
            started_s = time.perf_counter()
            planner.page.get_by_role("link", name="Plan", exact=True).click()
            wait_for_plans(planner, 2)  # today's is the first
            seconds = time.perf_counter() - started_s
            yield (
                f"{title(name)}: Plan page to the first new plan",
                f"{seconds:.1f} s",
                f"{first_s} s",
            )
            if slider_s:
                wait_for_plans(planner, 30)
                planner.page.get_by_role("button", name="Cancel").click()
                planner.page.get_by_text("Search stopped").wait_for()
                time.sleep(5)
                moves_s = [move_s(planner, number) for number in range(MOVES)]
                yield f"{title(name)}: slider to painted map", spread(moves_s), f"{slider_s} s"
            planner.context.close()


def sessions(browser: Browser) -> Iterator[Row]:
    with running_app() as server:
        first = Planner(browser, server.url)
        first.wait_for_search()
        others = [Planner(browser, f"{server.url}/Network") for _ in range(SESSIONS - 1)]
        for planner in others:
            planner.open_network(feed("madison"), "Madison")
        for planner in others:
            planner.go_to("Plan")
        moves_s = [move_s(first, number) for number in range(MOVES)]
        queued = sum(other.page.get_by_text("Waiting for other work").count() for other in others)
        for planner in (first, *others):
            planner.context.close()
    text = (
        f"Slider to map while {len(others)} other sessions search Madison, {queued} of them queued"
    )
    yield text, spread(moves_s), "responsive"


def memory(browser: Browser) -> Iterator[Row]:
    with running_app() as server:
        planner = Planner(browser, server.url)
        planner.wait_for_search()
        tools, server_mb, page_mb = planner.context.new_cdp_session(planner.page), [], []
        for number in range(1, MEMORY_MOVES + 1):
            move_s(planner, number)
            if number in (20, MEMORY_MOVES // 2, MEMORY_MOVES):
                tools.send("HeapProfiler.collectGarbage")
                page_mb.append(f"{tools.send('Runtime.getHeapUsage')['usedSize'] / 2**20:.0f}")
                server_mb.append(f"{psutil.Process(server.pid).memory_info().rss / 2**20:.0f}")
    after = f"after 20, {MEMORY_MOVES // 2} and {MEMORY_MOVES} moves"
    yield f"Server memory {after}", f"{', '.join(server_mb)} MB", "flat"
    yield f"The page's heap {after}", f"{', '.join(page_mb)} MB", "flat"


def main() -> None:
    parts = {part.__name__: part for part in (start, cities, sessions, memory)}
    compile_kernels()
    with chromium() as browser:
        rows = (row for name in sys.argv[1:] or parts for row in parts[name](browser))
        print_table(["Measure", "Result", "Target"], rows)


if __name__ == "__main__":
    main()

"""Start the real app, and drive it in Chromium with nothing but loopback in reach."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 1000 * int(os.environ.get("LINEPLAN_PATIENCE_S", 120))

expect.set_options(timeout=PATIENCE_MS)


def chromium_path():
    found = (shutil.which(name) for name in CHROMIUM_NAMES)
    return os.environ.get("LINEPLAN_CHROMIUM") or next(filter(None, found), None)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running_app(
    *flags, command=(sys.executable, "-m", "lineplan"), port=None, studies=None, **popen
):
    """Yields the server's process, with its address in `url`.

    Its studies are kept in the folder `studies`, or else in one that goes with it.
    """
    port = port or free_port()
    arguments = [*command, "app", "--port", str(port), "--no-browser", *flags]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # A killed server cannot tidy up its uploads, so they go there too.
        variables = {
            "LINEPLAN_STUDIES_DIR": str(studies or f"{scratch}/studies"),
            "TMPDIR": scratch,
        }
        popen["env"] = {**(popen.get("env") or os.environ), **variables}
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, **popen) as server:
            server.url = f"http://127.0.0.1:{port}"
            try:
                _wait_until_up(server)
                yield server
            finally:
                server.kill()


def _wait_until_up(server):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        assert server.poll() is None, "the app ended at start"
        try:
            direct.open(f"{server.url}/_stcore/health", timeout=5).close()
            return
        except OSError:
            time.sleep(0.2)
    raise AssertionError("the app did not start")


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)


class Planner:
    """One browser session. `blocked` lists the outside requests that it tried."""

    def __init__(self, browser, url, width=1440, height=900, scale=1, headers=None):
        viewport = {"width": width, "height": height}
        self.context = browser.new_context(
            viewport=viewport, device_scale_factor=scale, extra_http_headers=headers
        )
        self.context.set_default_timeout(PATIENCE_MS)
        self.blocked, self.errors = [], []
        self.context.route(lambda to: urlsplit(to).hostname != "127.0.0.1", self._block)
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)

    def _block(self, route):
        self.blocked.append(route.request.url)
        route.abort()

    def go_to(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()
        expect(self.page).to_have_title(f"{name} · lineplan")
        self.settle()

    def settle(self):
        """Wait until the page's script has run to its end."""
        self.page.wait_for_timeout(300)
        app = self.page.get_by_test_id("stApp")
        expect(app).to_have_attribute("data-test-script-state", "notRunning")

    def upload(self, path):
        self.page.locator("input[type=file]").first.set_input_files(path)

    def open_network(self, path, name):
        self.go_to("Network")
        self.upload(path)
        expect(self.page.locator(".lp-context")).to_contain_text(name)
        self.settle()

    def wait_for_search(self):
        expect(self.page.get_by_text("Search finished")).to_be_visible()
        self.settle()

    def slider(self, label):
        return self.page.get_by_test_id("stSlider").filter(has_text=label).get_by_role("slider")

    def slide(self, label, steps):
        slider = self.slider(label)
        slider.focus()
        for _ in range(abs(steps)):
            self.page.keyboard.press("ArrowRight" if steps > 0 else "ArrowLeft")

    def bound(self, label):
        return float(self.slider(label).input_value())

    def slide_below(self, label, value):
        """Click the track at that value, or at its low end."""
        slider = self.slider(label)
        low, high = (float(slider.get_attribute(end)) for end in ("min", "max"))
        box = self.page.get_by_test_id("stSlider").filter(has_text=label).bounding_box()
        share = max((value - low) / (high - low), 0)
        thumb = slider.bounding_box()
        self.page.mouse.click(
            box["x"] + 7 + share * (box["width"] - 14), thumb["y"] + thumb["height"] / 2
        )

    def click_point(self, number):
        """Click a plan on the Pareto chart; negative numbers count from the dearest."""
        traces = self.page.locator(".st-key-pareto .scatterlayer .trace").all()
        points = max((trace.locator(".point").all() for trace in traces), key=len)
        box = points[number].bounding_box()
        self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self.page.locator(".st-key-pareto .hovertext").wait_for()
        self.page.mouse.down()
        self.page.mouse.up()

    def card(self, label):
        return self.page.locator(".lp-card").filter(has_text=label).locator(".lp-card-value")

    def figure(self, label):
        return float(self.card(label).inner_text().split()[0].replace(",", ""))

    @property
    def map(self):
        """The frame that holds the map, once a plan is drawn in it."""
        frame = self.page.locator("iframe[title*=folium]").first.element_handle().content_frame()
        frame.wait_for_function("window.feature_group?.length > 0")
        return frame

    def map_pixels(self):
        return self.map.evaluate(
            "document.querySelector('.leaflet-overlay-pane canvas').toDataURL()"
        )

    def map_view(self):
        return self.map.evaluate("[map.getZoom(), map.getCenter().lat, map.getCenter().lng]")

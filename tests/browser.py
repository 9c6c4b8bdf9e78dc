"""Start the real app, and drive it in Chromium with nothing but loopback in reach."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--disable-gpu",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 1000 * int(os.environ.get("LINEPLAN_PATIENCE_S", 120))
POLL_S = 0.05
# Streamlit sends what was clicked or typed from a timer, which was set before this one.
NEXT_FRAME = "new Promise(done => setTimeout(() => requestAnimationFrame(done)))"

_tokens = {}  # by port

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
    """Yields the server's process, with its bare address in `url` and its `token`.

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
        log = Path(scratch, "printed.txt")
        with log.open("w") as out, subprocess.Popen(arguments, stdout=out, **popen) as server:
            server.url = f"http://127.0.0.1:{port}"
            try:
                server.token = _tokens[port] = _printed_token(server, log)
                yield server
            finally:
                server.kill()


def _printed_token(server, log):
    deadline_s = time.monotonic() + PATIENCE_MS / 1000
    while not (found := re.search(r"\?token=(\w+)\n", log.read_text())):
        assert server.poll() is None, "the app ended at start"
        assert time.monotonic() < deadline_s, "the app printed no address"
        time.sleep(0.05)
    return found[1]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_path(), args=QUIET_FLAGS)


class Reruns:
    """What a tab has asked of the server, read from its websocket.

    The page itself looks idle from a click until the server's first reply, however long that takes.
    A fragment's timer asks nothing of the planner's, and is not counted.
    """

    def __init__(self, page):
        self.asked = 0
        self._reset()
        page.on("websocket", self._listen)
        page.on("domcontentloaded", lambda _: self._reset())

    def _reset(self):
        self.answered = self._begun = False

    def _listen(self, socket):
        socket.on("framesent", self._sent)
        socket.on("framereceived", self._received)

    def _sent(self, frame):
        message = BackMsg.FromString(frame)
        request = message.rerun_script
        if not message.HasField("rerun_script") or request.is_auto_rerun:
            return
        self.asked += 1
        # The server may drop a fragment's request, so only the whole page's is waited for.
        if not request.fragment_id:
            self._reset()

    def _received(self, frame):
        message = ForwardMsg.FromString(frame)
        if message.HasField("new_session") and not message.metadata.run.fragment_ids:
            self.answered, self._begun = False, True
        elif message.HasField("script_finished") and self._begun:
            self.answered = message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN


class Planner:
    """One browser, the owner's or a visitor's. `blocked` lists the outside requests it tried."""

    def __init__(self, browser, url, width=1440, height=900, scale=1, visitor=False):
        viewport = {"width": width, "height": height}
        self.context = browser.new_context(viewport=viewport, device_scale_factor=scale)
        self.context.set_default_timeout(PATIENCE_MS)
        self.blocked, self.errors = [], []
        # The resolver's rules block them. Routing them here would switch the browser's cache off.
        self.context.on("request", self._note_blocked)
        self._reruns = {}
        if not visitor:
            url += f"{'&' if '?' in url else '?'}token={_tokens[urlsplit(url).port]}"
        self.open_tab(url)

    def open_tab(self, url):
        """The new tab becomes `page`. Assign an earlier one to go back to it."""
        self.page = self.context.new_page()
        self._reruns[self.page] = Reruns(self.page)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.goto(url)
        return self.page

    @property
    def reruns(self):
        return self._reruns[self.page]

    def _note_blocked(self, request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname != "127.0.0.1":
            self.blocked.append(request.url)

    def go_to(self, name):
        self.settle()
        self.page.get_by_role("link", name=name, exact=True).click()
        expect(self.page).to_have_title(f"{name} · lineplan")
        self.settle()

    def wait_until(self, holds, what):
        deadline_s = time.monotonic() + PATIENCE_MS / 1000
        self.page.evaluate(NEXT_FRAME)
        while not holds():
            assert time.monotonic() < deadline_s, f"waited in vain until {what}"
            time.sleep(POLL_S)
            self.page.evaluate(NEXT_FRAME)

    def settle(self):
        """Wait until the server has answered every click so far, and the answer is on screen."""
        reruns = self.reruns
        idle = self.page.locator("[data-testid=stApp][data-test-script-state=notRunning]")
        # A widget whose code is still loading has a placeholder, and will move those below it.
        loading = self.page.locator("[data-testid=stSkeleton]:visible")
        self.wait_until(
            lambda: reruns.answered and idle.count() and not loading.count() and reruns.answered,
            "the page was drawn",
        )

    @contextmanager
    def rerun(self):
        """Around an action that reaches the server late: an upload, a slider, a click on a map."""
        self.settle()
        reruns = self.reruns
        before = reruns.asked
        yield
        self.wait_until(lambda: reruns.asked > before, "the page asked for a rerun")
        self.settle()

    def press(self, name):
        self.settle()
        self.page.get_by_role("button", name=name, exact=True).first.click()
        self.settle()

    def fill(self, label, text):
        """Type into a box, and confirm it with Enter."""
        self.settle()
        self.page.get_by_label(label, exact=True).fill(str(text))
        self.page.keyboard.press("Enter")
        self.settle()

    def pick(self, label, option, closing=False, typing=False):
        """`closing` is for a multiselect, whose list stays open. It would clear a single choice.

        `typing` finds an option that is far down a long list.
        """
        box = self.page.get_by_role("combobox", name=label, exact=True)
        self.settle()
        box.scroll_into_view_if_needed()
        self.settle()  # a list closes when the page scrolls, which is reported a frame later
        box.click()
        if typing:
            box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        if closing:
            self.page.keyboard.press("Escape")
        self.settle()

    def download(self, name):
        """The path of the file that this button gives."""
        self.settle()
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=name, exact=True).first.click()
        return started.value.path()

    def upload(self, path, box=None):
        """Into the first upload box, or the one inside the locator `box`."""
        with self.rerun():
            (box or self.page).locator("input[type=file]").first.set_input_files(path)

    def open_network(self, path, name):
        self.go_to("Network")
        self.upload(path)
        expect(self.page.locator(".lp-context")).to_contain_text(name)
        self.settle()

    def wait_for_search(self):
        expect(self.page.get_by_text("Search finished")).to_be_visible()
        self.settle()

    def stop_search(self):
        """For a test that needs some plans, and not the best. The search may end by itself."""
        ended = self.page.get_by_text(re.compile("Search (stopped|finished)"))
        expect(self.page.locator(".st-key-pareto .point").nth(2)).to_be_attached()
        cancel = self.page.get_by_role("button", name="Cancel")
        expect(cancel.or_(ended).first).to_be_visible()
        cancel.evaluate_all("buttons => buttons[0]?.click()")
        expect(ended).to_be_visible()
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

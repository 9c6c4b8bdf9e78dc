"""Who is the owner, through a proxy on loopback that only passes bytes on."""

import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser import Planner, free_port, running_app
from tests.conftest import ROOT
from tests.exports.town import town_files
from tests.sources.feeds import feed_files, write_zip
from tests.sources.servers import serving


@contextmanager
def proxy_to(port):
    def pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", port)) as app:
                threading.Thread(target=pass_on, args=[self.request, app], daemon=True).start()
                pass_on(app, self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_address[1]}"
        finally:
            proxy.shutdown()


def shows(planner, network):
    expect(planner.page.locator(".lp-context")).to_contain_text(network)
    planner.settle()


def open_typed(planner, address):
    planner.settle()
    planner.page.get_by_role("tab", name="Address").click()
    planner.page.get_by_label("Web address").fill(str(address))
    planner.press("Open")


def test_a_second_browser_sees_no_study_and_opens_no_path(browser, tmp_path):
    town = write_zip(tmp_path / "town.zip", town_files())
    with running_app() as app, proxy_to(urlsplit(app.url).port) as proxy, serving() as intranet:
        owner = Planner(browser, f"{app.url}/Network")
        open_typed(owner, town)
        shows(owner, "Town")
        owner.page.wait_for_url("**study=*")
        assert app.token not in owner.page.url

        visitor = Planner(browser, owner.page.url.replace(app.url, proxy), visitor=True)
        alerts = visitor.page.get_by_role("alert")
        expect(alerts.first).to_contain_text("No study of yours")
        expect(alerts.first).to_contain_text("printed in the terminal")
        shows(visitor, "Alderport")
        open_typed(visitor, town)
        expect(alerts.filter(has_text="does not open files")).to_be_visible()
        open_typed(visitor, intranet.answer("/private.zip", town.read_bytes()))
        expect(alerts.filter(has_text="private address")).to_be_visible()
        assert intranet.asked == []
        visitor.press("Studies")
        expect(visitor.page.get_by_label("Name of this study")).to_be_visible()
        expect(visitor.page.locator(".lp-study")).to_have_count(0)
        visitor.page.keyboard.press("Escape")

        # The private link leads back when the cookies are gone.
        visitor.open_network(write_zip(tmp_path / "other.zip", feed_files()), "Equator")
        visitor.press("Studies")
        link = visitor.page.get_by_test_id("stCode").inner_text()
        visitor.page.goto("about:blank")
        visitor.context.clear_cookies()
        visitor.page.goto(link)
        shows(visitor, "Equator")
        assert "visitor=" not in visitor.page.url
        visitor.context.close()

        # It does not cost the owner's browser its own studies.
        owner.page.goto(link)
        shows(owner, "Equator")
        owner.page.goto(f"{app.url}/Network")
        shows(owner, "Town")
        owner.context.close()


@pytest.mark.slow
def test_the_owner_stays_the_owner_across_pages_reloads_and_a_restart(browser, tmp_path):
    town = write_zip(tmp_path / "town.zip", town_files())
    server = {"port": free_port(), "studies": tmp_path / "studies"}
    with running_app(**server) as app:
        owner = Planner(browser, f"{app.url}/Settings")
        owner.go_to("Network")
        open_typed(owner, town)
        shows(owner, "Town")
    state = owner.page.get_by_test_id("stApp")
    expect(state).not_to_have_attribute("data-test-connection-state", "CONNECTED")

    with running_app(**server) as again:
        assert again.token == app.token
        expect(state).to_have_attribute("data-test-connection-state", "CONNECTED")
        owner.page.reload()
        shows(owner, "Town")
        open_typed(owner, write_zip(tmp_path / "other.zip", feed_files()))
        shows(owner, "Equator")
        owner.press("Studies")
        expect(owner.page.get_by_text("saved on this computer")).to_be_visible()
        owner.context.close()
    assert (server["studies"] / "token").stat().st_mode & 0o077 == 0 or sys.platform == "win32"


@pytest.mark.slow
def test_streamlit_run_prints_the_way_in(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("LINEPLAN_STUDIES_DIR", str(tmp_path / "studies"))
    port = free_port()
    flags = ["--server.port", str(port), "--server.headless", "true"]
    command = [sys.executable, "-m", "streamlit", "run", ROOT / "app.py", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app:
        try:
            next(line for line in app.stdout if "URL" in line)
            planner = Planner(browser, f"http://127.0.0.1:{port}/Network?token=old", visitor=True)
            expect(planner.page.get_by_text("not this server's token")).to_be_visible()
            address = next(line for line in app.stdout if "?token=" in line).split()[-1]
            planner.page.goto(address.replace("/?", "/Network?"))
            open_typed(planner, write_zip(tmp_path / "town.zip", town_files()))
            shows(planner, "Town")
            planner.context.close()
        finally:
            app.kill()

"""The app's server, and the address with which its owner gets in."""

import os
import runpy
import secrets
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import streamlit as st
from streamlit import cli_util, env_util, runtime
from streamlit.web.server.server_util import get_display_address, get_url

from lineplan.core.messages import InputError
from lineplan.core.paths import APP_FOLDER
from lineplan.exports.files import replacing
from lineplan.study.store import store_of
from lineplan.ui.head_start import start_example

TOKEN_FILE, TOKEN_PARAMETER = "token", "token"
TOKEN_DIGITS = 48

_token_lock = threading.Lock()


def serve(host: str, port: int | None, opens_browser: bool) -> None:
    """Runs until the server is stopped. Streamlit's own welcome would lack the token."""
    sys.argv = ["streamlit", "run", str(APP_FOLDER / "app.py"), "--server.address", host]
    sys.argv += ["--server.headless", "true", "--logger.hideWelcomeMessage", "true"]
    sys.argv += ["--server.port", str(port)] if port else []
    threading.Thread(target=_welcome, args=[opens_browser], daemon=True).start()
    runpy.run_module("streamlit", run_name="__main__")


def _welcome(opens_browser: bool) -> None:
    # The port is only known once the server has found a free one.
    while not runtime.exists() or runtime.get_instance().state == runtime.RuntimeState.INITIAL:
        time.sleep(0.05)
    address = announce()
    has_screen = not env_util.IS_LINUX_OR_BSD or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
    if opens_browser and has_screen:
        cli_util.open_browser(address)
    start_example()


@cache
def announce() -> str:
    """Print the owner's address, once, and return it."""
    bare = get_url(get_display_address(st.get_option("server.address") or "localhost"))
    address = f"{bare}/?{TOKEN_PARAMETER}={owner_token()}"
    print(
        f"\n  Open lineplan at {address}\n\n"
        "  Keep that address to yourself: it opens your studies and your files.\n"
        f"  Whoever opens {bare} without the token is a visitor.\n",
        flush=True,
    )
    return address


def owner_token() -> str:
    """It is kept with the studies, so that a tab or a bookmark outlasts the server."""
    with _token_lock:
        return _token_in(store_of().root)


@cache
def _token_in(folder: Path) -> str:
    with suppress(OSError, ValueError):
        if len(token := (folder / TOKEN_FILE).read_text("ascii").strip()) >= TOKEN_DIGITS:
            return token
    token = secrets.token_hex(TOKEN_DIGITS // 2)
    # Where nothing can be saved, the token lasts as long as the server.
    with suppress(OSError, InputError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(folder / TOKEN_FILE, mode=0o600) as file:
            file.write(token.encode())
    return token

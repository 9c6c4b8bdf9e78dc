"""Start the app's server."""

import os
import subprocess
import sys
from argparse import Namespace

from lineplan.core.paths import APP_FOLDER


def run_app(arguments: Namespace) -> int:
    command = [sys.executable, "-m", "streamlit", "run", str(APP_FOLDER / "app.py")]
    command += ["--server.address", arguments.host]
    if arguments.port:
        command += ["--server.port", str(arguments.port)]
    if arguments.no_browser:
        command += ["--server.headless", "true"]
    if os.name == "posix":
        # The server takes this process's place, so a signal sent to `lineplan app` reaches it.
        os.execv(sys.executable, command)
    return subprocess.call(command)

"""Start the app's server."""

import runpy
import sys
from argparse import Namespace

from lineplan.core.paths import APP_FOLDER
from lineplan.jobs.job import keep_one_ready


def run_app(arguments: Namespace) -> int:
    """The server runs in this process, which has loaded most of what the pages need."""
    keep_one_ready()
    sys.argv = ["streamlit", "run", str(APP_FOLDER / "app.py"), "--server.address", arguments.host]
    if arguments.port:
        sys.argv += ["--server.port", str(arguments.port)]
    if arguments.no_browser:
        sys.argv += ["--server.headless", "true"]
    runpy.run_module("streamlit", run_name="__main__")
    return 0

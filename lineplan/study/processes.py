"""Start worker processes. A server keeps one ready, as loading the libraries takes seconds."""

import os
import queue
import subprocess
import sys
import threading
from pathlib import Path
from typing import TypeAlias

Process: TypeAlias = "subprocess.Popen[bytes]"

_spares: queue.SimpleQueue[Process] = queue.SimpleQueue()
_wants_spare = threading.Event()


def keep_one_ready() -> None:
    _wants_spare.set()
    replace_spare()


def replace_spare() -> None:
    """Call this when a worker has ended, so that the new one does not slow a search down."""
    if _wants_spare.is_set() and _spares.empty():
        _spares.put(_started())


def take_worker() -> Process:
    """It waits for its job on standard input, and ends if that closes."""
    try:
        spare = _spares.get_nowait()
    except queue.Empty:
        return _started()
    return spare if spare.poll() is None else _started()


def _started() -> Process:
    # multiprocessing would run the page's script again in the child. -P and the path make the
    # child import this very package, whatever the working directory holds.
    paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "lineplan.study.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
    )

"""A job running in a process of its own, so that it can be watched and stopped at any moment."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import weakref
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar

from lineplan.assignment.assigner import thread_count
from lineplan.core.result import Progress
from lineplan.jobs.job import Ending, Errand, Job, Today
from lineplan.study.findings import Findings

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
        [sys.executable, "-P", "-m", "lineplan.jobs.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
    )


LOST = "The search stopped unexpectedly, perhaps for lack of memory. Its plans so far are kept."
QUEUED = "Waiting for other work on this server to finish"

# More at once would only share the cores and fill the memory. Errands are short, so they have a
# queue of their own and never wait for a search.
AT_ONCE = min(max(thread_count(), 2), 8)
_TURNS = {Job: threading.Semaphore(AT_ONCE), Errand: threading.Semaphore(AT_ONCE)}

_SEARCHES: "weakref.WeakSet[JobRun[Any]]" = weakref.WeakSet()
_SEARCHES_LOCK = threading.Lock()

Work = TypeVar("Work", Job, Errand)


@dataclass
class RunState:
    share_done: float = 0.0
    text: str = "Starting the search"
    ending: Ending | None = None
    process: Future[Process] = field(default_factory=Future)

    def stop(self) -> None:
        """Leave the queue, or else end the process as soon as it is there."""
        if not self.process.cancel():
            self.process.add_done_callback(_kill)


class JobRun(Generic[Work]):
    """The process ends when the run is cancelled or forgotten, or when this process ends."""

    def __init__(self, job: Work, findings: Findings) -> None:
        self.job: Work = job
        self.state = RunState()
        weakref.finalize(self, self.state.stop)
        if isinstance(job, Job):
            with _SEARCHES_LOCK:
                _SEARCHES.add(self)
        work = (_TURNS[type(job)], pickle.dumps(job), self.state, findings)
        self._thread = threading.Thread(target=_run_in_turn, args=work, daemon=True)
        self._thread.start()

    @property
    def running(self) -> bool:
        return self.state.ending is None

    @property
    def process(self) -> Process:
        """Waits for the run's turn."""
        return self.state.process.result()

    def cancel(self) -> None:
        """The plans found so far stay. HiGHS cannot be interrupted everywhere; a process can."""
        if self.running:
            self.state.ending = Ending("cancelled")
        self.state.stop()

    def wait(self, timeout_s: float | None = None) -> None:
        self._thread.join(timeout_s)


def searches_under_way() -> int:
    """Of all sessions, at work or queued."""
    with _SEARCHES_LOCK:
        return sum(run.running for run in _SEARCHES)


def _kill(started: Future[Process]) -> None:
    if started.exception() is None:
        started.result().kill()


def _run_in_turn(
    turns: threading.Semaphore, job: bytes, state: RunState, findings: Findings
) -> None:
    """Holds no reference to the run, so that a closed browser session lets go of it."""
    starting, state.text = state.text, QUEUED
    with turns:
        if not state.process.set_running_or_notify_cancel():
            return
        state.text = starting
        try:
            state.process.set_result(take_worker())
        except OSError as error:
            state.process.set_exception(error)
            state.ending = Ending("failed", f"The search could not start ({error}). Try again.")
            return
        _listen(state.process.result(), job, state, findings)
    with contextlib.suppress(OSError):
        replace_spare()


def _listen(process: Process, job: bytes, state: RunState, findings: Findings) -> None:
    assert process.stdin is not None and process.stdout is not None
    ending = Ending("failed", LOST)
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), process:
        process.stdin.write(job)
        process.stdin.flush()
        while not isinstance(message := pickle.load(process.stdout), Ending):
            if isinstance(message, Today):
                findings.set_today(message.score)
            elif isinstance(message, Progress):
                state.share_done, state.text = message.share_done, message.text or state.text
                if message.found is not None:
                    findings.add(message.found)
        ending = message
    state.ending = state.ending or ending

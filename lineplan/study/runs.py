"""A job running in a process of its own, so that it can be watched and stopped at any moment."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from lineplan.core.result import Progress
from lineplan.study.findings import Findings
from lineplan.study.jobs import Ending, Errand, Job, Today

LOST = "The search stopped unexpectedly, perhaps for lack of memory. Its plans so far are kept."

Work = TypeVar("Work", Job, Errand)


@dataclass
class RunState:
    share_done: float = 0.0
    text: str = "Starting the search"
    ending: Ending | None = None


class Run(Generic[Work]):
    """The process ends when the run is cancelled or forgotten, or when this process ends."""

    def __init__(self, job: Work, findings: Findings) -> None:
        self.job: Work = job
        self.state = RunState()
        # multiprocessing would run the page's script again in the child. -P and the path make the
        # child import this very package, whatever the working directory holds.
        paths = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "lineplan.study.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        )
        weakref.finalize(self, self.process.kill)
        listening = (self.process, pickle.dumps(job), self.state, findings)
        self._listener = threading.Thread(target=_listen, args=listening, daemon=True)
        self._listener.start()

    @property
    def running(self) -> bool:
        return self.state.ending is None

    def cancel(self) -> None:
        """The plans found so far stay. HiGHS cannot be interrupted everywhere; a process can."""
        if self.running:
            self.state.ending = Ending("cancelled")
        self.process.kill()

    def wait(self, timeout_s: float | None = None) -> None:
        self._listener.join(timeout_s)


def _listen(
    process: "subprocess.Popen[bytes]", job: bytes, state: RunState, findings: Findings
) -> None:
    """Holds no reference to the run, so that a closed browser session lets go of it."""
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

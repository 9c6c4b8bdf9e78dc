"""Solve jobs in processes on this machine.

The standard library's pools will not do: one fails every job when a single process dies, the other
waits for that job for ever, and neither stops a solver at work when the sweep is interrupted.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from lineplan.study.sweep.jobs import Answer, Job, lost, solve

MOST_TRIES = 2


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Answer, None, None]:
    waiting, tries = deque(jobs), Counter[str]()
    processes: dict[Any, multiprocessing.process.BaseProcess] = {}
    busy: dict[Any, Job] = {}
    try:
        while waiting or busy:
            while len(processes) < min(workers, len(waiting) + len(busy)):
                _start(processes)
            for pipe in [own for own in processes if own not in busy][: len(waiting)]:
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a dead process is noticed when its pipe is read
                    pipe.send(busy[pipe])
            for ready in wait(list(busy)):
                job = busy.pop(ready)
                if answer := _answer_from(ready):
                    yield answer
                    continue
                _stop(processes.pop(ready))
                tries[job.key] += 1
                if tries[job.key] < MOST_TRIES:
                    waiting.append(job)
                else:
                    yield lost(job)
    finally:
        for process in processes.values():
            _stop(process)


def _start(processes: dict[Any, multiprocessing.process.BaseProcess]) -> None:
    context = multiprocessing.get_context("spawn")  # a fork would inherit locked threads
    near, far = context.Pipe()
    process = context.Process(target=_serve, args=(far,), daemon=True)
    process.start()
    far.close()
    processes[near] = process


def _stop(process: multiprocessing.process.BaseProcess) -> None:
    process.kill()
    process.join()


def _answer_from(pipe: Any) -> Answer | None:
    try:
        return pipe.recv()
    except (EOFError, OSError):
        return None


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.dup2(2, 1)  # whatever a library prints must not land in the command's JSON
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(solve(pipe.recv()))


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)

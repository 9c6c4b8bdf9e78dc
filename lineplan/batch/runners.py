"""Solve cells in processes on this machine, or on a Dask cluster.

The standard library's pools will not do: one fails every job when a single process dies, the other
waits for that job for ever, and neither stops a solver at work when the sweep is interrupted.
"""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.util import find_spec
from multiprocessing.connection import Connection, wait
from typing import Any

from lineplan.batch.cells import CellJob, CellResult, lost, solve
from lineplan.core.messages import InputError, listing

MOST_TRIES = 2


def run_locally(jobs: Sequence[CellJob], workers: int) -> Generator[CellResult, None, None]:
    waiting, tries = deque(jobs), Counter[str]()
    processes: dict[Any, multiprocessing.process.BaseProcess] = {}
    busy: dict[Any, CellJob] = {}
    try:
        while waiting or busy:
            while len(processes) < min(workers, len(waiting) + len(busy)):
                _start(processes)
            for pipe in [process for process in processes if process not in busy][: len(waiting)]:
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


def _answer_from(pipe: Any) -> CellResult | None:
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


CONNECT_S = 10
# Workers may join at any time, so their number is asked again this often.
RECOUNT_S = 2.0
# Each job carries its network, so the scheduler is only given enough to keep everyone busy.
JOBS_PER_THREAD = 2


def run_on_cluster(jobs: Sequence[CellJob], address: str) -> Generator[CellResult, None, None]:
    """The scheduler gives a dead worker's jobs to another."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra: pip install -e ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None

    waiting, running = deque(jobs), dict[Any, CellJob]()
    with client:
        _require_lineplan(client)
        try:
            while waiting or running:
                room = JOBS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
                for _ in range(min(room, len(waiting))):
                    job = waiting.popleft()
                    running[client.submit(solve, job, pure=False)] = job
                with suppress(TimeoutError):
                    distributed.wait(list(running), RECOUNT_S, return_when="FIRST_COMPLETED")
                for task in [scored for scored in running if scored.done()]:
                    job = running.pop(task)
                    try:
                        yield task.result()
                    except distributed.KilledWorker:
                        yield lost(job)
        except (OSError, CancelledError, RuntimeError):
            raise InputError(
                f"The scheduler at {address} is gone. The finished cells are kept: start it "
                "again, and repeat the command."
            ) from None


def _require_lineplan(client: Any) -> None:
    """Without it, Dask would answer every job with a page of traceback."""
    found = client.run(find_spec, "lineplan")
    found["the scheduler"] = client.run_on_scheduler(find_spec, "lineplan")
    if lacking := [name for name, spec in found.items() if spec is None]:
        raise InputError(f"lineplan is not installed on {listing(lacking)}. Install it there.")

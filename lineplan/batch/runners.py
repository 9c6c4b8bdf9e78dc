"""Solve cells in processes on this machine, or on a Dask cluster."""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from importlib.util import find_spec
from typing import Any

from lineplan.batch.cells import CellJob, CellResult, failure, lost, release, solve
from lineplan.core.messages import InputError, listing
from lineplan.jobs.job import WorkerPool
from lineplan.jobs.runner import run_all
from lineplan.jobs.worker import Send

CONNECT_S = 10
# Workers may join at any time, so their number is asked again this often.
RECOUNT_S = 2.0
# Each job carries its network, so the scheduler is only given enough to keep everyone busy.
# A worker solves one at a time, however many threads it has.
JOBS_PER_WORKER = 2


def run_locally(cells: Sequence[CellJob], workers: int) -> Generator[CellResult, None, None]:
    pieces = [partial(_solve, cell) for cell in cells]
    with closing(WorkerPool(workers)) as pool, closing(run_all(pool, pieces)) as endings:
        for number, ending in endings:
            if ending.how == "lost":
                yield lost(cells[number])
            else:
                yield ending.answer or failure(cells[number], ending.message)


def _solve(cell: CellJob, send: Send) -> CellResult:
    return solve(cell)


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
                room = JOBS_PER_WORKER * max(len(client.nthreads()), 1) - len(running)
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
    # An older release lacks the function, and answers with an error.
    releases = client.run(release, on_error="return")
    if others := [name for name, found in releases.items() if found != release()]:
        raise InputError(
            f"Another release of lineplan runs on {listing(others)}. Install this one there, and "
            "start the workers again."
        )

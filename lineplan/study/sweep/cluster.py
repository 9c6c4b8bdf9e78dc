"""Solve jobs on a Dask cluster. Its machines need lineplan, and none of the user's files."""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

from lineplan.core.errors import InputError, listing
from lineplan.study.sweep.jobs import Answer, Job, lost, solve

CONNECT_S = 10
# Workers may join at any time, so their number is asked again this often.
RECOUNT_S = 2.0
# Each job carries its network, so the scheduler is only given enough to keep everyone busy.
JOBS_PER_THREAD = 2


def run_on_cluster(jobs: Sequence[Job], address: str) -> Generator[Answer, None, None]:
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

    waiting, running = deque(jobs), dict[Any, Job]()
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
                for task in [own for own in running if own.done()]:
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

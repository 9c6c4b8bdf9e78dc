"""Run pieces of work side by side, each in a worker: a sweep's cells, or a year's periods."""

from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from typing import Any

from lineplan.jobs.job import Job, WorkerPool
from lineplan.jobs.worker import Ending, Send

MOST_TRIES = 2
LOOK_EVERY_S = 0.02


def run_all(
    pool: WorkerPool,
    pieces: Sequence[Callable[[Send], Any]],
    on_share_done: Callable[[float], None] = lambda share: None,
) -> Generator[tuple[int, Ending], None, None]:
    """Each piece's number and ending, as it ends. One whose process dies is tried again.

    Closing the generator, or an error in `on_share_done`, ends the work under way.
    """
    waiting, tries = deque(range(len(pieces))), Counter[int]()
    running: dict[Job[Any], int] = {}
    try:
        while waiting or running:
            while waiting and len(running) < pool.size:
                number = waiting.popleft()
                running[Job(pool, pieces[number])] = number
            next(iter(running)).wait(LOOK_EVERY_S)
            left = len(waiting) + sum(1 - job.progress.share_done for job in running)
            on_share_done(1 - left / len(pieces))
            for job in [job for job in running if job.ending]:
                job.wait()
                number, ending = running.pop(job), job.ending
                assert ending is not None
                tries[number] += 1
                if ending.how == "lost" and tries[number] < MOST_TRIES:
                    waiting.append(number)
                else:
                    yield number, ending
    finally:
        for job in running:
            job.cancel()
            job.wait()

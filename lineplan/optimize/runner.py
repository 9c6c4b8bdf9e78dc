"""Run a search beside the caller's thread, which reports its progress and keeps its time limit."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event

from numba.core.event import install_recorder

from lineplan.core.deadline import Work
from lineplan.core.result import Progress, Result
from lineplan.optimize.model import Task

POLL_S = 0.1
HEARTBEAT_S = 1.0
# Time after the limit for a solver to hand in what it has.
GRACE_S = 0.4

# What a search is doing, and the plan that it has just found, if any.
News = tuple[str, Result | None]


def run_watched(
    work: Work,
    task: Task,
    default_limit_s: float,
    news: Callable[[], Iterable[News]],
    has_answer: Callable[[], bool] = lambda: True,
) -> None:
    """Return when the work ends, or when its time is up and it `has_answer`.

    The limit holds even if the work is in a step that cannot be interrupted, such as a root LP or a
    first compilation: that step is left to end by itself.
    """
    deadline, abandoned, executor = task.deadline(default_limit_s), Event(), ThreadPoolExecutor(1)
    limit_s = max(deadline.deadline_s - task.started_s, 1e-9)
    future = executor.submit(work, deadline.until(abandoned.is_set))
    doing, reported_s, is_done = "Looking for a first plan", task.elapsed_s, False
    try:
        while not is_done:
            wait([future], POLL_S)
            is_done = future.done() or (deadline.overrun_s() > GRACE_S and has_answer())
            fresh = [(text, found) for text, found in news() if found or text != doing]
            is_due = not is_done and task.elapsed_s > reported_s + HEARTBEAT_S
            for text, found in fresh or [(doing, None)] * is_due:
                doing, reported_s = text, task.elapsed_s
                task.on_progress(Progress(min(reported_s / limit_s, 1.0), text, found))
        if future.done():
            future.result()
    finally:
        abandoned.set()
        executor.shutdown(wait=False)


@contextmanager
def watching_the_compiler() -> Iterator[Callable[[], bool]]:
    """Yields a test of whether any thread has begun to compile since."""
    with install_recorder("numba:compile") as recorder:
        yield lambda: bool(recorder.buffer)

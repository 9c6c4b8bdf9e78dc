"""What a method offers to solves and fronts, and how they run it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from threading import Event
from typing import Protocol

from lineplan.core.result import Progress, Result
from lineplan.models.pool import Pool
from lineplan.search.model import Task
from lineplan.search.published.archive import Archive, Found, Goal
from lineplan.search.published.clock import Clock, Job
from lineplan.search.published.compiling import watching_the_compiler

POLL_S = 0.1
HEARTBEAT_S = 1.0
# Time after the limit for a solver to hand in what it has.
GRACE_S = 0.4


class Search(Protocol):
    """One method at work on one problem. Two threads may call `pursue` at once."""

    archive: Archive
    pool: Pool
    shortest_s: float  # a solve with less time is hardly worth starting

    def pursue(self, goal: Goal, clock: Clock, cores: int) -> None:
        """Add plans and floors to the archive until the goal is settled or time is up."""


def run_watched(
    job: Job,
    archive: Archive,
    task: Task,
    default_limit_s: float,
    newsworthy: Callable[[Found], Result | None],
) -> bool:
    """Run the job in a thread, report its progress from this one, and tell if it had to compile.

    The limit holds even if the job is in a step that cannot be interrupted, such as a root LP or a
    first compilation: that step is left to end by itself.
    """
    limit_s = default_limit_s if task.time_limit_s is None else task.time_limit_s
    abandoned = Event()
    executor = ThreadPoolExecutor(1)
    with watching_the_compiler() as has_compiled:
        future = executor.submit(job, Clock(task.started_s + limit_s).until(abandoned.is_set))
        try:
            _report_until_done(future, archive, task, limit_s, newsworthy)
        finally:
            abandoned.set()
            executor.shutdown(wait=False)
    return has_compiled()


def _report_until_done(
    future: Future[None],
    archive: Archive,
    task: Task,
    limit_s: float,
    newsworthy: Callable[[Found], Result | None],
) -> None:
    reported_s, text = task.elapsed_s, "Looking for a first plan"
    while True:
        done = bool(wait([future], POLL_S).done) or task.elapsed_s > limit_s + GRACE_S
        share = min(task.elapsed_s / limit_s, 1.0) if limit_s > 0 else 1.0
        while not archive.news.empty():
            if (result := newsworthy(found := archive.news.get())) is not None:
                text = (
                    f"Found a plan with {found.score.travel_time_min:,.0f} rider-minutes "
                    f"and {found.score.energy_kwh:,.0f} kWh an hour"
                )
                task.on_progress(Progress(share, text, result))
        if done:
            break
        if task.elapsed_s > reported_s + HEARTBEAT_S:
            reported_s = task.elapsed_s
            task.on_progress(Progress(share, text))
    if future.done():
        future.result()

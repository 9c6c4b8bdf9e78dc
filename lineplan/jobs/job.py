"""A job: a function that runs in a worker when its turn comes, and can be watched and cancelled."""

import pickle
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import Generic, TypeVar

from lineplan.core.result import Progress
from lineplan.jobs.worker import Ending, Send, Worker

STARTING = "Starting"
QUEUED = "Waiting for other work on this server to finish"
# The worker of a longer job ends with it, which gives its memory back.
LONG_JOB_S = 30.0

Answer = TypeVar("Answer")

_idle: SimpleQueue[Worker] = SimpleQueue()
_wants_spare = threading.Event()


def keep_one_ready(warm_up: Callable[[], object]) -> None:
    """From now on a job need not wait the seconds that a process takes to start.

    The first one calls `warm_up`, a module's function, while it waits.
    """
    _wants_spare.set()
    _idle.put(Worker(warm_up))


class WorkerPool:
    """Lets `size` jobs run at once. All pools share the workers that are idle."""

    def __init__(self, size: int) -> None:
        self.size, self.turns = size, threading.Semaphore(size)
        self.jobs: set[_Run] = set()  # at work or queued

    def take(self) -> Worker:
        with suppress(Empty):
            while (worker := _idle.get_nowait()).process.poll() is not None:
                worker.stop()
            return worker
        return Worker()

    def give_back(self, worker: Worker, ending: Ending, seconds: float) -> None:
        is_well = ending.how in ("finished", "failed")
        if is_well and seconds < LONG_JOB_S and _idle.qsize() < self.size:
            _idle.put(worker)
            return
        worker.stop()
        # Only now, so that its start does not slow a search down.
        if _wants_spare.is_set() and _idle.empty():
            with suppress(OSError):
                _idle.put(Worker())

    def close(self) -> None:
        """End the idle workers, unless a server wants them ready."""
        with suppress(Empty):
            while not _wants_spare.is_set():
                _idle.get_nowait().stop()


class Job(Generic[Answer]):
    """`work` must pickle, as a `functools.partial` of a module's function does.

    `on_news` gets what the work sends, and `on_answer` what it returns. Both are called on the
    job's thread while the job still counts as running. A job that nobody holds is cancelled.
    """

    def __init__(
        self,
        pool: WorkerPool,
        work: Callable[[Send], Answer],
        on_news: Send | None = None,
        on_answer: Callable[[Answer], None] | None = None,
    ) -> None:
        self._run = _Run(pool, on_news, on_answer)
        pool.jobs.add(self._run)
        weakref.finalize(self, self._run.cancel)
        threading.Thread(target=self._run.in_turn, args=[pickle.dumps(work)], daemon=True).start()

    @property
    def running(self) -> bool:
        return self._run.ending is None

    @property
    def progress(self) -> Progress:
        return self._run.progress

    @property
    def ending(self) -> Ending | None:
        return self._run.ending

    @property
    def answer(self) -> Answer | None:
        """None unless the job has finished well."""
        return self.ending.answer if self.ending else None

    @property
    def worker(self) -> Worker:
        """Waits for the job's turn."""
        return self._run.worker.result()

    def cancel(self) -> None:
        """HiGHS cannot be interrupted everywhere; a process can."""
        self._run.cancel()

    def wait(self, timeout_s: float | None = None) -> None:
        self._run.over.wait(timeout_s)


@dataclass(eq=False)
class _Run:
    """All that a job's thread holds, so that the job itself can be forgotten."""

    pool: WorkerPool
    on_news: Send | None
    on_answer: Send | None
    progress: Progress = field(default=Progress(0.0, QUEUED))
    ending: Ending | None = None
    worker: Future[Worker] = field(default_factory=Future)
    over: threading.Event = field(default_factory=threading.Event)  # and its worker given back

    def cancel(self) -> None:
        """Leave the queue, or else end the process as soon as it is there."""
        if self.ending is None:
            self.ending = Ending("cancelled")
            if not self.worker.cancel():
                self.worker.add_done_callback(_kill)

    def in_turn(self, pickled_work: bytes) -> None:
        try:
            with self.pool.turns:
                if self.worker.set_running_or_notify_cancel():
                    self._work(pickled_work)
        finally:
            self.ending = self.ending or Ending("failed", "The answer could not be taken in.")
            self.on_news = self.on_answer = None  # they may hold whoever holds the job
            self.pool.jobs.discard(self)
            self.over.set()

    def _work(self, pickled_work: bytes) -> None:
        self.progress = Progress(0.0, STARTING)
        try:
            self.worker.set_result(worker := self.pool.take())
        except OSError as error:
            self.worker.set_exception(error)
            self.ending = Ending("failed", f"The work could not start ({error}). Try again.")
            return
        started_s = time.monotonic()
        try:
            ending = worker.run(pickled_work, self._hear)
            if ending.how == "finished" and self.on_answer and self.ending is None:
                self.on_answer(ending.answer)
            self.ending = self.ending or ending
        finally:
            self.pool.give_back(worker, self.ending or Ending("lost"), time.monotonic() - started_s)

    def _hear(self, news: object) -> None:
        if isinstance(news, Progress):
            self.progress = Progress(min(news.share_done, 1.0), news.text or self.progress.text)
        if self.on_news:
            self.on_news(news)


def _kill(started: Future[Worker]) -> None:
    if started.exception() is None:
        started.result().process.kill()

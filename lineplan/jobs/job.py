"""A job: a function that runs in a worker when its turn comes, and can be watched and cancelled."""

import pickle
import threading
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

Answer = TypeVar("Answer")

_spares: SimpleQueue[Worker] = SimpleQueue()
_wants_spare = threading.Event()


def keep_one_ready() -> None:
    """From now on a job need not wait the seconds that a process takes to start."""
    _wants_spare.set()
    _replace_spare()


def _replace_spare() -> None:
    if _wants_spare.is_set() and _spares.empty():
        _spares.put(Worker())


class WorkerPool:
    """Lets `size` jobs run at once. With `reuse`, a worker goes on to the next job; without, it
    ends with its job, which gives its memory back."""

    def __init__(self, size: int, reuse: bool = False) -> None:
        self.turns = threading.Semaphore(size)
        self.jobs: set[_Run] = set()  # at work or queued
        self.reuse, self._idle = reuse, SimpleQueue[Worker]()

    def take(self) -> Worker:
        for ready in (self._idle, _spares):
            with suppress(Empty):
                if (worker := ready.get_nowait()).process.poll() is None:
                    return worker
        return Worker()

    def give_back(self, worker: Worker, ending: Ending) -> None:
        if self.reuse and ending.how in ("finished", "failed"):
            self._idle.put(worker)
            return
        worker.stop()
        # Only now, so that its start does not slow a search down.
        with suppress(OSError):
            _replace_spare()

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().stop()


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
        try:
            ending = worker.run(pickled_work, self._hear)
            if ending.how == "finished" and self.on_answer and self.ending is None:
                self.on_answer(ending.answer)
            self.ending = self.ending or ending
        finally:
            self.pool.give_back(worker, self.ending or Ending("lost"))

    def _hear(self, news: object) -> None:
        if isinstance(news, Progress):
            self.progress = Progress(min(news.share_done, 1.0), news.text or self.progress.text)
        if self.on_news:
            self.on_news(news)


def _kill(started: Future[Worker]) -> None:
    if started.exception() is None:
        started.result().process.kill()

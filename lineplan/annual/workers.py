"""Periods and days worked out side by side, under one progress bar."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from lineplan.assignment.assigner import thread_count
from lineplan.core.messages import InputError
from lineplan.core.result import OnProgress, Progress
from lineplan.jobs.job import WorkerPool
from lineplan.jobs.runner import run_all
from lineplan.jobs.worker import Send
from lineplan.sources.gtfs.feed import keeping

# Each has its own copy of the feed, so more would cost much memory and gain little.
MOST_WORKERS = 4
# With fewer calls in the loaded window, starting a process takes longer than it saves.
LEAST_CALLS = 500

T = TypeVar("T")

# A worker keeps the feed from one piece to the next, until it is ended with the pool.
_feeds: dict[Hashable, Any] = {}


class Workers:
    """With one, the work is done in this process."""

    def __init__(self, calls: int, on_progress: OnProgress) -> None:
        self.count = min(thread_count(), MOST_WORKERS) if calls >= LEAST_CALLS else 1
        self._pool, self._on_progress = WorkerPool(self.count), on_progress
        self._done, self._end = 0.0, 1.0

    def close(self) -> None:
        self._pool.close()

    @contextmanager
    def taking(self, share: float) -> Iterator[None]:
        """What is done inside fills this share of the progress that is left."""
        end, self._end = self._end, self._done + share * (self._end - self._done)
        yield
        self._done, self._end = self._end, end

    def run(self, text: str, share: float, pieces: Sequence[Callable[[], T]]) -> list[T]:
        """The answers, in the order of the pieces, which must pickle."""
        answers: dict[int, T] = {}

        def report(done: float) -> None:
            at = self._done + done * (self._end - self._done)
            self._on_progress(Progress(at, f"{text}: {len(answers)} of {len(pieces)}"))

        with self.taking(share):
            if self.count == 1 or len(pieces) == 1:
                for number, piece in enumerate(pieces):
                    report(number / len(pieces))
                    answers[number] = piece()
            else:
                sent = [partial(_silently, piece) for piece in pieces]
                with closing(run_all(self._pool, sent, report)) as endings:
                    for number, ending in endings:
                        if ending.how != "finished":
                            raise InputError(ending.message)
                        answers[number] = ending.answer
        return [answers[number] for number in range(len(pieces))]


def _silently(piece: Callable[[], Any], send: Send) -> Any:
    with keeping(_feeds):
        return piece()

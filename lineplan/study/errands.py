"""Long work beside the search, each kind in a process of its own, and its latest answer."""

from collections.abc import Callable
from typing import Any

from lineplan.assignment.assigner import thread_count
from lineplan.core.result import OnProgress
from lineplan.jobs.job import Job, WorkerPool

# More at once would only share the cores and fill the memory. Other work is short, so it has a
# queue of its own and never waits for a search.
AT_ONCE = min(max(thread_count(), 2), 8)
SEARCHES, OTHER_WORK = WorkerPool(AT_ONCE), WorkerPool(AT_ONCE)


class Errands:
    """One run of each kind at most. `subject` is what it works on; another subject replaces it."""

    def __init__(self) -> None:
        self._runs: dict[str, tuple[object, Job[Any]]] = {}

    def start(self, kind: str, subject: object, work: Callable[[OnProgress], Any]) -> Job[Any]:
        self.forget(kind)
        self._runs[kind] = subject, Job(OTHER_WORK, work)
        return self._runs[kind][1]

    def want(self, kind: str, subject: object, work: Callable[[OnProgress], Any]) -> Job[Any]:
        """Start, unless this very work is under way or over."""
        if kind in self._runs and self.subject(kind) == subject:
            return self._runs[kind][1]
        return self.start(kind, subject, work)

    def run(self, kind: str) -> Job[Any] | None:
        return self._runs[kind][1] if kind in self._runs else None

    def subject(self, kind: str) -> object:
        return self._runs[kind][0] if kind in self._runs else None

    def forget(self, kind: str) -> None:
        if kind in self._runs:
            self._runs.pop(kind)[1].cancel()

    def forget_all(self) -> None:
        for kind in list(self._runs):
            self.forget(kind)


def answer_of(run: Job[Any] | None) -> Any:
    """None unless the run has finished well."""
    return run.answer if run else None

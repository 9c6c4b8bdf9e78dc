"""Long work beside the search, each kind in a process of its own, and its latest answer."""

from collections.abc import Callable
from typing import Any

from lineplan.core.result import OnProgress
from lineplan.jobs.job import Errand
from lineplan.jobs.runs import JobRun
from lineplan.study.findings import Findings


class Errands:
    """One run of each kind at most. `subject` is what it works on; another subject replaces it."""

    def __init__(self) -> None:
        self._runs: dict[str, tuple[object, JobRun[Errand]]] = {}

    def start(
        self, kind: str, subject: object, work: Callable[[OnProgress], Any]
    ) -> JobRun[Errand]:
        self.forget(kind)
        self._runs[kind] = subject, JobRun(Errand(work), Findings())
        return self._runs[kind][1]

    def want(self, kind: str, subject: object, work: Callable[[OnProgress], Any]) -> JobRun[Errand]:
        """Start, unless this very work is under way or over."""
        if kind in self._runs and self.subject(kind) == subject:
            return self._runs[kind][1]
        return self.start(kind, subject, work)

    def run(self, kind: str) -> JobRun[Errand] | None:
        return self._runs[kind][1] if kind in self._runs else None

    def subject(self, kind: str) -> object:
        return self._runs[kind][0] if kind in self._runs else None

    def forget(self, kind: str) -> None:
        if kind in self._runs:
            self._runs.pop(kind)[1].cancel()

    def forget_all(self) -> None:
        for kind in list(self._runs):
            self.forget(kind)


def answer_of(run: JobRun[Errand] | None) -> Any:
    """None unless the run has finished well."""
    return run.state.ending.answer if run and run.state.ending else None

"""The search for one problem and model: its runs, and what they have found."""

from dataclasses import replace

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Score
from lineplan.search.model import Model
from lineplan.study.findings import Findings
from lineplan.study.jobs import Ending, Job
from lineplan.study.runs import Run


class Search:
    """At most one run works at a time."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        method: str,
        time_limit_s: float | None = None,
        today: Score | None = None,
    ) -> None:
        self.problem, self.model, self.findings = problem, model, Findings(today)
        self._job = Job(problem, model.name, method, time_limit_s=time_limit_s)
        self._runs: dict[Against | Bounds, Run[Job]] = {}
        self.run: Run[Job] | None = None

    @property
    def running(self) -> bool:
        return self.run is not None and self.run.running

    @property
    def ending(self) -> Ending | None:
        return self.run.state.ending if self.run else None

    def want_front(self, against: Against) -> None:
        """Start on this front, unless that has been done or a run is at work."""
        against = "energy" if self.model.explore else against
        if against not in self._runs and not self.running:
            self._start(against, replace(self._job, against=against))

    def want_plan(self, bounds: Bounds) -> Ending | None:
        """Solve for exactly these bounds, once. Return how that ended, or None until it has."""
        if bounds not in self._runs:
            if self.running and self.run and self.run.job.bounds is None:
                return None
            self._forget_unfinished_solve()
            self._start(bounds, replace(self._job, bounds=bounds))
        return self._runs[bounds].state.ending

    def cancel(self) -> None:
        if self.run is not None:
            self.run.cancel()

    def resume(self) -> None:
        """Let the runs that did not finish be wanted again."""
        ended = {key: run.state.ending for key, run in self._runs.items()}
        for key, ending in ended.items():
            if ending is not None and ending.how != "finished":
                del self._runs[key]
        self.run = self.run if self.running else None

    def _forget_unfinished_solve(self) -> None:
        if self.run is not None and self.run.running and self.run.job.bounds is not None:
            self.run.cancel()
            del self._runs[self.run.job.bounds]

    def _start(self, key: Against | Bounds, job: Job) -> None:
        self.run = self._runs[key] = Run(job, self.findings)

"""The search for one problem and model: its runs, and what they have found."""

from dataclasses import replace

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Score
from lineplan.jobs.job import Ending, Job
from lineplan.jobs.runs import JobRun
from lineplan.optimize.model import Model
from lineplan.study.findings import Findings
from lineplan.study.saved_front import SavedFront, fitting, saved_plans

FRONTS: tuple[Against, ...] = ("energy", "cost")
RESTORING = "restoring"


class FrontSearch:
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
        self._runs: dict[str | Bounds, JobRun[Job]] = {}
        self._saved = SavedFront()
        self.run: JobRun[Job] | None = None

    @property
    def running(self) -> bool:
        return self.run is not None and self.run.running

    @property
    def ending(self) -> Ending | None:
        return self.run.state.ending if self.run else None

    @property
    def searched(self) -> tuple[Against, ...]:
        """The fronts whose search has run to its end, now or before the study was saved."""
        return tuple(
            front for front in FRONTS if front in self._saved.searched or self._finished(front)
        )

    def restore(self, saved: SavedFront) -> None:
        """Start scoring a saved study's plans. Other runs wait for that."""
        self._saved = fitting(saved, self.problem)
        if self._saved.plans:
            self._start(RESTORING, replace(self._job, saved=self._saved.plans))

    def to_save(self, bounds: Bounds | None) -> SavedFront:
        """The plan that the planner looks at comes first, and then those on the chart."""
        # Asked first, so that no plan slips through between the question and the list.
        searched, restored, found = self.searched, self._finished(RESTORING), self.findings
        if not restored and self._saved.plans and len(self._runs) <= 1:
            return self._saved
        bounds = bounds or Bounds(found.today.energy_kwh if found.today else None)
        first = filter(None, [found.best_within(bounds), *found.front("energy")])
        plans = saved_plans([*first, *found.every_plan])
        return SavedFront((*plans, *(() if restored else self._saved.plans)), searched)

    def want_front(self, against: Against) -> None:
        """Start on this front, unless that has been done or a run is at work."""
        against = "energy" if self.model.explore else against
        if self._saved.plans and not self._finished(RESTORING):
            if RESTORING not in self._runs and not self.running:
                self.restore(self._saved)
        elif against not in (*self._runs, *self._saved.searched) and not self.running:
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

    def _finished(self, key: str) -> bool:
        ending = self._runs[key].state.ending if key in self._runs else None
        return ending is not None and ending.how == "finished"

    def _forget_unfinished_solve(self) -> None:
        if self.run is not None and self.run.running and self.run.job.bounds is not None:
            self.run.cancel()
            del self._runs[self.run.job.bounds]

    def _start(self, key: str | Bounds, job: Job) -> None:
        self.run = self._runs[key] = JobRun(job, self.findings)

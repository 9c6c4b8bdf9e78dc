"""The search for one problem and model: its runs, and what they have found."""

from dataclasses import dataclass, replace
from typing import Any

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Progress, Score
from lineplan.jobs.job import Job
from lineplan.jobs.worker import Send
from lineplan.models.registry import method_of, model_named
from lineplan.optimize.model import Model, Task
from lineplan.study.findings import Findings
from lineplan.study.saved_front import SavedFront, SavedPlan, fitting, rescored, saved_plans
from lineplan.study.work import SEARCHES

FRONTS: tuple[Against, ...] = ("energy", "cost")
RESTORING = "restoring"


@dataclass(frozen=True)
class SearchOutcome:
    message: str = ""
    cut_short: bool = False  # by the time limit


@dataclass(frozen=True)
class SearchRequest:
    """One solve within `bounds`, or the scoring of `saved` plans, or else a front."""

    problem: Problem
    model: str
    method: str
    against: Against = "energy"
    bounds: Bounds | None = None
    time_limit_s: float | None = None
    saved: tuple[SavedPlan, ...] = ()

    def __call__(self, send: Send) -> SearchOutcome:
        """Sends today's score, and each plan as it is found."""
        problem, model = self.problem, model_named(self.model)
        task = Task(self.method, self.time_limit_s, send)
        if self.bounds is not None:
            result = model.solve(problem, self.bounds, replace(task, has_front=True))
            send(Progress(1.0, "", result))
            return SearchOutcome(result.message)

        if model.explore is None and (today := model.today(problem)):
            send(today)
        if self.saved:
            for number, result in enumerate(rescored(problem, model, self.saved), 1):
                send(Progress(number / len(self.saved), "Scoring the saved plans", result))
            return SearchOutcome()
        if model.explore is not None:
            model.explore(problem, task)
            return SearchOutcome(cut_short=task.deadline().is_over())
        if model.without_expresses is None:
            return self._front(model, self.method, send, (0.0, 1.0))
        outcome = self._front(model, self.method, send, (0.0, 0.7))
        plain = model_named(model.without_expresses)
        self._front(plain, method_of(plain, None), _without_claims(send), (0.7, 1.0))
        return outcome

    def _front(
        self, model: Model, method: str, send: Send, span: tuple[float, float]
    ) -> SearchOutcome:
        def report(progress: Progress) -> None:
            send(replace(progress, share_done=span[0] + progress.share_done * (span[1] - span[0])))

        limit_s = self.time_limit_s and self.time_limit_s * (span[1] - span[0])
        task = Task(method, limit_s, report)
        front = model.front(self.problem, self.against, task)
        # These know how good they are; the same plans, sent as they were found, did not.
        for plan in front.plans:
            report(Progress(1.0, "", plan))
        return SearchOutcome(front.message, task.deadline().is_over())


def _without_claims(send: Send) -> Send:
    """What is optimal with no expresses is just another plan once they are allowed."""

    def modest(progress: Progress) -> None:
        found = progress.found and replace(progress.found, status="feasible", bound=None, gap=None)
        send(replace(progress, found=found))

    return modest


class FrontSearch:
    """At most one job works at a time: on a front, on the saved plans, or on one set of bounds."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        method: str,
        time_limit_s: float | None = None,
        today: Score | None = None,
    ) -> None:
        self.problem, self.model, self.findings = problem, model, Findings(today)
        self._request = SearchRequest(problem, model.name, method, time_limit_s=time_limit_s)
        self._jobs: dict[str | Bounds, Job[SearchOutcome]] = {}
        self._saved = SavedFront()
        self._latest: str | Bounds = RESTORING

    @property
    def job(self) -> Job[SearchOutcome] | None:
        """The one that was started last."""
        return self._jobs.get(self._latest)

    @property
    def running(self) -> bool:
        return self.job is not None and self.job.running

    @property
    def searched(self) -> tuple[Against, ...]:
        """The fronts whose search has run to its end, now or before the study was saved."""
        return tuple(f for f in FRONTS if f in self._saved.searched or self._finished(f))

    @property
    def stopped(self) -> tuple[Against, ...]:
        """The fronts whose search was cancelled, failed, or ran into its time limit."""
        return tuple(f for f in FRONTS if f in self._saved.stopped or self._broke_off(f))

    def is_stopped(self, against: Against) -> bool:
        return self._front_for(against) in self.stopped or self._broke_off(RESTORING)

    def failure(self, against: Against) -> str:
        """Why the search broke down, or found no plan."""
        job = self._jobs.get(self._front_for(against)) or self._jobs.get(RESTORING)
        return "" if job is None or (job.answer and self.findings.plans) else _message(job)

    def restore(self, saved: SavedFront) -> None:
        """Start scoring a saved study's plans. Other jobs wait for that."""
        self._saved = fitting(saved, self.problem)
        if self._saved.plans:
            self._start(RESTORING, saved=self._saved.plans)

    def to_save(self, bounds: Bounds | None) -> SavedFront:
        """The plan that the planner looks at comes first, and then those on the chart."""
        # Asked first, so that no plan slips through between the question and the list.
        ended, restored = (self.searched, self.stopped), self._finished(RESTORING)
        found = self.findings
        if not restored and self._saved.plans and self._jobs.keys() <= {RESTORING}:
            return self._saved
        bounds = bounds or Bounds(found.today.energy_kwh if found.today else None)
        best = found.best_within(bounds)  # a copy, if its proof is for other bounds
        first = [plan for plan in found.plans if best and plan.score is best.score]
        plans = saved_plans([*first, *found.front("energy"), *found.every_plan])
        return SavedFront((*plans, *(() if restored else self._saved.plans)), *ended)

    def want_front(self, against: Against) -> None:
        """Start on this front, unless that has been done or a job is at work."""
        front, saved = self._front_for(against), self._saved
        if self.running:
            return
        if saved.plans and not self._finished(RESTORING):
            if RESTORING not in self._jobs:
                self.restore(saved)
        elif front not in (*self._jobs, *saved.searched, *saved.stopped):
            self._start(front, against=front)

    def want_plan(self, bounds: Bounds) -> str | None:
        """Solve for exactly these bounds, once. Returns its message, or None until it has ended."""
        if bounds not in self._jobs:
            if self.running and not isinstance(self._latest, Bounds):
                return None
            self.pause()
            self._start(bounds, bounds=bounds)
        job = self._jobs[bounds]
        return None if job.running else _message(job)

    def cancel(self) -> None:
        """The plans found so far stay."""
        if self.job is not None:
            self.job.cancel()

    def pause(self) -> None:
        """End the job at work, and let it be wanted again."""
        if self.running:
            self._jobs.pop(self._latest).cancel()

    def resume(self) -> None:
        """Let the jobs that broke off be wanted again."""
        self._jobs = {key: job for key, job in self._jobs.items() if not self._broke_off(key)}
        self._saved = replace(self._saved, stopped=())

    def _front_for(self, against: Against) -> Against:
        return "energy" if self.model.explore else against

    def _finished(self, key: str | Bounds) -> bool:
        job = self._jobs.get(key)
        return job is not None and job.answer is not None and not job.answer.cut_short

    def _broke_off(self, key: str | Bounds) -> bool:
        job = self._jobs.get(key)
        return job is not None and not job.running and not self._finished(key)

    def _start(self, key: str | Bounds, /, **request: Any) -> None:
        job = Job(SEARCHES, replace(self._request, **request), self.findings.hear)
        self._jobs[key], self._latest = job, key


def _message(job: Job[SearchOutcome]) -> str:
    return job.answer.message if job.answer else job.ending.message if job.ending else ""

"""The search for one problem and model: its runs, and what they have found."""

from dataclasses import dataclass, replace

from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Progress, Score
from lineplan.jobs.job import Job
from lineplan.jobs.worker import Ending, Send
from lineplan.models.registry import method_of, model_named
from lineplan.optimize.model import Model, Task
from lineplan.study.errands import SEARCHES
from lineplan.study.findings import Findings
from lineplan.study.saved_front import SavedFront, SavedPlan, fitting, rescored, saved_plans

FRONTS: tuple[Against, ...] = ("energy", "cost")
RESTORING = "restoring"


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

    def __call__(self, send: Send) -> str:
        """Sends today's score and each plan, and returns what the search has to say."""
        problem, model = self.problem, model_named(self.model)
        task = Task(self.method, self.time_limit_s, send)
        if self.bounds is not None:
            result = model.solve(problem, self.bounds, task)
            send(Progress(1.0, "", result))
            return result.message

        if problem.network.runs_today and model.explore is None:
            send(model.evaluate(problem))
        if self.saved:
            for number, result in enumerate(rescored(problem, model, self.saved), 1):
                send(Progress(number / len(self.saved), "Scoring the saved plans", result))
            return ""
        if model.explore is not None:
            model.explore(problem, task)
            return ""
        if model.without_expresses is None:
            return self._front(model, self.method, send, (0.0, 1.0))
        message = self._front(model, self.method, send, (0.0, 0.7))
        plain = model_named(model.without_expresses)
        self._front(plain, method_of(plain, None), _without_claims(send), (0.7, 1.0))
        return message

    def _front(self, model: Model, method: str, send: Send, span: tuple[float, float]) -> str:
        def report(progress: Progress) -> None:
            send(replace(progress, share_done=span[0] + progress.share_done * (span[1] - span[0])))

        limit_s = self.time_limit_s and self.time_limit_s * (span[1] - span[0])
        front = model.front(self.problem, self.against, Task(method, limit_s, report))
        # These know how good they are; the same plans, sent as they were found, did not.
        for plan in front.plans:
            report(Progress(1.0, "", plan))
        return front.message


def _without_claims(send: Send) -> Send:
    """What is optimal with no expresses is just another plan once they are allowed."""

    def modest(progress: Progress) -> None:
        found = progress.found and replace(progress.found, status="feasible", bound=None, gap=None)
        send(replace(progress, found=found))

    return modest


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
        self._job = SearchRequest(problem, model.name, method, time_limit_s=time_limit_s)
        self._runs: dict[str | Bounds, Job[str]] = {}
        self._saved = SavedFront()
        self.run: Job[str] | None = None
        self._solving: Bounds | None = None

    @property
    def running(self) -> bool:
        return self.run is not None and self.run.running

    @property
    def ending(self) -> Ending | None:
        return _with_message(self.run) if self.run else None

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
            if self.running and self._solving is None:
                return None
            self._forget_unfinished_solve()
            self._start(bounds, replace(self._job, bounds=bounds))
        return _with_message(self._runs[bounds])

    def cancel(self) -> None:
        if self.run is not None:
            self.run.cancel()

    def resume(self) -> None:
        """Let the runs that did not finish be wanted again."""
        ended = {key: run.ending for key, run in self._runs.items()}
        for key, ending in ended.items():
            if ending is not None and ending.how != "finished":
                del self._runs[key]
        self.run = self.run if self.running else None

    def _finished(self, key: str) -> bool:
        ending = self._runs[key].ending if key in self._runs else None
        return ending is not None and ending.how == "finished"

    def _forget_unfinished_solve(self) -> None:
        if self.run is not None and self.run.running and self._solving is not None:
            self.run.cancel()
            del self._runs[self._solving]

    def _start(self, key: str | Bounds, request: SearchRequest) -> None:
        self._solving = request.bounds
        self.run = self._runs[key] = Job(SEARCHES, request, self.findings.hear)


def _with_message(job: Job[str]) -> Ending | None:
    return job.ending and replace(job.ending, message=job.answer or job.ending.message)

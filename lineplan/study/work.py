"""A workspace's long work other than its searches: at most one job of each kind."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from lineplan.assignment.assigner import thread_count
from lineplan.core.problem import Problem
from lineplan.core.result import Against, CostBound, Front, OnProgress, Progress, Score
from lineplan.core.schedule import Schedules
from lineplan.core.settings import Scope
from lineplan.core.verdicts import Verdicts
from lineplan.jobs.job import Job, WorkerPool
from lineplan.models.registry import model_named, task_for
from lineplan.scheduling.vehicle_routes import schedule_vehicles

# More at once would only share the cores and fill the memory. Other work is short, so it has a
# queue of its own and never waits for a search.
AT_ONCE = min(max(thread_count(), 2), 8)
SEARCHES, OTHER_WORK = WorkerPool(AT_ONCE), WorkerPool(AT_ONCE)

COST_BOUND, SCHEDULES, VERDICTS = "cost-bound", "schedules", "verdicts"
YEAR, FEED, REPORTS, OTHER_SCOPE = "year", "feed", "reports", "other-scope"
ENERGY = "energy"
# These store their answers in the study, so every page shows them at work.
GOAL, PLANNING, BILLS = "goal", "planning", "bills"
STORING = {GOAL: "Goal", PLANNING: "Planning the year", BILLS: "Matching your bills again"}

T = TypeVar("T")


@dataclass(frozen=True)
class _Wanted:
    subject: object
    job: Job[Any]
    start: Callable[[], Job[Any]]


class Jobs:
    """`subject` is all that a job's answer depends on. Another subject replaces the job."""

    def __init__(self) -> None:
        self._entries: dict[str, _Wanted] = {}

    def want(
        self,
        kind: str,
        subject: object,
        work: Callable[[OnProgress], T],
        on_answer: Callable[[T], None] | None = None,
    ) -> Job[T]:
        """Start, unless this very work is under way or over."""
        entry = self._entries.get(kind)
        if entry is None or entry.subject != subject:
            self.forget(kind)
            start = partial(Job, OTHER_WORK, work, None, on_answer)
            entry = self._entries[kind] = _Wanted(subject, start(), start)
        return entry.job

    def get(self, kind: str) -> Job[Any] | None:
        entry = self._entries.get(kind)
        return entry.job if entry else None

    def start_again(self, kind: str) -> None:
        if (entry := self._entries.get(kind)) and not entry.job.running:
            self._entries[kind] = _Wanted(entry.subject, entry.start(), entry.start)

    def hand_over(self, kind: str, other_kind: str, subject: object) -> None:
        """Let a job's answer stand for another kind's, which it has worked out on the way."""
        if entry := self._entries.get(kind):
            self.forget(other_kind)
            self._entries[other_kind] = _Wanted(subject, entry.job, entry.start)

    def forget(self, *kinds: str) -> None:
        """With no kind, all."""
        for kind in kinds or list(self._entries):
            if entry := self._entries.pop(kind, None):
                entry.job.cancel()

    def cost_bound(self, problem: Problem, model: str) -> Job[CostBound]:
        return self.want(COST_BOUND, (problem, model), partial(_cost_bound, problem, model))

    def other_scope(
        self, problem: Problem, model: str, against: Against, scope: Scope
    ) -> Job[Front]:
        work = partial(_front, problem.with_settings(scope=scope), model, against)
        return self.want(OTHER_SCOPE, (problem, model, against, scope), work)

    def schedules(self, problem: Problem, score: Score) -> Job[Schedules]:
        # A search sends a plan again once it knows its bound, so the lines say which plan it is.
        subject = problem, [scored.line for scored in score.lines], score.vehicle_routes
        return self.want(SCHEDULES, subject, partial(_schedules, problem, score))

    def verdicts(self, problem: Problem, model: str, score: Score) -> Job[Verdicts]:
        return self.want(VERDICTS, score, partial(_verdicts, problem, model, score))


def _cost_bound(problem: Problem, model: str, on_progress: OnProgress) -> CostBound:
    bound = model_named(model).cost_bound
    assert bound is not None
    return bound(problem)


def _front(problem: Problem, name: str, against: Against, on_progress: OnProgress) -> Front:
    model = model_named(name)
    return model.front(problem, against, task_for(model, None, None, on_progress))


def _schedules(problem: Problem, score: Score, on_progress: OnProgress) -> Schedules:
    on_progress(Progress(0.3, "Joining trips into vehicle routes"))
    return schedule_vehicles(problem, score)


def _verdicts(problem: Problem, model: str, score: Score, on_progress: OnProgress) -> Verdicts:
    judge = model_named(model).express_verdicts
    assert judge is not None
    return judge(problem, score, on_progress)

"""A workspace's long work other than its searches: at most one job of each kind."""

import threading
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
TIMETABLE, OTHER_FEED = "timetable", "other-feed"
# So many earlier answers are kept, for a planner who goes back to a plan.
MOST_KEPT = {TIMETABLE: 3}

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class _Wanted:
    subject: object
    job: Job[Any]
    start: Callable[[], Job[Any]]


class Jobs:
    """`subject` is all that a job's answer depends on. Another subject replaces the job."""

    def __init__(self) -> None:
        self._entries: dict[str, _Wanted] = {}
        self._kept: dict[str, list[_Wanted]] = {}
        self._timer: threading.Timer | None = None

    def want(
        self,
        kind: str,
        subject: object,
        work: Callable[[OnProgress], T],
        on_answer: Callable[[T], None] | None = None,
    ) -> Job[T]:
        """Start, unless this very work is under way or over."""
        if (job := self.turn_to(kind, subject)) is None:
            start = partial(Job, OTHER_WORK, work, None, on_answer)
            self._entries[kind] = _Wanted(subject, job := start(), start)
        return job

    def turn_to(self, kind: str, subject: object) -> Job[Any] | None:
        """The subject's job, if it has one. Work on any other subject ends."""
        entry = self._entries.get(kind)
        if entry and entry.subject == subject:
            return entry.job
        self.forget(kind)
        kept = self._kept.setdefault(kind, [])
        if found := next((each for each in kept if each.subject == subject), None):
            kept.remove(found)
            self._entries[kind] = found
        if entry and entry.job.answer is not None:
            kept.insert(0, entry)
        del kept[MOST_KEPT.get(kind, 0) :]
        return found.job if found else None

    def after_pause(self, pause_s: float, then: Callable[[], None]) -> None:
        """Call `then` on another thread, unless this is asked for again before that."""
        if self._timer:
            self._timer.cancel()
        timer = self._timer = threading.Timer(pause_s, then)
        timer.daemon = True
        timer.start()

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
        """With no kind, all, and also what is kept or about to start."""
        if not kinds:
            self._kept.clear()
            if self._timer:
                self._timer.cancel()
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

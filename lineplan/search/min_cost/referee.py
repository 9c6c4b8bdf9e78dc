"""Keep a search to its time limit, scoring included.

The cheapest plans fill their vehicles, and routing riders within those places can take many
seconds. So a method hands in plans as it goes. Scoring them beside the search shows how much time
to leave for the last one, and leaves a scored plan to return if that is late all the same.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace

from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Progress, Score
from lineplan.evaluation.min_cost import evaluate
from lineplan.search.model import Task
from lineplan.search.published.clock import Clock
from lineplan.search.published.running import GRACE_S

DEFAULT_TIME_LIMIT_S = 45.0
POLL_S = 0.25
# The search leaves this many times the longest scoring so far, within these shares of the limit.
SCORINGS_LEFT, LEAST_LEFT, MOST_LEFT = 2.0, 0.04, 0.5


@dataclass(frozen=True)
class Answer:
    """A plan, or else the cost of a relaxation's best solution."""

    bound: float
    plan: Plan | None = None
    relaxed_cost: float | None = None
    message: str = ""
    is_fastest: bool = False  # proven to have the least travel time at its cost


class Referee:
    """`doing` is shown as the progress."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self.doing = "Finding the cheapest load"
        self._problem, self._task = problem, task
        self._limit_s = DEFAULT_TIME_LIMIT_S if task.time_limit_s is None else task.time_limit_s
        self._scorer = ThreadPoolExecutor(1)
        self._waiting: Future[Score] | None = None
        self._scores: dict[Plan, Score] = {}
        self._scoring_s, self._bound, self._is_closed = 0.0, 0.0, False

    @property
    def clock(self) -> Clock:
        """The search's. It runs out sooner if scoring turns out to be slow."""
        return Clock(self._deadline_s()).until(
            lambda: self._is_closed or time.monotonic() > self._deadline_s()
        )

    def hand_in(self, bound: float, plan: Plan) -> None:
        self._bound = max(self._bound, bound)
        if self._waiting:
            self._waiting.cancel()
        if not self._is_closed:
            self._waiting = self._scorer.submit(self.score, plan)

    def score(self, plan: Plan) -> Score:
        if plan not in self._scores:
            started_s = time.monotonic()
            self._scores[plan] = evaluate(self._problem, plan)
            self._scoring_s = max(self._scoring_s, time.monotonic() - started_s)
        return self._scores[plan]

    def run(self, method: Callable[[], Answer]) -> Answer:
        """Overruns only while no plan has been scored. Late work is left to end by itself."""
        searcher = ThreadPoolExecutor(1)
        ending = searcher.submit(self._scored, method)
        try:
            while not wait([ending], POLL_S).done:
                elapsed_s = self._task.elapsed_s
                if elapsed_s > self._limit_s + GRACE_S and (plan := self._cheapest()):
                    return Answer(self._bound, plan)
                share = min(elapsed_s / max(self._limit_s, POLL_S), 1.0)
                self._task.on_progress(Progress(share, self.doing))
            return ending.result()
        finally:
            self._is_closed = True
            for executor in (searcher, self._scorer):
                executor.shutdown(wait=False, cancel_futures=True)

    def _scored(self, method: Callable[[], Answer]) -> Answer:
        answer = method()
        self._bound = max(self._bound, answer.bound)
        if answer.plan and not self._is_closed:
            self.doing = "Checking the plan"
            self.score(answer.plan)
        return replace(answer, bound=self._bound)

    def _cheapest(self) -> Plan | None:
        valid = {plan: own for plan, own in self._scores.copy().items() if not own.violations}
        return min(valid, key=lambda p: (valid[p].cost, valid[p].travel_time_min), default=None)

    def _deadline_s(self) -> float:
        left_s = max(SCORINGS_LEFT * self._scoring_s, LEAST_LEFT * self._limit_s)
        return self._task.started_s + self._limit_s - min(left_s, MOST_LEFT * self._limit_s)

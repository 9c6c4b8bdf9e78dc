"""Hold a whole solve or front to its time limit, however long its first or last step takes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from threading import Event
from typing import TypeVar

from lineplan.core.deadline import Deadline
from lineplan.core.diff import same_service
from lineplan.core.plan import todays_plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, Progress, Result, Score, ignore_progress
from lineplan.optimize.model import Model, Task
from lineplan.optimize.pareto import best_within, staircase, thinned
from lineplan.optimize.runner import News, run_watched, watching_the_compiler
from lineplan.optimize.solving import out_of_time

T = TypeVar("T")

# A search may overrun by this much to finish its step, and so give its own answer.
LAST_STEP_S = 1.0
# However short the limit or busy the machine, it gets this much work for a first plan.
FIRST_PLAN_CPU_S = 3.0
CUT_SHORT = "The time limit cut the search short."


def on_time(model: Model) -> Model:
    """The model, answering from the plans that it has reported if it is late."""

    def solve(problem: Problem, bounds: Bounds, task: Task) -> Result:
        answer, found = _watched(partial(model.solve, problem, bounds), task)
        if answer is not None:
            return answer
        if model.riders_wait and not bounds.limits and (today := _today(problem, found)):
            bounds = Bounds(today.energy_kwh)  # as its own solve would: more service always gains
        if best := best_within(found, bounds):
            return replace(best, seconds=task.elapsed_s, message=CUT_SHORT)
        return Result("no_plan", seconds=task.elapsed_s, message=out_of_time(task))

    def front(problem: Problem, against: Against, task: Task) -> Front:
        def point_of(result: Result) -> tuple[float, float]:
            assert result.score is not None
            return result.score.spent(against), result.score.travel_time_min

        answer, found = _watched(partial(model.front, problem, against), task)
        if answer is not None:
            return answer
        plans = thinned(staircase(found, point_of), point_of, problem.settings.front_plans, ())
        message = CUT_SHORT if plans else out_of_time(task)
        return Front(against, _today(problem, found), tuple(plans), task.elapsed_s, message)

    return replace(model, solve=solve, front=front)


def _watched(search: Callable[[Task], T], task: Task) -> tuple[T | None, list[Result]]:
    """Its answer, unless it was left behind, and the plans that it reported."""
    if task.time_limit_s is None:
        return search(task), []
    answers, found, reports = list[T](), list[Result](), SimpleQueue[Progress]()
    started_cpu_s, left = time.process_time(), Event()

    def report(progress: Progress) -> None:
        if left.is_set():
            raise TimeoutError  # ends the search at its next step
        reports.put(progress)

    def work(deadline: Deadline) -> None:
        answers.append(search(replace(task, on_progress=report)))

    def pass_on() -> Iterator[News]:
        """The search knows its share done better than the runner does."""
        while not reports.empty():
            progress = reports.get()
            found.extend(filter(None, [progress.found]))
            task.on_progress(progress)
        return iter(())

    def may_leave() -> bool:
        is_hopeless = time.process_time() - started_cpu_s > FIRST_PLAN_CPU_S and not has_compiled()
        return task.deadline().overrun_s() > LAST_STEP_S and (bool(found) or is_hopeless)

    with watching_the_compiler() as has_compiled:
        try:
            run_watched(work, replace(task, on_progress=ignore_progress), 0.0, pass_on, may_leave)
        finally:
            left.set()
    return (answers[0] if answers else None), found


def _today(problem: Problem, found: list[Result]) -> Score | None:
    lines = todays_plan(problem.network, problem.settings).lines
    return next((r.score for r in found if r.plan and same_service(r.plan.lines, lines)), None)

"""One solve: a search run within bounds, its result, or the reason that there is no plan."""

import math
from dataclasses import replace
from functools import partial
from typing import Protocol

from lineplan.core.deadline import Deadline
from lineplan.core.result import Bounds, Result
from lineplan.optimize.archive import PROVEN_GAP, TRAVEL_TIME, Archive, Found, Target
from lineplan.optimize.model import Task
from lineplan.optimize.pareto import least
from lineplan.optimize.runner import run_watched, watching_the_compiler

FIRST_RUN = (
    "This first run spent some seconds compiling. Later runs need not, and may find better plans "
    "and bounds in the same time."
)

DEFAULT_LIMIT_S = 30.0
# With no plan after this share of the time, the search asks instead how little would do.
PATIENCE = 0.25
TIE_BREAK_S = 2.0

UNITS = {"energy_kwh": " kWh an hour", "cost": " an hour", "vehicles": " vehicles"}
NOUNS = {"energy_kwh": "energy", "cost": "cost", "vehicles": "fleet"}
TOO_LITTLE_CAPACITY = (
    "No plan carries every rider, whatever it may spend: the lines have too little capacity. "
    "Raise max_frequency or capacity, or add lines."
)


class Search(Protocol):
    """One method at work on one problem. Two threads may call `pursue` at once."""

    archive: Archive
    shortest_s: float  # a solve with less time is hardly worth starting

    def pursue(self, target: Target, deadline: Deadline, cores: int) -> None:
        """Add plans and lower bounds to the archive until the target is settled or time is up."""


def solve_within(search: Search, bounds: Bounds, task: Task) -> Result:
    archive, target = search.archive, Target(TRAVEL_TIME, bounds.limits)
    reported: list[Found] = []

    def newsworthy(found: Found) -> Result | None:
        best = least([*reported[-1:], found], lambda plan: plan.rank(TRAVEL_TIME))
        if best is not found or not target.admits(found.score):
            return None
        reported.append(found)
        return archive.result(found, target.limits, task.elapsed_s)

    with watching_the_compiler() as has_compiled:
        run_watched(
            partial(_solve, search, target),
            task,
            DEFAULT_LIMIT_S,
            partial(archive.news, newsworthy),
        )
    if (best := archive.best(target)) is not None:
        result = archive.result(best, target.limits, task.elapsed_s)
        return replace(result, message=FIRST_RUN * (has_compiled() and result.status != "optimal"))
    if archive.is_impossible(target):
        return Result(
            "infeasible", seconds=task.elapsed_s, message=_why_impossible(archive, target)
        )
    message = " ".join([archive.remark or out_of_time(task), *_what_would_do(archive, target)])
    bound = archive.lower_bound(target) or None
    return Result("no_plan", bound=bound, seconds=task.elapsed_s, message=message)


def out_of_time(task: Task) -> str:
    return (
        f"Time ran out after {task.elapsed_s:.1f} s before a plan was found. "
        "There may still be one: allow more time."
    )


def _solve(search: Search, target: Target, deadline: Deadline) -> None:
    archive, patience = search.archive, deadline.share(PATIENCE)

    def has_plan() -> bool:
        return archive.best(target) is not None

    def is_fruitless() -> bool:
        return bool(target.limits) and patience.is_over() and not has_plan()

    search.pursue(target, deadline.until(is_fruitless), cores=2)
    if not has_plan():
        _seek_least(search, target, deadline.until(has_plan))
        search.pursue(target, deadline, cores=2)
    if (best := archive.best(target)) is not None:
        # Many plans tie for the least travel time, and most of them run empty vehicles.
        tied = {**target.limits, TRAVEL_TIME: best.score.travel_time_min}
        figure = next(iter(target.limits), "energy_kwh")
        search.pursue(Target(figure, tied), deadline.at_most(TIE_BREAK_S), cores=2)


def _seek_least(search: Search, target: Target, deadline: Deadline) -> None:
    """Minimise each limited figure within the other limits, or alone if they rule out all plans."""
    for done, name in enumerate(target.limits):
        turn = deadline.share(1 / (len(target.limits) - done))
        search.pursue(target.least(name), turn, cores=2)
        if search.archive.best(target.least(name)) is None:
            search.pursue(Target(name), turn, cores=2)


def _why_impossible(archive: Archive, target: Target) -> str:
    if any(archive.is_impossible(Target(name)) for name in (TRAVEL_TIME, *target.limits)):
        return TOO_LITTLE_CAPACITY
    limits = " and ".join(f"{NOUNS[n]} {_amount(n, limit)}" for n, limit in target.limits.items())
    return " ".join(
        [f"No plan carries every rider within {limits}.", *_what_would_do(archive, target)]
    )


def _what_would_do(archive: Archive, target: Target) -> list[str]:
    sentences = []
    for name, limit in target.limits.items():
        lowest, condition = (
            target.least(name),
            " within the other bounds" * (len(target.limits) > 1),
        )
        if archive.best(lowest) is None:
            lowest, condition = Target(name), ", with no other bound," * bool(condition)
        best = archive.best(lowest)
        if best is None or (spent := getattr(best.score, name)) <= limit:
            continue
        # Rounded up, so that the amount works when it is typed in as the bound.
        enough = _amount(name, math.ceil(spent * 100 - 1e-7) / 100)
        if archive.is_settled(lowest):
            sentences.append(f"The least {NOUNS[name]} that would do{condition} is {enough}.")
            continue
        lower_bound = math.floor(archive.lower_bound(lowest) * (1 + PROVEN_GAP) * 100) / 100
        proven = f"; less than {_amount(name, lower_bound)} is proven impossible" * (
            lower_bound > 0
        )
        sentences.append(f"The least {NOUNS[name]} found to do{condition} is {enough}{proven}.")
    return sentences


def _amount(name: str, value: float) -> str:
    return f"{value:,.10g}{UNITS[name]}"

"""One solve: the least travel time within bounds, or the reason that there is no plan."""

import math
from dataclasses import replace
from functools import partial

from lineplan.core.result import Bounds, Result
from lineplan.search.model import Task
from lineplan.search.published.archive import PROVEN_GAP, TRAVEL_TIME, Archive, Found, Goal
from lineplan.search.published.clock import Clock
from lineplan.search.published.compiling import FIRST_RUN
from lineplan.search.published.running import Search, run_watched

DEFAULT_LIMIT_S = 30.0
# With no plan after this share of the time, the search asks instead how little would do.
PATIENCE = 0.25
TIE_BREAK_S = 2.0

UNITS = {"energy_kwh": " kWh an hour", "cost": " an hour", "vehicles": " vehicles"}
NOUNS = {"energy_kwh": "energy", "cost": "cost", "vehicles": "fleet"}
TOO_FEW_PLACES = (
    "No plan carries every rider, whatever it may spend: the lines have too few places. "
    "Raise max_frequency or capacity, or add lines."
)


def solve_within(search: Search, bounds: Bounds, task: Task) -> Result:
    archive, goal = search.archive, Goal(TRAVEL_TIME, bounds.limits)
    reported: list[Found] = []

    def newsworthy(found: Found) -> Result | None:
        if not goal.admits(found.score):
            return None
        if reported and found.rank(TRAVEL_TIME) >= reported[-1].rank(TRAVEL_TIME):
            return None
        reported.append(found)
        return archive.result(found, goal.limits, task.elapsed_s)

    job = partial(_solve, search, goal)
    has_compiled = run_watched(job, archive, task, DEFAULT_LIMIT_S, newsworthy)
    if (best := archive.best(goal)) is not None:
        result = archive.result(best, goal.limits, task.elapsed_s)
        return replace(result, message=FIRST_RUN * (has_compiled and result.status != "optimal"))
    if archive.is_impossible(goal):
        return Result("infeasible", seconds=task.elapsed_s, message=_why_impossible(archive, goal))
    message = " ".join([archive.remark or out_of_time(task), *_what_would_do(archive, goal)])
    bound = archive.floor(goal) or None
    return Result("no_plan", bound=bound, seconds=task.elapsed_s, message=message)


def out_of_time(task: Task) -> str:
    return (
        f"Time ran out after {task.elapsed_s:.1f} s before a plan was found. "
        "There may still be one: allow more time."
    )


def _solve(search: Search, goal: Goal, clock: Clock) -> None:
    archive, patience = search.archive, clock.share(PATIENCE)

    def has_plan() -> bool:
        return archive.best(goal) is not None

    def is_fruitless() -> bool:
        return bool(goal.limits) and patience.is_over() and not has_plan()

    search.pursue(goal, clock.until(is_fruitless), cores=2)
    if not has_plan():
        _seek_least(search, goal, clock.until(has_plan))
        search.pursue(goal, clock, cores=2)
    if (best := archive.best(goal)) is not None:
        # Many plans tie for the least travel time, and most of them run empty vehicles.
        tied = {**goal.limits, TRAVEL_TIME: best.score.travel_time_min}
        figure = next(iter(goal.limits), "energy_kwh")
        search.pursue(Goal(figure, tied), clock.at_most(TIE_BREAK_S), cores=2)


def _seek_least(search: Search, goal: Goal, clock: Clock) -> None:
    """Minimise each limited figure within the other limits, or alone if they rule out all plans."""
    for done, name in enumerate(goal.limits):
        turn = clock.share(1 / (len(goal.limits) - done))
        search.pursue(goal.least(name), turn, cores=2)
        if search.archive.best(goal.least(name)) is None:
            search.pursue(Goal(name), turn, cores=2)


def _why_impossible(archive: Archive, goal: Goal) -> str:
    if any(archive.is_impossible(Goal(name)) for name in (TRAVEL_TIME, *goal.limits)):
        return TOO_FEW_PLACES
    limits = " and ".join(f"{NOUNS[n]} {_amount(n, limit)}" for n, limit in goal.limits.items())
    return " ".join(
        [f"No plan carries every rider within {limits}.", *_what_would_do(archive, goal)]
    )


def _what_would_do(archive: Archive, goal: Goal) -> list[str]:
    sentences = []
    for name, limit in goal.limits.items():
        least, condition = goal.least(name), " within the other bounds" * (len(goal.limits) > 1)
        if archive.best(least) is None:
            least, condition = Goal(name), ", with no other bound," * bool(condition)
        best = archive.best(least)
        if best is None or (spent := getattr(best.score, name)) <= limit:
            continue
        # Rounded up, so that the amount works when it is typed in as the bound.
        enough = _amount(name, math.ceil(spent * 100 - 1e-7) / 100)
        if archive.is_settled(least):
            sentences.append(f"The least {NOUNS[name]} that would do{condition} is {enough}.")
            continue
        floor = math.floor(archive.floor(least) * (1 + PROVEN_GAP) * 100) / 100
        proven = f"; less than {_amount(name, floor)} is proven impossible" * (floor > 0)
        sentences.append(f"The least {NOUNS[name]} found to do{condition} is {enough}{proven}.")
    return sentences


def _amount(name: str, value: float) -> str:
    return f"{value:,.10g}{UNITS[name]}"

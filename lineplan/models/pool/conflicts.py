"""Name the operating limits that leave no plan."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from pyomo.core import ConcreteModel, Objective

from lineplan.core.deadline import Deadline
from lineplan.core.messages import listing
from lineplan.core.operating_limit import OperatingLimit
from lineplan.core.problem import Problem
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.constraints import add_frequencies, add_line_use, add_stopping_patterns
from lineplan.models.pool.operating_limits import add_operating_limits
from lineplan.optimize.archive import TRAVEL_TIME, Target
from lineplan.optimize.solving import Search
from lineplan.solver.highs import minimise
from lineplan.solver.program import pyomo_lock

Limits = tuple[OperatingLimit, ...]
MOST_NAMED = 20


def contradiction(pool: Pool, deadline: Deadline) -> str | None:
    """Why no frequencies meet the limits, whatever the riders do; None if that is not proven."""

    def is_impossible(limits: Limits) -> bool:
        limited = replace(pool, problem=pool.problem.with_settings(operating_limits=limits))
        with pyomo_lock():
            m = ConcreteModel()
            add_frequencies(m, limited)
            add_line_use(m, limited, list(limited.expresses))
            add_stopping_patterns(m, limited)
            add_operating_limits(m, limited)
            m.nothing = Objective(expr=0)
        return minimise(m, deadline).status == "infeasible"

    limits = pool.problem.settings.operating_limits
    if not (limits and is_impossible(limits)):
        return None
    culprits = fewest(limits, lambda some: bool(some) and is_impossible(some), deadline)
    if len(culprits) == 1:
        return (
            f"The lines of the pool cannot meet the limit {culprits[0]} at their allowed "
            "frequencies. Loosen it, or add lines or frequencies."
        )
    return (
        f"These operating limits contradict each other: {listing(culprits, MOST_NAMED)}. "
        "Loosen one of them, or add lines or frequencies."
    )


def limits_to_blame(
    problem: Problem,
    new_search: Callable[[Problem], Search],
    bounds: dict[str, float],
    deadline: Deadline,
) -> str:
    """For a problem that is proven to have no plan. Empty if it has none without limits either."""
    target = Target(TRAVEL_TIME, bounds)

    def is_impossible(limits: Limits) -> bool:
        search = new_search(problem.with_settings(operating_limits=limits))
        turn = deadline.share(0.5).until(lambda: search.archive.best(target) is not None)
        search.pursue(target, turn, cores=1)
        return search.archive.is_impossible(target)

    culprits = fewest(problem.settings.operating_limits, is_impossible, deadline)
    if not culprits:
        return ""
    within = " within the bounds" * bool(bounds)
    return (
        f"No plan carries every rider{within} and keeps to {listing(culprits, MOST_NAMED)}. "
        f"Loosen {'that limit' if len(culprits) == 1 else 'one of these limits'}."
    )


def fewest(
    limits: Sequence[OperatingLimit], is_impossible: Callable[[Limits], bool], deadline: Deadline
) -> Limits:
    """Drop ever smaller runs of limits while the rest still leaves no plan.

    What remains is always proven to leave none. Given time, each of its limits is needed for that.
    """
    kept, size = tuple(limits), len(limits)
    while size:
        start = 0
        while start < len(kept) and not deadline.is_over():
            if is_impossible(rest := kept[:start] + kept[start + size :]):
                kept = rest
            else:
                start += size
        size //= 2
    return kept

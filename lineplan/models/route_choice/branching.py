"""`branching`: the compiled tree over sets of lines, and an exact check of each set it lets by."""

import math

import numpy as np

from lineplan.core import Flags
from lineplan.core.deadline import Deadline
from lineplan.core.result import TOLERANCE
from lineplan.evaluation.selfish import MOST_RIDES
from lineplan.models.route_choice.line_sets import MODEL, LineSets
from lineplan.models.route_choice.subsets import descend, new_stack
from lineplan.optimize.archive import PROVEN_GAP, SPENDING, TRAVEL_TIME, Archive, LowerBound, Target
from lineplan.solver.highs import solve

NAMES = (*SPENDING, TRAVEL_TIME)
NODES_PER_LOOK = 2_000
# A depth-first pass proves nothing until it ends. So each pass closes only this share of the gap
# that is left, which takes a fraction of the nodes of the next.
PASS_SHARES = (0.4, 0.4, 0.5, 1.0)


def branch(sets: LineSets, archive: Archive, target: Target, deadline: Deadline) -> None:
    """Add plans and lower bounds to the archive until the target is settled or time is up."""
    if deadline.is_over():  # spares a first run the compiler
        return
    checked: dict[bytes, float] = {}
    for share in PASS_SHARES:
        bound = archive.lower_bound(target)
        aim = bound + share * (_to_beat(archive, target) - bound) if share < 1 else math.inf
        if (proven := _search_below(sets, archive, aim, target, deadline, checked)) is None:
            return
        archive.prove(LowerBound(target, proven))
        if aim == math.inf:
            return


def _to_beat(archive: Archive, target: Target) -> float:
    best = archive.best(target)
    return getattr(best.score, target.objective) * (1 - PROVEN_GAP / 2) if best else math.inf


def _search_below(
    sets: LineSets,
    archive: Archive,
    aim: float,
    target: Target,
    deadline: Deadline,
    checked: dict[bytes, float],
) -> float | None:
    """A lower bound on the target's objective, of at most `aim`. None if time ran out."""
    tables, at = sets.tables(), NAMES.index(target.objective)
    stack, size = new_stack(len(sets.pool.candidates)), 1
    most = np.array([target.limits.get(name, math.inf) * (1 + TOLERANCE) for name in NAMES])
    lines, least = np.zeros(stack.shape[1], bool), np.zeros(len(NAMES))
    limit, lower_bound = most[at], aim
    while size:
        if deadline.is_over():
            return None
        most[at] = min(limit, aim, _to_beat(archive, target))
        size, is_found = descend(tables, stack, size, most, NODES_PER_LOOK, lines, least)
        if is_found:
            if (key := lines.tobytes()) not in checked:
                checked[key] = _check(sets, archive, lines, float(least[at]), target, deadline)
            lower_bound = min(lower_bound, checked[key])
    return min(lower_bound, _to_beat(archive, target))


def _check(
    sets: LineSets, archive: Archive, lines: Flags, least: float, target: Target, deadline: Deadline
) -> float:
    """Offer the best plan as quick as these lines, and return a lower bound on such plans."""
    if not (sized := sets.size(lines)).shortfall:
        archive.offer(sets.pool.plan_of(sized.concept, MODEL))
    if least >= _to_beat(archive, target):
        return least
    # Riders may split among ties, or a limit may ask for more than they need.
    if (model := sets.with_ties(lines, MOST_RIDES)) is None:
        return least
    pool, compiled = model
    limits = {name: most for name, most in target.limits.items() if name != TRAVEL_TIME}
    figure = next(name for name in (target.objective, *limits, *SPENDING) if name in SPENDING)
    outcome = solve(compiled.program, figure, limits, deadline)
    if outcome.values is not None:
        archive.offer(pool.plan_of(compiled.read(outcome.values), MODEL))
    if outcome.status == "infeasible":
        return math.inf
    return max(least, outcome.bound or 0.0) if figure == target.objective else least

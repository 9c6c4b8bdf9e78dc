"""`branching`: the compiled tree over sets of lines, and an exact check of each set it lets by."""

import math

import numpy as np

from lineplan.core import Flags
from lineplan.core.deadline import Deadline
from lineplan.core.result import TOLERANCE
from lineplan.evaluation.selfish import MOST_RIDES
from lineplan.models.route_choice.search import MODEL, ProvingSearch
from lineplan.models.route_choice.subsets import descend, new_stack
from lineplan.optimize.archive import PROVEN_GAP, SPENDING, TRAVEL_TIME, LowerBound, Target
from lineplan.solver.highs import solve

NAMES = (*SPENDING, TRAVEL_TIME)
NODES_PER_LOOK = 2_000
# A depth-first pass proves nothing until it ends. So each pass closes only this share of the gap
# that is left, which takes a fraction of the nodes of the next.
PASS_SHARES = (0.4, 0.4, 0.5, 1.0)


class BranchingSearch(ProvingSearch):
    def _prove(self, target: Target, deadline: Deadline) -> None:
        checked: dict[bytes, float] = {}
        for share in PASS_SHARES:
            bound = self.archive.lower_bound(target)
            aim = bound + share * (self._to_beat(target) - bound) if share < 1 else math.inf
            if (proven := self._search_below(aim, target, deadline, checked)) is None:
                return
            self.archive.prove(LowerBound(target, proven))
            if aim == math.inf:
                return

    def _to_beat(self, target: Target) -> float:
        best = self.archive.best(target)
        return getattr(best.score, target.objective) * (1 - PROVEN_GAP / 2) if best else math.inf

    def _search_below(
        self, aim: float, target: Target, deadline: Deadline, checked: dict[bytes, float]
    ) -> float | None:
        """A lower bound on the target's objective, of at most `aim`. None if time ran out."""
        tables, at = self._sets.tables(), NAMES.index(target.objective)
        stack, size = new_stack(len(self.pool.candidates)), 1
        most = np.array([target.limits.get(name, math.inf) * (1 + TOLERANCE) for name in NAMES])
        lines, least = np.zeros(stack.shape[1], bool), np.zeros(len(NAMES))
        limit, lower_bound = most[at], aim
        while size:
            if deadline.is_over():
                return None
            most[at] = min(limit, aim, self._to_beat(target))
            size, is_found = descend(tables, stack, size, most, NODES_PER_LOOK, lines, least)
            if is_found:
                if (key := lines.tobytes()) not in checked:
                    checked[key] = self._check(lines, float(least[at]), target, deadline)
                lower_bound = min(lower_bound, checked[key])
        return min(lower_bound, self._to_beat(target))

    def _check(self, lines: Flags, least: float, target: Target, deadline: Deadline) -> float:
        """Offer the best plan as quick as these lines, and return a lower bound on such plans."""
        self._offer_sized(self._sets.size(lines))
        if least >= self._to_beat(target):
            return least
        # Riders may split among ties, or a limit may ask for more than they need.
        if (model := self._sets.with_ties(lines, MOST_RIDES)) is None:
            return least
        pool, compiled = model
        limits = {name: most for name, most in target.limits.items() if name != TRAVEL_TIME}
        figure = next(name for name in (target.objective, *limits, *SPENDING) if name in SPENDING)
        outcome = solve(compiled.program, figure, limits, deadline)
        if outcome.values is not None:
            self.archive.offer(pool.plan_of(compiled.read(outcome.values), MODEL))
        if outcome.status == "infeasible":
            return math.inf
        return max(least, outcome.bound or 0.0) if figure == target.objective else least

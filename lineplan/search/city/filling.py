"""Fill a front in: always assign the plan that is predicted to add the most area under it."""

import heapq
import itertools
from dataclasses import dataclass, field

import numpy as np

from lineplan.core.result import Against, Bounds
from lineplan.evaluation.strategies.graph import Floats
from lineplan.search.archive import staircase
from lineplan.search.city.combinations import Combinations
from lineplan.search.city.descent import Descent, changed
from lineplan.search.city.explorer import Candidate, spent
from lineplan.search.city.pricing import Option

# Predictions are trusted this far from their plan: a share of today, or this many mean routes.
REACH_SHARE, REACH_ROUTES = 0.06, 1.0
# Below the most frugal plan so far, the front is taken to be this much slower than that plan.
UNREACHED_FACTOR = 1.05
# As a share of today's minutes times today's spending.
LEAST_AREA = 1e-8


@dataclass(eq=False)
class _Base:
    """A plan of the front, and the ways to change it as of a number of assignments."""

    plan: Candidate
    as_of: int = -1
    options: list[Option] = field(default_factory=list)
    combinations: Combinations | None = None


class Filling:
    """Works on the part of the front that spends between `lowest` and `highest`."""

    def __init__(self, descent: Descent, against: Against, lowest: float, highest: float) -> None:
        self.descent, self.explorer, self.against = descent, descent.explorer, against
        self.lowest, self.highest = lowest, highest
        today = self.explorer.today
        share = max(REACH_SHARE, REACH_ROUTES / len(today.state))
        self.reach = max(share * spent(today, against), 1e-9)
        self.least_area = LEAST_AREA * today.minutes * spent(today, against)
        self._queue: list[tuple[float, int, _Base]] = []
        self._numbers = itertools.count()
        self._known: set[Candidate] = set()
        self._failed_at: list[float] = []  # the spending of plans that broke a guard

    def step(self) -> bool:
        """Assign one more plan; False if none promises anything."""
        best = self.explorer.best(self.descent.skip_stops)
        steps = staircase(best, lambda plan: (spent(plan, self.against), plan.minutes))
        spending = [spent(plan, self.against) for plan in steps]
        margin = min(self.reach, 2 * (self.highest - self.lowest))
        for plan, own in zip(steps, spending, strict=True):
            if plan not in self._known and self.lowest - margin <= own <= self.highest + margin:
                self._known.add(plan)
                self._push(np.inf, _Base(plan))
        edges = np.clip([0, *spending, np.inf], self.lowest, self.highest)
        heights = np.array([UNREACHED_FACTOR * steps[0].minutes, *(p.minutes for p in steps)])

        # Areas shrink as the front grows, so one that keeps its place in the queue is the largest.
        while self._queue and self.descent.task.left_s > 0:
            base = heapq.heappop(self._queue)[2]
            area, chosen = self._best_change(base, edges, heights)
            if area <= self.least_area:
                continue
            leads = not self._queue or area >= -self._queue[0][0]
            self._push(area, base)
            if leads and base.as_of == self.explorer.assignments:
                self._try(base, chosen)
                return True
            if leads:
                base.combinations = None  # later assignments may have corrected its options
        return False

    def _push(self, area: float, base: _Base) -> None:
        heapq.heappush(self._queue, (-area, next(self._numbers), base))

    def _try(self, base: _Base, chosen: list[Option]) -> None:
        found = self.descent.try_out(base.plan, chosen)
        if not found.keeps_guards:
            self._failed_at.append(spent(found, self.against))
            # The descent's model knows the operating limits, and repairs overloads.
            limit = min(max(self._failed_at[-1], self.lowest), self.highest)
            bounds, broken = Bounds.on(self.against, limit), found if found.overloaded else None
            self.descent.improve(base.plan, bounds, 1, broken)

    def _best_change(
        self, base: _Base, edges: Floats, heights: Floats
    ) -> tuple[float, list[Option]]:
        """The front is `heights[i]` high between `edges[i]` and `edges[i + 1]`."""
        plan, combinations = base.plan, base.combinations or self._combine(base)
        spending = spent(plan, self.against) + combinations.spent[:, None]
        widths = np.maximum(edges[1:] - np.maximum(edges[:-1], spending), 0)
        gains_min = np.maximum(heights - plan.minutes - combinations.minutes[:, None], 0)
        # Each broken guard nearby halves the hope, or one tight spot would use up all the work.
        failures = (np.abs(spending - self._failed_at) <= self.reach / 2).sum(axis=1)
        areas = 0.5**failures * (widths * gains_min).sum(axis=1)
        for number in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
            chosen = [base.options[index] for index in combinations.options_of(number)]
            if changed(plan.state, chosen) not in self.explorer.seen:
                return float(areas[number]), chosen
        return 0.0, []

    def _combine(self, base: _Base) -> Combinations:
        options, markup = self.descent.options(base.plan), self.descent.corrections.markup
        base.options, base.as_of = options, self.explorer.assignments
        base.combinations = Combinations(
            [option.route for option in options],
            np.array([spent(option, self.against) for option in options]),
            np.array([option.minutes + markup * option.doubt_min for option in options]),
            self.reach,
        )
        return base.combinations

"""The city search: descend to a row of bounds, each from its neighbour's plan, then fill in.

Work is counted in assignments, not seconds, so the same problem always gives the same plans unless
a time limit cuts the search short.
"""

import heapq
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lineplan.assignment.graph import Floats, Ints, kernel, starts_of
from lineplan.core.result import Against, Bounds, Progress, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.descent import Descent, Neighbours, changed, rank
from lineplan.models.city.explorer import Explorer, ScoredPlan, spent
from lineplan.models.city.pricing import Option
from lineplan.optimize.model import Task
from lineplan.optimize.pareto import staircase, thinned

# Combinations whose spending differs by less than the reach over this count as one.
RESOLUTION = 100
LEFT_ALONE = -1


class Combinations:
    """The Pareto-optimal ways to take at most one option per route, within `reach` of no change.

    `spent` and `minutes` are what each of them adds.
    """

    def __init__(self, routes: Sequence[int], spent: Floats, minutes: Floats, reach: float) -> None:
        self._order = np.argsort(routes, kind="stable")
        starts = starts_of(np.unique(routes, return_counts=True)[1])
        # [route, combination]: the option taken, and the combination of the earlier routes.
        self._taken, self._before = np.empty((2, len(starts) - 1, 2 * RESOLUTION + 1), np.int32)
        self.spent, self.minutes = _combine(
            starts, spent[self._order], minutes[self._order], reach, self._taken, self._before
        )

    def options_of(self, number: int) -> list[int]:
        chosen = []
        for taken, before in zip(self._taken[::-1], self._before[::-1], strict=True):
            if taken[number] != LEFT_ALONE:
                chosen.append(int(self._order[taken[number]]))
            number = before[number]
        return chosen


@kernel
def _combine(
    starts: Ints, spent: Floats, minutes: Floats, reach: float, taken: Ints, before: Ints
) -> tuple[Floats, Floats]:
    """Route by route, keep the quickest combination in each cell of spending."""
    cells = taken.shape[1]
    kept_spent, kept_min, count = np.zeros(cells), np.zeros(cells), 1
    cell_spent, cell_min = np.empty(cells), np.empty(cells)
    for route in range(len(starts) - 1):
        cell_min.fill(np.inf)
        for earlier in range(count):
            for option in range(starts[route] - 1, starts[route + 1]):
                alone = option < starts[route]
                x = kept_spent[earlier] + (0.0 if alone else spent[option])
                y = kept_min[earlier] + (0.0 if alone else minutes[option])
                if abs(x) > reach:
                    continue
                cell = int((x / reach + 1) * RESOLUTION)
                if y < cell_min[cell] or (y == cell_min[cell] and x < cell_spent[cell]):
                    cell_spent[cell], cell_min[cell] = x, y
                    taken[route, cell] = LEFT_ALONE if alone else option
                    before[route, cell] = earlier
        count, least_min = 0, np.inf
        for cell in range(cells):
            if cell_min[cell] < least_min:
                least_min = kept_min[count] = cell_min[cell]
                kept_spent[count] = cell_spent[cell]
                taken[route, count], before[route, count] = taken[route, cell], before[route, cell]
                count += 1
    return kept_spent[:count], kept_min[:count]


# Predictions are trusted this far from their plan: a share of today, or this many mean routes.
REACH_SHARE, REACH_ROUTES = 0.06, 1.0
# Below the lowest plan so far, the front is taken to be this much slower than that plan.
UNREACHED_FACTOR = 1.05
# As a share of today's minutes times today's spending.
LEAST_AREA = 1e-8


@dataclass(eq=False)
class _Base:
    """A plan of the front, and the ways to change it as of a number of assignments."""

    plan: ScoredPlan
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
        self._known: set[ScoredPlan] = set()
        self._failed_at: list[float] = []  # the spending of plans that broke a constraint

    def step(self) -> bool:
        """Assign one more plan; False if none promises anything."""
        best = self.explorer.best(self.descent.skip_stops)
        steps = staircase(best, lambda plan: (spent(plan, self.against), plan.minutes))
        spending = [spent(plan, self.against) for plan in steps]
        margin = min(self.reach, 2 * (self.highest - self.lowest))
        for plan, amount in zip(steps, spending, strict=True):
            if plan not in self._known and self.lowest - margin <= amount <= self.highest + margin:
                self._known.add(plan)
                self._push(np.inf, _Base(plan))
        edges = np.clip([0, *spending, np.inf], self.lowest, self.highest)
        heights = np.array([UNREACHED_FACTOR * steps[0].minutes, *(p.minutes for p in steps)])

        # Areas shrink as the front grows, so one that keeps its place in the queue is the largest.
        while self._queue and not self.descent.task.deadline().is_over():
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
        if not found.keeps_constraints:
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
        # Each failure nearby halves the hope, or one tight spot would use up all the work.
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


LOWEST_SHARE, HIGHEST_SHARE = 0.7, 1.3
# Today's level comes first, then outwards on both sides, so that early plans are the useful ones.
SWEEP_SHARES = (1.0, 0.9, 1.1, 0.8, 1.2, 0.7, 1.3)
FIRST_STEPS, SWEEP_STEPS, SOLVE_STEPS, REFINING_STEPS = 4, 2, 20, 3
# Refining gets this many assignments, and up to as many again on a small network. Those halve at
# this size, in calls times blocks of destinations.
REFINING_ASSIGNMENTS, HALVING_SIZE = 60, 20_000
# The two plans beside today each get this share of them, for a stretch of the front this wide.
BESIDE_TODAY_EFFORT, BESIDE_TODAY_SHARE = 0.07, 0.01
# On a corridor an assignment takes a millisecond, and trying changes blindly pays.
BLIND_ASSIGNMENTS, BLIND_NEIGHBOURS, NEAR_TODAY_SHARE = 2_000, 40, 0.45

Span = tuple[float, float]


class CitySearch:
    """Stages add to one archive. Each reports its progress within its span of the whole job."""

    def __init__(self, evaluator: CityEvaluator, task: Task) -> None:
        self.task, self.settings = task, evaluator.problem.settings
        self._share_done, self._text = 0.0, "Scoring today's network"
        self.explorer = Explorer(evaluator, self._report)
        self.descent = Descent(self.explorer, task)
        self.neighbours = Neighbours(self.descent)
        small = HALVING_SIZE / (HALVING_SIZE + self.explorer.size)
        assignments = (
            BLIND_ASSIGNMENTS if self.neighbours.blind else REFINING_ASSIGNMENTS * (1 + small)
        )
        self.refining_assignments = int(self.settings.effort * assignments)

    def allow_skipping(self, skip_stops: bool) -> None:
        self.descent.skip_stops = skip_stops

    @property
    def best(self) -> list[ScoredPlan]:
        return self.explorer.best(self.descent.skip_stops)

    def sweep(self, against: Against, span: Span) -> None:
        today = spent(self.explorer.today, against)
        stage = "Expresses" if self.descent.skip_stops else "Headways"
        for number, share in enumerate(SWEEP_SHARES):
            self._say(
                span,
                number / len(SWEEP_SHARES),
                f"{stage} at {share:.0%} of today's {against}",
            )
            self.descend(Bounds.on(against, share * today), SWEEP_STEPS if number else FIRST_STEPS)

    def refine_front(self, against: Against, span: Span, effort: float = 1.0) -> None:
        today, first = spent(self.explorer.today, against), self.explorer.work
        allowed = effort * self.refining_assignments

        def repeat(step: Callable[[], bool], until_share: float) -> None:
            while (used := self.explorer.work - first) < until_share * allowed:
                self._say(span, used / allowed, f"Refining the front against {against}")
                if self.task.deadline().is_over() or not step():
                    return

        def fill(lowest: float, highest: float, until_share: float) -> None:
            repeat(Filling(self.descent, against, lowest, highest).step, until_share)

        whole_share = 0.1 if self.neighbours.blind else 1 - 2 * BESIDE_TODAY_EFFORT
        fill(LOWEST_SHARE * today, HIGHEST_SHARE * today, whole_share)
        # Planners look first at today's spending, and at the least that is no slower than today.
        width = BESIDE_TODAY_SHARE * today
        fill(today - width, today, whole_share + BESIDE_TODAY_EFFORT)
        least = spent(self._beside_today(self.front(against), against)[0], against)
        fill(least - width, least, whole_share + 2 * BESIDE_TODAY_EFFORT)
        if self.neighbours.blind:
            repeat(lambda: self._try_blindly(against), 1.0)

    def solve(self, bounds: Bounds, span: Span, effort: float = 1.0) -> ScoredPlan:
        """The best plan found within the bounds, or else the one that comes nearest."""
        self._say(span, 0.0, "Searching within the bounds")
        best, first = self.descend(bounds, SOLVE_STEPS), self.explorer.work
        allowed = effort * self.refining_assignments
        while (used := self.explorer.work - first) < allowed and not self.task.deadline().is_over():
            self._say(span, used / allowed, "Refining the plan")
            # A plan just outside the bounds may be one change from a better one inside them.
            starts = sorted(self.best, key=lambda candidate: rank(candidate, bounds))
            if not any(self.neighbours.try_some(start, 12) for start in starts):
                break
            best = self.descend(bounds, REFINING_STEPS)
        return best

    def descend(self, bounds: Bounds, steps: int) -> ScoredPlan:
        self.descent.improve(self._nearest(bounds), bounds, steps)
        return self._nearest(bounds)

    def front(self, against: Against) -> list[ScoredPlan]:
        """The best plans up to 130% of today. Of those below 70%, only the fastest is of use."""
        today = spent(self.explorer.today, against)
        worthwhile = staircase(self.best, lambda c: (spent(c, against), c.minutes))
        steps = staircase(worthwhile, lambda c: (spent(c, against), c.travel_time_min))
        shares = [spent(candidate, against) / max(today, 1e-9) for candidate in steps]
        first = max(int(np.searchsorted(shares, LOWEST_SHARE, side="right")) - 1, 0)
        return steps[first : max(int(np.searchsorted(shares, HIGHEST_SHARE + 1e-9)), 1)]

    def results(self, against: Against) -> tuple[Result, ...]:
        steps = thinned(
            self.front(against),
            lambda c: (spent(c, against), c.travel_time_min),
            self.settings.front_plans,
            keep=self._beside_today(self.front(against), against),
        )
        return tuple(self.explorer.result(candidate) for candidate in steps)

    def _try_blindly(self, against: Against) -> bool:
        plans = self._closest_first(against)
        return any(self.neighbours.try_some(plan, BLIND_NEIGHBOURS) for plan in plans)

    def _closest_first(self, against: Against) -> list[ScoredPlan]:
        """All plans seen near today's level, by how much slower they are than the front."""
        steps = staircase(self.best, lambda c: (spent(c, against), c.minutes))
        today, skip_stops = spent(self.explorer.today, against), self.descent.skip_stops
        seen = [
            candidate
            for candidate in self.explorer.seen.values()
            if abs(spent(candidate, against) - today) <= NEAR_TODAY_SHARE * today
            and (skip_stops or not any(choice.skipped for choice in candidate.state))
        ]
        front_min = np.interp(
            [spent(candidate, against) for candidate in seen],
            [spent(step, against) for step in steps],
            [step.minutes for step in steps],
        )
        behind_min = [candidate.minutes for candidate in seen] - front_min
        return [seen[index] for index in np.argsort(behind_min, kind="stable")]

    def _beside_today(self, steps: Sequence[ScoredPlan], against: Against) -> list[ScoredPlan]:
        """The lowest plan no slower than today, and the fastest that spends no more."""
        today = self.explorer.today
        no_slower = [c for c in steps if c.travel_time_min <= today.travel_time_min]
        no_dearer = [c for c in steps if spent(c, against) <= spent(today, against)]
        return no_slower[:1] + no_dearer[-1:] or [today]

    def _nearest(self, bounds: Bounds) -> ScoredPlan:
        return min(self.best, key=lambda candidate: rank(candidate, bounds))

    def _say(self, span: Span, share: float, text: str) -> None:
        self._share_done, self._text = span[0] + share * (span[1] - span[0]), text
        self._report(None)

    def _report(self, found: Result | None) -> None:
        self.task.on_progress(Progress(self._share_done, self._text, found))

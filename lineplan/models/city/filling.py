"""Fill a front in: always assign the plan that is predicted to add the most area under it."""

import heapq
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lineplan.assignment.graph import Floats, Ints, kernel, starts_of
from lineplan.core.result import Against, Bounds
from lineplan.models.city.descent import Descent, changed
from lineplan.models.city.explorer import ScoredPlan, spent
from lineplan.models.city.overloads import relieve, seen_full, without_failed_cuts
from lineplan.models.city.pricing import Option
from lineplan.optimize.pareto import staircase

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

    def sums(self, per_option: Floats) -> Floats:
        """What each combination adds of the figures in `per_option`, a row for each option."""
        added = np.vstack([per_option[self._order], np.zeros(per_option.shape[1])])
        numbers = np.arange(len(self.spent))
        totals = np.zeros((len(numbers), per_option.shape[1]))
        for taken, before in zip(self._taken[::-1], self._before[::-1], strict=True):
            totals += added[taken[numbers]]  # LEFT_ALONE picks the row of zeros
            numbers = before[numbers]
        return totals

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
# A stretch of the front narrower than this share of its highest spending is not split.
LEAST_GAP_SHARE = 0.002


@dataclass(eq=False)
class _Base:
    """A plan of the front, and the ways to change it as of a number of assignments."""

    plan: ScoredPlan
    as_of: int = -1
    options: list[Option] = field(default_factory=list)
    combinations: Combinations | None = None
    affordable: Floats = field(default_factory=lambda: np.empty(0))  # 1 or 0, by combination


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
        if found.keeps_constraints and not found.has_hidden_price:
            return
        self._failed_at.append(spent(found, self.against))
        if found.overloaded:
            relieve(self.descent, base.plan, chosen, found)
        else:
            # The descent knows the operating limits and today's fleet.
            limit = min(max(self._failed_at[-1], self.lowest), self.highest)
            self.descent.improve(base.plan, Bounds.on(self.against, limit), 1)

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
        # So does each route that was seen full with no less service: other cuts send it riders.
        failures += seen_full(self.descent, plan) * (combinations.spent < 0)
        areas = base.affordable * 0.5**failures * (widths * gains_min).sum(axis=1)
        for number in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
            chosen = [base.options[index] for index in combinations.options_of(number)]
            if changed(plan.state, chosen) not in self.explorer.seen:
                return float(areas[number]), chosen
        return 0.0, []

    def _options(self, plan: ScoredPlan) -> list[Option]:
        return without_failed_cuts(self.descent, plan)

    def _combine(self, base: _Base) -> Combinations:
        options, markup = self._options(base.plan), self.descent.corrections.markup
        base.options, base.as_of = options, self.explorer.assignments
        base.combinations = Combinations(
            [option.route for option in options],
            np.array([spent(option, self.against) for option in options]),
            np.array([option.minutes + markup * option.doubt_min for option in options]),
            self.reach,
        )
        plan, resources = base.plan, self.explorer.resources
        added = np.array([(o.energy_kwh, o.cost, o.vehicles) for o in options]).reshape(-1, 3)
        kwh, cost, vehicles = base.combinations.sums(added).T
        dearer = (plan.cost + cost > resources.cost) | (
            plan.vehicles + vehicles > resources.fleet.total()
        )
        base.affordable = 1.0 - (
            resources.binds & dearer & (plan.energy_kwh + kwh <= resources.energy_kwh)
        )
        return base.combinations


class Outline(Filling):
    """Only adds service. That seldom overloads a route, so nearly every assignment gives a plan."""

    def _options(self, plan: ScoredPlan) -> list[Option]:
        options = self.descent.options(plan)
        return [o for o in options if o.choice.frequency > plan.state[o.route].frequency]


class Bisection:
    """Fills a front in by descents, which also keep a cap on the routes that change."""

    def __init__(self, descent: Descent, against: Against, lowest: float, highest: float) -> None:
        self.descent, self.against, self.edges = descent, against, [lowest, highest]

    def step(self) -> bool:
        """Descend to the middle of the widest stretch with no plan and no bound tried."""
        best, (lowest, highest) = (
            self.descent.explorer.best(self.descent.skip_stops),
            self.edges[:2],
        )
        steps = staircase(best, lambda plan: (spent(plan, self.against), plan.minutes))
        spending = [spent(plan, self.against) for plan in steps]
        # The descents to the front's ends have shown how far so few changes reach.
        ends = max(lowest, spending[0]), min(highest, spending[-1])
        edges = np.unique(np.clip([*self.edges, *spending], *ends))
        if len(edges) < 2 or np.diff(edges).max() < LEAST_GAP_SHARE * highest:
            return False
        at = int(np.diff(edges).argmax())
        self.edges.append(limit := float(edges[at : at + 2].mean()))
        start = [plan for plan in steps if spent(plan, self.against) <= limit][-1]
        self.descent.improve(start, Bounds.on(self.against, limit), 1)
        return True

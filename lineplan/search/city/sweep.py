"""The city search: descend to a row of bounds, each from its neighbour's plan, then fill in.

Work is counted in assignments, not seconds, so the same problem always gives the same plans unless
a time limit cuts the search short.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lineplan.core.result import Against, Bounds, Progress, Result
from lineplan.evaluation.city import CityEvaluator
from lineplan.search.archive import staircase, thinned
from lineplan.search.city.descent import Descent, rank
from lineplan.search.city.explorer import Candidate, Explorer, spent
from lineplan.search.city.filling import Filling
from lineplan.search.city.neighbours import Neighbours
from lineplan.search.model import Task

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

    def use_levers(self, skip_stops: bool) -> None:
        self.descent.skip_stops = skip_stops

    @property
    def best(self) -> list[Candidate]:
        return self.explorer.best(self.descent.skip_stops)

    def sweep(self, against: Against, span: Span) -> None:
        today = spent(self.explorer.today, against)
        levers = "Expresses" if self.descent.skip_stops else "Headways"
        for number, share in enumerate(SWEEP_SHARES):
            self._say(
                span, number / len(SWEEP_SHARES), f"{levers} at {share:.0%} of today's {against}"
            )
            self.descend(Bounds.on(against, share * today), SWEEP_STEPS if number else FIRST_STEPS)

    def refine_front(self, against: Against, span: Span, effort: float = 1.0) -> None:
        today, first = spent(self.explorer.today, against), self.explorer.work
        allowed = effort * self.refining_assignments

        def repeat(step: Callable[[], bool], until_share: float) -> None:
            while (used := self.explorer.work - first) < until_share * allowed:
                self._say(span, used / allowed, f"Refining the front against {against}")
                if self.task.left_s <= 0 or not step():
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

    def solve(self, bounds: Bounds, span: Span, effort: float = 1.0) -> Candidate:
        """The best plan found within the bounds, or else the one that comes nearest."""
        self._say(span, 0.0, "Searching within the bounds")
        best, first = self.descend(bounds, SOLVE_STEPS), self.explorer.work
        allowed = effort * self.refining_assignments
        while (used := self.explorer.work - first) < allowed and self.task.left_s > 0:
            self._say(span, used / allowed, "Refining the plan")
            # A plan just outside the bounds may be one change from a better one inside them.
            starts = sorted(self.best, key=lambda candidate: rank(candidate, bounds))
            if not any(self.neighbours.try_some(start, 12) for start in starts):
                break
            best = self.descend(bounds, REFINING_STEPS)
        return best

    def descend(self, bounds: Bounds, steps: int) -> Candidate:
        self.descent.improve(self._nearest(bounds), bounds, steps)
        return self._nearest(bounds)

    def front(self, against: Against) -> list[Candidate]:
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

    def _closest_first(self, against: Against) -> list[Candidate]:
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

    def _beside_today(self, steps: Sequence[Candidate], against: Against) -> list[Candidate]:
        """The most frugal plan no slower than today, and the fastest that spends no more."""
        today = self.explorer.today
        no_slower = [c for c in steps if c.travel_time_min <= today.travel_time_min]
        no_dearer = [c for c in steps if spent(c, against) <= spent(today, against)]
        return no_slower[:1] + no_dearer[-1:] or [today]

    def _nearest(self, bounds: Bounds) -> Candidate:
        return min(self.best, key=lambda candidate: rank(candidate, bounds))

    def _say(self, span: Span, share: float, text: str) -> None:
        self._share_done, self._text = span[0] + share * (span[1] - span[0]), text
        self._report(None)

    def _report(self, found: Result | None) -> None:
        self.task.on_progress(Progress(self._share_done, self._text, found))

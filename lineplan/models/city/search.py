"""The city search: descend to a row of bounds, each from its neighbour's plan, then fill in.

Work is counted in assignments, not seconds, so the same problem always gives the same plans unless
a time limit cuts the search short.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lineplan.core.deadline import Deadline
from lineplan.core.messages import InputError
from lineplan.core.network import Route
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Progress, Result, Score, ignore_progress
from lineplan.core.settings import SCOPES
from lineplan.evaluation.city import CityEvaluator
from lineplan.models.city.descent import Descent, Neighbours, rank
from lineplan.models.city.explorer import Explorer, ScoredPlan, spent
from lineplan.models.city.filling import Bisection, Filling, Outline
from lineplan.optimize.model import Task
from lineplan.optimize.pareto import staircase, thinned

LOWEST_SHARE, HIGHEST_SHARE = 0.7, 1.3
# Today's level comes first, then outwards on both sides, so that early plans are the useful ones.
SWEEP_SHARES = (1.0, 0.9, 1.1, 0.8, 1.2, 0.7, 1.3)
FIRST_STEPS, SWEEP_STEPS, SOLVE_STEPS, REFINING_STEPS = 4, 2, 20, 3
# Refining gets this many assignments, and up to as many again on a small network. Those halve at
# this size, in calls times blocks of destinations.
REFINING_ASSIGNMENTS, HALVING_SIZE = 45, 20_000
# The two plans beside today each get this share of them, for a stretch of the front this wide.
BESIDE_TODAY_EFFORT, BESIDE_TODAY_SHARE = 0.07, 0.01
# Along a front, a kWh is worth about this multiple of what more service everywhere would gain.
MARGINAL_FACTOR = 1.35
# On a corridor an assignment takes a millisecond, and trying changes blindly pays.
BLIND_ASSIGNMENTS, BLIND_NEIGHBOURS, NEAR_TODAY_SHARE = 2_000, 40, 0.45
# From this size, the sweep would keep a planner waiting, so the front is first outlined.
LARGE_SIZE, OUTLINE_SHARES = 200_000, (0.95, 0.9, 0.85, 0.8)
# Assignments for the outline's cuts, and for each of its halves beyond two a plan.
OUTLINE_CUTS, OUTLINE_SPARE = 18, 4

SWEEP_SHARE = 0.2  # of the progress bar

# Headways alone fill this share of `front_plans`. The wider front holds these plans or better ones,
# and needs room for its own.
HEADWAYS_PLANS = 0.75

Span = tuple[float, float]


class CitySearch:
    """Stages add to one archive. Each reports its progress within its span of the whole job."""

    def __init__(
        self,
        evaluator: CityEvaluator,
        task: Task,
        today: Score | None = None,
        redesigned: Sequence[Route] = (),
    ) -> None:
        self.task, self.settings = task, evaluator.problem.settings
        self._share_done, self._text = 0.0, "Scoring today's network"
        self.was_cut_short = False
        self.explorer = Explorer(evaluator, self._report, today, redesigned)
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

    def trace(
        self, against: Against, skip_stops: bool, span: Span, effort: float, time_share: float = 1.0
    ) -> None:
        """Search for a front, and keep its plans, so that no later one is worse anywhere.

        Refining ends by `time_share` of the time limit, so that later stages get their turn.
        """
        middle = span[0] + SWEEP_SHARE * (span[1] - span[0])
        self.allow_skipping(skip_stops)
        if self.explorer.size > LARGE_SIZE and not self.explorer.shown:
            self.outline(against, (span[0], span[0]))
        self.sweep(against, (span[0], middle))
        self.refine_front(against, (middle, span[1]), effort, self.task.part(time_share).deadline())
        self.explorer.shown = {plan: self.explorer.score_of(plan) for plan in self.shown(against)}

    def outline(self, against: Against, span: Span) -> None:
        """A whole front at once, to be bettered later: a few cuts, and service added to them."""
        today = spent(self.explorer.today, against)
        self._say(span, 0.0, f"Outlining the front against {against}")
        # Step by step, the search learns which routes fill up before it cuts deeper.
        cutting = self._filling(against, OUTLINE_SHARES[-1] * today, today)
        most = self.explorer.assignments + OUTLINE_CUTS
        while self.explorer.assignments < most and cutting.step():
            pass
        # Only a descent keeps to each mode's fleet.
        for share in OUTLINE_SHARES if self.explorer.assignments < most else ():
            self.descend(Bounds.on(against, share * today), 1)
        # Most planners want to save, so half of the plans are below today.
        half = math.ceil(HEADWAYS_PLANS * self.settings.front_plans / 2)
        for ends in ((LOWEST_SHARE * today, today), (today, HIGHEST_SHARE * today)):
            outline, gained = Outline(self.descent, against, *ends), 0
            plans, spare = len(self.front(against)), self.explorer.assignments + OUTLINE_SPARE
            while gained < half and self.explorer.assignments < spare + 2 * gained:
                if not outline.step():
                    break
                gained = len(self.front(against)) - plans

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

    def refine_front(self, against: Against, span: Span, effort: float, deadline: Deadline) -> None:
        today, first = spent(self.explorer.today, against), self.explorer.work
        allowed, started_s = effort * self.refining_assignments, self.task.elapsed_s
        allowed_s = deadline.left_s()

        def repeat(step: Callable[[], bool], until_share: float) -> None:
            while (used := self.explorer.work - first) < until_share * allowed:
                self._say(span, used / allowed, f"Refining the front against {against}")
                if self.task.elapsed_s - started_s >= until_share * allowed_s:
                    self.was_cut_short = True
                    return
                if not step():
                    return

        def fill(lowest: float, highest: float, until_share: float) -> None:
            repeat(self._filling(against, lowest, highest).step, until_share)

        whole_share = 0.1 if self.neighbours.blind else 1 - 2 * BESIDE_TODAY_EFFORT
        fill(LOWEST_SHARE * today, HIGHEST_SHARE * today, whole_share)
        # Planners look first at today's spending, and at the least that is no slower than today.
        if self.descent.skip_stops:
            before = self.explorer.work
            self.descend_to_time(against, self.explorer.today.travel_time_min, 2)
            first += self.explorer.work - before
        width = BESIDE_TODAY_SHARE * today
        fill(today - width, today, whole_share + BESIDE_TODAY_EFFORT)
        least = spent(self._beside_today(self.front(against), against)[0], against)
        fill(least - width, least, whole_share + 2 * BESIDE_TODAY_EFFORT)
        if self.neighbours.blind:
            repeat(lambda: self._try_blindly(against), 1.0)

    def stretch(
        self, against: Against, lowest: float, highest: float, effort: float, today: Score | None
    ) -> None:
        """Search one stretch of a front, and with `today` most closely at its travel time."""

        def fill(lowest: float, highest: float, share: float) -> None:
            step = self._filling(against, lowest, highest).step
            most = self.explorer.work + share * effort * self.refining_assignments
            while self.explorer.work < most and not self.task.deadline().is_over() and step():
                pass

        self.descend(Bounds.on(against, spent(self.explorer.today, against)), FIRST_STEPS)
        if today:
            self.descend_to_time(against, today.travel_time_min, 3)
        for share in (0.3, 0.2) if today else ():
            quick = [c for c in self.best if today and c.travel_time_min <= today.travel_time_min]
            least = min(spent(plan, against) for plan in quick) if quick else highest
            fill(least * (1 - 10 * share * BESIDE_TODAY_SHARE) if quick else lowest, least, share)
        for limit in () if today else (lowest, highest):
            self.descend(Bounds.on(against, limit), 1)
        fill(lowest, highest, 0.5 if today else 1.0)

    def descend_to_time(self, against: Against, travel_time_min: float, rounds: int) -> None:
        """Towards the least spending at this travel time: what a round gains, the next spends."""

        def off_min(plan: ScoredPlan) -> float:
            return plan.travel_time_min - travel_time_min

        plan = min(self.best, key=lambda plan: (off_min(plan) > 0, spent(plan, against)))
        plan = plan if off_min(plan) <= 0 else min(self.best, key=off_min)
        for _ in range(rounds):
            if self.task.deadline().is_over():
                return
            all_service_min = self.descent.priced(plan).minutes_per_kwh * plan.energy_kwh
            share = off_min(plan) / max(MARGINAL_FACTOR * all_service_min, 1e-9)
            limit = spent(plan, against) * (1 + min(max(share, -0.1), 0.1))
            plan = self.descend(Bounds.on(against, limit), SWEEP_STEPS)

    def _filling(self, against: Against, lowest: float, highest: float) -> Bisection | Filling:
        capped = math.isfinite(self.explorer.evaluator.constraints.changes_left)
        return (Bisection if capped else Filling)(self.descent, against, lowest, highest)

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
        within = (plan for plan in self.explorer.shown if not bounds.excess(plan))
        return min([best, *within], key=lambda plan: (bounds.excess(plan), plan.travel_time_min))

    def descend(self, bounds: Bounds, steps: int) -> ScoredPlan:
        self.descent.improve(self._nearest(bounds), bounds, steps)
        return self._nearest(bounds)

    def front(self, against: Against) -> list[ScoredPlan]:
        """The best plans up to 130% of today. Of those below 70%, only the fastest is of use."""
        today = spent(self.explorer.today, against)
        worthwhile = staircase(self.best, lambda c: (spent(c, against), c.minutes))
        steps = staircase(
            [*self.explorer.shown, *worthwhile], lambda c: (spent(c, against), c.travel_time_min)
        )
        shares = [spent(candidate, against) / max(today, 1e-9) for candidate in steps]
        shown = (spent(plan, against) / max(today, 1e-9) for plan in self.explorer.shown)
        lowest = min([LOWEST_SHARE, *shown])
        first = max(int(np.searchsorted(shares, lowest, side="right")) - 1, 0)
        return steps[first : max(int(np.searchsorted(shares, HIGHEST_SHARE + 1e-9)), 1)]

    def shown(self, against: Against) -> list[ScoredPlan]:
        """At most `front_plans` of the front, which match or beat all that were shown before."""
        most = self.settings.front_plans
        steps, cover = self.front(against), list[ScoredPlan]()
        for plan in sorted(self.explorer.shown, key=lambda plan: spent(plan, against)):
            if not cover or cover[-1].travel_time_min > plan.travel_time_min:
                cover += [s for s in steps if spent(s, against) <= spent(plan, against)][-1:]
        return thinned(
            steps,
            lambda c: (spent(c, against), c.travel_time_min),
            most if self.descent.skip_stops else math.ceil(HEADWAYS_PLANS * most),
            keep=[*self._beside_today(steps, against), *cover],
        )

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


# The share of a front's work that goes to headways alone, and to a scope beyond the first.
HEADWAYS_EFFORT, WIDER_SCOPE_EFFORT = 0.35, 0.7


def traced(problem: Problem, against: Against, task: Task, span: Span) -> CitySearch:
    """A search that has its front. It starts from each narrower search's, so it is never worse."""
    scopes = list(SCOPES)[: list(SCOPES).index(problem.settings.scope) + 1]
    efforts = {False: HEADWAYS_EFFORT, True: 1 - HEADWAYS_EFFORT}
    stages = [False, True] if skips_stops(task) else [False]
    count = (len(scopes) - ("redesign" in scopes)) * len(stages)
    edges = enumerate(pairwise(np.linspace(*span, count + 1).tolist()), 1)
    fronts: dict[bool, dict[ScoredPlan, Score]] = {}
    was_cut_short = False
    for number, scope in enumerate(scopes):
        try:
            search = CitySearch(CityEvaluator(problem.with_settings(scope=scope)), task)
        except InputError:
            if scope == scopes[-1]:
                raise
            continue  # the operating limits need a wider scope
        if scope == "redesign" and fronts:
            # On today's routes, it allows nothing more.
            for skip_stops in stages:
                search.explorer.shown = {}
                search.explorer.adopt(fronts[skip_stops])
            search.allow_skipping(stages[-1])
            break
        for skip_stops in stages:
            search.explorer.adopt(fronts.get(skip_stops, {}))
            effort = efforts[skip_stops] * (WIDER_SCOPE_EFFORT if number else 1.0)
            stage, part = next(edges)
            search.trace(against, skip_stops, part, effort, stage / count)
            fronts[skip_stops] = dict(search.explorer.shown)
            was_cut_short |= search.was_cut_short
    search.was_cut_short = was_cut_short
    return search


def skips_stops(task: Task) -> bool:
    return task.method != "headways"


def what_reaches(evaluator: CityEvaluator, bounds: Bounds, task: Task) -> str:
    """Name a scope or setting with which a quick search has met bounds that were out of reach."""
    problem, settings = evaluator.problem, evaluator.problem.settings
    longest_min = max(settings.headways_min)
    wider: dict[str, dict[str, object]] = {
        "more changed routes (max_changed_routes)": {"max_changed_routes": None},
        "more vehicles or money (allow_extra_cost)": {"allow_extra_cost": True},
        "the scope consolidate": {"scope": "consolidate"} if settings.scope == "tune" else {},
        "deeper cuts (max_cut_share)": {"max_cut_share": 1.0} if settings.cut_share < 1 else {},
        "no locked routes": {"locked_routes": ()},
        f"headways up to {longest_min:g} min (max_headway_min)": {
            "max_headway_min": max(longest_min, settings.max_headway_min)
        },
        "loads up to 125% of capacity (max_load_share)": {
            "max_load_share": max(1.25, settings.max_load_share)
        },
    }
    wider = {
        words: changes
        for words, changes in wider.items()
        if any(getattr(settings, name) != value for name, value in changes.items())
    }

    def reaches(names: Sequence[str], skip_stops: bool = skips_stops(task)) -> bool:
        if task.deadline().is_over():
            return False
        changes = {name: value for words in names for name, value in wider[words].items()}
        changed = CityEvaluator(problem.with_settings(**changes), evaluator.held)
        search = CitySearch(changed, replace(task, on_progress=ignore_progress))
        search.allow_skipping(skip_stops)
        return not bounds.excess(search.descend(bounds, FIRST_STEPS))

    if not skips_stops(task) and reaches([], skip_stops=True):
        return "The method search, which also skips stops, reaches it."
    needed = list(wider)
    if not reaches(needed):
        return (
            "" if task.deadline().is_over() else "No wider scope or setting was found to reach it."
        )
    for words in reversed(wider):
        if len(needed) > 1 and reaches(fewer := [other for other in needed if other != words]):
            needed = fewer
    return f"It is reached with {' and '.join(needed)}."

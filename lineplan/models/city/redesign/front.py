"""A redesign's front: a few designs of the routes, each with a search of headways and stops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lineplan.assignment.graph import Floats
from lineplan.core.deadline import Deadline
from lineplan.core.plan import plan_for
from lineplan.core.result import Against, Bounds, Progress, Result, Score
from lineplan.models.city.explorer import ScoredPlan, spent
from lineplan.models.city.redesign.designs import NetworkDesign
from lineplan.models.city.redesign.estimates import ScoredDesign
from lineplan.models.city.redesign.search import Aim, RedesignSearch
from lineplan.models.city.search import (
    HALVING_SIZE,
    HIGHEST_SHARE,
    LOWEST_SHARE,
    MARGINAL_FACTOR,
    CitySearch,
    Span,
    skips_stops,
)
from lineplan.optimize.model import Task
from lineplan.optimize.pareto import staircase, thinned

# A time limit gives this share to the narrower scopes.
NARROWER_SHARE = 0.35
# The search of the routes gets this many blocks of destinations, up to this many fewer on a small
# network, which has fewer moves, and this share of the time.
ROUTE_WORK, SMALL_NETWORK_SAVING, ROUTES_SHARE = 11_000, 6500, 0.72
# The price is corrected by this factor when a design is farther from its aim than this share of
# the travel time.
PRICE_STEP, NEAR_AIM_SHARE = 1.25, 0.005
# The strictness of each descent towards an aim, and its share of the work.
TOWARDS_AIM = ((0.1, 0.6), (0.4, 0.14))
# For the rest of the front: factors on the last price, below today and above, and their shares.
LOWER_PRICES, HIGHER_PRICES = ((1.3, 0.1), (1.9, 0.08)), ((0.55, 0.08),)
# The city search's effort on the design for today's travel time, and on each of the others. Those
# get up to three times as much on a small network, where assignments are quick.
MAIN_EFFORT, OTHER_EFFORT = 0.45, 0.15
# On a corridor an assignment takes a millisecond, and trying moves blindly pays.
BLIND_ASSIGNMENTS = 1500


class Redesign:
    """`narrower` searches today's routes under the same constraints. Its plans are kept."""

    def __init__(
        self, narrower: CitySearch, against: Against, task: Task, longest_min: Floats | None = None
    ) -> None:
        self.narrower, self.against, self.task = narrower, against, task
        self.evaluator, explorer = narrower.explorer.evaluator, narrower.explorer
        self.today, self.settings = explorer.resources.today, narrower.settings
        self.designs: list[tuple[NetworkDesign, Score]] = []
        self.scores: list[Score] = []
        self.was_cut_short, self._share_done = False, 0.0
        self.routes = RedesignSearch(explorer, against, self._keep, longest_min)
        self._todays_design = self.routes.versions.design(self.routes.versions.today.values())
        self._smallness = HALVING_SIZE / (HALVING_SIZE + explorer.size)
        self._work, self._all_work = 0.0, ROUTE_WORK - self._smallness * SMALL_NETWORK_SAVING
        per_kwh = explorer.priced(explorer.start.state, False).minutes_per_kwh
        per_kwh = per_kwh or self.today.travel_time_min / max(self.today.energy_kwh, 1e-9)
        self.price = (
            MARGINAL_FACTOR * per_kwh * self.today.energy_kwh / max(self._spent(self.today), 1e-9)
        )

    def trace(self, span: Span) -> None:
        middle = span[0] + ROUTES_SHARE * (span[1] - span[0])
        shares = [share for _, share in (*TOWARDS_AIM, *LOWER_PRICES, *HIGHER_PRICES)]
        stages = self._stages((span[0], middle), shares, ROUTES_SHARE)
        aim_min = self.today.travel_time_min + self._skipping_gain_min()
        best, others = self._towards(Aim(0, travel_time_min=aim_min), stages), []
        for prices in (LOWER_PRICES, HIGHER_PRICES):
            found = best
            for factor, share in prices:
                found = self._descend(found, Aim(factor * self.price), share, next(stages))
                others.append((found.design, found.score))
        if self.narrower.neighbours.blind:
            self._try_blindly()

        main, today = self._nearest(aim_min), self._spent(self.today)
        # Each design gets the stretch of the front that is nearer to it than to another.
        designs = {design.key: (design, self._spent(score)) for design, score in (main, *others)}
        levels = np.sort([amount for _, amount in designs.values()])
        edges = [LOWEST_SHARE * today, *(levels[1:] + levels[:-1]) / 2, HIGHEST_SHARE * today]
        stages = self._stages((middle, span[1]), [2.5] + [1] * (len(designs) - 1), 1.0)
        for design, amount in designs.values():
            at, is_main = int(levels.searchsorted(amount)), design.key == main[0].key
            lowest, highest = sorted(edges[at : at + 2])
            self._fill(design, lowest, max(highest, today * is_main), next(stages), is_main)

    def design_for(self, bounds: Bounds, span: Span) -> NetworkDesign:
        """The best for these bounds of those found. If there are none yet, it looks for some."""
        limit = bounds.limits.get("energy_kwh" if self.against == "energy" else "cost")
        limit = self._spent(self.today) if limit is None else limit
        if len(self.designs) < 2:
            self.towards(Aim(0, spent=limit), span)

        def predicted_min(found: tuple[NetworkDesign, Score]) -> float:
            """Headways can make up a difference from the bound, at a loss."""
            score = found[1]
            over = self._spent(score) - limit
            return score.travel_time_min + self.price * over * (3.0 if over > 0 else 0.3)

        return min(self.designs, key=predicted_min, default=(self._todays_design,))[0]

    def towards(self, aim: Aim, span: Span) -> None:
        """Search near one travel time or spending only."""
        self._towards(aim, self._stages(span, [share for _, share in TOWARDS_AIM], ROUTES_SHARE))

    def search_on(self, design: NetworkDesign, task: Task) -> CitySearch | None:
        """None if the design has not been found to keep the constraints, or time is up."""
        if task.deadline().is_over() or not any(design is found for found, _ in self.designs):
            return None
        routes = [version.route for version in design.versions.values()]
        search = CitySearch(self.evaluator, task, self.today, routes)
        if not self.narrower.explorer.resources.binds:
            search.explorer.allow(Bounds(cost=math.inf))
        search.allow_skipping(skips_stops(task))
        return search if search.best else None

    def front(self) -> list[Result]:
        """At most `front_plans`, which match or beat each plan of the narrower front."""
        narrower, today = list(self.narrower.explorer.shown.values()), self.today
        steps = staircase([*narrower, *self.scores], self._point)
        spending = [self._spent(score) for score in steps]
        lowest = min(LOWEST_SHARE * self._spent(today), *map(self._spent, narrower))
        first = max(int(np.searchsorted(spending, lowest, "right")) - 1, 0)
        end = max(int(np.searchsorted(spending, HIGHEST_SHARE * self._spent(today), "right")), 1)
        steps, keep = steps[first:end], list[Score]()
        for score in sorted([*narrower, today], key=self._point):
            if not keep or keep[-1].travel_time_min > score.travel_time_min or score is today:
                keep += [s for s in steps if self._spent(s) <= self._spent(score)][-1:]
        keep += [s for s in steps if s.travel_time_min <= today.travel_time_min][:1]
        return list(map(self.result, thinned(steps, self._point, self.settings.front_plans, keep)))

    def result(self, score: Score) -> Result:
        lines = tuple(scored.line for scored in score.lines)
        return Result("feasible", plan_for(self.evaluator.problem.network, lines, "city"), score)

    def _towards(self, aim: Aim, stages: Iterator[Deadline]) -> ScoredDesign:
        """From the narrower search's best headways for the aim, or else from where that began."""
        explorer = self.narrower.explorer

        def value_min(plan: ScoredPlan) -> float:
            amount = spent(plan, self.against)
            return (
                plan.minutes + self.price * amount + abs(aim.off_min(plan.travel_time_min, amount))
            )

        start = min(explorer.best(skip_stops=False), key=value_min, default=explorer.start)
        if not self.routes.is_feasible(best := self.routes.at_headways(start.state)):
            best = self.routes.at_headways(explorer.start.state)
        for strictness, share in TOWARDS_AIM:
            aim = aim._replace(price=self.price, strictness=strictness)
            best = self._descend(best, aim, share, next(stages))
            off_min = aim.off_min(best.score.travel_time_min, self._spent(best.score))
            if abs(off_min) > NEAR_AIM_SHARE * self.today.travel_time_min:
                spends_too_much = (off_min > 0) == (aim.spent is not None)
                self.price *= PRICE_STEP if spends_too_much else 1 / PRICE_STEP
        return best

    def _descend(
        self, start: ScoredDesign, aim: Aim, share: float, deadline: Deadline
    ) -> ScoredDesign:
        """Work that earlier descents have left over goes to this one."""
        self._work += share * self.settings.effort * self._all_work
        best = self.routes.descend(start, aim, self._work - self.routes.work, deadline)
        if aim.strictness <= TOWARDS_AIM[0][0]:
            best = self.routes.escape(best, self._work - self.routes.work, deadline)
        self.was_cut_short |= deadline.is_over()
        return best

    def _try_blindly(self) -> None:
        """All moves from the designs that are nearest to the front, until the work is spent."""
        tried: set[object] = set()
        left = self.settings.effort * BLIND_ASSIGNMENTS
        while left > 0 and not self.task.deadline().is_over():
            if not (fresh := [pair for pair in self.designs if pair[0].key not in tried]):
                return
            steps = np.array([self._point(s) for s in staircase(self.scores, self._point)]).T
            spending, minutes = np.array([self._point(score) for _, score in fresh]).T
            outside = np.abs(spending / self._spent(self.today) - 1) > HIGHEST_SHARE - 0.9
            design = fresh[np.argmin(minutes - np.interp(spending, *steps) + 1e12 * outside)][0]
            tried.add(design.key)
            left -= 1 + self.routes.assign_neighbours(design, self.task.deadline())

    def _skipping_gain_min(self) -> float:
        """On today's routes. Routes are drawn with all their stops, so this is still to come."""

        def least_min(skip_stops: bool) -> float:
            plans = self.narrower.explorer.best(skip_stops)
            return min((p.minutes + self.price * spent(p, self.against) for p in plans), default=0)

        return least_min(False) - least_min(True)

    def _nearest(self, travel_time_min: float) -> tuple[NetworkDesign, Score]:
        """The design that promises to spend least once headways have brought it to this time."""

        def predicted(found: tuple[NetworkDesign, Score]) -> float:
            slower_min = found[1].travel_time_min - travel_time_min
            factor = 1.5 if slower_min > 0 else 0.7
            return self._spent(found[1]) + factor * slower_min / self.price

        return min(self.designs or [(self._todays_design, self.today)], key=predicted)

    def _fill(
        self,
        design: NetworkDesign,
        lowest: float,
        highest: float,
        deadline: Deadline,
        is_main: bool,
    ) -> None:
        effort = MAIN_EFFORT if is_main else OTHER_EFFORT * (1 + 2 * self._smallness)
        limit_s = (
            None if self.task.time_limit_s is None else self.task.elapsed_s + deadline.left_s()
        )
        task = replace(self.task, time_limit_s=limit_s, on_progress=self._pass_on)
        if search := self.search_on(design, task):
            search.stretch(self.against, lowest, highest, effort, self.today if is_main else None)
            self.scores += map(search.explorer.score_of, search.best)
        self.was_cut_short |= deadline.is_over()

    def _stages(self, span: Span, shares: Sequence[float], time_share: float) -> Iterator[Deadline]:
        """Each stage may go on until its share of the time that was left at first is used."""
        started_s, left_s = self.task.started_s + self.task.elapsed_s, self.task.deadline().left_s()
        done = np.cumsum([0, *shares]) / sum(shares)
        for before, after in zip(done, done[1:], strict=False):
            self._share_done = float(span[0] + before * (span[1] - span[0]))
            self._pass_on(Progress(0, ""))
            yield Deadline(
                started_s + after * time_share * left_s if left_s < math.inf else math.inf
            )

    def _keep(self, found: ScoredDesign) -> None:
        self.designs.append((found.design, found.score))
        point = self._point(found.score)
        is_new = not any(a <= point[0] and b <= point[1] for a, b in map(self._point, self.scores))
        self.scores += [found.score] * is_new
        self._pass_on(Progress(0, "", self.result(found.score) if is_new else None))

    def _pass_on(self, progress: Progress) -> None:
        self.task.on_progress(Progress(self._share_done, "Redesigning the routes", progress.found))

    def _spent(self, score: Score) -> float:
        return score.spent(self.against)

    def _point(self, score: Score) -> tuple[float, float]:
        return self._spent(score), score.travel_time_min

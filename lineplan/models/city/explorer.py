"""Scores plans exactly, remembers them, and keeps the best."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lineplan.assignment.graph import Floats, Ints, Walks, calls_of
from lineplan.core.network import Route
from lineplan.core.plan import Line, plan_for
from lineplan.core.result import Against, Bounds, Result, Score
from lineplan.evaluation.city import CityEvaluator, Evaluation
from lineplan.evaluation.route_options import RouteOptions
from lineplan.models.city.operating_limits import CityLimits
from lineplan.models.city.pricing import Option, Priced, Pricer, State
from lineplan.models.city.resources import TodaysResources
from lineplan.optimize.pareto import ParetoSet


def note_essential_stops(
    all_route_options: Sequence[RouteOptions], state: State, unserved: Ints
) -> bool:
    """Add the dropped stops nearest to the stranded to `essential_stops`; say if any is new."""
    evaluator = all_route_options[0].evaluator
    network, (access, transfer, *_) = evaluator.problem.network, evaluator.assigner.walking
    dropped = [frozenset() if choice.express_frequency else choice.skipped for choice in state]
    all_dropped = frozenset().union(*dropped)

    def walked_to(walks: Walks, starts: Iterable[int]) -> set[str]:
        ends = (end for at in starts for end in walks.to[walks.start[at] : walks.start[at + 1]])
        return {network.stops[end].id for end in ends}

    pairs = np.setdiff1d(unserved, evaluator.constraints.unserved_today)
    reached = walked_to(access, _cut_off_zones(pairs, len(evaluator.problem.demand.zones)))
    # The missing stop is a zone's own, or else one further on where its riders change.
    known: set[str] = set()
    while reached != known and reached.isdisjoint(all_dropped):
        known = reached
        ridden = (
            route_options.stops
            for route_options in all_route_options
            if not known.isdisjoint(route_options.stops)
        )
        reached = walked_to(transfer, [network.stop_index[stop] for stop in known.union(*ridden)])

    before = sum(len(route_options.essential_stops) for route_options in all_route_options)
    for route_options, stops in zip(all_route_options, dropped, strict=True):
        route_options.essential_stops |= stops & reached
    return sum(len(route_options.essential_stops) for route_options in all_route_options) > before


def _cut_off_zones(pairs: Ints, zone_count: int) -> list[int]:
    """Few zones that hold an end of every pair. The other ends are not to blame."""
    ends, zones = np.array(np.divmod(pairs, zone_count)), []
    while ends.size:
        counts = np.bincount(ends.ravel())
        worst = np.flatnonzero(counts == counts.max())
        zones += worst.tolist()
        ends = ends[:, ~np.isin(ends, worst).any(axis=0)]
    return zones


# By default, a change must gain this share of the mean route's travel time.
CHANGE_PRICE_SHARE = 0.003
# Assignments are kept for pricing: at least so many, and more up to this many calls in all.
KEPT_ASSIGNMENTS, KEPT_CALLS, KEPT_PRICES = 32, 600_000, 400


@dataclass(frozen=True, eq=False)
class ScoredPlan:
    """A scored plan's figures. `minutes` is its travel time plus the price of its changes."""

    state: State
    minutes: float
    travel_time_min: float
    energy_kwh: float
    cost: float
    vehicles: int
    changed_routes: int
    fleet: Counter[str]  # by mode
    keeps_constraints: bool
    has_hidden_price: bool
    overloaded: frozenset[int]


def spent(figures: ScoredPlan | Option, against: Against) -> float:
    return figures.energy_kwh if against == "energy" else figures.cost


class Explorer:
    def __init__(
        self,
        evaluator: CityEvaluator,
        on_found: Callable[[Result], None],
        resources_of: Score | None = None,
        redesigned: Sequence[Route] = (),
    ) -> None:
        """`resources_of` is today's score, where the evaluator's has held routes in it.

        With `redesigned`, those routes run in the place of today's, and `today` is their plan.
        """
        network, settings = evaluator.problem.network, evaluator.problem.settings
        self.evaluator, self.on_found = evaluator, on_found
        routes = [r for r in network.routes if r.frequency > 0 and r.id not in evaluator.held]
        default_price_min = CHANGE_PRICE_SHARE * evaluator.today.travel_time_min / len(routes)
        self.route_options = [RouteOptions(route, evaluator) for route in redesigned or routes]
        self._route_index = {route.id: index for index, route in enumerate(redesigned or routes)}
        self._withdrawn = sum(route.id not in self._route_index for route in routes)
        self.change_price_min = (
            default_price_min if settings.change_price_min is None else settings.change_price_min
        )

        today = tuple(route_options.today for route_options in self.route_options)
        no_probes = calls_of([], [], [], len(network.stops))
        first = evaluator.evaluate(self.lines_of(today), no_probes)
        self.pricer = Pricer(self.route_options, first, self.change_price_min)
        self.size = len(first.calls.stop) * len(evaluator.assigner.blocks)

        self.assignments = self._failures = 0
        self.seen: dict[State, ScoredPlan] = {}
        # The best plans of all, and the best of those that skip no stop.
        self._archives: dict[bool, ParetoSet[tuple[ScoredPlan, Score]]] = {
            skip_stops: ParetoSet(_figures) for skip_stops in (True, False)
        }
        kept = min(max(KEPT_CALLS // max(len(first.calls.stop), 1), KEPT_ASSIGNMENTS), KEPT_PRICES)
        self._evaluation = lru_cache(kept)(self._evaluate)
        self.priced = lru_cache(KEPT_PRICES)(self._price)
        # Plans that a front has shown. They stay, even if the price of changes favours others.
        self.shown: dict[ScoredPlan, Score] = {}
        self.resources = TodaysResources(self.route_options, resources_of or evaluator.today)
        self.resources.widen_to(evaluator.today)
        self.today = self.visit(today)
        self.limits = CityLimits(self.route_options)
        # Today's plan, unless that breaks an operating limit.
        start = self.limits.first_state(lambda state: self.visit(state).overloaded)
        score = self._evaluation(start).score
        if not redesigned:
            self.resources.widen_to(score)
        self.start = self.today if start == today else self._record(start, score)

    @property
    def work(self) -> float:
        """Assignments so far. One that broke a constraint counts half, as it adds no plan."""
        return self.assignments - self._failures / 2

    def best(self, skip_stops: bool) -> list[ScoredPlan]:
        return [candidate for candidate, _ in self._archives[skip_stops].items]

    def visit(self, state: State) -> ScoredPlan:
        if state not in self.seen:
            evaluation = self._evaluation(state)
            score = evaluation.score
            strands = any(violation.rule == "stranded" for violation in score.violations)
            if strands and note_essential_stops(
                self.route_options, state, evaluation.assignment.unserved
            ):
                self.priced.cache_clear()
            self._failures += not self._record(state, score).keeps_constraints
        return self.seen[state]

    def allow(self, bounds: Bounds) -> None:
        """A bound above today's cost or fleet allows more of both."""
        today = self.resources
        if (bounds.cost or 0) > today.cost or (bounds.vehicles or 0) > today.fleet.total():
            today.binds = False
            self.seen = {s: plan for s, plan in self.seen.items() if not plan.has_hidden_price}
            self.visit(self.start.state)

    def adopt(self, plans: Mapping[ScoredPlan, Score]) -> None:
        """Take over the front of a narrower search of the same routes, with no assignment."""
        for plan, score in plans.items():
            self.shown[self.seen.get(plan.state) or self._record(plan.state, score)] = score

    def changed_routes(self, state: State) -> int:
        pairs = zip(self.route_options, state, strict=True)
        return self._withdrawn + sum(bool(options.changes(now)) for options, now in pairs)

    def boardings(self, plan: ScoredPlan) -> Floats:
        """By route and stop."""
        stop_index = self.evaluator.problem.network.stop_index
        boardings = np.zeros((len(self.route_options), len(stop_index)))
        for scored in self._evaluation(plan.state).score.lines:
            if (route := self._route_index.get(scored.line.base)) is not None:
                stops = [stop_index[stop] for stop in scored.line.path]
                np.add.at(boardings[route], stops, scored.boardings.sum(axis=0))
        return boardings

    def score_of(self, plan: ScoredPlan) -> Score:
        kept = (pair for archive in self._archives.values() for pair in archive.items)
        return self.shown.get(plan) or next(score for other, score in kept if other is plan)

    def scored(self, state: State) -> Score:
        """Also of a plan that is not among the best."""
        return self._evaluation(state).score

    def result(self, plan: ScoredPlan) -> Result:
        return self._result(self.score_of(plan))

    def _record(self, state: State, score: Score) -> ScoredPlan:
        plan = self.seen[state] = self._candidate(state, score)
        if plan.keeps_constraints and not plan.has_hidden_price:
            kinds = [True] if any(choice.skipped for choice in state) else [True, False]
            added = [self._archives[kind].add((plan, score)) for kind in kinds]
            if any(added):
                self.on_found(self._result(score))
        return plan

    def _result(self, score: Score) -> Result:
        lines = tuple(scored.line for scored in score.lines)
        return Result("feasible", plan_for(self.evaluator.problem.network, lines, "city"), score)

    def _candidate(self, state: State, score: Score) -> ScoredPlan:
        changes = [
            options.changes(now) for options, now in zip(self.route_options, state, strict=True)
        ]
        overloaded = [v.route for v in score.violations if v.rule == "load" and v.route]
        return ScoredPlan(
            state,
            score.travel_time_min + sum(changes) * self.change_price_min,
            score.travel_time_min,
            score.energy_kwh,
            score.cost,
            score.vehicles,
            changed_routes=self.changed_routes(state),
            fleet=score.vehicles_by_mode,
            keeps_constraints=not score.violations,
            has_hidden_price=self.resources.are_exceeded(score),
            overloaded=frozenset(self._route_index[route] for route in overloaded),
        )

    def lines_of(self, state: State) -> list[Line]:
        offers = (
            route_options.offer(choice)
            for route_options, choice in zip(self.route_options, state, strict=True)
        )
        return [line for offer in offers for line in offer.lines]

    def _evaluate(self, state: State) -> Evaluation:
        self.assignments += 1
        return self.evaluator.evaluate(self.lines_of(state), self.pricer.drafts.probes)

    def _price(self, state: State, skip_stops: bool) -> Priced:
        return self.pricer.price(state, self._evaluation(state), skip_stops)


def _figures(kept: tuple[ScoredPlan, Score]) -> tuple[float, ...]:
    candidate = kept[0]
    return (candidate.minutes, candidate.energy_kwh, candidate.cost, candidate.vehicles)

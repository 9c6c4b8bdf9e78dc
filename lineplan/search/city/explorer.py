"""Scores plans exactly, remembers them, and keeps the best."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

from lineplan.core.plan import Line, plan_for
from lineplan.core.result import Against, Result, Score
from lineplan.evaluation.city import CityEvaluator, Evaluation
from lineplan.evaluation.strategies.graph import calls_of
from lineplan.search.archive import Archive
from lineplan.search.city.levers import Levers
from lineplan.search.city.lifelines import note_lifelines
from lineplan.search.city.limits import CityLimits
from lineplan.search.city.pricing import Option, Priced, Pricer, State

# By default, a change must gain this share of the mean route's travel time.
CHANGE_PRICE_SHARE = 0.003
KEPT_ASSIGNMENTS, KEPT_PRICES = 32, 400


@dataclass(frozen=True, eq=False)
class Candidate:
    """A scored plan's figures. `minutes` is its travel time plus the price of its changes."""

    state: State
    minutes: float
    travel_time_min: float
    energy_kwh: float
    cost: float
    vehicles: int
    keeps_guards: bool
    overloaded: frozenset[int]


def spent(figures: Candidate | Option, against: Against) -> float:
    return figures.energy_kwh if against == "energy" else figures.cost


class Explorer:
    def __init__(self, evaluator: CityEvaluator, on_found: Callable[[Result], None]) -> None:
        network, settings = evaluator.problem.network, evaluator.problem.settings
        self.evaluator, self.on_found = evaluator, on_found
        routes = [route for route in network.routes if route.frequency > 0]
        self.levers = [Levers(route, evaluator) for route in routes]
        self._route_index = {route.id: index for index, route in enumerate(routes)}
        default_price_min = CHANGE_PRICE_SHARE * evaluator.today.travel_time_min / len(routes)
        self.change_price_min = (
            default_price_min if settings.change_price_min is None else settings.change_price_min
        )

        today = tuple(levers.today for levers in self.levers)
        no_probes = calls_of([], [], [], len(network.stops))
        first = evaluator.evaluate(self._lines(today), no_probes)
        self.pricer = Pricer(self.levers, first, self.change_price_min)
        self.size = len(first.calls.stop) * len(evaluator.assigner.blocks)

        self.assignments = self._failures = 0
        self.seen: dict[State, Candidate] = {}
        # The best plans of all, and the best of those that skip no stop.
        self._archives: dict[bool, Archive[tuple[Candidate, Score]]] = {
            skip_stops: Archive(_figures) for skip_stops in (True, False)
        }
        self._evaluation = lru_cache(KEPT_ASSIGNMENTS)(self._evaluate)
        self.priced = lru_cache(KEPT_PRICES)(self._price)
        self.today = self.visit(today)
        self.limits = CityLimits(self.levers)
        # Today's plan, unless that breaks an operating limit.
        self.start = self.visit(self.limits.first_state(lambda own: self.visit(own).overloaded))

    @property
    def work(self) -> float:
        """Assignments so far. One that broke a guard counts half, as it adds no plan."""
        return self.assignments - self._failures / 2

    def best(self, skip_stops: bool) -> list[Candidate]:
        return [candidate for candidate, _ in self._archives[skip_stops].items]

    def visit(self, state: State) -> Candidate:
        if state not in self.seen:
            evaluation = self._evaluation(state)
            score = evaluation.score
            strands = any(violation.rule == "stranded" for violation in score.violations)
            if strands and note_lifelines(self.levers, state, evaluation.assignment.unserved):
                self.priced.cache_clear()
            candidate = self.seen[state] = self._candidate(state, score)
            kinds = [True] if any(choice.skipped for choice in state) else [True, False]
            self._failures += not candidate.keeps_guards
            if candidate.keeps_guards:
                added = [self._archives[kind].add((candidate, score)) for kind in kinds]
                if any(added):
                    self.on_found(self._result(score))
        return self.seen[state]

    def result(self, candidate: Candidate) -> Result:
        kept = (pair for archive in self._archives.values() for pair in archive.items)
        return self._result(next(score for own, score in kept if own is candidate))

    def _result(self, score: Score) -> Result:
        lines = tuple(own.line for own in score.lines)
        return Result("feasible", plan_for(self.evaluator.problem.network, lines, "city"), score)

    def _candidate(self, state: State, score: Score) -> Candidate:
        changed = sum(levers.changes(now) for now, levers in zip(state, self.levers, strict=True))
        overloaded = [v.route for v in score.violations if v.rule == "load" and v.route]
        return Candidate(
            state,
            score.travel_time_min + changed * self.change_price_min,
            score.travel_time_min,
            score.energy_kwh,
            score.cost,
            score.vehicles,
            keeps_guards=not score.violations,
            overloaded=frozenset(self._route_index[route] for route in overloaded),
        )

    def _lines(self, state: State) -> list[Line]:
        offers = (levers.offer(choice) for levers, choice in zip(self.levers, state, strict=True))
        return [line for offer in offers for line in offer.lines]

    def _evaluate(self, state: State) -> Evaluation:
        self.assignments += 1
        return self.evaluator.evaluate(self._lines(state), self.pricer.drafts.probes)

    def _price(self, state: State, skip_stops: bool) -> Priced:
        return self.pricer.price(state, self._evaluation(state), skip_stops)


def _figures(kept: tuple[Candidate, Score]) -> tuple[float, ...]:
    candidate = kept[0]
    return (candidate.minutes, candidate.energy_kwh, candidate.cost, candidate.vehicles)

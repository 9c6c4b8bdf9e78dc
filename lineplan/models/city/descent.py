"""Improve a plan under bounds: price every route's options, let HiGHS choose, assign, repeat."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lineplan.assignment.graph import Floats
from lineplan.core.result import Bounds
from lineplan.evaluation.route_options import RouteChoice, RouteOptions, near
from lineplan.models.city.explorer import Explorer, ScoredPlan
from lineplan.models.city.formulation import choose_changes
from lineplan.models.city.pricing import Corrections, Option, Priced, State
from lineplan.optimize.model import Task

# Beside each route's favourite, the shortlist has this many runners-up in all.
OTHER_HEADWAYS, OTHER_PATTERNS = 36, 14
BISECTIONS, ROUNDS = 16, 3


def shortlist(
    options: list[Option],
    room: Mapping[str, float],
    fines_min: Mapping[str, float],
    must_change: Collection[int],
) -> list[Option]:
    """The options that come closest to their route's best, with each bound at its shadow price."""
    by_route = defaultdict(list)
    for option in options:
        by_route[option.route].append(option)
    if not by_route:
        return []

    # [route, option, figure], where the last option is to leave the route alone.
    width = 1 + max(map(len, by_route.values()))
    table = np.zeros((len(by_route), width, 1 + len(room)))
    table[:, :, 0] = np.inf
    for row, (route, choices) in zip(table, by_route.items(), strict=True):
        row[: len(choices)] = [
            [o.minutes, *(getattr(o, figure) for figure in room)] for o in choices
        ]
        row[-1, 0] = np.inf if route in must_change else 0
        no_worse = (row[:, None] <= row[None]).all(axis=2)
        row[(no_worse & ~no_worse.T).any(axis=0), 0] = np.inf

    prices = _shadow_prices(table, list(room.values()), [fines_min[figure] for figure in room])
    priced = table @ prices
    regret = (priced - priced.min(axis=1, keepdims=True))[:, :-1]
    grouped = list(by_route.values())
    by_regret = np.argsort(regret, axis=None, kind="stable")[: np.isfinite(regret).sum()]

    # Stopping patterns differ little, and would crowd out the headways that fill a bound well.
    headways: dict[tuple[int, float, float], Option] = {}
    patterns: list[Option] = []
    for row, column in zip(*np.unravel_index(by_regret, regret.shape), strict=True):
        option = grouped[row][column]
        key = (option.route, option.choice.frequency, option.choice.express_frequency)
        if headways.setdefault(key, option) is not option:
            patterns.append(option)
    favourites = int((regret == 0).sum())
    return list(headways.values())[: favourites + OTHER_HEADWAYS] + patterns[:OTHER_PATTERNS]


def _shadow_prices(table: Floats, room: list[float], highest: list[float]) -> Floats:
    """1 for minutes, then per bound the least price at which the routes' favourites keep it."""
    prices = np.append(1.0, np.zeros(len(room)))
    routes = np.arange(len(table))
    for _ in range(ROUNDS if len(room) > 1 else 1):
        for column, (limit, high) in enumerate(zip(room, highest, strict=True), 1):
            low = 0.0
            for _ in range(BISECTIONS):
                prices[column] = (low + high) / 2
                over = table[routes, (table @ prices).argmin(axis=1), column].sum() > limit
                low, high = (prices[column], high) if over else (low, prices[column])
    return prices


# Going over a bound costs this many times what the same amount of service would gain.
OVERSHOOT_FINE = 30.0
# Predicted gains below this share of travel time are not worth an assignment.
LEAST_GAIN_SHARE = 1e-4
# Predictions leave out the energy of riders' weight and extra stops: aim this far inside the bound.
ENERGY_MARGIN = 2e-4
# A repair changes the overloaded routes and this many more, as others move riders onto them again.
REPAIR_CHANGES, MOST_REPAIRS = 4, 3


def rank(plan: ScoredPlan, bounds: Bounds) -> tuple[bool, float, float]:
    return (plan.has_hidden_price, bounds.excess(plan), plan.minutes)


def changed(state: State, options: Iterable[Option]) -> State:
    choices = {option.route: option.choice for option in options}
    return tuple(choices.get(route, choice) for route, choice in enumerate(state))


class FailedCut(NamedTuple):
    """A cut that was seen to overload a route, with the departures an hour of each."""

    cut: int
    cut_per_hour: float
    full: int
    full_per_hour: float


class Descent:
    """Remembers where predictions were wrong, from one bound to the next."""

    def __init__(self, explorer: Explorer, task: Task) -> None:
        self.explorer, self.task = explorer, task
        self.skip_stops = False
        self.failed_cuts = list[FailedCut]()
        self.corrections = Corrections(explorer.today.minutes / len(explorer.route_options))

    def improve(self, start: ScoredPlan, bounds: Bounds, steps: int) -> ScoredPlan:
        """The best plan met that keeps the constraints; over the bounds only if all are."""
        best, current, bounds = start, start, self.explorer.resources.cap(bounds)
        most_changes, barred = len(start.state), set[tuple[int, RouteChoice]]()
        repairs = 0
        while steps > 0 and not self.task.deadline().is_over():
            options = [o for o in self.options(current) if (o.route, o.choice) not in barred]
            allowed = (
                len(current.overloaded) + REPAIR_CHANGES if current.overloaded else most_changes
            )
            chosen = self._choose(current, options, bounds, allowed)
            if not chosen and current is best:
                break
            found = self.try_out(current, chosen)
            repairs = repairs + 1 if current.overloaded else 0
            if chosen and found.overloaded and 0 < repairs < MOST_REPAIRS:
                current = found
                continue
            if found.keeps_constraints and rank(found, bounds) < rank(best, bounds):
                # Steps towards a distant bound are free: they end when it is met or out of reach.
                steps -= not bounds.excess(found)
                best = current = found
                continue
            steps -= 1
            culprits = self._culprits(found, chosen)
            barred |= {(option.route, option.choice) for option in culprits}
            repairable = found.overloaded or (found.keeps_constraints and bounds.excess(found))
            if repairable and current is best:
                current = found
            else:
                current, most_changes = best, max(min(most_changes, len(chosen)) // 2, 2)
        return best

    def priced(self, candidate: ScoredPlan) -> Priced:
        return self.explorer.priced(candidate.state, self.skip_stops)

    def options(self, candidate: ScoredPlan) -> list[Option]:
        """Corrected by what assignments have shown of the same changes."""
        priced, state = self.priced(candidate), candidate.state
        return [self.corrections.applied(state, o, priced.minutes_per_kwh) for o in priced.options]

    def try_out(self, current: ScoredPlan, chosen: list[Option]) -> ScoredPlan:
        """Score the changes, and learn from it unless riders were stranded."""
        found = self.explorer.visit(changed(current.state, chosen))
        if found.keeps_constraints or found.overloaded:
            error_min = found.minutes - current.minutes - sum(option.minutes for option in chosen)
            per_kwh = self.priced(current).minutes_per_kwh
            self.corrections.learn(current.state, chosen, per_kwh, error_min)
        return found

    def _culprits(self, found: ScoredPlan, chosen: list[Option]) -> list[Option]:
        """The changes that most likely broke a constraint."""
        if found.keeps_constraints:
            return []
        if found.overloaded:
            return [option for option in chosen if option.route in found.overloaded]
        return [o for o in chosen if o.choice.skipped and not o.choice.express_frequency]

    def _choose(
        self, current: ScoredPlan, options: list[Option], bounds: Bounds, most_changes: int
    ) -> list[Option]:
        room = {figure: limit - getattr(current, figure) for figure, limit in bounds.limits.items()}
        if "energy_kwh" in room:
            margin_kwh = ENERGY_MARGIN * current.energy_kwh
            if not 0 <= room["energy_kwh"] < margin_kwh:
                room["energy_kwh"] -= margin_kwh
        all_service_min = self.priced(current).minutes_per_kwh * current.energy_kwh
        fine_min = OVERSHOOT_FINE * max(all_service_min, 0.1 * current.minutes, 1.0)
        fines = {figure: fine_min / max(getattr(current, figure), 1e-9) for figure in room}
        if math.isfinite(changes_left := self.explorer.evaluator.constraints.changes_left):
            room["changed_routes"] = changes_left - current.changed_routes
            fines["changed_routes"] = fine_min

        limits = self.explorer.limits
        options = limits.shortlisted(
            current.state,
            options,
            lambda options: shortlist(options, room, fines, current.overloaded),
        )
        least_gain_min = LEAST_GAIN_SHARE * current.minutes
        indices = choose_changes(
            options,
            room,
            fines,
            most_changes,
            current.overloaded,
            least_gain_min,
            self.task.deadline().left_s(),
            limits.rows(current.state, options)
            + self.explorer.resources.rows(bounds, current.fleet, options),
        )
        chosen = [options[index] for index in indices]
        gain_min = -sum(option.minutes for option in chosen)
        at_rest = current.keeps_constraints and not bounds.excess(current)
        return [] if at_rest and gain_min < least_gain_min else chosen


# Changes that nothing predicts are only tried on networks with at most this many stops on routes.
MOST_STOPS_TO_TRY_BLIND = 60


class Neighbours:
    def __init__(self, descent: Descent) -> None:
        self.descent, self.explorer = descent, descent.explorer
        self.blind = (
            sum(len(route_options.stops) for route_options in self.explorer.route_options)
            <= MOST_STOPS_TO_TRY_BLIND
        )
        self._exhausted: set[tuple[State, bool]] = set()

    def try_some(self, candidate: ScoredPlan, count: int) -> int:
        """Score up to `count` new neighbours, the most promising first; return how many."""
        if (candidate.state, self.descent.skip_stops) in self._exhausted:
            return 0
        tried = 0
        for step in self._steps(candidate):
            if tried == count or self.descent.task.deadline().is_over():
                return tried
            state = changed(candidate.state, [step]) if isinstance(step, Option) else step
            if state in self.explorer.seen:
                continue
            tried += 1
            if isinstance(step, Option):
                self.descent.try_out(candidate, [step])
            else:
                self.explorer.visit(state)
        self._exhausted.add((candidate.state, self.descent.skip_stops))
        return tried

    def _steps(self, candidate: ScoredPlan) -> Iterator[Option | State]:
        per_kwh = self.descent.priced(candidate).minutes_per_kwh
        options = self.descent.options(candidate)
        yield from sorted(options, key=lambda option: option.minutes + per_kwh * option.energy_kwh)
        if self.blind:
            state = candidate.state
            for route, route_options in enumerate(self.explorer.route_options):
                for choice in _single_changes(route_options, state[route]):
                    wanted = self.descent.skip_stops or not choice.skipped
                    if wanted and route_options.offer(choice).allowed:
                        yield (*state[:route], choice, *state[route + 1 :])


def _single_changes(route_options: RouteOptions, now: RouteChoice) -> Iterator[RouteChoice]:
    """One step of one kind: a headway, a stop, or an express added or withdrawn."""
    frequencies = near(route_options.frequencies, now.frequency, 1)
    yield from (now._replace(frequency=frequency) for frequency in frequencies)
    if now.express_frequency:
        for express in near(route_options.express_frequencies, now.express_frequency, 1):
            yield from (RouteChoice(frequency, now.skipped, express) for frequency in frequencies)
        flips = (now.skipped ^ {stop} for stop in sorted(route_options.express_skippable))
        yield from (now._replace(skipped=skipped) for skipped in flips if skipped)
        yield from (RouteChoice(frequency) for frequency in route_options.frequencies)
        return
    if route_options.may_limit:
        yield from (
            now._replace(skipped=now.skipped ^ {stop}) for stop in sorted(route_options.droppable)
        )
    if route_options.may_add_express:
        for skipped in (
            now.skipped & route_options.express_skippable,
            route_options.express_skippable,
        ):
            for express in route_options.express_frequencies if skipped else []:
                yield from (RouteChoice(frequency, skipped, express) for frequency in frequencies)

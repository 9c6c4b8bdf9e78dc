"""Does an express pay on this route? A yes or no for every route, from trials scored in full.

Each trial changes one route of a plan. Its worth is the rider-minutes that it saves, plus the
energy that it saves at the plan's own rate: what one more kWh would gain if spread over all routes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from lineplan.core.diff import running_of
from lineplan.core.network import Route
from lineplan.core.plan import Line, frequency_by_direction
from lineplan.core.result import OnProgress, Progress, Score, ignore_progress, lines_by_route
from lineplan.core.verdicts import Reason, Trial, Verdict, Verdicts
from lineplan.energy.fuel import figures_by_fuel
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.route_options import RouteChoice, RouteOptions, near
from lineplan.models.city.explorer import Explorer
from lineplan.models.city.sensitivities import read, stops_to_skip

SPLITS_TRIED = 3


def express_verdicts(
    evaluator: CityEvaluator, plan: Score, on_progress: OnProgress = ignore_progress
) -> Verdicts:
    """For the routes that run in the plan. Takes about ten assignments each."""
    judge = _Judge(evaluator, plan)
    running = [
        route_options
        for route_options in judge.explorer.route_options
        if route_options.route.id in judge.lines
    ]
    verdicts = []
    for number, route_options in enumerate(running):
        on_progress(Progress(number / len(running), f"Trying route {route_options.route.name}"))
        verdicts.append(judge.verdict(route_options))
    return Verdicts(tuple(verdicts), judge.minutes_per_kwh, judge.explorer.change_price_min)


def _routes_of(plan: Score) -> list[Route]:
    """All that run, a drawn one at the plan's frequencies. None if no route is drawn."""
    routes = []
    for lines in lines_by_route(plan).values():
        route, locals_ = lines[0].route, [s for s in lines if s.line.service != "express"]
        patterns = tuple(replace(s.pattern, frequency=s.line.frequency) for s in locals_ or lines)
        routes.append(replace(route, patterns=patterns) if route.is_drawn else route)
    return routes if any(route.is_drawn for route in routes) else []


class _Judge:
    def __init__(self, evaluator: CityEvaluator, plan: Score) -> None:
        self.evaluator, self.plan = evaluator, plan
        self.explorer = Explorer(evaluator, lambda result: None, redesigned=_routes_of(plan))
        self.drafts = self.explorer.pricer.drafts
        self.lines = {
            route: tuple(s.line for s in route_lines)
            for route, route_lines in lines_by_route(plan).items()
        }
        route_options = {
            route_options.route.id: route_options for route_options in self.explorer.route_options
        }
        all_stop = [
            line for each in route_options.values() for line in each.offer(each.today).lines
        ]
        self.today, planned = (
            read(evaluator.evaluate(lines, self.drafts.probes), route_options)
            for lines in (all_stop, [scored.line for scored in plan.lines])
        )
        gain_min = sum(reading.total_gain_min for reading in planned.values())
        self.minutes_per_kwh = gain_min / max(plan.energy_kwh, 1e-9)
        self._scores: dict[tuple[Line, ...], Score] = {}

    def verdict(self, route_options: RouteOptions) -> Verdict:
        route = route_options.route
        self._scores = {self.lines[route.id]: self.plan}
        in_plan = any(line.service == "express" for line in self.lines[route.id])
        plain = self._best_all_stop(route_options)
        best = self._best_express(route_options, in_plan, plain)
        trial, lead_min = self._trial(best) if best else None, 0.0
        if best and trial:
            rival = route_options.offer(RouteChoice(plain)).lines
            lead_min = self._burden(best) - self._burden(rival) if self._allowed(rival) else 0.0
            reason = self._reason(trial, lead_min)
        elif route_options.may_add_express:
            reason = "constraint"
        else:
            reason = (
                "locked"
                if route_options.locked
                else "barred"
                if route_options.express_skippable
                else "no stops"
            )
        limited = self._limited_stop(route_options)
        names = route.id, route.name, route.long_name
        return Verdict(*names, reason, in_plan, trial, limited, 60 / plain, lead_min)

    def _best_all_stop(self, route_options: RouteOptions) -> float:
        """The best frequency beside the plan's. An express must beat it, not just the plan."""
        now = self._nearest_on_menu(route_options)
        offers = {
            f: route_options.offer(RouteChoice(f)).lines
            for f in near(route_options.frequencies, now, 1)
        }
        allowed = [frequency for frequency, lines in offers.items() if self._allowed(lines)]
        return min(allowed, key=lambda frequency: self._burden(offers[frequency]), default=now)

    def _best_express(
        self, route_options: RouteOptions, in_plan: bool, frequency: float
    ) -> tuple[Line, ...] | None:
        """First the split of departures, with the middle draft of stops; then the other drafts."""
        drafts = [draft.skipped for draft in self.drafts.by_route[route_options.route.id]]
        tried = [self.lines[route_options.route.id]] if in_plan else []
        if drafts:
            splits = _splits(route_options, frequency)
            choices = [
                RouteChoice(local, drafts[len(drafts) // 2], express) for local, express in splits
            ]
            split = min(choices, key=lambda choice: self._rank(route_options.offer(choice).lines))
            choices += [split._replace(skipped=skipped) for skipped in drafts]
            tried += [route_options.offer(choice).lines for choice in choices]
        return min(filter(self._allowed, tried), key=self._burden, default=None)

    def _reason(self, trial: Trial, all_stop_lead_min: float) -> Reason:
        if trial.worth_min <= 0:
            return "waits"
        if trial.worth_min < self.explorer.change_price_min:
            return "small"
        return "departures" if all_stop_lead_min > 0 else "pays"

    def _limited_stop(self, route_options: RouteOptions) -> Trial | None:
        lines = self.lines[route_options.route.id]
        if not any(line.service == "limited" for line in lines):
            if not route_options.may_limit:
                return None
            skipped = stops_to_skip(
                route_options, self.today[route_options.route.id, False], self.minutes_per_kwh
            )
            lines = route_options.offer(
                RouteChoice(self._nearest_on_menu(route_options), skipped)
            ).lines
        if not (any(line.skips for line in lines) and self._allowed(lines)):
            return None
        trial = self._trial(lines)
        return trial if trial.worth_min >= max(self.explorer.change_price_min, 1e-9) else None

    def _trial(self, lines: tuple[Line, ...]) -> Trial:
        # The twin's trips are all locals, which share their vehicles.
        twin = tuple(replace(line, skips=(), service="local") for line in lines)
        score, plain, route = self._score(lines), self._score(twin), lines[0].base
        route_lines, plain_lines = lines_by_route(score)[route], lines_by_route(plain)[route]
        settings = self.evaluator.problem.settings
        effect = figures_by_fuel(score, settings) - figures_by_fuel(plain, settings)
        return Trial(
            running_of(self.evaluator.problem.network, route_lines),
            max(
                b.running_min - a.running_min for a, b in zip(route_lines, plain_lines, strict=True)
            ),
            sum(float(line.boardings.sum()) for line in route_lines if line.line.skips),
            score.ride_min - plain.ride_min,
            effect.travel_time_min - (score.ride_min - plain.ride_min),
            effect,
            self._burden(twin) - self._burden(lines),
        )

    def _score(self, lines: tuple[Line, ...]) -> Score:
        if lines not in self._scores:
            routes = self.lines | {lines[0].base: lines}
            all_lines = [line for route in routes.values() for line in route]
            self._scores[lines] = self.evaluator.evaluate(all_lines).score
        return self._scores[lines]

    def _burden(self, lines: tuple[Line, ...]) -> float:
        score = self._score(lines)
        return score.travel_time_min + self.minutes_per_kwh * score.energy_kwh

    def _rank(self, lines: tuple[Line, ...]) -> tuple[bool, float]:
        return not self._allowed(lines), self._burden(lines)

    def _allowed(self, lines: tuple[Line, ...]) -> bool:
        """It breaks no constraint that the plan keeps, and strands nobody more."""
        score, known = self._score(lines), {(v.rule, v.route) for v in self.plan.violations}
        kept = all((violation.rule, violation.route) in known for violation in score.violations)
        return kept and score.unserved_riders <= self.plan.unserved_riders + 1e-9

    def _frequency(self, route_options: RouteOptions) -> float:
        """The route's departures in the plan, local and express, in the busier direction."""
        network, lines = self.evaluator.problem.network, self.lines[route_options.route.id]
        return max(frequency_by_direction(network, lines).values())

    def _nearest_on_menu(self, route_options: RouteOptions) -> float:
        frequency = self._frequency(route_options)
        return min(route_options.frequencies, key=lambda other: abs(math.log(other / frequency)))


def _splits(route_options: RouteOptions, frequency: float) -> Sequence[tuple[float, float]]:
    """Frequencies of local and express: about `frequency` together, a third of them fast."""

    def oddness(split: tuple[float, float]) -> float:
        total = sum(split)
        return 2 * abs(math.log(total / frequency)) + abs(split[1] / total - 1 / 3)

    splits = [
        (local, fast)
        for local in route_options.frequencies
        for fast in route_options.express_frequencies
    ]
    return sorted(splits, key=oddness)[:SPLITS_TRIED]

"""What may be done to one route, and the lines that each choice gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from lineplan.core.network import Pattern, Route
from lineplan.core.plan import Line, local_line, todays_lines
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.constraints import stop_departures
from lineplan.evaluation.fleet import Duty
from lineplan.evaluation.trips import Dwell


class RouteChoice(NamedTuple):
    """With an express, `skipped` is what the express skips; without, what the route itself does."""

    frequency: float  # per hour in the busier direction
    skipped: frozenset[str] = frozenset()
    express_frequency: float = 0.0

    @property
    def per_hour(self) -> float:
        return self.frequency + self.express_frequency


@dataclass(frozen=True)
class Offer:
    """A choice's lines, and the figures that need no assignment."""

    lines: tuple[Line, ...]
    empty_kwh: float
    cost: float
    vehicles: float  # a part of a pool, where routes share them
    allowed: bool
    delay_min: float  # to today's riders, by the longer dwell of fuller trips


class _Stopping(NamedTuple):
    """One line of a stopping pattern, and what a departure of it takes."""

    line: Line
    pattern: Pattern
    running_min: float
    km: float
    empty_kwh: float


class RouteOptions:
    """The choices open to one route, as it runs today or as a plan has it."""

    def __init__(self, route: Route, evaluator: CityEvaluator) -> None:
        settings = evaluator.problem.settings
        self.route, self.evaluator = route, evaluator
        self.today = RouteChoice(route.frequency)
        self.patterns = [pattern for pattern in route.patterns if pattern.frequency > 0]
        todays = evaluator.problem.network.route_by_id.get(route.id)
        self.is_redesigned = route is not todays
        self.timetabled_frequency = (todays and todays.frequency) or route.frequency
        self.locked = bool(route.fixed) or route.id in settings.locked_routes
        self.offer = cache(self._offer)
        self._stoppings = cache(self._stoppings_of)
        self._dwells = cache(self._dwells_of)
        self._keeps_constraints = cache(self._check_constraints)
        self._cut_offs = cache(self._cut_offs_with)
        self.direction_frequency = cache(self._direction_frequency)

        menu = route.frequencies or [60 / headway for headway in settings.headways_min]
        self.menu = sorted({float(f) for f in menu if f <= settings.max_frequency})
        often_enough = [f for f in self.menu if f >= 60 / settings.max_headway_min - 1e-9]
        least = (1 - settings.cut_share) * route.frequency - 1e-9
        if self.is_redesigned:
            # Its stops are held to the longest headway one by one, and not only its directions.
            rarest = min(stop_departures(todays_lines(route, settings)).values())
            least = route.frequency * min(60 / settings.max_headway_min / rarest, 1) - 1e-9
        others = [f for f in often_enough if f >= least and not math.isclose(f, route.frequency)]
        self.frequencies = sorted([route.frequency, *([] if self.locked else others)])
        self.express_frequencies = often_enough

        # An express follows the busiest pattern of each direction.
        self.main_patterns = [
            max((p for p in self.patterns if p.direction == way), key=lambda p: p.frequency)
            for way in route.direction_frequency
        ]
        self.stops = list(dict.fromkeys(stop for p in self.patterns for stop in p.stops))
        slot = {stop: index for index, stop in enumerate(self.stops)}
        self.slots = {p.id: np.array([slot[stop] for stop in p.stops]) for p in self.patterns}
        ends = {stop for p in self.patterns for stop in (p.stops[0], p.stops[-1])}
        self.skippable = frozenset(self.stops) - ends - evaluator.constraints.protected
        self.express_skippable = self.skippable & {s for p in self.main_patterns for s in p.stops}
        # Stops whose loss has stranded riders. The search proposes to drop them no more.
        self.essential_stops: set[str] = set()
        self.droppable = self.skippable  # by the route's own vehicles
        if settings.scope == "tune":
            # No stop may close, so the search leaves each with the route that serves it most.
            routes_at = evaluator.constraints.routes_at
            self.droppable = frozenset(s for s in self.skippable if len(routes_at[s]) > 1)
            self.essential_stops = {
                s
                for s in self.droppable
                if max(routes_at[s], key=routes_at[s].__getitem__) == route.id
            }
        self.beside: dict[str, set[str]] = {stop: set() for stop in self.stops}
        for pattern in self.patterns:
            for before, after in zip(pattern.stops, pattern.stops[1:], strict=False):
                self.beside[before].add(after)
                self.beside[after].add(before)

        may_skip = not (self.locked or route.hail_and_ride) and settings.may_skip_stops(route.id)
        self.may_limit = (
            may_skip
            and settings.allow_limited_stop
            and settings.cut_share > 0
            and bool(self.droppable)
        )
        self.may_add_express = (
            may_skip and settings.allow_express and bool(self.express_skippable and often_enough)
        )

    def _offer(self, choice: RouteChoice) -> Offer:
        duties, empty_kwh = [], 0.0
        # Without an express, riders take as long to board wherever the route stops.
        dwells = self._dwells(choice if choice.express_frequency else RouteChoice(choice.frequency))
        for (line, chosen), dwell in zip(self._running(choice), dwells, strict=True):
            duties.append(
                Duty(line, chosen.running_min + dwell.minutes, line.frequency * chosen.km)
            )
            empty_kwh += line.frequency * (chosen.empty_kwh + dwell.kwh)
        vehicles, cost = self.evaluator.fleet.share(self.route.id, duties)
        # A constraint is about headways or stops, never both, so each half is checked only once.
        frequency, skipped, express = choice
        some_express = self.express_frequencies[0] if express else 0.0
        halves = (
            RouteChoice(frequency, frozenset(), express),
            RouteChoice(self.today.frequency, skipped, some_express),
        )
        return Offer(
            tuple(duty.line for duty in duties),
            empty_kwh,
            cost,
            vehicles,
            allowed=all(map(self._keeps_constraints, halves))
            and self.evaluator.timetable_rules.allow(self.route, [duty.line for duty in duties]),
            delay_min=sum(dwell.delay_min for dwell in dwells),
        )

    def _dwells_of(self, choice: RouteChoice) -> list[Dwell]:
        return self.evaluator.book.dwells([line for line, _ in self._running(choice)])

    def _check_constraints(self, choice: RouteChoice) -> bool:
        lines = [line for line, _ in self._running(choice)]
        return not self.evaluator.constraints.of_lines(self.route, lines)

    def changes(self, choice: RouteChoice) -> int:
        """What riders and schedulers must get used to: a new headway, and skipped stops."""
        return (self.is_redesigned or choice.frequency != self.today.frequency) + bool(
            choice.skipped
        )

    def _direction_frequency(self, frequency: float, direction: int) -> float:
        """The quieter direction follows the busier one, to the nearest headway on the menu."""
        today, busier = self.route.direction_frequency[direction], self.route.frequency
        if frequency == busier:
            return today
        if today == busier:
            return frequency
        low, high = (today, frequency) if frequency > busier else (0, min(today, frequency))
        low = max(low, (1 - self.evaluator.problem.settings.cut_share) * today - 1e-9)
        same_way = [f for f in self.express_frequencies if low <= f <= high]
        scaled = today * frequency / busier
        return min([*same_way, min(today, frequency)], key=lambda f: abs(math.log(f / scaled)))

    def walkable(self, skipped: frozenset[str], newest: str) -> bool:
        """Whether the extra-walk constraint still holds after `newest` joined the skipped stops."""
        return not any(map(skipped.issuperset, self._cut_offs(newest)))

    def _cut_offs_with(self, stop: str) -> set[frozenset[str]]:
        """The sets of stops with this one among them that must not all be skipped."""
        tables = map(self.evaluator.constraints.stops_in_reach, self.patterns)
        return {
            frozenset(in_reach[other]) for in_reach in tables for other in in_reach.get(stop, ())
        }

    def express_lines(self, skipped: frozenset[str], frequency: float) -> list[Line]:
        taken = self.evaluator.problem.network.pattern_by_id
        lines = []
        for pattern in self.main_patterns:
            line_id = f"{pattern.id}x"
            while line_id in taken:
                line_id += "+"
            skips = _skips(pattern, skipped)
            local = local_line(self.route, pattern, self.evaluator.problem.settings)
            lines.append(
                replace(local, id=line_id, frequency=frequency, skips=skips, service="express")
            )
        return lines

    def _running(self, choice: RouteChoice) -> Iterator[tuple[Line, _Stopping]]:
        express = choice.express_frequency
        for stopping in self._stoppings(frozenset() if express else choice.skipped, False):
            today = self.route.direction_frequency[stopping.pattern.direction]
            planned = self.direction_frequency(choice.frequency, stopping.pattern.direction)
            share = stopping.pattern.frequency / today
            yield stopping.line if planned == today else stopping.line.at(planned * share), stopping
        for stopping in self._stoppings(choice.skipped, True) if express else ():
            yield stopping.line.at(express), stopping

    def _stoppings_of(self, skipped: frozenset[str], express: bool) -> list[_Stopping]:
        """The express's lines, or else the route's own at today's frequencies."""
        patterns = self.main_patterns if express else self.patterns
        lines = self.express_lines(skipped, 1.0) if express else self._local_lines(skipped)
        stoppings = []
        for line, pattern in zip(lines, patterns, strict=True):
            trips = self.evaluator.book.trips(line)
            km, kwh = sum(trip.km for trip in trips), sum(trip.empty_kwh for trip in trips)
            running_min = sum(trip.minutes for trip in trips) / len(trips)
            stoppings.append(_Stopping(line, pattern, running_min, km, kwh))
        return stoppings

    def _local_lines(self, skipped: frozenset[str]) -> list[Line]:
        lines = []
        for pattern in self.patterns:
            line = local_line(self.route, pattern, self.evaluator.problem.settings)
            skips = _skips(pattern, skipped)
            lines.append(replace(line, skips=skips, service="limited") if skips else line)
        return lines


def near(menu: list[float], value: float, steps: int) -> list[float]:
    """The menu's entries within `steps` of `value`, which is one of them."""
    at = menu.index(value)
    return menu[max(at - steps, 0) : at + steps + 1]


def _skips(pattern: Pattern, skipped: frozenset[str]) -> tuple[int, ...]:
    """Those that the source itself gives stay in every plan."""
    chosen = [at for at, stop in enumerate(pattern.stops) if stop in skipped]
    return tuple(sorted({*chosen, *pattern.skips}))

"""The city model's constraints: what no plan may do to today's riders.

Each cap is the setting or today's value, whichever is worse, so today's network always passes.
Operating limits are checked here too, and those hold whatever runs today.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from lineplan.assignment.graph import Ints
from lineplan.core.diff import same_service, served_stops
from lineplan.core.geo import points_m
from lineplan.core.messages import listing
from lineplan.core.network import Pattern, Route
from lineplan.core.plan import Line, frequency_by_direction, todays_lines
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score, Violation, lines_by_route
from lineplan.core.validation import too_frequent, unknown_lines
from lineplan.evaluation.operating_limits import broken_limits, counts_of
from lineplan.evaluation.peak_load import peak_load_factor
from lineplan.network.footpaths import WalkLengths, stops_in_reach

SLACK = 1e-6


def stop_departures(lines: Iterable[Line]) -> dict[str, float]:
    """The trips an hour that serve each stop."""
    departures: dict[str, float] = defaultdict(float)
    for line in lines:
        for stop in set(line.stops):
            departures[stop] += line.frequency
    return dict(departures)


class Constraints:
    def __init__(self, problem: Problem, today: Score, unserved_today: Ints) -> None:
        self.network, self.settings, self.demand = problem.network, problem.settings, problem.demand
        self.problem, self.unserved_today = problem, unserved_today
        self.today = lines_by_route(today)
        protected = set(self.settings.protected_stops)
        self.protected = {s.id for s in self.network.stops if {s.id, s.station} & protected}
        self.counts = counts_of(self.settings.operating_limits, self.network)
        self._peak_factor = peak_load_factor(problem)
        self._served_today = served_stops(today)
        self._in_reach: dict[tuple[str, ...], dict[str, set[str]]] = {}

    def violations(self, score: Score, unserved: Ints) -> tuple[Violation, ...]:
        planned = lines_by_route(score)
        found = [*self._stranded(unserved), *self._closed(score), *self._too_many_changes(planned)]
        drawn = {scored.line.base: scored.route for scored in score.lines if scored.line.drawn}
        inherited = {id_ for route in drawn.values() for id_ in route.replaces}
        for route in (self.network.route_by_id | drawn).values():
            if scores := planned.get(route.id, []):
                found += self.of_lines(route, [score.line for score in scores])
                found += self._overload(route, scores)
            else:
                found += self.of_withdrawal(route, route.id in inherited)
        lines = [scored.line for scored in score.lines]
        found += self.left_behind(lines)
        return (*found, *unknown_lines(lines, self.network), *broken_limits(self.counts, lines))

    def of_lines(self, route: Route, lines: Sequence[Line]) -> list[Violation]:
        """The constraints that one route's lines can be held to without assigning riders."""
        # A redrawn route is held to what it runs today.
        named, route = route, self.network.route_by_id.get(route.id, route)
        rules = {
            "locked_route": self._locked,
            "longest_headway": self._long_headway,
            "cut_share": self._deep_cut,
            "protected_stop": self._protected_skipped,
            "extra_walk": self._long_walk,
        }
        return [
            Violation(rule, f"Route {named.name} {text}.", route.id)
            for rule, check in rules.items()
            for text in check(route, lines)
        ] + list(too_frequent(route, lines, self.problem))

    def left_behind(self, lines: Sequence[Line]) -> list[Violation]:
        """What the stops lose where a route is redrawn or withdrawn, whichever lines serve them."""
        paths = defaultdict(set)
        for line in lines:
            paths[line.base].add(line.path)
        at_risk = {
            stop
            for id_, scores in self.today.items()
            if paths[id_] != {scored.line.path for scored in scores}
            for scored in scores
            for stop in scored.line.stops
        }
        departures = stop_departures(lines) if at_risk else {}
        far = sorted(stop for stop in at_risk if not self.is_in_reach(stop, departures))
        walk, every = self.settings.max_extra_walk_m, self.settings.max_headway_min
        texts = {
            "protected_stop": (
                [stop for stop in far if stop in self.protected],
                f"Protected stops lose their service every {every:g} min",
            ),
            "extra_walk": (
                [stop for stop in far if stop not in self.protected],
                f"Some stops have no service every {every:g} min within a walk of {walk:,.0f} m",
            ),
        }
        return [
            Violation(rule, f"{text}: {self._names(stops)}.")
            for rule, (stops, text) in texts.items()
            if stops
        ]

    def is_in_reach(self, stop: str, departures: Mapping[str, float]) -> bool:
        """Whether it, or a stop within the walk, keeps the longest headway or else today's."""
        least = min(60 / self.settings.max_headway_min, self._departures_today.get(stop, 0)) - SLACK
        if departures.get(stop, 0.0) >= least:
            return True
        others = () if stop in self.protected else self.within_walk[stop]
        return any(departures.get(other, 0.0) >= least for other in others)

    @cached_property
    def within_walk(self) -> dict[str, list[str]]:
        """For each stop, the others within the extra walk."""
        stops, near = self.network.stops, defaultdict(list)
        if self.network.has_coordinates:
            lengths, points = WalkLengths(self.network, self.settings.walk_detour), points_m(stops)
            # Farther than any trip's walk, a stop is of no use, and the pairs would be too many.
            reach_m = min(self.settings.max_extra_walk_m, 3000.0)
            for start, end in lengths.near(points, points, reach_m):
                near[stops[start].id].append(stops[end].id)
            return near
        patterns = self.network.pattern_by_id.values()
        for stop, others in chain(*(self.stops_in_reach(pattern).items() for pattern in patterns)):
            near[stop] += sorted(others)
        return near

    @cached_property
    def _departures_today(self) -> dict[str, float]:
        return stop_departures(scored.line for scored in chain(*self.today.values()))

    def of_withdrawal(self, route: Route, has_heir: bool) -> list[Violation]:
        """Another route may take its place, and a redesign may do without it."""
        may_go = has_heir or (self.settings.scope == "redesign" and self.settings.cut_share >= 1)
        found = self.of_lines(route, []) if route.frequency > 0 else []
        return [violation for violation in found if violation.rule == "locked_route" or not may_go]

    @cached_property
    def changes_left(self) -> float:
        """How many more routes may change than the baseline, with its held routes, changes."""
        most = self.settings.max_changed_routes
        return math.inf if most is None else max(most - self._changed(self.today), 0)

    @cached_property
    def routes_at(self) -> dict[str, dict[str, float]]:
        """By stop, today's departures an hour of each route that serves it."""
        departures: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for scored in chain(*self.today.values()):
            for stop in scored.line.stops:
                departures[stop][scored.line.base] += scored.line.frequency
        return departures

    def load_cap(self, route: Route) -> float:
        """On the mean load of the window, so that the setting holds at its peak."""
        scores = (score for id_ in (route.id, *route.replaces) for score in self.today.get(id_, []))
        today = [s.peak_load_share * (1 + (self.settings.load_tolerance or 0)) for s in scores]
        return max([self.settings.max_load_share / self._peak_factor, *today])

    def far_stops(self, pattern: Pattern, skips: tuple[int, ...]) -> list[str]:
        """The skipped stops that are too long a walk from every stop that the line still serves."""
        in_reach, skipped = self.stops_in_reach(pattern), {pattern.stops[at] for at in skips}
        served = {pattern.stops[at] for at in set(range(len(pattern.stops))).difference(skips)}
        return sorted(stop for stop in skipped if in_reach[stop].isdisjoint(served))

    def stops_in_reach(self, pattern: Pattern) -> dict[str, set[str]]:
        """For each stop of the pattern, its stops within the extra walk, that one included."""
        if pattern.stops not in self._in_reach:
            # Streets are far quicker to search for all patterns at once.
            others = self.network.pattern_by_id.values() if self.network.footpaths else ()
            new = [p for p in (pattern, *others) if p.stops not in self._in_reach]
            walk = self.settings.max_extra_walk_m, self.settings.walk_detour
            found = stops_in_reach(self.network, new, *walk)
            self._in_reach.update(zip((p.stops for p in new), found, strict=True))
        return self._in_reach[pattern.stops]

    def _stranded(self, unserved: Ints) -> Iterator[Violation]:
        pairs = np.setdiff1d(unserved, self.unserved_today) if len(unserved) else unserved
        if len(pairs):
            zones, riders = self.demand.zones, self.demand.riders.flat[pairs]
            origin, destination = divmod(int(pairs[riders.argmax()]), len(zones))
            count = format(riders.sum(), ",.0f" if riders.sum() >= 10 else ".2g")
            yield Violation(
                "stranded",
                f"{count} riders an hour who can travel today no longer can, "
                f"for example from {zones[origin].name} to {zones[destination].name}.",
            )

    def _closed(self, score: Score) -> Iterator[Violation]:
        if self.settings.scope == "tune" and (closed := self._served_today - served_stops(score)):
            text = f"No line serves {self._names(sorted(closed))} any more"
            yield Violation(
                "closed_stop", f"{text}; the scopes consolidate and redesign close stops."
            )

    def _too_many_changes(self, planned: Mapping[str, list[LineScore]]) -> Iterator[Violation]:
        if (most := self.settings.max_changed_routes) is not None:
            changed = self._changed(planned)
            if changed > max(most, self._changed(self.today)):
                text = f"The plan changes {changed} routes; the most allowed is {most}."
                yield Violation("changed_routes", text)

    def _changed(self, planned: Mapping[str, list[LineScore]]) -> int:
        known = self.network.route_by_id
        added = sum(bool(s[0].line.drawn) for s in planned.values() if s[0].route.id not in known)
        return added + sum(
            not same_service(
                todays_lines(route, self.settings), (s.line for s in planned.get(route.id, ()))
            )
            for route in self.network.routes
        )

    def _deep_cut(self, route: Route, lines: Sequence[Line]) -> Iterator[str]:
        """An express does not make up for a cut, as it passes some of the stops."""
        most, planned = self.settings.cut_share, self._direction_frequency(lines, express=False)
        if not planned or route.is_drawn:
            return  # the longest headway has said so, or the route is new
        today = route.direction_frequency
        cut = max((1 - planned.get(way, 0) / today[way] for way in today), default=0.0)
        if cut > most + SLACK:
            yield f"loses {cut:.0%} of its trips; the most allowed is {most:.0%}"
        elif most == 0 and any(
            line.service != "express" and line.skips != line.pattern_in(self.network).skips
            for line in lines
        ):
            yield "skips stops, though no service may be taken away"
        elif most < 1 and any(line.drawn for line in lines):
            now = stop_departures(line for line in lines if line.service != "express")
            was = stop_departures(todays_lines(route, self.settings))
            # A stop that goes to another route, or closes, is the business of `left_behind`.
            cuts = [1 - now.get(stop, 0) / was[stop] for stop in was if stop in now or most == 0]
            if (cut := max(cuts, default=0.0)) > most + SLACK:
                yield f"loses {cut:.0%} of its trips at some stops; the most allowed is {most:.0%}"

    def _overload(self, route: Route, scores: list[LineScore]) -> Iterator[Violation]:
        peak = max((score.peak_load_share for score in scores), default=0.0)
        if peak > self.load_cap(route) + SLACK:
            text = f"is {peak:.0%} full at its busiest; the cap is {self.load_cap(route):.0%}"
            if self._peak_factor > 1:
                text += f", as its peak is taken to be {self._peak_factor:.2f} times that"
            yield Violation("load", f"Route {route.name} {text}.", route.id)

    def _locked(self, route: Route, lines: Sequence[Line]) -> Iterator[str]:
        if route.id in self.settings.locked_routes:
            today = [score.line for score in self.today.get(route.id, [])]
            if not same_service(lines, today):
                yield "is locked, but the plan changes it"

    def _long_headway(self, route: Route, lines: Sequence[Line]) -> Iterator[str]:
        planned = self._direction_frequency(lines, express=False)
        for direction, today in route.direction_frequency.items():
            least = min(60 / self.settings.max_headway_min, today)
            if direction not in planned:
                yield "loses all its stopping service" + (" in one direction" if planned else "")
                return
            if planned[direction] < least - SLACK:
                every = (
                    f"{60 / planned[direction]:.3g} min; the longest allowed is {60 / least:.3g}"
                )
                yield f"runs every {every}"
                return

    def _protected_skipped(self, route: Route, lines: Sequence[Line]) -> Iterator[str]:
        skipped = {line.path[at] for line in lines for at in line.skips} & self.protected
        if skipped:
            yield f"skips protected stops: {self._names(sorted(skipped))}"

    def _long_walk(self, route: Route, lines: Sequence[Line]) -> Iterator[str]:
        """Stops that another of the route's lines over the same path still serves do not count."""
        far = {
            stop
            for line in lines
            if line.skips and line.service != "express"
            for stop in self.far_stops(line.pattern_in(self.network), line.skips)
            if not any(other.path == line.path and stop in other.stops for other in lines)
        }
        if far:
            limit = f"{self.settings.max_extra_walk_m:,.0f} m"
            yield f"drops stops with no other within a walk of {limit}: {self._names(sorted(far))}"

    def _direction_frequency(self, lines: Sequence[Line], express: bool) -> dict[int, float]:
        chosen = (line for line in lines if (line.service == "express") == express)
        return frequency_by_direction(self.network, chosen)

    def _names(self, stop_ids: list[str]) -> str:
        return listing(dict.fromkeys(self.network.stop_by_id[stop].name for stop in stop_ids))

"""A network as a set of route versions, and the moves between such networks."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain, pairwise
from typing import NamedTuple

from lineplan.core.diff import same_service
from lineplan.core.network import Route
from lineplan.core.plan import Line, local_line
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.constraints import SLACK, stop_departures
from lineplan.evaluation.operating_limits import broken_limits

# Riders and staff must learn a redrawn route, so it must gain as much as this many new headways.
REDRAWING_CHANGES = 3
# A plan's energy leaves out the way back of one-way trips, so those may not grow much. Directions
# count as even while the shorter has this share of the other's km.
MOST_DEADHEAD_FACTOR, DEADHEAD_SLACK_KM, UNEVEN_SHARE = 1.5, 1.0, 0.8
RARE_VARIANT_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Version:
    """One way to run one route. `Versions` makes each only once, so they compare by identity."""

    route: Route
    lines: tuple[Line, ...]
    changes: int  # against today, in the units of `change_price_min`

    @cached_property
    def departures(self) -> dict[str, float]:
        return stop_departures(self.lines)

    @cached_property
    def hops(self) -> frozenset[tuple[str, str, str]]:
        return frozenset((self.route.id, *hop) for path in self.paths for hop in pairwise(path))

    @cached_property
    def paths(self) -> frozenset[tuple[str, ...]]:
        return frozenset(line.path for line in self.lines)


class RouteMove(NamedTuple):
    before: tuple[Version, ...]
    after: tuple[Version, ...]

    @property
    def route_ids(self) -> set[str]:
        return {version.route.id for version in (*self.before, *self.after)}

    @property
    def redraws(self) -> bool:
        return {v.paths for v in self.before} != {v.paths for v in self.after}

    @property
    def drawing(self) -> object:
        """The same for the moves that add and take away the same hops, whatever else runs."""
        before, after = (frozenset[object]().union(*(v.hops for v in side)) for side in self)
        return before - after, after - before, *(len(v.lines) for v in self.after)


@dataclass(frozen=True, eq=False)
class NetworkDesign:
    """The routes that run, but for those that are held."""

    versions: Mapping[str, Version]
    departures: Mapping[str, float]  # by stop, held routes included

    @property
    def lines(self) -> list[Line]:
        return [line for version in self.versions.values() for line in version.lines]

    @cached_property
    def key(self) -> frozenset[Version]:
        return frozenset(self.versions.values())

    def fits(self, move: RouteMove) -> bool:
        if any(self.versions.get(version.route.id) is not version for version in move.before):
            return False
        return len(move.route_ids & self.versions.keys()) == len(move.before)

    def after(self, move: RouteMove) -> "NetworkDesign":
        versions, departures = dict(self.versions), dict(self.departures)
        for id_ in move.route_ids - {version.route.id for version in move.after}:
            del versions[id_]
        versions |= {version.route.id: version for version in move.after}
        for sign, some in ((-1, move.before), (1, move.after)):
            for stop, count in chain(*(version.departures.items() for version in some)):
                departures[stop] = departures.get(stop, 0.0) + sign * count
        return NetworkDesign(versions, departures)


class Versions:
    """Makes versions, and checks what can be checked without assigning riders."""

    def __init__(self, evaluator: CityEvaluator) -> None:
        self.evaluator, self.constraints = evaluator, evaluator.constraints
        self.network, self.settings = evaluator.problem.network, evaluator.problem.settings
        self.held_lines = list(chain(*evaluator.held.values()))
        self._made: dict[object, Version] = {}
        self._allowed: dict[Version, bool] = {}
        self._deadhead_km = cache(self._deadhead_km_of)
        self.today: dict[str, Version] = {}
        for route in self.network.routes:
            if route.frequency > 0 and route.id not in evaluator.held:
                self.today[route.id] = self.of(route)
        menu = {60 / headway_min for headway_min in self.settings.headways_min}
        least = 60 / self.settings.max_headway_min - SLACK
        self.menu = sorted(f for f in menu if least <= f <= self.settings.max_frequency)

    def of(self, route: Route) -> Version:
        running = tuple(pattern for pattern in route.patterns if pattern.frequency > 0)
        key = route.id, route.name, frozenset((p.id, round(p.frequency, 6)) for p in running)
        if key not in self._made:
            lines = tuple(local_line(route, pattern, self.settings) for pattern in running)
            today, changes = self.today.get(route.id), 0
            if route is not self.network.route_by_id.get(route.id):
                same_paths = today and {x.path for x in lines} == {x.path for x in today.lines}
                changes = 1 if same_paths else REDRAWING_CHANGES
            if today and changes and same_service(lines, today.lines):
                return today
            if len(running) < len(route.patterns):
                route = replace(route, patterns=running)
            self._made[key] = Version(route, lines, changes)
        return self._made[key]

    def design(self, versions: Iterable[Version]) -> NetworkDesign:
        by_id = {version.route.id: version for version in versions}
        lines = chain(self.held_lines, *(version.lines for version in by_id.values()))
        return NetworkDesign(by_id, stop_departures(lines))

    def may_change(self, version: Version) -> bool:
        """A few trips in a part of the window are timed against others: no headway says that."""
        route, part_time = version.route, self.evaluator.timetable_rules.part_time
        is_kept = route.fixed or route.id in part_time or route.id in self.settings.locked_routes
        return not is_kept and route.mode != "other"

    def stepped(self, version: Version, steps: int) -> Version | None:
        """At a headway that many places along the menu. Today's own headway is on it too."""
        route, today = version.route, self.today.get(version.route.id)
        menu = route.frequencies or self.menu
        if today:
            now = today.route.frequency
            menu = sorted([now, *(f for f in menu if abs(math.log(f / now)) > 0.1)])
        beyond = [f for f in menu if steps * math.log(f / route.frequency) > 0.1 * abs(steps)]
        if len(beyond) < abs(steps):
            return None
        return self.at(version, beyond[steps - 1] if steps > 0 else beyond[steps])

    def at(self, version: Version, frequency: float) -> Version:
        """The quieter direction follows to the nearest headway on the menu."""
        route, factors = version.route, {}
        if frequency == route.frequency:
            return version
        for direction, now in route.direction_frequency.items():
            scaled = now * frequency / route.frequency
            menu = [frequency, *(f for f in (*self.menu, now) if f <= frequency)]
            factors[direction] = min(menu, key=lambda f: abs(math.log(f / scaled))) / now
        patterns = (
            replace(p, frequency=p.frequency * factors[p.direction]) for p in route.patterns
        )
        return self.of(replace(route, patterns=tuple(patterns)))

    def changes(self, versions: Iterable[Version], ids: Iterable[str]) -> Counter[str]:
        """By route, where `versions` are all that run of these ids. A withdrawal is a redrawing."""
        withdrawn = dict.fromkeys(self.today.keys() & ids, REDRAWING_CHANGES)
        return +Counter(withdrawn | {version.route.id: version.changes for version in versions})

    def added_deadhead_km(self, version: Version) -> float:
        """An hour, beyond that of the routes of today that it stands for."""
        ids = version.route.replaces or [version.route.id]
        todays_km = sum(self._deadhead_km(self.today[id_]) for id_ in ids if id_ in self.today)
        return max(self._deadhead_km(version) - todays_km, 0.0)

    def _deadhead_km_of(self, version: Version) -> float:
        """An hour, by which one direction is longer than the other. A loop has none."""
        km = [0.0, 0.0]
        for pattern in (pattern for pattern in version.route.patterns if not pattern.two_way):
            start, end = pattern.stops[0], pattern.stops[-1]
            if start != end and start not in self.constraints.within_walk[end]:
                km[pattern.direction] += pattern.frequency * sum(pattern.km)
        return abs(km[0] - km[1]) if min(km) < UNEVEN_SHARE * max(km) else 0.0

    def _has_token_variant(self, version: Version) -> bool:
        """One that runs well beyond the longest headway, and much less often than today."""
        for line in version.lines:
            todays = line.todays_pattern(self.network)
            least = min(
                60 / self.settings.max_headway_min, todays.frequency if todays else math.inf
            )
            if line.frequency < RARE_VARIANT_SHARE * least:
                return True
        return False

    def allows(self, design: NetworkDesign, move: RouteMove) -> bool:
        """Whether the move keeps the constraints that need no assignment."""
        for version in move.after:
            if version not in self._allowed:
                broken = self.constraints.of_lines(version.route, version.lines)
                runs = self.evaluator.timetable_rules.allow(version.route, version.lines)
                self._allowed[version] = runs and not (broken or self._has_token_variant(version))
            if not self._allowed[version]:
                return False
        todays = (self.today[id_] for id_ in sorted(move.route_ids) if id_ in self.today)
        was, now, today = (sum(map(self._deadhead_km, some)) for some in (*move, todays))
        if now > max(was, MOST_DEADHEAD_FACTOR * today) + DEADHEAD_SLACK_KM:
            return False
        if not (after := design.after(move)).versions:
            return False
        for id_ in (move.route_ids - after.versions.keys()) & self.today.keys():
            has_heir = any(id_ in version.route.replaces for version in move.after)
            if self.constraints.of_withdrawal(self.today[id_].route, has_heir):
                return False
        counts = self.constraints.counts
        if counts and broken_limits(counts, [*after.lines, *self.held_lines]):
            return False
        least = 60 / self.settings.max_headway_min - SLACK
        thinned = {
            stop
            for version in move.before
            for stop in version.departures
            if after.departures[stop] < min(least, design.departures[stop] - SLACK)
        }
        in_reach, within_walk = self.constraints.is_in_reach, self.constraints.within_walk
        near = thinned.union(*(within_walk[stop] for stop in thinned))
        at_risk = {stop for stop in near if in_reach(stop, design.departures)}
        if move.redraws:
            at_risk.update(*(self.today[id_].departures for id_ in move.route_ids & {*self.today}))
        return all(in_reach(stop, after.departures) for stop in at_risk)

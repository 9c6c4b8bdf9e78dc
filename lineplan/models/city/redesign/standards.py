"""Where a route may end, and which shapes a planner would accept.

Each limit gives way to today's routes: one that is long or roundabout today may stay so.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, compress, pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lineplan.core.geo import lon_lat_points_m
from lineplan.core.network import Pattern, Route
from lineplan.core.settings import Settings
from lineplan.network.redrawing import main_pattern
from lineplan.network.stop_graph import SAME_PLACE_M, StopGraph, Stops

# A trip may be as long as two of today's longest, joined, but only up to this.
SHORTEST_TRIP_MIN, LONGEST_TRIP_MIN = 12.0, 110.0
# A trip's length over the straight line between its ends.
MOST_CIRCUITY = 2.0
# A trip doubles back where it passes this near a stop that it left this far behind.
RETRACED_M, RETRACED_AFTER_KM = 200.0, 0.8
MOST_NEW_RETRACED_STOPS = 1
LONGEST_SPUR_KM, TERMINAL_APPROACH_KM = 4.0, 1.5
# The share of one direction's stops that the other direction may pass out of sight.
MOST_ONE_WAY_SHARE = 0.25
# The two streets of a one-way pair are nearer than this. Few more stops may lie farther apart.
PAIRED_M, MOST_NEW_UNPAIRED_STOPS = 250.0, 3
MOST_JOINED = 2
# To go by its old name, a route keeps this share of its stops.
LEAST_KEPT_SHARE = 0.3
TOLERANCE = 1.05


class _Shape(NamedTuple):
    """Of a route. In each figure, less is better."""

    longest_min: float
    per_shortest_min: float
    circuity: float
    one_way_share: float
    loose_ends: float  # where no trip starts from the place at which one ends


class Standards:
    """For the routes of one mode."""

    def __init__(self, graph: StopGraph, settings: Settings) -> None:
        self.graph, network = graph, graph.network
        self._patterns = [pattern for pattern in graph.patterns if pattern.frequency > 0]
        self._retracings: dict[Stops, list[tuple[int, int]]] = {}
        self._places: dict[Stops, list[int]] = {}
        self._retraced_today = {p.stops[at] for p in self._patterns for at, _ in self._retraced(p)}
        self._todays = {
            route.id: self._shape(route)
            for route in network.routes
            if route.mode == graph.mode and route.frequency > 0
        }
        self._unpaired_today = {
            stop for id_ in self._todays for stop in self._unpaired(network.route_by_id[id_])
        }
        todays_min = [sum(pattern.minutes) for pattern in self._patterns]
        longest_min = min(LONGEST_TRIP_MIN, 2 * TOLERANCE * max(todays_min))
        shortest_min = min(SHORTEST_TRIP_MIN, float(np.median(todays_min)) / 3)
        self._limits = _Shape(longest_min, 1 / shortest_min, MOST_CIRCUITY, MOST_ONE_WAY_SHARE, 0)
        ends = [
            {near for p in route.patterns for near in graph.near(p.stops[-1], SAME_PLACE_M)}
            for route in network.routes
        ]
        self._terminals = {stop for stop, count in Counter(chain(*ends)).items() if count > 2}
        allowed = set(settings.turning_stops)
        given = (stop.id for stop in network.stops if {stop.id, stop.station} & allowed)
        self.turning_stops = list(dict.fromkeys([*self._turning_today(), *given]))
        self._at_turning = {s for stop in self.turning_stops for s in graph.near(stop)}

    def accepts(self, route: Route) -> bool:
        if len(route.replaces) > MOST_JOINED:
            return False
        stops = {stop for pattern in route.patterns for stop in pattern.stops}
        for id_ in route.replaces:
            todays = set(main_pattern(self.graph.network.route_by_id[id_]).stops)
            is_part = id_ != route.id and len(route.replaces) == 1
            if len(stops & todays) < LEAST_KEPT_SHARE * (
                len(stops) / 2 if is_part else len(todays)
            ):
                return False
        for pattern in (pattern for pattern in route.patterns if pattern.is_drawn):
            retraced = {pattern.stops[at] for at, _ in self._retraced(pattern)}
            for terminal in self._terminals.intersection(pattern.stops[1:-1]):
                retraced -= self._approach(pattern, terminal)
            was_loop = pattern.follows and self._is_loop(
                self.graph.network.pattern_by_id[pattern.follows]
            )
            if self._is_loop(pattern) and not was_loop:
                return False
            if len(retraced - self._retraced_today) > MOST_NEW_RETRACED_STOPS:
                return False
            if len(retraced) > MOST_NEW_RETRACED_STOPS + self._retraced_before(route):
                return False
            if not self._at_turning.issuperset((pattern.stops[0], pattern.stops[-1])):
                return False
        if len(self._unpaired(route) - self._unpaired_today) > MOST_NEW_UNPAIRED_STOPS:
            return False
        return bool((np.array(self._shape(route)) <= self._limits_of(route)).all())

    def may_run(self, route: Route, ends: tuple[str, str], km: float, minutes: float) -> bool:
        """A quick test of a trip that the route might make, before it is drawn."""
        limits = _Shape(*self._limits_of(route))
        return minutes <= limits.longest_min and self._circuity(ends, km) <= limits.circuity

    def _limits_of(self, route: Route) -> np.ndarray:
        todays = [self._todays[id_] for id_ in route.replaces or [route.id] if id_ in self._todays]
        return np.asarray(np.max([self._limits, *TOLERANCE * np.array(todays)], axis=0))

    def _circuity(self, ends: tuple[str, str], km: float) -> float:
        return 1000 * km / max(float(self._apart_m(ends)[0, 1]), 1.0)

    def turning_places(self, pattern: Pattern) -> list[int]:
        """The inner positions at which it could end: one for each place."""
        if pattern.stops in self._places:
            return self._places[pattern.stops]
        found: dict[int, None] = {}
        for stop in self.turning_stops:
            near = self.graph.near(stop, SAME_PLACE_M)
            at = next((pattern.stops.index(s) for s in near if s in pattern.stops), None)
            others = (pattern.stops[other] for other in (0, -1, *found))
            if at is not None and self.graph.near(pattern.stops[at]).keys().isdisjoint(others):
                found[at] = None
        return self._places.setdefault(pattern.stops, sorted(found))

    def _is_loop(self, pattern: Pattern) -> bool:
        return pattern.stops[0] in self.graph.near(pattern.stops[-1])

    def _approach(self, pattern: Pattern, terminal: str) -> set[str]:
        """A route through a terminal may leave it by the street on which it came."""
        along_km = np.cumsum([0, *pattern.km])
        beyond_km = along_km - along_km[pattern.stops.index(terminal)]
        return set(compress(pattern.stops, (beyond_km >= 0) & (beyond_km <= TERMINAL_APPROACH_KM)))

    def _retraced_before(self, route: Route) -> int:
        routes = self.graph.network.route_by_id
        return sum(
            max(len(self._retraced(pattern)) for pattern in routes[id_].patterns)
            for id_ in route.replaces
        )

    def _turning_today(self) -> Iterator[str]:
        """Termini, also of the trips just outside the window, and the tips of buses' spurs."""
        network = self.graph.network
        for pattern in sorted(self._patterns, key=lambda pattern: -pattern.frequency):
            yield from (pattern.stops[0], pattern.stops[-1])
        if self.graph.mode != "bus" or not network.has_coordinates:
            return
        own = {route.id for route in network.routes if route.mode == "bus"}
        trips = [trip for trip in network.trips if trip.route in own and trip.timetabled]
        if ends := sorted({end for trip in trips for end in (trip.origin, trip.destination)}):
            apart_m, nearest = KDTree(self.graph.points_m).query(lon_lat_points_m(np.array(ends)))
            yield from (network.stops[at].id for at in nearest[apart_m <= SAME_PLACE_M])
        for pattern in self._patterns:
            pairs, along_km = self._retraced(pattern), np.cumsum([0, *pattern.km])
            firsts = [(at, left) for at, left in pairs if at - 1 not in dict(pairs)]
            for at, left in firsts:
                if along_km[at] - along_km[left] <= LONGEST_SPUR_KM:
                    yield pattern.stops[(at + left) // 2]

    def _retraced(self, pattern: Pattern) -> list[tuple[int, int]]:
        """Each position at which it doubles back, and the last earlier one at that place."""
        if pattern.stops not in self._retracings:
            along_km = np.cumsum([0, *pattern.km])
            is_behind = along_km[:, None] - along_km > RETRACED_AFTER_KM
            pairs = np.argwhere(is_behind & (self._apart_m(pattern.stops) <= RETRACED_M))
            self._retracings[pattern.stops] = list(
                dict(zip(*pairs.T.tolist(), strict=True)).items()
            )
        return self._retracings[pattern.stops]

    def _unpaired(self, route: Route) -> set[str]:
        """Its stops from which the other direction's streets are out of sight."""
        if len(route.direction_frequency) < 2 or not self.graph.network.has_coordinates:
            return set()
        index, points_m, found = self.graph.network.stop_index, self.graph.points_m, set[str]()
        for way in route.direction_frequency:
            stops = list({s for p in route.patterns if p.direction == way for s in p.stops})
            hops = {hop for p in route.patterns if p.direction != way for hop in pairwise(p.stops)}
            starts, ends = points_m[np.array([(index[a], index[b]) for a, b in hops]).T]
            offsets, along = points_m[[index[s] for s in stops]][:, None] - starts, ends - starts
            shares = ((offsets * along).sum(2) / (along**2).sum(1).clip(1e-9)).clip(0, 1)
            apart_m = np.linalg.norm(offsets - shares[..., None] * along, axis=2).min(axis=1)
            found.update(compress(stops, apart_m > PAIRED_M))
        return found

    def _apart_m(self, stops: Stops) -> np.ndarray:
        at = np.array([self.graph.network.stop_index[stop] for stop in stops])
        if not self.graph.network.has_coordinates:
            return np.where(at[:, None] == at, 0.0, np.inf)
        return np.asarray(cdist(self.graph.points_m[at], self.graph.points_m[at]))

    def _shape(self, route: Route) -> _Shape:
        patterns = [pattern for pattern in route.patterns if pattern.frequency > 0]
        minutes = [sum(pattern.minutes) for pattern in patterns]
        circuity = max(self._circuity((p.stops[0], p.stops[-1]), sum(p.km)) for p in patterns)
        ways = [main_pattern(route, way) for way in route.direction_frequency]
        ways += [way.reversed() for way in ways if way.two_way]
        one_way_share = 1.0
        if len(ways) > 1:
            seen = {near for stop in ways[0].stops for near in self.graph.near(stop)}
            back = {near for stop in ways[1].stops for near in self.graph.near(stop)}
            one_way_share = max(
                np.mean([stop not in near for stop in way.stops]).item()
                for way, near in ((ways[0], back), (ways[1], seen))
            )
        one_way = [pattern for pattern in patterns if not pattern.two_way]
        starts = {near for pattern in one_way for near in self.graph.near(pattern.stops[0])}
        ends = {near for pattern in one_way for near in self.graph.near(pattern.stops[-1])}
        loose = sum(
            p.frequency * ((p.stops[-1] not in starts) + (p.stops[0] not in ends)) for p in one_way
        )
        loose_share = loose / sum(pattern.frequency for pattern in patterns)
        return _Shape(max(minutes), 1 / min(minutes), circuity, one_way_share, loose_share)

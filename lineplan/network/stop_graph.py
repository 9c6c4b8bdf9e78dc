"""Where a vehicle can go from stop to stop: over today's hops, and then over the streets."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from lineplan.core.geo import DETOUR, points_m
from lineplan.core.messages import InputError
from lineplan.core.network import LonLat, Mode, Network, Pattern, stop_positions
from lineplan.network.paths import traced

Stops = tuple[str, ...]
# From a stop's index: the minutes to every stop, and the stop before each on the way.
Trees = Callable[[int], tuple[np.ndarray, np.ndarray]]

# Stops this near are the two sides of a street, or the bays of one terminal.
SAME_PLACE_M = 150.0
# On one-way streets, a stop's partner in the other direction may be this far away.
OPPOSITE_M = 400.0
# Moving from a terminal's arrival bay to another one.
BAY_MIN = 1.0
# A way takes another stop than the one given only to save this much, plus this for each metre.
OTHER_STOP_MIN, OTHER_STOP_MIN_PER_M = 3.0, 0.02
# The way back leaves the streets of the way out only where those take this many times as long.
OTHER_STREET_FACTOR = 3.0
# Streets that no bus uses today are taken only where today's take this many times as long.
NEW_STREET_FACTOR = 1.5
KEPT_WAYS = 20_000


class NoRoadError(InputError):
    """No known road or track leads from the stop `start` to the stop `end`."""

    start = end = ""


class MeasuredHop(NamedTuple):
    km: float
    minutes: float  # without the hold
    shape: tuple[LonLat, ...] | None = None
    kwh: float | None = None
    hold_min: float = 0.0


def hops_of(pattern: Pattern) -> Iterator[tuple[tuple[str, str], MeasuredHop]]:
    """Those of a two-way pattern's way back too."""
    for way in [pattern, pattern.reversed()] if pattern.two_way else [pattern]:
        for at, ends in enumerate(pairwise(way.stops)):
            # A hop keeps some of its time, even where the timetable has it all as a hold.
            hold_min = min(way.hold_min[at], 0.9 * way.minutes[at]) if way.hold_min else 0.0
            shape, kwh = way.shapes[at] if way.shapes else None, way.kwh[at] if way.kwh else None
            yield ends, MeasuredHop(way.km[at], way.minutes[at] - hold_min, shape, kwh, hold_min)


class StopGraph:
    """For one mode, so that rail keeps to its own track. Get it from `stop_graph`."""

    def __init__(self, network: Network, mode: Mode, streets: bool = True) -> None:
        self.network, self.mode = network, mode
        self.uses_streets = streets and mode == "bus" and network.streets is not None
        routes = [route for route in network.routes if route.mode == mode]
        self.patterns = [pattern for route in routes for pattern in route.patterns]
        self._near: dict[tuple[str, float], dict[str, float]] = {}
        self._hops_in: dict[object, dict[tuple[str, str], MeasuredHop]] = {}
        self._on_streets: dict[tuple[str, str], MeasuredHop | None] = {}
        self.drawn: dict[object, Pattern] = {}  # a search draws the same ones again and again
        self._ways = lru_cache(KEPT_WAYS)(self._way)
        self.hops = self._todays_hops()
        if mode == "bus":
            self.hops = dict(self._between_bays()) | self.hops
        index = network.stop_index
        self._ends = np.array([(index[a], index[b]) for a, b in self.hops], np.int32).reshape(-1, 2)
        self._minutes = np.array([hop.minutes for hop in self.hops.values()])
        self._trees = self._trees_over(self._minutes)

    def name(self, stop: str) -> str:
        return self.network.stop_by_id[stop].name

    def near(self, stop: str, reach_m: float = OPPOSITE_M) -> dict[str, float]:
        """Metres to the stops within reach, the nearest first. A station's platforms always are."""
        if (key := (stop, reach_m)) not in self._near:
            self._near[key] = {other: m for other, m in self._around(stop).items() if m <= reach_m}
        return self._near[key]

    def hops_in(self, pattern: Pattern) -> dict[tuple[str, str], MeasuredHop]:
        """The pattern's own."""
        if (key := (pattern.id, pattern.stops, pattern.minutes)) not in self._hops_in:
            self._hops_in[key] = dict(hops_of(pattern))
        return self._hops_in[key]

    def hop(self, start: str, end: str) -> MeasuredHop:
        if found := self.hops.get((start, end)) or self._street_hop(start, end):
            return found
        raise self._no_road(start, end)

    def minutes_from(self, stop: str) -> np.ndarray:
        """To each of the network's stops, over today's hops."""
        return self._trees(self.network.stop_index[stop])[0]

    def way(
        self,
        through: Sequence[str],
        exact: Collection[int] = (),
        back_from: Collection[str] = (),
    ) -> Stops:
        """All the stops on the quickest way through some, or through their partners over the road.

        The positions in `exact` take no partner. A way back keeps near the stops `back_from`.
        """
        return self._ways(tuple(through), tuple(exact), tuple(back_from))

    def _way(self, through: Stops, exact: tuple[int, ...], back_from: Stops) -> Stops:
        if unknown := [stop for stop in through if stop not in self.network.stop_by_id]:
            raise InputError(f'{self.network.name} has no stop "{unknown[0]}". Check the id.')
        reach_m, other_min = (OPPOSITE_M, 0.0) if back_from else (SAME_PLACE_M, OTHER_STOP_MIN)
        # Many stops to pass keep a way back to the right streets by themselves.
        trees = self._beside(back_from) if back_from and len(through) <= 4 else self._trees
        pinned = {at % len(through) for at in exact}
        choices, came_from, minutes = list[list[str]](), [], np.zeros(1)
        for at, given in enumerate(through):
            near = {given: 0.0} if at in pinned else self.near(given, reach_m)
            if at:
                legs_min = [self._legs_min(start, list(near), trees)[0] for start in choices[-1]]
                totals_min = minutes[:, None] + np.array(legs_min)
                came_from.append(totals_min.argmin(axis=0))
                if (minutes := totals_min.min(axis=0)).min() == np.inf:
                    raise self._no_road(through[at - 1], given)
            extra_min = [
                (s != given) * other_min + OTHER_STOP_MIN_PER_M * m for s, m in near.items()
            ]
            minutes = minutes + np.array(extra_min)
            choices.append(list(near))

        index, chosen = self.network.stop_index, int(minutes.argmin())
        stops: Stops = (choices[-1][chosen],)
        for starts, before in zip(choices[-2::-1], came_from[::-1], strict=True):
            start = starts[chosen := before[chosen]]
            leg = traced(trees(index[start])[1], index[stops[0]])
            if self._legs_min(start, [stops[0]], trees)[1]:
                leg = index[start], index[stops[0]]
            stops = (*(self.network.stops[at].id for at in leg[:-1]), *stops)
        return stops

    def _legs_min(self, start: str, ends: list[str], trees: Trees) -> tuple[np.ndarray, bool]:
        """To each of the ends, and whether any is reached over streets that no bus uses today."""
        index, on_streets = self.network.stop_index, False
        minutes = trees(index[start])[0][[index[end] for end in ends]]
        for at, end in enumerate(ends if self.uses_streets else ()):
            is_far = minutes[at] > 2 * BAY_MIN and (start, end) not in self.hops
            street = self._street_hop(start, end) if is_far else None
            if street and NEW_STREET_FACTOR * street.minutes + BAY_MIN < minutes[at]:
                minutes[at], on_streets = NEW_STREET_FACTOR * street.minutes + BAY_MIN, True
        return minutes, on_streets

    def _beside(self, stops: Collection[str]) -> Trees:
        is_beside = np.zeros(len(self.network.stops), bool)
        is_beside[[self.network.stop_index[o] for stop in stops for o in self.near(stop)]] = True
        factors = np.where(is_beside[self._ends].all(axis=1), 1.0, OTHER_STREET_FACTOR)
        return self._trees_over(factors * self._minutes)

    def _trees_over(self, minutes: np.ndarray) -> Trees:
        matrix = csr_array((minutes, tuple(self._ends.T)), shape=(len(self.network.stops),) * 2)
        return cache(lambda root: dijkstra(matrix, indices=root, return_predecessors=True))

    def _todays_hops(self) -> dict[tuple[str, str], MeasuredHop]:
        """A hop takes the mean of today's times, as the least would be a timetable's rounding."""
        runs: dict[tuple[str, str], list[tuple[float, MeasuredHop]]] = defaultdict(list)
        for pattern in self.patterns:
            for ends, hop in hops_of(pattern):
                runs[ends].append((max(pattern.frequency, 1e-6), hop))
        hops: dict[tuple[str, str], MeasuredHop] = {}
        if all(route.mode == self.mode for route in self.network.routes):
            for ends in self.network.link_between:
                hops |= dict(hops_of(self.network.pattern_along("", ends, two_way=False)))
        for ends, of_hop in runs.items():
            usual = max(of_hop, key=lambda run: run[0])[1]
            # Two routes may take different streets between the same stops.
            alike = [(f, hop) for f, hop in of_hop if abs(hop.km - usual.km) <= 0.1 * usual.km]
            minutes = sum(f * hop.minutes for f, hop in alike) / sum(f for f, _ in alike)
            hops[ends] = usual._replace(minutes=minutes, hold_min=0.0)
        return {ends: hop for ends, hop in hops.items() if ends[0] != ends[1]}

    def _between_bays(self) -> Iterator[tuple[tuple[str, str], MeasuredHop]]:
        """Where buses turn today, they can go on from, or come from, any stop of that place."""
        for pattern in self.patterns:
            for at in (0, -1):
                for other, metres in self.near(stop := pattern.stops[at], SAME_PLACE_M).items():
                    if other != stop:
                        hop = MeasuredHop(DETOUR * max(metres, 10.0) / 1000, BAY_MIN)
                        yield (stop, other) if at else (other, stop), hop

    def _street_hop(self, start: str, end: str) -> MeasuredHop | None:
        """At the mean speed of today's buses, as a street's limit says little about a bus."""
        if self.network.streets is None or not self.uses_streets:
            return None
        if (start, end) not in self._on_streets:
            found = self.network.streets.between(self.positions[start], self.positions[end])
            hop = MeasuredHop(found[0], found[0] * self._min_per_km, found[1]) if found else None
            self._on_streets[start, end] = hop
        return self._on_streets[start, end]

    @cached_property
    def _min_per_km(self) -> float:
        km = sum(hop.km for hop in self.hops.values())
        return float(self._minutes.sum()) / km if km else 3.0

    @cached_property
    def positions(self) -> dict[str, LonLat]:
        return stop_positions(self.network)

    @cached_property
    def points_m(self) -> np.ndarray:
        """Of the network's stops, if they have coordinates."""
        return points_m(self.network.stops)

    @cached_property
    def _stop_tree(self) -> KDTree:
        return KDTree(self.points_m)

    @cached_property
    def _platforms(self) -> dict[str, list[str]]:
        platforms = defaultdict(list)
        for stop in self.network.stops:
            if stop.station:
                platforms[stop.station].append(stop.id)
        return dict(platforms)

    def _around(self, stop: str) -> dict[str, float]:
        network, metres = self.network, {stop: 0.0}
        if network.has_coordinates:
            here = self.points_m[network.stop_index[stop]]
            around = sorted(self._stop_tree.query_ball_point(here, OPPOSITE_M))
            apart_m = np.linalg.norm(self.points_m[around] - here, axis=1).tolist()
            metres |= {network.stops[at].id: m for at, m in zip(around, apart_m, strict=True)}
        for other in self._platforms.get(network.stop_by_id[stop].station or "", ()):
            metres[other] = min(metres.get(other, SAME_PLACE_M), SAME_PLACE_M)
        return dict(sorted(metres.items(), key=lambda item: item[1]))

    def _no_road(self, start: str, end: str) -> NoRoadError:
        remedy = "Choose stops that today's routes join"
        if self.mode == "bus" and self.network.has_coordinates:
            loaded = self.network.streets is not None
            remedy += ", or " + ("add a stop in between" if loaded else "load the streets")
        kind = "road" if self.mode == "bus" else "track"
        error = NoRoadError(
            f'No known {kind} leads from "{self.name(start)}" to "{self.name(end)}". {remedy}.'
        )
        error.start, error.end = start, end
        return error


@lru_cache(maxsize=4)
def stop_graph(network: Network, mode: Mode) -> StopGraph:
    return StopGraph(network, mode)

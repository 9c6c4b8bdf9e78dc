"""The changes that the search considers: of one route, of two together, and new direct lines."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import combinations, pairwise, permutations, product

import numpy as np

from lineplan.assignment.graph import Floats
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.messages import InputError
from lineplan.core.network import Route
from lineplan.models.city.redesign.designs import NetworkDesign, RouteMove, Version, Versions
from lineplan.models.city.redesign.standards import Standards
from lineplan.network import redrawing
from lineplan.network.redrawing import main_pattern, place, termini
from lineplan.network.stop_graph import SAME_PLACE_M, NoRoadError, StopGraph, Stops

# A short cut must save this much, and each of its ends this much of that.
LEAST_SHORT_CUT_MIN, SHORT_CUT_END_MIN = 1.5, 0.5
MOST_SHORT_CUTS, MOST_EXTENSIONS, MOST_NEW_LINES = 10, 3, 8
LONGEST_EXTENSION_MIN = 20.0
# Two routes part where one has this many stops in a row away from the other.
LEAST_STOPS_APART = 3
# With more turning places, new lines are only sought between the busiest.
MOST_NEW_LINE_ENDS = 30


class MoveMaker:
    """Moves are kept by the versions that they start from, so a round only draws the new ones."""

    def __init__(self, versions: Versions) -> None:
        self.versions, self.constraints = versions, versions.constraints
        # A search keeps to the roads that buses are known to manage.
        self.graph = cache(lambda mode: StopGraph(versions.network, mode, streets=False))
        self.standards = cache(lambda mode: Standards(self.graph(mode), versions.settings))
        self._accepted: dict[object, bool] = {}
        self._alone: dict[tuple[Version, frozenset[str]], list[RouteMove]] = {}
        self._pairs: dict[tuple[Version, Version], list[RouteMove]] = {}
        self._spare: dict[Version, set[str]] = {}
        self._beside = cache(self._stops_beside)

    def around(self, design: NetworkDesign, deadline: Deadline = NO_DEADLINE) -> list[RouteMove]:
        movable = [v for v in design.versions.values() if self.versions.may_change(v)]
        found: list[RouteMove] = []
        for version in movable:
            if deadline.is_over():
                return []
            id_ = version.route.id
            taken = frozenset(other for other in self._taken(design) if other.startswith(id_))
            if (version, taken) not in self._alone:
                self._spare[version] = self._spare_stops(design, version)
                self._alone[version, taken] = list(self._of_one(version, taken))
            found += self._alone[version, taken]
        for pair in permutations(movable, 2):
            if deadline.is_over():
                return []
            if pair not in self._pairs:
                self._pairs[pair] = list(self._of_two(*pair))
            found += self._pairs[pair]
        return [move for move in dict.fromkeys(found) if design.fits(move)]

    def at_other_headways(self, design: NetworkDesign, move: RouteMove) -> Iterator[RouteMove]:
        """The move with one of its routes a step along the menu, or a neighbour a step up."""
        for at, version in enumerate(move.after):
            for other in filter(None, (self.versions.stepped(version, step) for step in (-1, 1))):
                if (after := (*move.after[:at], other, *move.after[at + 1 :])) != move.before:
                    yield RouteMove(move.before, after)
        now = design.after(move).departures
        thinned = {s for v in move.before for s in v.departures if now[s] < design.departures[s]}
        overlap = {
            version: len(thinned & self._beside(version))
            for version in design.versions.values()
            if version not in move.before and self.versions.may_change(version)
        }
        nearest = max(overlap, key=overlap.__getitem__, default=None)
        is_near = nearest and 2 * overlap[nearest] > len(thinned)
        if nearest and is_near and (better := self.versions.stepped(nearest, 1)):
            yield RouteMove((*move.before, nearest), (*move.after, better))

    def new_lines(self, design: NetworkDesign, trip_min: Floats) -> Iterator[RouteMove]:
        """Between the turning places whose direct riders would gain most for each minute driven."""
        if not any(version.route.mode == "bus" for version in self.versions.today.values()):
            return
        graph, assigner = self.graph("bus"), self.versions.evaluator.assigner
        access, riders = assigner.walking.access, assigner.demand.riders
        walk_min = np.full((len(graph.network.stops), len(riders)), np.inf)
        walk_min[access.to, np.repeat(range(len(riders)), np.diff(access.start))] = access.minutes
        usual = float(np.median([version.route.frequency for version in design.versions.values()]))
        frequency = min(self.versions.menu or [usual], key=lambda f: abs(f - usual))
        wait_min, gains = assigner.wait.first_wait_min(frequency), {}
        for ends, way in self._direct_ways.items():
            clock_min = np.cumsum([0, *(graph.hop(*hop).minutes for hop in pairwise(way))])
            to_stops = walk_min[[graph.network.stop_index[stop] for stop in way]]
            zones = np.flatnonzero(np.isfinite(to_stops).any(axis=0))
            at, on_foot_min = clock_min[to_stops.argmin(axis=0)[zones]], to_stops.min(axis=0)[zones]
            direct_min = on_foot_min[:, None] + wait_min + np.abs(at[:, None] - at) + on_foot_min
            pairs = np.ix_(zones, zones)
            # Even a line that is a little slower shortens their wait.
            saved_min = (trip_min[pairs] + wait_min / 2 - direct_min).clip(0, 60)
            gains[ends] = (riders[pairs] * saved_min).sum() / clock_min[-1]
        ranked = sorted(gains, key=lambda ends: -gains[ends])[: 3 * MOST_NEW_LINES]
        drawn = (
            partial(redrawing.new_route, graph, e, frequency, self._taken(design)) for e in ranked
        )
        yield from [move for draw in drawn for move in self._move((), draw)][:MOST_NEW_LINES]

    @cached_property
    def _direct_ways(self) -> dict[tuple[str, str], Stops]:
        graph, ends, ways = self.graph("bus"), list[str](), {}
        for stop in self.standards("bus").turning_stops:
            if len(ends) < MOST_NEW_LINE_ENDS and graph.near(stop).keys().isdisjoint(ends):
                ends.append(stop)
        for pair in combinations(ends, 2):
            with suppress(NoRoadError):
                ways[pair] = graph.way(pair)
        return ways

    def _of_one(self, version: Version, taken: frozenset[str]) -> Iterator[RouteMove]:
        route, only = version.route, (version,)
        graph, main = self.graph(route.mode), main_pattern(route)
        yield RouteMove(only, ())
        for other in filter(None, (self.versions.stepped(version, step) for step in (-2, -1, 1))):
            yield RouteMove(only, (other,))
        today = self.versions.today.get(route.id, version)
        if today is not version and len(route.replaces) <= 1:
            yield RouteMove(only, (today,))
        for simpler in _with_fewer_variants(route):
            yield from self._move(only, partial(replace, simpler))

        for at in self._standards_of(version).turning_places(main):
            stop = main.stops[at]
            if len(route.replaces) <= 1:
                yield from self._move(only, partial(redrawing.split, graph, route, stop, taken))
            for beyond, lost in (
                (main.stops[0], main.stops[:at]),
                (main.stops[-1], main.stops[at:]),
            ):
                if self._mostly_spare(version, lost):
                    yield from self._move(
                        only, partial(redrawing.shorten, graph, route, stop, beyond)
                    )
                if len(route.patterns) <= 2:
                    for move in self._move(
                        only, partial(redrawing.short_turn, graph, route, stop, beyond)
                    ):
                        yield move
                        yield RouteMove(
                            only, (self.versions.at(move.after[0], 2 * route.frequency),)
                        )
        for ends in self._short_cuts(version):
            yield from self._move(only, partial(redrawing.reroute, graph, route, ends))
        for end in termini(route) if not _is_loop(graph, route) else ():
            for stop in self._turning_stops_beyond(version, end):
                yield from self._move(only, partial(redrawing.extend, graph, route, [stop], end))

    def _of_two(self, giver: Version, taker: Version) -> Iterator[RouteMove]:
        """The taker runs a part of the giver, which then stays, gives that part up, or goes."""
        route, other, both = giver.route, taker.route, (giver, taker)
        graph, stops = self.graph(route.mode), main_pattern(route).stops
        shared = [at for at, stop in enumerate(stops) if stop in self._beside(taker)]
        if other.mode != route.mode or not shared:
            return
        if not (_is_loop(graph, route) or _is_loop(graph, other)):
            meet = any(a in graph.near(b) for a, b in product(termini(route), termini(other)))
            is_first = (other.frequency, other.id) > (route.frequency, route.id)
            if meet and is_first and {route.id, other.id} <= self.versions.today.keys():
                yield from self._move(both, partial(redrawing.join, graph, other, route))
            yield from self._tail_moves(giver, taker, shared)
        for first, last in pairwise(shared):
            if last - first > LEAST_STOPS_APART:
                yield from self._stretch_moves(giver, taker, stops[first : last + 1])

    def _tail_moves(self, giver: Version, taker: Version, shared: list[int]) -> Iterator[RouteMove]:
        """From the taker's terminus, or from where the two part, if it can spare its own tail."""
        graph, standards = self.graph(giver.route.mode), self._standards_of(taker)
        main, way = main_pattern(giver.route), main_pattern(taker.route)
        last, ends = len(way.stops) - 1, (0, len(main.stops) - 1)
        # The position in the giver and the end of its tail; the same for what the taker keeps.
        ways = [
            (at, far, own, last - own)
            for own in (0, last)
            if (at := place(graph, main, way.stops[own])) is not None
            for far in ends
            if graph.near(main.stops[at]).keys().isdisjoint(termini(giver.route))
        ]
        ways += [
            (at, far, own, kept)
            for at, far in zip((shared[0], shared[-1]), ends, strict=True)
            if abs(far - at) >= LEAST_STOPS_APART
            and (own := place(graph, way, main.stops[at])) not in (None, 0, last)
            for kept in (0, last)
            if self._mostly_spare(taker, way.stops[_between(own, last - kept)])
        ]
        for at, far, own, kept in ways:
            parts = (main, _between(at, far)), (way, _between(own, kept))
            km, minutes = (sum(sum(getattr(p, of)[part]) for p, part in parts) for of in _FIGURES)
            if standards.may_run(taker.route, (main.stops[far], way.stops[kept]), km, minutes):
                cut = None if own in (0, last) else way.stops[last - kept]
                yield from self._handovers(giver, taker, at, far, cut)

    def _handovers(
        self, giver: Version, taker: Version, at: int, far: int, cut: str | None
    ) -> Iterator[RouteMove]:
        """With `cut`, the taker first gives up its own part on that side."""
        graph, main = self.graph(giver.route.mode), main_pattern(giver.route)
        stop, beyond = main.stops[at], main.stops[far]
        rest = set(main.stops[_between(at, 0 if far else len(main.stops))])
        turning = self._standards_of(giver).turning_places(main)
        turning = (
            [end for end in turning if end <= at][-1:]
            if far
            else [e for e in turning if e >= at][:1]
        )
        may_go = self._mostly_spare(giver, rest - self._beside(taker))

        def longer() -> Route:
            route = redrawing.shorten(graph, taker.route, stop, cut) if cut else taker.route
            return redrawing.hand_over(graph, giver.route, route, stop, beyond)[1]

        for move in self._move((taker,), longer) if turning or may_go or not cut else ():
            yield from [move] * (cut is None) + [RouteMove((giver, taker), move.after)] * may_go
            for end in turning:
                shorter = partial(redrawing.shorten, graph, giver.route, main.stops[end], beyond)
                for other in self._move((giver,), shorter):
                    yield RouteMove((giver, taker), other.after + move.after)

    def _stretch_moves(self, giver: Version, taker: Version, stretch: Stops) -> Iterator[RouteMove]:
        graph, way = self.graph(giver.route.mode), main_pattern(taker.route)
        first, last = sorted(place(graph, way, end) or 0 for end in (stretch[0], stretch[-1]))
        if first == last or not self._mostly_spare(taker, way.stops[first + 1 : last]):
            return
        through = [stretch[len(stretch) * quarter // 4] for quarter in range(4)] + [stretch[-1]]
        for move in self._move((taker,), partial(redrawing.reroute, graph, taker.route, through)):
            if self._mostly_spare(giver, giver.departures.keys() - self._beside(move.after[0])):
                yield RouteMove((giver, taker), move.after)
            direct = partial(redrawing.reroute, graph, giver.route, [stretch[0], stretch[-1]])
            for other in self._move((giver,), direct):
                yield RouteMove((giver, taker), other.after + move.after)

    def _move(
        self, before: tuple[Version, ...], draw: Callable[[], Route | tuple[Route, ...]]
    ) -> Iterator[RouteMove]:
        """The move, if it can be drawn and a planner would accept it."""
        try:
            drawn = draw()
        except InputError:
            return
        after = tuple(map(self.versions.of, drawn if isinstance(drawn, tuple) else [drawn]))
        if after != before and all(map(self._accepts, after)):
            yield RouteMove(before, after)

    def _accepts(self, version: Version) -> bool:
        if (key := (version.paths, version.route.replaces)) not in self._accepted:
            self._accepted[key] = self._standards_of(version).accepts(version.route)
        return self._accepted[key]

    def _short_cuts(self, version: Version) -> list[tuple[str, str]]:
        """The ends of the stretches that a quicker road passes by, where others serve those."""
        route = version.route
        graph, found = self.graph(route.mode), Counter[tuple[str, str]]()
        for stops in (main_pattern(route, way).stops for way in route.direction_frequency):
            hops_min = (
                graph.hops[hop].minutes if hop in graph.hops else 0 for hop in pairwise(stops)
            )
            clock_min, at = np.cumsum([0, *hops_min]), [graph.network.stop_index[s] for s in stops]
            direct_min = np.array([graph.minutes_from(stop)[at] for stop in stops])
            saved_min = np.triu(clock_min - clock_min[:, None] - direct_min.clip(0, 1e6), 1).clip(0)
            inside_min = np.zeros_like(saved_min)
            inside_min[:-1, 1:] = np.maximum(saved_min[1:, 1:], saved_min[:-1, :-1])
            is_cut = (saved_min >= LEAST_SHORT_CUT_MIN) & (
                saved_min > inside_min + SHORT_CUT_END_MIN
            )
            for first, last in np.argwhere(is_cut).tolist():
                ends = stops[first], stops[last]
                if ends[0] != ends[1] or first:
                    near = {s for stop in graph.way(ends, (0, 1)) for s in graph.near(stop)}
                    if self._mostly_spare(version, set(stops[first:last]) - near):
                        found[ends] = saved_min[first, last] / (last - first) ** 0.5
        return [ends for ends, _ in found.most_common(MOST_SHORT_CUTS)]

    def _turning_stops_beyond(self, version: Version, end: str) -> list[str]:
        graph, found = self.graph(version.route.mode), list[str]()
        minutes = np.min([graph.minutes_from(s) for s in graph.near(end, SAME_PLACE_M)], axis=0)
        stops = self._standards_of(version).turning_stops
        for away_min, stop in sorted((minutes[graph.network.stop_index[s]], s) for s in stops):
            is_new = stop not in self._beside(version) and graph.near(stop).keys().isdisjoint(found)
            found += [stop] * bool(is_new and away_min <= LONGEST_EXTENSION_MIN)
        return found[:MOST_EXTENSIONS]

    def _spare_stops(self, design: NetworkDesign, version: Version) -> set[str]:
        """Those of its stops that would be in reach of other routes without it."""
        without = design.after(RouteMove((version,), ())).departures
        return {stop for stop in version.departures if self.constraints.is_in_reach(stop, without)}

    def _mostly_spare(self, version: Version, stops: Iterable[str]) -> bool:
        """A quick test. The first few stops of a lost part are in reach of what stays."""
        return len(set(stops) - self._spare[version]) <= LEAST_STOPS_APART

    def _stops_beside(self, version: Version) -> set[str]:
        near, main = self.graph(version.route.mode).near, main_pattern(version.route)
        return {other for stop in main.stops for other in near(stop, SAME_PLACE_M)}

    def _standards_of(self, version: Version) -> Standards:
        return self.standards(version.route.mode)

    def _taken(self, design: NetworkDesign) -> set[str]:
        return {*design.versions, *self.versions.evaluator.held}


_FIGURES = ("km", "minutes")


def _between(one: int, other: int) -> slice:
    return slice(min(one, other), max(one, other))


def _is_loop(graph: StopGraph, route: Route) -> bool:
    start, end = termini(route)
    return start in graph.near(end)


def _with_fewer_variants(route: Route) -> Iterator[Route]:
    """A variant's trips are withdrawn, or go to another pattern; or all trips go to one."""
    ways = [[p for p in route.patterns if p.direction == way] for way in route.direction_frequency]
    if len(route.patterns) == len(ways):
        return
    for pick in (min, max):
        kept = [pick(way, key=lambda pattern: sum(pattern.km)) for way in ways]
        totals = route.direction_frequency
        yield replace(
            route, patterns=tuple(replace(p, frequency=totals[p.direction]) for p in kept)
        )
    for gone in (pattern for way in ways if len(way) > 1 for pattern in way):
        yield replace(route, patterns=tuple(p for p in route.patterns if p is not gone))
    for gone, heir in (pair for way in ways for pair in permutations(way, 2)):
        if len(set(gone.stops) & set(heir.stops)) * 2 > min(len(gone.stops), len(heir.stops)):
            merged = replace(heir, frequency=heir.frequency + gone.frequency)
            patterns = (merged if p is heir else p for p in route.patterns if p is not gone)
            yield replace(route, patterns=tuple(patterns))

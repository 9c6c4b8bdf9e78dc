"""Shorten, extend, reroute, short-turn, split, join and draw routes, in both directions.

Each function returns routes whose patterns carry their frequencies; `core.plan.with_routes` puts
them into a plan. A stop may be given on either side of the street. What cannot be drawn raises an
InputError, which is a NoRoadError where no known road joins two stops.
"""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import count, pairwise, product
from typing import NamedTuple

import numpy as np

from lineplan.core.messages import InputError
from lineplan.core.network import Pattern, Route
from lineplan.network.stop_graph import MeasuredHop, StopGraph, Stops

RECOVERY_MIN, RECOVERY_AFTER_MIN = 2.0, 15.0


class Course(NamedTuple):
    """The stops that some of a pattern's trips are to take."""

    pattern: Pattern
    stops: Stops
    share: float = 1.0


def shorten(graph: StopGraph, route: Route, stop: str, beyond: str) -> Route:
    """The route ends at `stop`, and loses the part on which the stop `beyond` lies."""
    return redrawn(graph, route, _cut(graph, route, stop, beyond)[0])


def short_turn(graph: StopGraph, route: Route, stop: str, beyond: str, share: float = 0.5) -> Route:
    """This share of the trips turn at `stop`, and only the others go on towards `beyond`."""
    if not 0 < share < 1:
        raise InputError(f"{share:.0%} of the trips cannot turn short. Give between 0 and 100%.")
    turning = [course._replace(share=share) for course in _cut(graph, route, stop, beyond)[0]]
    return redrawn(
        graph, route, [*(Course(p, p.stops, 1 - share) for p in route.patterns), *turning]
    )


def split(
    graph: StopGraph, route: Route, stop: str, taken: Collection[str] = ()
) -> tuple[Route, Route]:
    """Two routes that meet at `stop`. The longer keeps the id; the other's is not in `taken`."""
    parts = _cut(graph, route, stop, main_pattern(route).stops[-1])
    longer, shorter = sorted(
        parts, key=lambda part: -sum(c.pattern.frequency * len(c.stops) for c in part)
    )
    letters = (chr(ord("b") + n) if n < 25 else f"-{n}" for n in count())
    name = route.name + " " * (not route.name[-1:].isdigit())
    letter = next(x for x in letters if _is_free(graph, route.id + x, name + x, taken))
    other = replace(route, id=route.id + letter, name=name + letter, color=None, parts=())
    other = replace(other, replaces=_stands_for(route))
    return redrawn(graph, route, longer), redrawn(graph, other, shorter)


def extend(graph: StopGraph, route: Route, through: Sequence[str], end: str | None = None) -> Route:
    """The route goes on through these stops from its terminus `end`, by default the nearer one."""
    if not through:
        raise InputError(f"Give the stops to which route {route.name} is extended.")
    _require_stops(graph, *through)
    end = end or min(termini(route), key=lambda stop: _apart(graph, stop, through[0]))
    outwards = graph.way([end, *through])
    courses = []
    for pattern in route.patterns:
        stops = pattern.stops
        if pattern.stops[-1] in graph.near(end):
            stops += graph.way([stops[-1], *through], exact=[0])[1:]
        if pattern.stops[0] in graph.near(end):
            stops = graph.way([*through[::-1], stops[0]], [-1], outwards)[:-1] + stops
        courses.append(Course(pattern, stops))
    return redrawn(graph, route, courses)


def reroute(graph: StopGraph, route: Route, through: Sequence[str]) -> Route:
    """From the first of these stops to the last, both on the route, it goes through the others."""
    if len(through) < 2:
        raise InputError(f"Give the stops where route {route.name} leaves and rejoins its way.")
    _require_stops(graph, *through)
    places = [(place(graph, p, through[0]), place(graph, p, through[-1])) for p in route.patterns]
    if all(first is None or last is None or first == last for first, last in places):
        raise InputError(
            f'Route {route.name} does not run between "{graph.name(through[0])}" and '
            f'"{graph.name(through[-1])}". Start and end the new way at two of its stops.'
        )
    courses, inner = [], list(through[1:-1])
    for pattern, (first, last) in zip(route.patterns, places, strict=True):
        stops = pattern.stops
        if first is not None and last is not None and first < last:
            way = graph.way([stops[first], *inner, stops[last]], exact=[0, -1])
            stops = stops[:first] + way + stops[last + 1 :]
        elif first is not None and last is not None and first > last:
            way = graph.way([stops[last], *inner[::-1], stops[first]], [0, -1], graph.way(through))
            stops = stops[:last] + way + stops[first + 1 :]
        courses.append(Course(pattern, stops))
    return redrawn(graph, route, courses)


def join(graph: StopGraph, route: Route, other: Route) -> Route:
    """One route, with the first one's id and headway, through their nearest ends. Drop `other`."""
    _require_pair(route, other)
    end, meeting = min(product(termini(route), termini(other)), key=lambda e: _apart(graph, *e))
    whole = [Course(pattern, pattern.stops) for pattern in other.patterns]
    joined = replace(
        route,
        name=f"{route.name}/{other.name}",
        replaces=tuple(dict.fromkeys([*_stands_for(route), *_stands_for(other)])),
    )
    return _continued(graph, joined, end, whole, meeting)


def hand_over(
    graph: StopGraph, giver: Route, taker: Route, stop: str, beyond: str
) -> tuple[Route, Route]:
    """`giver` ends at `stop`, and `taker` goes on from its nearer end over the part `beyond`."""
    _require_pair(giver, taker)
    kept, tail = _cut(graph, giver, stop, beyond)
    end = min(termini(taker), key=lambda terminus: _apart(graph, terminus, stop))
    return redrawn(graph, giver, kept), _continued(graph, taker, end, tail, stop)


def new_route(
    graph: StopGraph,
    through: Sequence[str],
    frequency: float,
    taken: Collection[str] = (),
    name: str = "",
) -> Route:
    """Out through these stops and back, serving all on the way. Its id is not in `taken`.

    If the last stop is the first, it is a one-way loop.
    """
    if len(set(through)) < 2:
        raise InputError("A route needs two stops or more. Add one.")
    if not 0 < frequency <= 3600:
        raise InputError(f"A route cannot run {frequency:g} times an hour. Give another headway.")
    ways, two_way = [graph.way(through)], any(pattern.two_way for pattern in graph.patterns)
    if through[0] == through[-1]:
        two_way = False
    elif not (two_way := two_way and all(hop[::-1] in graph.hops for hop in pairwise(ways[0]))):
        ways.append(graph.way(through[::-1], back_from=ways[0]))
    route_id = next(id_ for n in count(1) if _is_free(graph, id_ := f"N{n}", id_, taken))
    blank = Pattern("", (), (), (), frequency, two_way=two_way, is_drawn=True)
    courses = [Course(replace(blank, direction=way), stops) for way, stops in enumerate(ways)]
    if min(map(len, ways)) < 2:
        raise InputError("The route's stops are all at one place. Add one that is farther away.")
    like = next((route for route in graph.network.routes if route.mode == graph.mode), None)
    route = Route(route_id, name or route_id, (blank,), mode=graph.mode)
    if like:
        route = replace(route, agency=like.agency, agency_id=like.agency_id)
    return redrawn(graph, route, courses)


def main_pattern(route: Route, direction: int | None = None) -> Pattern:
    """The one with the most calls an hour."""
    patterns = (p for p in route.patterns if direction in (None, p.direction))
    return max(patterns, key=lambda pattern: pattern.frequency * len(pattern.stops))


def termini(route: Route) -> tuple[str, str]:
    stops = main_pattern(route).stops
    return stops[0], stops[-1]


def place(graph: StopGraph, pattern: Pattern, stop: str) -> int | None:
    """The position in the pattern of the stop, or else of its partner over the road."""
    return next((pattern.stops.index(s) for s in graph.near(stop) if s in pattern.stops), None)


def redrawn(
    graph: StopGraph, route: Route, courses: Iterable[Course], donors: Sequence[Pattern] = ()
) -> Route:
    """A hop has its time and shape from its own pattern, or else from `donors` or the graph."""
    patterns: dict[tuple[int, Stops], Pattern] = {}
    frequencies: dict[tuple[int, Stops], float] = {}
    todays = graph.network.route_by_id.get(route.id)
    own_ids = {pattern.id for pattern in todays.patterns} if todays else set()
    for old, stops, share in sorted(courses, key=lambda course: -course.pattern.frequency):
        if len(stops) < 2:
            continue
        if (key := (old.direction, stops)) not in patterns:
            stays = stops == old.stops and old.id in own_ids
            made = (
                route.id,
                stops,
                *((p.id, p.direction, p.two_way, p.minutes) for p in (old, *donors)),
            )
            if not (stays or made in graph.drawn):
                graph.drawn[made] = _measured(graph, route.id, old, stops, donors)
            patterns[key] = old if stays else graph.drawn[made]
        frequencies[key] = frequencies.get(key, 0.0) + share * old.frequency
    if not patterns:
        raise InputError(f"Nothing would be left of route {route.name}. Drop it instead.")
    ordered = (replace(p, frequency=frequencies[key], expresses=()) for key, p in patterns.items())
    by_direction = tuple(sorted(ordered, key=lambda pattern: pattern.direction))
    new = replace(route, patterns=by_direction, replaces=_stands_for(route))
    if route.cost is not None:
        factor = sum(main_pattern(new).km) / sum(main_pattern(route).km)
        costs = tuple((frequency, factor * cost) for frequency, cost in route.costs)
        new = replace(new, cost=factor * route.cost, costs=costs)
    if not route.patterns[0].stops or not _same_ends(graph, route, new):
        new = replace(new, long_name=" - ".join(map(graph.name, termini(new))))
    return new


def _same_ends(graph: StopGraph, route: Route, other: Route) -> bool:
    ends = {stop for end in termini(route) for stop in graph.near(end)}
    return ends.issuperset(termini(other))


def _measured(
    graph: StopGraph, route_id: str, old: Pattern, stops: Stops, donors: Sequence[Pattern]
) -> Pattern:
    known: dict[tuple[str, str], MeasuredHop] = {}
    for pattern in (*donors, old):
        known |= graph.hops_in(pattern)
    hops = [known.get(ends) or graph.hop(*ends) for ends in pairwise(stops)]
    for ends in pairwise(stops[::-1]) if old.two_way else ():
        graph.hop(*ends)
    hold_min = _holds_min(old, stops, hops)
    minutes = tuple(hop.minutes + held for hop, held in zip(hops, hold_min, strict=True))
    kwh = tuple(hop.kwh for hop in hops if hop.kwh is not None)
    is_shaped = any(hop.shape for hop in hops)
    shapes = tuple(
        hop.shape or (graph.positions[start], graph.positions[end])
        for hop, (start, end) in zip(hops, pairwise(stops), strict=True)
        if is_shaped
    )

    def carried(kind: str) -> list[int]:
        """A rule at a pattern's end only says that it ends there."""
        inner = (
            p.stops[at]
            for p in (*donors, old)
            for at in getattr(p, kind)
            if 0 < at < len(p.stops) - 1
        )
        ruled = set(inner)
        return [at for at in range(1, len(stops) - 1) if stops[at] in ruled] if ruled else []

    follows = old.follows if old.is_drawn else old.id
    digest = hashlib.sha256(repr((stops, round(sum(minutes), 3), follows)).encode())
    return Pattern(
        f"{route_id}~{digest.hexdigest()[:8]}",
        stops,
        tuple(hop.km for hop in hops),
        minutes,
        direction=old.direction,
        two_way=old.two_way,
        kwh=kwh if len(kwh) == len(hops) else None,
        no_pickup=frozenset(carried("no_pickup")),
        no_drop_off=frozenset(carried("no_drop_off")),
        shapes=shapes or None,
        skips=tuple(carried("skips")),
        hold_min=hold_min if any(hold_min) else None,
        is_drawn=True,
        follows=follows,
    )


def _holds_min(old: Pattern, stops: Stops, hops: Sequence[MeasuredHop]) -> tuple[float, ...]:
    """Today's, and one to recover from delays where a trip runs far through its old terminus."""
    held_min, clock_min = [hop.hold_min for hop in hops], np.cumsum([hop.minutes for hop in hops])
    for end in {*old.stops[:1], *old.stops[-1:]}.intersection(stops[1:-1]):
        at = stops.index(end, 1) - 1
        if min(clock_min[at], clock_min[-1] - clock_min[at]) >= RECOVERY_AFTER_MIN:
            held_min[at] = max(held_min[at], RECOVERY_MIN)
    return (*held_min[:-1], 0.0)


def _cut(
    graph: StopGraph, route: Route, stop: str, beyond: str
) -> tuple[list[Course], list[Course]]:
    """The route's courses on this side of `stop`, and those on the side of `beyond`."""
    _require_stops(graph, stop, beyond)
    main = main_pattern(route)
    if main.stops[0] in graph.near(main.stops[-1]) and len(route.direction_frequency) == 1:
        raise InputError(f"Route {route.name} is a loop, so it has no end to cut. Reroute it.")
    places = {p.id: (place(graph, p, stop), place(graph, p, beyond)) for p in route.patterns}
    outwards = {
        id_: at < far
        for id_, (at, far) in places.items()
        if at is not None and far is not None and at != far
    }
    by_direction = {p.direction: outwards[p.id] for p in route.patterns if p.id in outwards}
    kept, tail, elsewhere = [], [], []
    for pattern in route.patterns if by_direction else ():
        if (at := places[pattern.id][0]) is None:
            elsewhere.append(Course(pattern, pattern.stops))
            continue
        same_way = by_direction.get(pattern.direction, not by_direction.get(1 - pattern.direction))
        parts = pattern.stops[: at + 1], pattern.stops[at:]
        near, far = parts if outwards.get(pattern.id, same_way) else parts[::-1]
        kept += [Course(pattern, near)] * (len(near) > 1)
        tail += [Course(pattern, far)] * (len(far) > 1)
    if not (kept and tail):
        raise InputError(
            f'Route {route.name} cannot be cut at "{graph.name(stop)}". '
            "Choose one of its stops between its ends."
        )
    staying = {stop for course in kept for stop in course.stops}
    for course in elsewhere:
        (tail if staying.isdisjoint(course.stops) else kept).append(course)
    return kept, tail


def _continued(
    graph: StopGraph, route: Route, end: str, part: Sequence[Course], meeting: str
) -> Route:
    """From its terminus `end`, the route goes on over the courses that start near `meeting`."""
    ways = [(c.pattern.frequency * len(c.stops), c.stops) for c in part]
    ways += [(c.pattern.frequency * len(c.stops), c.stops[::-1]) for c in part if c.pattern.two_way]
    onward, back = ([way for way in ways if way[1][at] in graph.near(meeting)] for at in (0, -1))
    if not (onward and back):
        raise InputError(
            f'No route runs both to and from "{graph.name(meeting)}". Choose another place.'
        )
    courses, out_stops, back_stops = [], max(onward)[1], max(back)[1]
    for pattern in route.patterns:
        stops = pattern.stops
        if pattern.stops[-1] in graph.near(end):
            stops += graph.way([stops[-1], out_stops[0]], exact=[0, -1])[1:] + out_stops[1:]
        elif pattern.stops[0] in graph.near(end):
            stops = back_stops[:-1] + graph.way([back_stops[-1], stops[0]], [0, -1])[:-1] + stops
        courses.append(Course(pattern, stops))
    return redrawn(graph, route, courses, [course.pattern for course in part])


def _apart(graph: StopGraph, stop: str, other: str) -> float:
    """Only to compare: metres, or minutes where the network has no coordinates."""
    at, other_at = graph.network.stop_index[stop], graph.network.stop_index[other]
    if graph.network.has_coordinates:
        return float(np.linalg.norm(graph.points_m[at] - graph.points_m[other_at]))
    return float(graph.minutes_from(stop)[other_at])


def _stands_for(route: Route) -> tuple[str, ...]:
    return route.replaces if route.replaces or route.is_drawn else (route.id,)


def _is_free(graph: StopGraph, route_id: str, name: str, taken: Collection[str]) -> bool:
    network = graph.network
    names = {*network.route_by_id, *network.joined_into, *(r.name for r in network.routes), *taken}
    return names.isdisjoint((route_id, name))


def _require_stops(graph: StopGraph, *stops: str) -> None:
    if unknown := [stop for stop in stops if stop not in graph.network.stop_by_id]:
        raise InputError(f'{graph.network.name} has no stop "{unknown[0]}". Check the id.')


def _require_pair(route: Route, other: Route) -> None:
    if route.id == other.id or route.mode != other.mode:
        raise InputError(
            f"Routes {route.name} and {other.name} cannot share trips. Choose two of one mode."
        )

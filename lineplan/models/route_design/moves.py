"""Random changes to one or two routes, written into a route set's drafts."""

import numpy as np
from numpy.typing import NDArray

from lineplan.models.route_design.lanes import inlined
from lineplan.models.route_design.times import WORK, DesignGraph, RouteSet, drafts

Seed = NDArray[np.uint64]  # the one word of a generator's state

# Of 100 moves, those up to each kind. The rest turn a tail round.
CUT_ANYWHERE, CUT_END, DETOUR, CROSS, HAND_OVER = 1, 22, 60, 94, 98
MOST_CHOICES = 8  # neighbours that are compared as the next stop
LONGEST_DETOUR = 4  # links
MOST_TRIMMED = 2  # stops, to make a changed route short enough


@inlined
def below(seed: Seed, count: int) -> int:
    """A random number from 0 to `count` - 1, by Knuth's 64-bit congruential generator."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(seed[0] >> np.uint64(33)) * count) >> 31


@inlined
def propose(graph: DesignGraph, routes: RouteSet, seed: Seed, is_guided: bool) -> bool:
    """Whether the drafts now hold routes that keep the rules, or are no shorter than before."""
    size, draft = routes.size, len(routes.size) - 2
    route, kind = below(seed, draft), below(seed, 100)
    routes.drafted[0] = routes.drafted[1] = route
    _copy(routes, route, draft, seed)
    routes.tally[WORK] += 60 + 2 * size[route]
    most_stops = graph.max_stops + MOST_TRIMMED
    if kind < CUT_END:
        is_drawn = _cut_end(graph, routes, seed, kind < CUT_ANYWHERE)
    elif kind < DETOUR:
        is_drawn = _detour(graph, routes, seed)
    elif kind < CROSS:
        is_drawn = _cross(routes, seed, most_stops)
    elif kind < HAND_OVER:
        is_drawn = _hand_over(graph, routes, seed)
    else:
        is_drawn = _turn_tail(graph, routes, seed)
    if not is_drawn or max(size[draft], size[draft + drafts(routes) - 1]) > most_stops:
        return False

    # Each draft is then trimmed or grown at either end.
    for number in range(drafts(routes)):
        row, before = draft + number, size[routes.drafted[number]]
        # A route that had all the stops that it may have is likely to want them again.
        refills = below(seed, 4) < (3 if kind < CUT_END or before == graph.max_stops else 1)
        wanted = max(before, size[row]) if refills else size[row]
        wanted += kind < CUT_END and size[row] == before
        wanted = min(max(wanted, graph.min_stops), graph.max_stops)
        if below(seed, 2):
            _reverse(routes, row, 0)
        size[row] = min(size[row], wanted)
        choices = MOST_CHOICES if is_guided and below(seed, 3) else 1
        while size[row] < wanted and _grow(graph, routes, row, seed, choices):
            pass
        if size[row] < min(graph.min_stops, before) or _repeats_a_stop(routes, row):
            return False
    return True


@inlined
def _copy(routes: RouteSet, route: int, draft: int, seed: Seed) -> None:
    """In either direction, so that moves need only know of one."""
    size = routes.size[draft] = routes.size[route]
    start, step = (size - 1, -1) if below(seed, 2) else (0, 1)
    for at in range(size):
        routes.stops[draft, at] = routes.stops[route, start + step * at]


@inlined
def _reverse(routes: RouteSet, row: int, start: int) -> None:
    stops, last = routes.stops[row], routes.size[row] - 1
    for at in range((last - start + 1) // 2):
        stops[start + at], stops[last - at] = stops[last - at], stops[start + at]


@inlined
def _position(routes: RouteSet, row: int, stop: int) -> int:
    found = -1
    for at in range(routes.size[row]):
        found = at if routes.stops[row, at] == stop else found
    return found


@inlined
def _any_neighbour(graph: DesignGraph, stop: int, seed: Seed) -> int:
    return graph.neighbours[stop, below(seed, graph.degree[stop])]


@inlined
def _repeats_a_stop(routes: RouteSet, row: int) -> bool:
    stops, position = routes.stops[row], routes.scratch[0]
    for at in range(routes.size[row]):
        position[stops[at]] = at
    repeats = False
    for at in range(routes.size[row]):
        repeats |= position[stops[at]] != at
    return repeats


@inlined
def _cut_end(graph: DesignGraph, routes: RouteSet, seed: Seed, is_deep: bool) -> bool:
    """Mostly a stop or two. A route that loses all its stops starts again anywhere."""
    draft = len(routes.size) - 2
    if is_deep:
        routes.size[draft] = below(seed, routes.size[draft])
    elif below(seed, 8):
        routes.size[draft] -= 1
        while routes.size[draft] and below(seed, 5) < 2:
            routes.size[draft] -= 1
    if routes.size[draft] == 0:
        routes.stops[draft, 0], routes.size[draft] = below(seed, len(graph.degree)), 1
    return True


@inlined
def _grow(graph: DesignGraph, routes: RouteSet, row: int, seed: Seed, choices: int) -> bool:
    """Add a stop: of a few neighbours, the one whose direct rides would save riders most."""
    stops, size = routes.stops[row], routes.size[row]
    end = stops[size - 1]
    best, most_saved, degree = -1, -1.0, graph.degree[end]
    start = below(seed, degree)
    for turn in range(start, start + degree):
        stop = graph.neighbours[end, turn - degree if turn >= degree else turn]
        saved, ride, after = 0.0, graph.penalty_ticks, stop
        routes.tally[WORK] += 10 + 2 * size
        for at in range(size - 1, -1, -1):
            if stops[at] == stop:
                break
            ride, after = ride + graph.ticks[after, stops[at]], stops[at]
            saved += graph.riders[stop, after] * max(routes.quickest[stop, after] - ride, 0)
        else:
            if saved > most_saved:
                best, most_saved = int(np.int64(stop)), saved
            choices -= 1
            if choices == 0:
                break
    if best >= 0:
        stops[size], routes.size[row] = best, size + 1
    return best >= 0


@inlined
def _detour(graph: DesignGraph, routes: RouteSet, seed: Seed) -> bool:
    """Leave the route at a stop, and walk at random until it is met again further on."""
    draft = len(routes.size) - 2
    stops, size, walk = routes.stops[draft], routes.size[draft], routes.stops[draft + 1]
    leaves = below(seed, size - 1)
    stop, walked, joins = stops[leaves], 0, -1
    while joins < 0 and walked < LONGEST_DETOUR:
        stop = walk[walked] = _any_neighbour(graph, stop, seed)
        walked += 1
        if routes.offset[stop, routes.drafted[0]] >= 0:
            joins = _position(routes, draft, stop)
    if joins <= leaves or (walked == 1 and joins == leaves + 1):
        return False
    for at in range(joins + 1, size):
        walk[walked] = stops[at]
        walked += 1
    for at in range(walked):
        stops[leaves + 1 + at] = walk[at]
    routes.size[draft] = leaves + 1 + walked
    return True


@inlined
def _turn_tail(graph: DesignGraph, routes: RouteSet, seed: Seed) -> bool:
    """Go from an inner stop straight to the last one, and serve those between backwards."""
    draft = len(routes.size) - 2
    size = routes.size[draft]
    at = _position(routes, draft, _any_neighbour(graph, routes.stops[draft, size - 1], seed))
    _reverse(routes, draft, at + 1)
    return 0 <= at < size - 2


@inlined
def _draft_another(routes: RouteSet, stop: int, seed: Seed) -> int:
    """A second route through the stop. Returns the stop's position on it, or else -1."""
    draft, others = len(routes.size) - 2, 0
    for route in range(draft):
        routes.scratch[0, others] = route
        others += (routes.offset[stop, route] >= 0) & (route != routes.drafted[0])
    routes.tally[WORK] += 100 + 2 * draft
    if others == 0:
        return -1
    routes.drafted[1] = routes.scratch[0, below(seed, others)]
    _copy(routes, routes.drafted[1], draft + 1, seed)
    return _position(routes, draft + 1, stop)


@inlined
def _hand_over(graph: DesignGraph, routes: RouteSet, seed: Seed) -> bool:
    """The route runs on over one more link, and takes over the tail of another from there."""
    size, draft = routes.size, len(routes.size) - 2
    stop = _any_neighbour(graph, routes.stops[draft, size[draft] - 1], seed)
    there = _draft_another(routes, stop, seed)
    if there > 0:
        _swap_tails(routes, size[draft], there)
    return there > 0


@inlined
def _cross(routes: RouteSet, seed: Seed, most_stops: int) -> bool:
    """Two routes swap tails at a stop that they share, and may swap back at a later one."""
    stops, size, draft = routes.stops, routes.size, len(routes.size) - 2
    here = below(seed, size[draft])
    there = _draft_another(routes, stops[draft, here], seed)
    if there < 0:
        return False
    is_once = below(seed, 3) > 0
    if is_once and max(here + size[draft + 1] - there, there + size[draft] - here) > most_stops:
        _reverse(routes, draft + 1, 0)
        there = size[draft + 1] - 1 - there
    _swap_tails(routes, here, there)
    if is_once:
        return here + there > 0 and (size[draft] > here + 1 or size[draft + 1] > there + 1)
    for at in range(here + 1, size[draft]):
        meets = _position(routes, draft + 1, stops[draft, at])
        if meets > there:
            if at - here + meets - there > 2:
                _swap_tails(routes, at, meets)
                return True
            here, there = at, meets
    return False


@inlined
def _swap_tails(routes: RouteSet, here: int, there: int) -> None:
    stops, size, draft = routes.stops, routes.size, len(routes.size) - 2
    first, second = size[draft] - here, size[draft + 1] - there
    for at in range(max(first, second)):
        a, b = here + at, there + at
        stops[draft, a], stops[draft + 1, b] = stops[draft + 1, b], stops[draft, a]
    size[draft], size[draft + 1] = here + second, there + first

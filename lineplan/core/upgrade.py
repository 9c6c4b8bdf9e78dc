"""A plan of the first release, on the network that its feed or map now gives.

That release took a feed at its word, and counted departures where there are now headways. What
such a plan left as it was stays as it is today, and what it changed is carried over.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from lineplan.core.network import Network, Pattern, Route
from lineplan.core.plan import READING, Line, Plan, todays_lines
from lineplan.core.problem import Problem

# A saved line, with the patterns that its trips now belong to.
Match = tuple[Line, list[Pattern]]


def upgraded(plan: Plan, problem: Problem) -> Plan:
    """The plan itself if it needs no mapping, or if it is not for this network."""
    network = problem.network
    if plan.reading >= READING or network.window_s is None:  # Tables are read as they were.
        return plan
    is_same = plan.fingerprint == network.fingerprint
    # A plan on stations stays marked as old: the longest headway did not hold for it.
    reading = plan.reading if network.links else READING
    mapped = replace(plan, fingerprint=network.fingerprint, reading=reading)
    if is_same and network.links:
        return mapped
    if not is_same and plan.period != network.period:
        return plan
    if not is_same and not network.repaired and plan.network_name != network.name:
        return plan
    if network.links:
        lines = [found for line in plan.lines if (found := _on_stations(line, network))]
        return replace(mapped, lines=tuple(lines)) if len(lines) == len(plan.lines) else plan
    if not is_same and network.feeds and not network.repaired:
        return plan
    matches = {
        route.id: [
            (line, patterns)
            for line in plan.lines
            if (patterns := _patterns_of(line, route, loosely=not is_same))
        ]
        for route in network.routes
    }
    matched = len({line.id for some in matches.values() for line, _ in some})
    # A repair may have taken some patterns away, but a plan for another feed would lose most.
    if matched < (len(plan.lines) if is_same else max(len(plan.lines) / 2, 1)):
        return plan
    lines = []
    for route in network.routes:
        lines += _carried_over(matches[route.id], route, problem)
        known = {pattern.id for _, patterns in matches[route.id] for pattern in patterns}
        if not is_same:
            lines += [ln for ln in todays_lines(route, problem.settings) if ln.pattern not in known]
    if set(lines) == set(plan.lines):
        return mapped
    # Its vehicle routes were worked out for the old frequencies.
    return replace(mapped, lines=tuple(lines), vehicle_routes=())


def _on_stations(line: Line, network: Network) -> Line | None:
    """The published models make their lines from the patterns, and may now turn or rename one."""
    last = len(line.path) - 1
    for route in sorted(network.routes, key=lambda route: route.id != line.base):
        for pattern in route.patterns:
            own = replace(line, base=route.id, pattern=line.pattern and pattern.id)
            if pattern.stops == line.path or (
                pattern.stops[::-1] == line.path and not line.pattern
            ):
                return own
            if pattern.stops[::-1] == line.path:
                skips = tuple(last - at for at in line.skips[::-1])
                return replace(own, path=pattern.stops, skips=skips)
    linked = all(hop in network.link_between for hop in pairwise(line.path))
    return replace(line, pattern=None) if linked else None


def _patterns_of(line: Line, route: Route, loosely: bool) -> list[Pattern]:
    """With `loosely`, a pattern may have gained stops that could not be read before."""
    if line.pattern is None or line.two_way or not set(line.skips) <= set(range(len(line.path))):
        return []
    own = [p for p in route.patterns if (p.feed_route or route.id) == line.base]
    if (same := [p for p in own if p.stops == line.path]) or not loosely:
        # Only a timetable's trips are split over patterns with the same stops.
        return [p for p in same if p.trips] or [p for p in same if p.id == line.pattern] or same[:1]
    longer = [p for p in own if _positions(line.path, p.stops)]
    return sorted(longer, key=lambda pattern: len(pattern.stops))[:1]


def _positions(path: Sequence[str], stops: Sequence[str]) -> list[int]:
    """Where the path lies among the stops, in order. Empty if it does not."""
    remaining = enumerate(stops)
    found = [next((at for at, stop in remaining if stop == wanted), -1) for wanted in path]
    return [] if -1 in found else found


def _carried_over(matches: Sequence[Match], route: Route, problem: Problem) -> Iterator[Line]:
    settings = problem.settings
    # A route may have been read with another mode than its trips have.
    of_other_modes = {name for mode, name in settings.mode_vehicle.items() if mode != route.mode}
    for line, patterns in matches:
        if line.service == "express":
            patterns = patterns[:1]
        total = sum(pattern.frequency for pattern in patterns)
        as_today = line.service != "express" and _is_as_listed(patterns[0].direction, matches)
        misread = problem.network.repaired and line.vehicle in of_other_modes
        for pattern in patterns:
            positions, share = _positions(line.path, pattern.stops), pattern.frequency / total
            yield replace(
                line,
                id=pattern.id + line.id.removeprefix(line.pattern or ""),
                base=route.id,
                pattern=pattern.id,
                path=pattern.stops,
                skips=tuple(positions[at] for at in line.skips),
                frequency=pattern.frequency if as_today else line.frequency * share,
                vehicle=settings.vehicle_name(route) if misread else line.vehicle,
            )


def _is_as_listed(direction: int, matches: Sequence[Match]) -> bool:
    """Whether the direction runs as often as the first release said that it does today."""
    return all(
        math.isclose(other.frequency, sum(pattern.listed_frequency for pattern in patterns))
        for other, patterns in matches
        if other.service != "express" and patterns[0].direction == direction
    )

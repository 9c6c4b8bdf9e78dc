"""Check vehicle routes against the plan's lines, trusting nothing that made them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.core.plan import Leg, Line, VehicleRoute
from lineplan.core.result import Violation

# Room for rounding in a timetable, in minutes.
TIME_SLACK_MIN = 1e-3
# Without links, the bays of one terminal are separate stops, at most this far apart.
TERMINAL_WIDTH_M = 300.0

# The least minutes that a leg takes, and the least that its vehicle then stands.
Timing = Callable[[Leg], tuple[float, float]]


def route_violations(
    network: Network, lines: Sequence[Line], routes: Sequence[VehicleRoute], timing: Timing
) -> list[Violation]:
    """(2) and (6) of Pätzold, Schiewe and Schöbel: each trip is run once, by a vehicle in time."""
    violations = list(_uncovered(lines, routes))
    vehicle_of = {line.id: line.vehicle for line in lines}
    for number, route in enumerate(routes, 1):
        faults = list(_faults(network, route, timing))
        if len({vehicle_of[leg.line] for leg in route.legs if leg.line is not None}) > 1:
            faults.append("mixes lines of different vehicle types")
        violations += [Violation("vehicle route", f"Vehicle route {number} {f}.") for f in faults]
    return violations


def _uncovered(lines: Sequence[Line], routes: Sequence[VehicleRoute]) -> Iterator[Violation]:
    run: Counter[tuple[str | None, tuple[str, ...]]] = Counter()
    for route in routes:
        for leg in route.legs:
            run[leg.line, leg.path] += 60 / route.interval_min  # type: ignore[assignment]
    for line in lines:
        ways = Counter([line.path, line.path[::-1]] if line.two_way else [line.path])
        for path, count in ways.items():
            wanted, given = count * line.frequency, run[line.id, path]
            if abs(given - wanted) > 1e-6 * wanted:
                text = (
                    f"Line {line.id} has {wanted:g} trips an hour from {path[0]} to {path[-1]}, "
                    f"but the vehicle routes run {given:g}."
                )
                yield Violation("coverage", text, line.base)


def _faults(network: Network, route: VehicleRoute, timing: Timing) -> Iterator[str]:
    """The first leg comes round again after `vehicles` intervals."""
    legs, cycle_min = route.legs, route.vehicles * route.interval_min
    next_starts = [leg.start_min for leg in legs[1:]] + [legs[0].start_min + cycle_min]
    owed_min = 0.0  # a layover may be taken before or after a deadhead, so only trips close it
    first_trip = next((at for at, leg in enumerate(legs) if leg.line is not None), 0)
    for at in (*range(first_trip, len(legs)), *range(first_trip)):
        leg, following = legs[at], legs[(at + 1) % len(legs)]
        running_min, layover_min = timing(leg)
        if leg.end_min - leg.start_min < running_min - TIME_SLACK_MIN:
            yield f"gives leg {at + 1} less than the {running_min:g} min that it takes"
        if not _same_terminal(network, leg.path[-1], following.path[0]):
            yield f"ends leg {at + 1} at {leg.path[-1]} but goes on from {following.path[0]}"
        standing_min = next_starts[at] - leg.end_min
        owed_min = (owed_min if leg.line is None else layover_min) - standing_min
        if standing_min < -TIME_SLACK_MIN:
            yield f"has no vehicle free for the leg after leg {at + 1}"
        elif following.line is not None and owed_min > TIME_SLACK_MIN:
            yield f"is {owed_min:g} min short of its turnaround after leg {at + 1}"


def _same_terminal(network: Network, first: str, second: str) -> bool:
    if first == second or network.links or not network.has_coordinates:
        return first == second
    here, there = points_m([network.stop_by_id[first], network.stop_by_id[second]])
    return bool(np.linalg.norm(here - there) <= TERMINAL_WIDTH_M)

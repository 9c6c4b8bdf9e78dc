"""Vehicle routes for a plan from any model, with and without interlining."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.geo import points_m
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.plan import VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.schedule import Schedules
from lineplan.evaluation.blocks import DEADHEAD_KPH, deadhead_note
from lineplan.network.paths import traced
from lineplan.scheduling.circulation import circulate, kept_apart
from lineplan.scheduling.tours import Move, Moves, routes_of
from lineplan.scheduling.validation import TERMINAL_WIDTH_M

DEFAULT_TIME_LIMIT_S = 10.0
LONGEST_PERIOD_H = 12


def deadhead_over(network: Network, path: tuple[str, ...], dwell_min: float) -> Move:
    """An empty vehicle does not stop."""
    links = [network.link_between[hop] for hop in pairwise(path)]
    minutes = sum(max(link.minutes - dwell_min, 0) for link in links)
    return Move(None, path, path[0], path[-1], sum(link.km for link in links), minutes)


def deadheads_over_links(
    network: Network, terminals: Sequence[str], dwell_min: float
) -> list[Move]:
    """The fastest run between every two terminals that the links join; of those, the shortest."""
    index = network.stop_index
    hops = [deadhead_over(network, hop, dwell_min) for hop in network.link_between]
    weights = [hop.minutes + 1e-6 * hop.km + 1e-9 for hop in hops]
    ends = [index[hop.start] for hop in hops], [index[hop.end] for hop in hops]
    graph = csr_array((weights, ends), (len(index),) * 2)
    _, before = dijkstra(graph, indices=[index[t] for t in terminals], return_predecessors=True)
    paths = (traced(tree, index[end]) for tree in before for end in terminals)
    named = (tuple(network.stops[stop].id for stop in path) for path in paths if len(path) > 1)
    return [deadhead_over(network, path, dwell_min) for path in named]


def estimated_deadheads(
    network: Network, terminals: Sequence[str], detour: float, speed_kph: float
) -> list[Move]:
    points = points_m([network.stop_by_id[stop] for stop in terminals])
    km = (detour * np.linalg.norm(points[:, None] - points[None], axis=2) / 1000).tolist()
    return [
        Move(None, (a, b), a, b, km[i][j], 60 * km[i][j] / speed_kph, estimated=True)
        for (i, a), (j, b) in permutations(enumerate(terminals), 2)
    ]


def terminals_of(network: Network, stops: Sequence[str]) -> dict[str, str]:
    """Each stop's terminal. A feed has trips arrive at one bay and leave from the next."""
    if network.links:
        return {stop: stop for stop in stops}
    points = points_m([network.stop_by_id[stop] for stop in stops])
    terminal: dict[str, str] = {}
    for stop, point in zip(stops, points, strict=True):
        if stop not in terminal:
            near = np.linalg.norm(points - point, axis=1) <= TERMINAL_WIDTH_M / 2
            terminal = {stops[at]: stop for at in np.flatnonzero(near).tolist()} | terminal
    return terminal


def schedule_vehicles(
    problem: Problem, score: Score, time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> Schedules:
    """Running times are those of `score`. A plan's own vehicle routes are kept if it has any."""
    deadline = Deadline.lasting(time_limit_s)
    hours, is_exact = _period_h([scored.line.frequency for scored in score.lines])
    period_min, is_optimal = 60.0 * hours, not score.vehicle_routes
    separate: list[VehicleRoute] = []
    interlined = list(score.vehicle_routes)
    for name in dict.fromkeys(scored.line.vehicle for scored in score.lines):
        lines = [scored for scored in score.lines if scored.line.vehicle == name]
        vehicle, fleets = problem.settings.vehicle(name), _fleets(problem, lines, hours)
        trips: Moves = sum(fleets.values(), Counter())
        runs = _deadheads(problem, trips, name)
        by_route = []
        for (route, _), route_trips in fleets.items():
            alone = circulate(route_trips, runs, vehicle, period_min, NO_DEADLINE)
            if alone is None:
                raise InputError(
                    f"The vehicles of route {route} have no way back over the links to where its "
                    "trips start. Add the links back, or make the line two-way."
                )
            by_route.append(alone.moves)
            separate += routes_of(alone.moves, period_min)
        if not score.vehicle_routes:
            shared = circulate(trips, runs, vehicle, period_min, deadline, sum(by_route, Counter()))
            assert shared is not None
            is_optimal &= shared.is_optimal
            for moves in kept_apart(shared.moves, by_route, period_min):
                interlined += routes_of(moves, period_min)

    notes = []
    if any(leg.estimated for route in (*separate, *interlined) for leg in route.legs):
        notes.append(deadhead_note(problem.settings))
    if not is_exact:
        notes.append(f"Frequencies are rounded to whole trips in {hours} hours.")
    return Schedules(tuple(separate), tuple(interlined), is_optimal, tuple(notes))


def _period_h(frequencies: Sequence[float]) -> tuple[int, bool]:
    """The fewest hours in which every line makes whole trips, and whether there are such."""
    for hours in range(1, LONGEST_PERIOD_H + 1):
        if all(math.isclose(f * hours, round(f * hours), rel_tol=1e-7) for f in frequencies):
            return hours, True
    return LONGEST_PERIOD_H, False


def _fleets(
    problem: Problem, lines: Sequence[LineScore], hours: int
) -> dict[tuple[str, bool], Moves]:
    """The trips of each route, with its express apart, as `score_route` groups them."""
    network = problem.network
    ends = Counter(line.line.path[at] for line in lines for at in (0, -1))
    terminal = terminals_of(network, [stop for stop, _ in ends.most_common()])
    fleets: dict[tuple[str, bool], Moves] = defaultdict(Counter)
    # Rounding is carried from variant to variant, so that it leaves the directions balanced.
    owed: dict[tuple[str, bool, int], float] = defaultdict(float)
    for scored in sorted(lines, key=lambda scored: (scored.line.base, scored.line.frequency)):
        line, pattern = scored.line, scored.pattern
        fleet = (line.base, line.service == "express")
        owed[*fleet, pattern.direction] += line.frequency * hours
        count = max(round(owed[*fleet, pattern.direction]), 1)
        owed[*fleet, pattern.direction] -= count
        times = scored.running_min, problem.settings.layover_min(scored.running_min)
        for path in (line.path, line.path[::-1])[: 1 + line.two_way]:
            trip = Move(
                line.id, path, terminal[path[0]], terminal[path[-1]], sum(pattern.km), *times
            )
            fleets[fleet][trip] += count
    return fleets


def _deadheads(problem: Problem, trips: Moves, vehicle: str) -> list[Move]:
    network, settings = problem.network, problem.settings
    terminals = list(dict.fromkeys(end for trip in trips for end in (trip.start, trip.end)))
    if network.links:
        return deadheads_over_links(network, terminals, settings.vehicle(vehicle).dwell_s / 60)
    speed_kph = settings.empty_run_kph or DEADHEAD_KPH
    return estimated_deadheads(network, terminals, settings.empty_run_detour, speed_kph)

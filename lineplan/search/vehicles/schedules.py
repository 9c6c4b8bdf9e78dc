"""Vehicle routes for a plan from any model, with and without interlining."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from lineplan.core.errors import InputError
from lineplan.core.plan import VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import LineScore, Score
from lineplan.core.schedule import Schedules
from lineplan.models.min_cost.circulation import Move
from lineplan.search.published.clock import Clock
from lineplan.search.vehicles.circulation import circulate, kept_apart
from lineplan.search.vehicles.roads import estimated_runs, runs_over_links, terminals_of
from lineplan.search.vehicles.tours import Moves, routes_of

DEFAULT_TIME_LIMIT_S = 10.0
LONGEST_PERIOD_H = 12


def schedule_vehicles(
    problem: Problem, score: Score, time_limit_s: float = DEFAULT_TIME_LIMIT_S
) -> Schedules:
    """Running times are those of `score`. A plan's own vehicle routes are kept if it has any."""
    clock = Clock.lasting(time_limit_s)
    hours, is_exact = _period_h([own.line.frequency for own in score.lines])
    period_min, is_optimal = 60.0 * hours, not score.vehicle_routes
    separate: list[VehicleRoute] = []
    interlined = list(score.vehicle_routes)
    for name in dict.fromkeys(own.line.vehicle for own in score.lines):
        lines = [own for own in score.lines if own.line.vehicle == name]
        vehicle, fleets = problem.settings.vehicle(name), _fleets(problem, lines, hours)
        trips: Moves = sum(fleets.values(), Counter())
        runs = _empty_runs(problem, trips, name)
        own_moves = []
        for (route, _), own_trips in fleets.items():
            alone = circulate(own_trips, runs, vehicle, period_min, Clock.lasting(math.inf))
            if alone is None:
                raise InputError(
                    f"The vehicles of route {route} have no way back over the links to where its "
                    "trips start. Add the links back, or make the line two-way."
                )
            own_moves.append(alone.moves)
            separate += routes_of(alone.moves, period_min)
        if not score.vehicle_routes:
            shared = circulate(trips, runs, vehicle, period_min, clock, sum(own_moves, Counter()))
            assert shared is not None
            is_optimal &= shared.is_optimal
            for moves in kept_apart(shared.moves, own_moves, period_min):
                interlined += routes_of(moves, period_min)

    notes = []
    if any(leg.estimated for route in (*separate, *interlined) for leg in route.legs):
        speed = problem.settings.empty_run_kph
        notes.append(
            f"Empty runs are estimated: {problem.settings.empty_run_detour:g} times the straight "
            f"line, at {f'{speed:g} km/h' if speed else 'the mean speed in service'}."
        )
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
    ends = Counter(own.line.path[at] for own in lines for at in (0, -1))
    terminal = terminals_of(network, [stop for stop, _ in ends.most_common()])
    fleets: dict[tuple[str, bool], Moves] = defaultdict(Counter)
    # Rounding is carried from variant to variant, so that it leaves the directions balanced.
    owed: dict[tuple[str, bool, int], float] = defaultdict(float)
    for own in sorted(lines, key=lambda own: (own.line.base, own.line.frequency)):
        line, pattern = own.line, own.line.pattern_in(network)
        fleet = (line.base, line.service == "express")
        owed[*fleet, pattern.direction] += line.frequency * hours
        count = max(round(owed[*fleet, pattern.direction]), 1)
        owed[*fleet, pattern.direction] -= count
        times = own.running_min, problem.settings.layover_min(own.running_min)
        for path in (line.path, line.path[::-1])[: 1 + line.two_way]:
            trip = Move(
                line.id, path, terminal[path[0]], terminal[path[-1]], sum(pattern.km), *times
            )
            fleets[fleet][trip] += count
    return fleets


def _empty_runs(problem: Problem, trips: Moves, vehicle: str) -> list[Move]:
    network, settings = problem.network, problem.settings
    terminals = list(dict.fromkeys(end for trip in trips for end in (trip.start, trip.end)))
    if network.links:
        return runs_over_links(network, terminals, settings.vehicle(vehicle).dwell_s / 60)
    km = sum(count * trip.km for trip, count in trips.items())
    hours = sum(count * trip.minutes for trip, count in trips.items()) / 60
    speed_kph = settings.empty_run_kph or max(km / hours, 1.0)
    return estimated_runs(network, terminals, settings.empty_run_detour, speed_kph)

"""Deadheads that get a set of trips run at the least cost: a circulation over the terminals.

Trips and deadheads that balance at every terminal fall into connected parts. Each part is one
Euler tour, and splitting it never saves a vehicle. So a plan needs the sum over its parts of
ceil(minutes / period) vehicles, and the order of the trips can be left until after the solve.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from lineplan.core.deadline import Deadline
from lineplan.core.vehicle import Vehicle
from lineplan.evaluation.fleet import vehicles_for
from lineplan.scheduling.tours import Move, Moves, parts_of, vehicles_of
from lineplan.solver.highs import minimise, whole_values
from lineplan.solver.program import pyomo_lock

# With more terminals than this, each keeps only its runs to this many nearest.
NEAREST = 25


@pyomo_lock()
def build_schedule(
    parts: Sequence[Moves], runs: Sequence[Move], vehicle: Vehicle, period_min: float
) -> ConcreteModel:
    """Model 3 with its trips fixed. `parts` are their connected parts, with counts per period."""
    m = ConcreteModel()
    m.vehicles = Var(domain=NonNegativeIntegers)
    part_of: dict[str, int] = {}
    arriving: dict[str, int] = defaultdict(int)
    busy_min: dict[Any, Any] = defaultdict(float)
    for number, part in enumerate(parts):
        for trip, count in part.items():
            part_of[trip.start] = part_of[trip.end] = number
            arriving[trip.end] += count
            busy_min[number] += count * trip.busy_min
    add_deadheads(m, runs, _surplus(sum(parts, Counter())))
    joins = defaultdict(list)
    for number, run in enumerate(runs):
        m.deadheads[number].setub(arriving[run.start])  # runs are direct, so each follows a trip
        busy_min[part_of[run.start]] += run.minutes * m.deadheads[number]
        joins[part_of[run.start], part_of[run.end]].append(m.deadheads[number])
    add_route_fleets(m, busy_min, joins, period_min)
    # Implied, but HiGHS rounds the fleet up much sooner with it.
    m.pooled_fleet = Constraint(expr=period_min * m.vehicles >= quicksum(busy_min.values()))
    # The small terms keep out needless vehicles and runs where the settings make them free.
    empty_cost = quicksum(
        (vehicle.cost_per_km * run.km * 60 / period_min + 1e-5) * m.deadheads[number]
        for number, run in enumerate(runs)
    )
    m.cost = Objective(expr=(vehicle.cost_per_vehicle_hour + 1e-4) * m.vehicles + empty_cost)
    return m


def add_deadheads(m: ConcreteModel, runs: Sequence[Move], surplus: Mapping[str, int]) -> None:
    """(28): deadheads out - deadheads in = trips in - trips out, at each terminal."""
    m.deadheads = Var(range(len(runs)), domain=NonNegativeIntegers)
    signed = defaultdict(list)
    for number, run in enumerate(runs):
        signed[run.start].append(m.deadheads[number])
        signed[run.end].append(-m.deadheads[number])
    m.balance = Constraint(list(signed), rule=lambda m, s: quicksum(signed[s]) == surplus.get(s, 0))


def add_route_fleets(
    m: ConcreteModel,
    busy_min: Mapping[Any, Any],
    joins: Mapping[tuple[Any, Any], Sequence[Any]],
    period_min: float,
) -> None:
    """(25), (34), (35): each connected part has whole vehicles for its own minutes.

    based[p] + borrowed - lent >= busy minutes at p / period,  lent[p, q] <= moves between p and q.

    Vehicles are whole where they are based, and a terminal may lend time only to one that a move
    joins it to. Along a spanning tree less than one vehicle need pass, so a limit of one will do.
    """
    between: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
    for (a, b), moves in joins.items():
        if a != b:
            between[a, b] += moves
            between[b, a] += moves
    terminals = list(dict.fromkeys([*busy_min, *(a for a, _ in between)]))
    m.based = Var(terminals, domain=NonNegativeIntegers)
    m.lent = Var(list(between), domain=NonNegativeReals)
    borrowed = defaultdict(list)
    for a, b in between:
        borrowed[b].append(m.lent[a, b] - m.lent[b, a])

    def covered(m: ConcreteModel, place: Any) -> Any:
        return period_min * (m.based[place] + quicksum(borrowed[place])) >= busy_min.get(place, 0)

    m.time_covered = Constraint(terminals, rule=covered)
    m.lent_if_joined = Constraint(
        list(between), rule=lambda m, a, b: m.lent[a, b] <= quicksum(between[a, b])
    )
    m.route_fleets = Constraint(expr=m.vehicles == quicksum(m.based.values()))


@dataclass(frozen=True)
class Circulation:
    """Trips and deadheads that balance at every terminal."""

    moves: Moves
    is_optimal: bool


def circulate(
    trips: Moves,
    runs: Sequence[Move],
    vehicle: Vehicle,
    period_min: float,
    deadline: Deadline,
    start: Moves | None = None,
) -> Circulation | None:
    """`start` is a circulation to improve on. None if no deadheads were found that balance."""
    parts = parts_of(trips)
    if not any(_surplus(trips).values()):
        if (vehicles_of(trips, period_min) - 1) * period_min < _trips_min(trips):
            return Circulation(trips, is_optimal=True)
        start = start or trips
    ends = {end for trip in trips for end in (trip.start, trip.end)}
    useful = [run for run in runs if run.start in ends and run.end in ends]
    if not _can_balance(trips, useful):
        return None
    kept = _nearest(useful, start) if start else useful
    m = build_schedule(parts, kept, vehicle, period_min)
    given = [(m.deadheads[number], start[run]) for number, run in enumerate(kept)] if start else []
    outcome = minimise(m, deadline, start=given, known_bound=0.0)
    if outcome.objective is None:
        return Circulation(start, is_optimal=False) if start else None
    chosen = Counter(dict(zip(kept, whole_values(m.deadheads), strict=True)))
    return Circulation(trips + chosen, outcome.status == "optimal" and len(kept) == len(useful))


def kept_apart(moves: Moves, fleets: Sequence[Moves], period_min: float) -> list[Moves]:
    """Give back their own vehicles to the fleets whose interlining saves none.

    A line with vehicles of its own keeps an even headway, and its delays to itself.
    """
    apart, vehicles, trips_min = [], vehicles_of(moves, period_min), _trips_min(moves)
    for fleet in fleets:
        alone, rest_min = vehicles_of(fleet, period_min), trips_min - _trips_min(fleet)
        # The rest's minutes rule out most fleets, without finding its connected parts.
        if alone + vehicles_for(rest_min, period_min) <= vehicles and fleet <= moves:
            rest = vehicles_of(moves - fleet, period_min)
            if alone + rest <= vehicles:
                apart.append(fleet)
                moves, vehicles, trips_min = moves - fleet, rest, rest_min
    return [*apart, moves]


def _trips_min(moves: Moves) -> float:
    return sum(count * move.busy_min for move, count in moves.items() if move.line is not None)


def _surplus(moves: Moves) -> dict[str, int]:
    surplus: dict[str, int] = defaultdict(int)
    for move, count in moves.items():
        surplus[move.end] += count
        surplus[move.start] -= count
    return surplus


def _can_balance(trips: Moves, runs: Sequence[Move]) -> bool:
    """The model has no row for a terminal that no run touches."""
    touched = {end for run in runs for end in (run.start, run.end)}
    return all(terminal in touched for terminal, left in _surplus(trips).items() if left)


def _nearest(runs: Sequence[Move], start: Moves) -> list[Move]:
    taken: Counter[str] = Counter()
    kept = []
    for run in sorted(runs, key=lambda run: run.minutes):
        taken[run.start] += 1
        if taken[run.start] <= NEAREST or run in start:
            kept.append(run)
    return kept

"""Choose the empty runs that get a set of trips run at the least cost."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from lineplan.core.vehicle import Vehicle
from lineplan.models.min_cost.circulation import Move, build_schedule
from lineplan.models.min_cost.instance import vehicles_for
from lineplan.search.min_cost.mip import run_mip, whole_values
from lineplan.search.published.clock import Clock
from lineplan.search.vehicles.tours import Moves, parts_of, vehicles_of

# With more terminals than this, each keeps only its runs to this many nearest.
NEAREST = 25


@dataclass(frozen=True)
class Circulation:
    """Trips and empty runs that balance at every terminal."""

    moves: Moves
    is_optimal: bool


def circulate(
    trips: Moves,
    runs: Sequence[Move],
    vehicle: Vehicle,
    period_min: float,
    clock: Clock,
    start: Moves | None = None,
) -> Circulation | None:
    """`start` is a circulation to improve on. None if no empty runs were found that balance."""
    parts = parts_of(trips)
    if is_balanced(trips):
        if (vehicles_of(trips, period_min) - 1) * period_min < _trips_min(trips):
            return Circulation(trips, is_optimal=True)
        start = start or trips
    ends = {end for trip in trips for end in (trip.start, trip.end)}
    useful = [run for run in runs if run.start in ends and run.end in ends]
    if not _can_balance(trips, useful):
        return None
    kept = _nearest(useful, start) if start else useful
    m = build_schedule(parts, kept, vehicle, period_min)
    given = [(m.empty[number], start[run]) for number, run in enumerate(kept)] if start else []
    outcome = run_mip(m, clock, given)
    if outcome.objective is None:
        return Circulation(start, is_optimal=False) if start else None
    chosen = Counter(dict(zip(kept, whole_values(m.empty), strict=True)))
    return Circulation(trips + chosen, outcome.status == "optimal" and len(kept) == len(useful))


def kept_apart(moves: Moves, fleets: Sequence[Moves], period_min: float) -> list[Moves]:
    """Give back their own vehicles to the fleets whose interlining saves none.

    A line with vehicles of its own keeps an even headway, and its delays to itself.
    """
    apart, vehicles, trips_min = [], vehicles_of(moves, period_min), _trips_min(moves)
    for own in fleets:
        alone, rest_min = vehicles_of(own, period_min), trips_min - _trips_min(own)
        # The rest's minutes rule out most fleets, without finding its connected parts.
        if alone + vehicles_for(rest_min, period_min) <= vehicles and own <= moves:
            rest = vehicles_of(moves - own, period_min)
            if alone + rest <= vehicles:
                apart.append(own)
                moves, vehicles, trips_min = moves - own, rest, rest_min
    return [*apart, moves]


def _trips_min(moves: Moves) -> float:
    return sum(count * move.busy_min for move, count in moves.items() if move.line is not None)


def is_balanced(moves: Moves) -> bool:
    return not any(_surplus(moves).values())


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

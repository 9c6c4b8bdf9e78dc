"""The city model's choice: change some routes, each in one way, for the least travel time.

It is a multiple-choice knapsack over predicted changes. Predictions hold only near the plan that
they were made for, so the number of changed routes is capped.

Under a limit on single trips, it also has a row for each trip that has been seen over that limit.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum

from lineplan.core.deadline import Deadline
from lineplan.solver.highs import minimise
from lineplan.solver.program import pyomo_lock

# Predictions are good to a few percent, so a closer solve would buy nothing.
RELATIVE_GAP = 0.01
# On a model this small, cuts and heuristics take longer than the search tree that they save.
LIGHT_SEARCH = {
    "presolve": "off",
    "mip_max_nodes": 1000,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
}


class Change(Protocol):
    """What one change would add. It also has an attribute for each bounded figure."""

    @property
    def minutes(self) -> float: ...


class ChangeOfRoute(Change, Protocol):
    @property
    def route(self) -> int: ...


class LimitRow(NamedTuple):
    """What each change adds to the sum that an operating limit bounds, and the room there is."""

    added: Sequence[float]
    least: float
    most: float


def choose_changes(
    changes: Sequence[ChangeOfRoute],
    room: Mapping[str, float],
    overshoot_price_min: Mapping[str, float],
    most_changes: int,
    must_change: Collection[int],
    close_enough_min: float,
    time_limit_s: float,
    limit_rows: Sequence[LimitRow],
) -> list[int]:
    """The indices of the changes to make. `room` is what each bounded figure may still rise by."""
    if not changes:
        return []
    with pyomo_lock():
        m = new_knapsack(changes, room)
        add_one_change_per_route(m, changes, must_change)
        add_change_cap(m, max(most_changes, len(must_change)))
        add_bounds(m, changes, room)
        add_limit_rows(m, limit_rows)
        minimise_travel_time(m, changes, overshoot_price_min)
    options = LIGHT_SEARCH | {"mip_rel_gap": RELATIVE_GAP, "mip_abs_gap": close_enough_min}
    if minimise(m, Deadline.lasting(time_limit_s), options=options).objective is None:
        return []
    return made(m)


def choose_moves(
    moves: Sequence[Change],
    exclusive_sets: Sequence[Sequence[int]],
    room: Mapping[str, float],
    overshoot_price_min: Mapping[str, float],
    most_moves: int,
    limit_rows: Sequence[LimitRow],
    time_limit_s: float,
) -> list[int]:
    """A redesign's move may take several routes, so the knapsack becomes a set packing."""
    with pyomo_lock():
        m = new_knapsack(moves, room)
        add_packing(m, exclusive_sets)
        add_change_cap(m, most_moves)
        add_bounds(m, moves, room)
        add_limit_rows(m, limit_rows)
        minimise_travel_time(m, moves, overshoot_price_min)
    options = LIGHT_SEARCH | {"mip_rel_gap": RELATIVE_GAP}
    if minimise(m, Deadline.lasting(time_limit_s), options=options).objective is None:
        return []
    return made(m)


def add_packing(m: ConcreteModel, exclusive_sets: Sequence[Sequence[int]]) -> None:
    """sum(make[c] for c in s) <= 1 for each set s of moves that rule each other out."""

    @m.Constraint(range(len(exclusive_sets)))
    def packing(m: ConcreteModel, number: int) -> object:
        return quicksum(m.make[index] for index in exclusive_sets[number]) <= 1


def new_knapsack(changes: Sequence[Change], room: Mapping[str, float]) -> ConcreteModel:
    m = ConcreteModel()
    m.make = Var(range(len(changes)), domain=Binary)
    m.overshoot = Var(list(room), domain=NonNegativeReals)
    return m


def made(m: ConcreteModel) -> list[int]:
    """The indices that a solved model has chosen, rising."""
    return [index for index in m.make if m.make[index].value]


def add_one_change_per_route(
    m: ConcreteModel, changes: Sequence[ChangeOfRoute], must_change: Collection[int]
) -> None:
    """sum(make[c] for c on route r) <= 1, and = 1 for a route that breaks a constraint as it is."""
    on_route = defaultdict(list)
    for index, change in enumerate(changes):
        on_route[change.route].append(index)

    @m.Constraint(list(on_route))
    def one_change_per_route(m: ConcreteModel, route: int) -> object:
        taken = quicksum(m.make[index] for index in on_route[route])
        return taken == 1 if route in must_change else taken <= 1


def add_change_cap(m: ConcreteModel, most_changes: int) -> None:
    """sum(make) <= most_changes."""

    @m.Constraint()
    def change_cap(m: ConcreteModel) -> object:
        return quicksum(m.make.values()) <= most_changes


def add_bounds(m: ConcreteModel, changes: Sequence[Change], room: Mapping[str, float]) -> None:
    """sum(rise[c] make[c]) - overshoot <= room, for energy, cost and vehicles.

    The overshoot lets a plan move towards a bound that is more than one step away.
    """

    @m.Constraint(list(room))
    def bound(m: ConcreteModel, figure: str) -> object:
        rise = quicksum(getattr(change, figure) * m.make[i] for i, change in enumerate(changes))
        return rise - m.overshoot[figure] <= room[figure]


def add_limit_rows(m: ConcreteModel, rows: Sequence[LimitRow]) -> None:
    """least <= sum(added[c] make[c]) <= most, in vehicles an hour, for each operating limit."""

    def summed(m: ConcreteModel, n: int) -> object:
        added = quicksum(added * m.make[c] for c, added in enumerate(rows[n].added) if added)
        return m.level[n] == added

    # The limits are a variable's bounds, so that a sum over no changes is still a row.
    m.level = Var(range(len(rows)), bounds=lambda m, n: (rows[n].least, rows[n].most))
    m.limit_rows = Constraint(range(len(rows)), rule=summed)


def minimise_travel_time(
    m: ConcreteModel, changes: Sequence[Change], overshoot_price_min: Mapping[str, float]
) -> None:
    """min sum(minutes[c] make[c]) + sum(price overshoot), in rider-minutes an hour."""
    minutes = quicksum(change.minutes * m.make[i] for i, change in enumerate(changes))
    fines = quicksum(overshoot_price_min[figure] * m.overshoot[figure] for figure in m.overshoot)
    m.travel_time = Objective(expr=minutes + fines)


TRIP_LIMIT_GAP = 0.002
# A count, not a time, so that the same problem gives the same plan.
MOST_NODES = 300


@dataclass(frozen=True)
class TripRow:
    added_min: Mapping[int, float]  # by the index of a change; not empty
    room_min: float  # 0 or more, so that changing nothing is always allowed


def choose_within_trip_limit(
    changes: Sequence[ChangeOfRoute],
    room: Mapping[str, float],
    overshoot_price_min: Mapping[str, float],
    trips: Sequence[TripRow],
    time_limit_s: float,
) -> list[int]:
    """The indices of the changes to make. The trips' limit is firm; the bounds may be missed."""
    if not changes:
        return []
    with pyomo_lock():
        m = new_knapsack(changes, room)
        add_one_change_per_route(m, changes, must_change=())
        add_bounds(m, changes, room)
        add_trip_limit(m, trips)
        minimise_travel_time(m, changes, overshoot_price_min)
    options = {"mip_rel_gap": TRIP_LIMIT_GAP, "mip_max_nodes": MOST_NODES}
    if minimise(m, Deadline.lasting(time_limit_s), options=options).objective is None:
        return []
    return made(m)


def add_trip_limit(m: ConcreteModel, trips: Sequence[TripRow]) -> None:
    """sum(added[t, c] make[c]) <= room[t] for each trip t, in perceived minutes."""

    @m.Constraint(range(len(trips)))
    def trip_limit(m: ConcreteModel, trip: int) -> object:
        added = quicksum(minutes * m.make[c] for c, minutes in trips[trip].added_min.items())
        return added <= trips[trip].room_min

"""The choice of route changes when no trip may grow by more than a limit.

It is the knapsack of `route_options` with a row for each trip that has been seen over the limit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pyomo.core import ConcreteModel, quicksum

from lineplan.models.route_options import (
    Change,
    add_bounds,
    add_one_change_per_route,
    made,
    minimise_travel_time,
    new_knapsack,
)
from lineplan.solver.highs import minimise

RELATIVE_GAP = 0.002
# A count, not a time, so that the same problem gives the same plan.
MOST_NODES = 300


@dataclass(frozen=True)
class TripRow:
    added_min: Mapping[int, float]  # by the index of a change; not empty
    room_min: float  # 0 or more, so that changing nothing is always allowed


def choose_within_trip_limit(
    changes: Sequence[Change],
    room: Mapping[str, float],
    overshoot_price_min: Mapping[str, float],
    trips: Sequence[TripRow],
    time_limit_s: float,
) -> list[int]:
    """The indices of the changes to make. The trips' limit is firm; the bounds may be missed."""
    if not changes:
        return []
    m = new_knapsack(changes, room)
    add_one_change_per_route(m, changes, must_change=())
    add_bounds(m, changes, room)
    add_trip_limit(m, trips)
    minimise_travel_time(m, changes, overshoot_price_min)
    if minimise(m, time_limit_s, RELATIVE_GAP, {"mip_max_nodes": MOST_NODES}).objective is None:
        return []
    return made(m)


def add_trip_limit(m: ConcreteModel, trips: Sequence[TripRow]) -> None:
    """sum(added[t, c] make[c]) <= room[t] for each trip t, in perceived minutes."""

    @m.Constraint(range(len(trips)))
    def trip_limit(m: ConcreteModel, trip: int) -> object:
        added = quicksum(minutes * m.make[c] for c, minutes in trips[trip].added_min.items())
        return added <= trips[trip].room_min

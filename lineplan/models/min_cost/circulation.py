"""Vehicle routes without a variable per route: (25) to (28), (34) and (35) in a compact form.

Trips and empty runs that balance at every terminal fall into connected parts. Each part is one
Euler tour, and splitting it never saves a vehicle. So a plan needs the sum over its parts of
ceil(minutes / period) vehicles, and the order of the trips can be left until after the solve.
"""

from collections import defaultdict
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

from lineplan.core.vehicle import Vehicle


@dataclass(frozen=True)
class Move:
    """A trip of `line`, or an empty run, from the terminal `start` to the terminal `end`."""

    line: str | None
    path: tuple[str, ...]
    start: str
    end: str
    km: float
    minutes: float
    layover_min: float = 0.0
    estimated: bool = False

    @property
    def busy_min(self) -> float:
        return self.minutes + self.layover_min


def build_schedule(
    parts: Sequence[Mapping[Move, int]], runs: Sequence[Move], vehicle: Vehicle, period_min: float
) -> ConcreteModel:
    """Model 3 with its trips fixed. `parts` are their connected parts, with counts per period."""
    m = ConcreteModel()
    m.vehicles = Var(domain=NonNegativeIntegers)
    part_of: dict[str, int] = {}
    surplus: dict[str, int] = defaultdict(int)
    arriving: dict[str, int] = defaultdict(int)
    busy_min: dict[Any, Any] = defaultdict(float)
    for number, part in enumerate(parts):
        for trip, count in part.items():
            part_of[trip.start] = part_of[trip.end] = number
            arriving[trip.end] += count
            surplus[trip.end] += count
            surplus[trip.start] -= count
            busy_min[number] += count * trip.busy_min
    add_empty_runs(m, runs, surplus)
    joins = defaultdict(list)
    for number, run in enumerate(runs):
        m.empty[number].setub(arriving[run.start])  # runs are direct, so each follows a trip
        busy_min[part_of[run.start]] += run.minutes * m.empty[number]
        joins[part_of[run.start], part_of[run.end]].append(m.empty[number])
    add_route_fleets(m, busy_min, joins, period_min)
    # Implied, but HiGHS rounds the fleet up much sooner with it.
    m.pooled_fleet = Constraint(expr=period_min * m.vehicles >= quicksum(busy_min.values()))
    # The small terms keep out needless vehicles and runs where the settings make them free.
    empty_cost = quicksum(
        (vehicle.cost_per_km * run.km * 60 / period_min + 1e-5) * m.empty[number]
        for number, run in enumerate(runs)
    )
    m.cost = Objective(expr=(vehicle.cost_per_vehicle_hour + 1e-4) * m.vehicles + empty_cost)
    return m


def add_empty_runs(m: ConcreteModel, runs: Sequence[Move], surplus: Mapping[str, int]) -> None:
    """(28): empty runs out - empty runs in = trips in - trips out, at each terminal."""
    m.empty = Var(range(len(runs)), domain=NonNegativeIntegers)
    signed = defaultdict(list)
    for number, run in enumerate(runs):
        signed[run.start].append(m.empty[number])
        signed[run.end].append(-m.empty[number])
    m.balance = Constraint(list(signed), rule=lambda m, s: quicksum(signed[s]) == surplus.get(s, 0))


def add_route_fleets(
    m: ConcreteModel,
    busy_min: Mapping[Any, Any],
    joins: Mapping[tuple[Any, Any], Sequence[Any]],
    period_min: float,
) -> None:
    """(25), (34), (35): each connected part has whole vehicles for its own minutes.

    based[p] + borrowed - lent >= busy minutes at p / period,  lent[p, q] <= moves between p and q.

    Vehicles are whole where they are based, and a place may lend time only to one that a move
    joins it to. Along a spanning tree less than one vehicle need pass, so a limit of one will do.
    """
    between: dict[tuple[Any, Any], list[Any]] = defaultdict(list)
    for (a, b), moves in joins.items():
        if a != b:
            between[a, b] += moves
            between[b, a] += moves
    places = list(dict.fromkeys([*busy_min, *(a for a, _ in between)]))
    m.based = Var(places, domain=NonNegativeIntegers)
    m.lent = Var(list(between), domain=NonNegativeReals)
    borrowed = defaultdict(list)
    for a, b in between:
        borrowed[b].append(m.lent[a, b] - m.lent[b, a])

    def covered(m: ConcreteModel, place: Any) -> Any:
        return period_min * (m.based[place] + quicksum(borrowed[place])) >= busy_min.get(place, 0)

    m.time_covered = Constraint(places, rule=covered)
    m.lent_if_joined = Constraint(
        list(between), rule=lambda m, a, b: m.lent[a, b] <= quicksum(between[a, b])
    )
    m.route_fleets = Constraint(expr=m.vehicles == quicksum(m.based.values()))

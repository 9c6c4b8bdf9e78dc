"""Model 3: load, lines and vehicle routes at once, and the least travel time at that cost."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, combinations
from typing import Any

from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Objective, Var, quicksum

from lineplan.models.min_cost.circulation import Move, add_empty_runs, add_route_fleets
from lineplan.models.min_cost.instance import PERIOD_MIN, Instance, Path
from lineplan.models.min_cost.lines import add_lines
from lineplan.models.min_cost.load import Cut, add_cost, add_pooled_fleet, new_load_model


def build_integrated(
    instance: Instance,
    cuts: Sequence[Cut],
    paths: Sequence[Path],
    runs: Sequence[Move],
    flows: bool = True,
) -> ConcreteModel:
    """`runs` are the links as empty runs, which chain up to any longer one.

    Changing lines is free here, so Model 1's flows stand for (30) to (33). Every copy of a line is
    a trip each way, which is (29) and leaves only the empty runs to balance.
    """
    m = new_load_model(instance, cuts, flows)
    add_lines(m, instance, paths)
    add_empty_runs(m, runs, surplus={})
    busy_min: dict[str, Any] = defaultdict(float)
    joins = defaultdict(list)
    for number, path in enumerate(paths):
        start, end = instance.stops[path[0]], instance.stops[path[-1]]
        busy_min[start] += instance.round_trip_min(path) * m.copies[number]
        joins[start, end].append(m.copies[number])
    for number, run in enumerate(runs):
        busy_min[run.start] += run.minutes * m.empty[number]
        joins[run.start, run.end].append(m.empty[number])
    add_route_fleets(m, busy_min, joins, PERIOD_MIN)
    # Implied, but HiGHS rounds the fleet up much sooner with it.
    empty_min = quicksum(run.minutes * m.empty[number] for number, run in enumerate(runs))
    add_pooled_fleet(m, instance, m.lines, empty_min)
    add_cost(m, instance, quicksum(run.km * m.empty[number] for number, run in enumerate(runs)))
    return m


def build_fastest(
    instance: Instance,
    cuts: Sequence[Cut],
    paths: Sequence[Path],
    runs: Sequence[Move],
    transfer_penalty_min: float,
) -> ConcreteModel:
    """Model 3 with riders on lines instead of links, and travel time as a second objective."""
    m = build_integrated(instance, cuts, paths, runs, flows=False)
    add_rides(m, instance, paths, transfer_penalty_min)
    add_journeys(m, instance)
    return m


def count_rides(instance: Instance, paths: Sequence[Path]) -> int:
    """The variables that `build_fastest` adds."""
    journeys = len(instance.origins) * len(instance.stops) ** 2
    return journeys + sum(len(path) * (len(path) - 1) for path in paths)


def add_rides(
    m: ConcreteModel, instance: Instance, paths: Sequence[Path], transfer_penalty_min: float
) -> None:
    """(30): riders from stop to stop on a line, summed over a hop <= places x its copies.

    Travel time = sum of (minutes + transfer penalty) x riders over rides, less one penalty a rider.
    """
    minutes, on_hop = {}, defaultdict(list)
    for number, path in enumerate(paths):
        clock_min = [0.0, *accumulate(instance.minutes[instance.links_of(path)].tolist())]
        for i, j in combinations(range(len(path)), 2):
            for way, ride in enumerate([(number, path[i], path[j]), (number, path[j], path[i])]):
                minutes[ride] = clock_min[j] - clock_min[i] + transfer_penalty_min
                for hop in range(i, j):
                    on_hop[number, way, hop].append(ride)
    m.ride = Var(list(minutes), domain=NonNegativeReals)

    def fits(m: ConcreteModel, number: int, way: int, hop: int) -> Any:
        riders = quicksum(m.ride[ride] for ride in on_hop[number, way, hop])
        return riders <= instance.vehicle.capacity * m.copies[number]

    m.line_capacity = Constraint(list(on_hop), rule=fits)
    spent_min = quicksum(minutes[ride] * m.ride[ride] for ride in minutes)
    m.travel_time_min = Objective(expr=spent_min - transfer_penalty_min * instance.riders.sum())


def add_journeys(m: ConcreteModel, instance: Instance) -> None:
    """(31) to (33), per origin: its riders reach their stops by rides, on whichever line."""
    rides = defaultdict(list)
    for number, start, end in m.ride:
        rides[start, end].append(m.ride[number, start, end])
    m.journey = Var(instance.origins, list(rides), domain=NonNegativeReals)
    reached = defaultdict(list)
    for start, end in rides:
        reached[end].append(start)

    def conserved(m: ConcreteModel, origin: int, stop: int) -> Any:
        if stop == origin:
            return Constraint.Skip
        net = (m.journey[origin, s, stop] - m.journey[origin, stop, s] for s in reached[stop])
        return quicksum(net) == float(instance.riders[origin, stop])

    def ridden(m: ConcreteModel, start: int, end: int) -> Any:
        riders = quicksum(m.journey[origin, start, end] for origin in instance.origins)
        return riders == quicksum(rides[start, end])

    m.journey_flow = Constraint(instance.origins, list(reached), rule=conserved)
    m.journeys_ridden = Constraint(list(rides), rule=ridden)

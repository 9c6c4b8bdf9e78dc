"""Models 1, 2, 2* and 3: the load, its lines, and their vehicle routes.

The paper builds each of L lines from binaries per link, so every plan appears L! times. Here a
whole number per simple path counts its copies, which replaces (17) to (22).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, combinations
from typing import Any

from pyomo.core import (
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from lineplan.evaluation.fleet import vehicles_for
from lineplan.models.min_cost.instance import PERIOD_MIN, Instance
from lineplan.models.pool.constraints import add_rider_flow
from lineplan.network.paths import Path
from lineplan.scheduling.circulation import add_deadheads, add_route_fleets
from lineplan.scheduling.tours import Move
from lineplan.solver.program import pyomo_lock

# Riders who fill their vehicles exactly must not be rounded up by float noise.
NOISE = 1e-9

MOST_TABLE_STEPS, WIDEST_TABLE = 3e8, 1024


@dataclass(frozen=True)
class Cut:
    """Every load that carries all riders has  sum of weights x frequency over `links` >= least."""

    links: tuple[int, ...]
    weights: tuple[float, ...]
    least: float
    # The stops on one side, if the links are all that lead from some stops to the others.
    side: tuple[int, ...] = field(default=(), compare=False)


def whole_loads(loads: float) -> float:
    return float(math.ceil(loads * (1 - NOISE)))


@pyomo_lock()
def build_load(instance: Instance, cuts: Sequence[Cut], flows: bool = True) -> ConcreteModel:
    """Model 1. Without `flows` only the cuts speak for the riders, which gives a lower bound."""
    m = new_load_model(instance, cuts, flows)
    m.frequency.setub(instance.most_trips)
    add_pooled_fleet(m, instance)
    add_cost(m, instance)
    return m


def new_load_model(instance: Instance, cuts: Sequence[Cut], flows: bool = True) -> ConcreteModel:
    """Round trips an hour on each link, enough to carry everyone."""
    m = ConcreteModel()
    m.frequency = Var(instance.links, domain=NonNegativeIntegers)
    m.vehicles = Var(domain=NonNegativeIntegers)
    if flows:
        arcs = list(zip(instance.tails.tolist(), instance.heads.tolist(), strict=True))
        add_rider_flow(m, instance.riders, arcs)  # (12), (13)
        add_link_capacity(m, instance)
    m.cuts = ConstraintList()
    for cut in cuts:
        add_cut(m, cut)
    add_like_link_totals(m, instance)
    return m


def count_flows(instance: Instance) -> int:
    return 2 * len(instance.links) * len(instance.origins)


def add_link_capacity(m: ConcreteModel, instance: Instance) -> None:
    """(11): riders on a link <= capacity x frequency, in each direction."""

    def fits(m: ConcreteModel, arc: int) -> Any:
        riders = quicksum(m.flow[origin, arc] for origin in instance.origins)
        return riders <= instance.vehicle.capacity * m.frequency[arc % len(instance.links)]

    m.link_capacity = Constraint(range(len(instance.tails)), rule=fits)


def add_cut(m: ConcreteModel, cut: Cut) -> None:
    """Lemma 4, rounded up: frequency across a cut >= ceil(riders across it one way / capacity)."""
    terms = zip(cut.weights, cut.links, strict=True)
    m.cuts.add(quicksum(weight * m.frequency[link] for weight, link in terms) >= cut.least)


def add_like_link_totals(m: ConcreteModel, instance: Instance) -> None:
    """total = sum of frequency over links of equal length and time, a whole number.

    Cost depends only on the totals, so branching on one settles many equally dear loads at once.
    """
    alike = defaultdict(list)
    for link in instance.links:
        alike[instance.km[link], instance.minutes[link]].append(link)
    groups = [links for links in alike.values() if len(links) > 2]
    m.total = Var(range(len(groups)), domain=NonNegativeIntegers)
    m.like_link_total = Constraint(
        range(len(groups)),
        rule=lambda m, g: m.total[g] == quicksum(m.frequency[link] for link in groups[g]),
    )


def add_pooled_fleet(
    m: ConcreteModel, instance: Instance, lines: Any = 0, empty_min: Any = 0
) -> None:
    """(10): 2 sum of minutes x frequency <= 60 vehicles. (15) adds each line's turning."""
    moving_min = quicksum(float(instance.minutes[e]) * m.frequency[e] for e in instance.links)
    busy_min = 2 * moving_min + 2 * instance.turning_min * lines + empty_min
    m.pooled_fleet = Constraint(expr=busy_min <= PERIOD_MIN * m.vehicles)


def add_cost(m: ConcreteModel, instance: Instance, empty_km: Any = 0) -> None:
    """(9), (14), (27): cost per hour x vehicles + cost per km x (km of trips + empty km)."""
    km = 2 * quicksum(float(instance.km[e]) * m.frequency[e] for e in instance.links) + empty_km
    vehicle = instance.vehicle
    m.cost = Objective(expr=vehicle.cost_per_vehicle_hour * m.vehicles + vehicle.cost_per_km * km)


def simple_paths(instance: Instance, most: int) -> list[Path] | None:
    """Every possible line, in one of its two directions. None if there are more than `most`.

    A busy network is allowed fewer, for the reason given at `most_trips`.
    """
    most = min(most, int(MOST_TABLE_STEPS / min(instance.most_trips, WIDEST_TABLE) ** 2))
    found: list[Path] = []
    growing: list[Path] = [(stop,) for stop in range(len(instance.stops))]
    seen = 0
    while growing:
        path = growing.pop()
        longer = [(*path, stop) for stop in instance.link_at[path[-1]] if stop not in path]
        growing += longer
        found += [line for line in longer if line[0] < line[-1]]
        seen += len(longer)
        if seen > 2 * most:
            return None
    return found


@pyomo_lock()
def build_lines(instance: Instance, cuts: Sequence[Cut], paths: Sequence[Path]) -> ConcreteModel:
    """Model 2."""
    m = new_load_model(instance, cuts)
    add_lines(m, instance, paths)
    add_pooled_fleet(m, instance, m.lines)
    add_cost(m, instance)
    return m


@pyomo_lock()
def build_line_pure(
    instance: Instance, cuts: Sequence[Cut], paths: Sequence[Path]
) -> ConcreteModel:
    """Model 2*."""
    m = new_load_model(instance, cuts)
    add_lines(m, instance, paths)
    add_line_fleets(m, instance, paths)
    add_cost(m, instance)
    return m


@pyomo_lock()
def build_line_ends(instance: Instance, cuts: Sequence[Cut], flows: bool) -> ConcreteModel:
    """A relaxation of Model 2 for networks with too many paths to list. Not in the paper."""
    m = new_load_model(instance, cuts, flows)
    add_line_ends(m, instance)
    add_pooled_fleet(m, instance, m.lines)
    add_cost(m, instance)
    return m


def add_lines(m: ConcreteModel, instance: Instance, paths: Sequence[Path]) -> None:
    """(16): frequency of a link = sum of copies of the paths over it. lines = sum of copies."""
    m.copies = Var(range(len(paths)), domain=NonNegativeIntegers, bounds=(0, instance.most_trips))
    m.lines = Var(domain=NonNegativeIntegers)
    over = defaultdict(list)
    for number, path in enumerate(paths):
        for link in instance.links_of(path):
            over[link].append(m.copies[number])
    m.line_load = Constraint(instance.links, rule=lambda m, e: m.frequency[e] == quicksum(over[e]))
    m.line_count = Constraint(expr=m.lines == quicksum(m.copies.values()))


def add_line_fleets(m: ConcreteModel, instance: Instance, paths: Sequence[Path]) -> None:
    """(23), (24): vehicles = sum of ceil(round trip / 60) x copies."""
    needed = (vehicles_for(instance.round_trip_min(path)) for path in paths)
    copies = quicksum(count * m.copies[number] for number, count in enumerate(needed))
    m.line_fleets = Constraint(expr=m.vehicles == copies)


def add_line_ends(m: ConcreteModel, instance: Instance) -> None:
    """What (19) to (21) say of all lines together. At each stop, some end and some pass:

    ending + 2 passing = sum of frequency on its links,  sum of ending = 2 lines,
    frequency of each of its links <= ending + passing <= lines.
    """
    stops = range(len(instance.stops))
    m.lines = Var(domain=NonNegativeIntegers)
    m.ending = Var(stops, domain=NonNegativeIntegers)
    m.passing = Var(stops, domain=NonNegativeIntegers)

    def paired(m: ConcreteModel, stop: int) -> Any:
        trips = quicksum(m.frequency[link] for link in instance.link_at[stop].values())
        return m.ending[stop] + 2 * m.passing[stop] == trips

    def not_back(m: ConcreteModel, stop: int, link: int) -> Any:
        return m.frequency[link] <= m.ending[stop] + m.passing[stop]

    at_stop = [(stop, link) for stop in stops for link in instance.link_at[stop].values()]
    m.paired = Constraint(stops, rule=paired)
    m.not_back = Constraint(at_stop, rule=not_back)
    m.visited_once = Constraint(stops, rule=lambda m, s: m.ending[s] + m.passing[s] <= m.lines)
    m.two_ends = Constraint(expr=quicksum(m.ending.values()) == 2 * m.lines)


@pyomo_lock()
def build_integrated(
    instance: Instance,
    cuts: Sequence[Cut],
    paths: Sequence[Path],
    runs: Sequence[Move],
    flows: bool = True,
) -> ConcreteModel:
    """`runs` are the links as deadheads, which chain up to any longer one.

    Changing lines is free here, so Model 1's flows stand for (30) to (33). Every copy of a line is
    a trip each way, which is (29) and leaves only the deadheads to balance.
    """
    m = new_load_model(instance, cuts, flows)
    add_lines(m, instance, paths)
    add_deadheads(m, runs, surplus={})
    busy_min: dict[str, Any] = defaultdict(float)
    joins = defaultdict(list)
    for number, path in enumerate(paths):
        start, end = instance.stops[path[0]], instance.stops[path[-1]]
        busy_min[start] += instance.round_trip_min(path) * m.copies[number]
        joins[start, end].append(m.copies[number])
    for number, run in enumerate(runs):
        busy_min[run.start] += run.minutes * m.deadheads[number]
        joins[run.start, run.end].append(m.deadheads[number])
    add_route_fleets(m, busy_min, joins, PERIOD_MIN)
    # Implied, but HiGHS rounds the fleet up much sooner with it.
    empty_min = quicksum(run.minutes * m.deadheads[number] for number, run in enumerate(runs))
    add_pooled_fleet(m, instance, m.lines, empty_min)
    add_cost(m, instance, quicksum(run.km * m.deadheads[number] for number, run in enumerate(runs)))
    return m


@pyomo_lock()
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
    """(30): riders from stop to stop on a line, summed over a hop <= capacity x its copies.

    Travel time = sum of (minutes + transfer penalty) x riders over rides, less one penalty a rider.
    """
    minutes, on_hop = {}, defaultdict(list)
    for number, path in enumerate(paths):
        reached_min = [0.0, *accumulate(instance.minutes[instance.links_of(path)].tolist())]
        for i, j in combinations(range(len(path)), 2):
            for way, ride in enumerate([(number, path[i], path[j]), (number, path[j], path[i])]):
                minutes[ride] = reached_min[j] - reached_min[i] + transfer_penalty_min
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

"""Model 1, and the constraint families that Models 2 and 3 share with it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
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

from lineplan.models.min_cost.instance import PERIOD_MIN, Instance

# Riders who fill their vehicles exactly must not be rounded up by float noise.
NOISE = 1e-9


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
        add_rider_flow(m, instance)
        add_link_capacity(m, instance)
    m.cuts = ConstraintList()
    for cut in cuts:
        add_cut(m, cut)
    add_like_link_totals(m, instance)
    return m


def count_flows(instance: Instance) -> int:
    return 2 * len(instance.links) * len(instance.origins)


def add_rider_flow(m: ConcreteModel, instance: Instance) -> None:
    """(12), (13): flow in - flow out = riders ending there, per origin and other stop."""
    m.flow = Var(instance.origins, range(len(instance.tails)), domain=NonNegativeReals)
    signed_arcs = defaultdict(list)
    for arc, (tail, head) in enumerate(zip(instance.tails, instance.heads, strict=True)):
        signed_arcs[int(head)].append((1, arc))
        signed_arcs[int(tail)].append((-1, arc))

    def conserved(m: ConcreteModel, origin: int, stop: int) -> Any:
        if stop == origin:  # the other rows imply (13)
            return Constraint.Skip
        arriving = quicksum(sign * m.flow[origin, arc] for sign, arc in signed_arcs[stop])
        return arriving == float(instance.riders[origin, stop])

    m.rider_flow = Constraint(instance.origins, list(signed_arcs), rule=conserved)


def add_link_capacity(m: ConcreteModel, instance: Instance) -> None:
    """(11): riders on a link <= places x frequency, in each direction."""

    def fits(m: ConcreteModel, arc: int) -> Any:
        riders = quicksum(m.flow[origin, arc] for origin in instance.origins)
        return riders <= instance.vehicle.capacity * m.frequency[arc % len(instance.links)]

    m.link_capacity = Constraint(range(len(instance.tails)), rule=fits)


def add_cut(m: ConcreteModel, cut: Cut) -> None:
    """Lemma 4, rounded up: frequency across a cut >= ceil(riders across it one way / places)."""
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

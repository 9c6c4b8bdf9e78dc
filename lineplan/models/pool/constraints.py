"""Constraint families for what runs and who rides.

Equation numbers are those of Roth and Schöbel (2025), unless another paper is named. A figure is an
objective with the name it has in `Score`: the solver minimises one and limits the others, which is
the budget (4).
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from lineplan.core import Floats
from lineplan.evaluation.fleet import ROUNDING_SLACK
from lineplan.models.pool.candidates import Candidate, Pool
from lineplan.models.pool.change_and_go import ChangeAndGo, Edge
from lineplan.optimize.archive import SPENDING


def _has_menu(candidate: Candidate) -> bool:
    whole = tuple(range(1, len(candidate.frequencies) + 1))
    return candidate.frequencies != whole or bool(candidate.route.costs)


def add_frequencies(m: ConcreteModel, pool: Pool) -> None:
    """(6): frequency is a whole number up to M_f, or else sum of f x picks[f] over a menu."""
    lines = pool.candidates
    menus = {c: line.frequencies for c, line in enumerate(lines) if _has_menu(line)}
    m.frequency = Var(
        range(len(lines)),
        domain=lambda m, c: NonNegativeReals if c in menus else NonNegativeIntegers,
        bounds=lambda m, c: (0, lines[c].frequencies[-1]),
    )
    m.picks = Var([(c, f) for c, menu in menus.items() for f in menu], domain=Binary)
    m.frequency_menu = ConstraintList()
    for c, menu in menus.items():
        m.frequency_menu.add(m.frequency[c] == sum(f * m.picks[c, f] for f in menu))
        m.frequency_menu.add(sum(m.picks[c, f] for f in menu) <= 1)


def add_line_use(m: ConcreteModel, pool: Pool, candidates: list[int]) -> None:
    """least frequency x runs <= frequency <= M_f x runs, for these candidates."""
    m.runs = Var(candidates, domain=Binary)
    m.line_use = ConstraintList()
    for c in candidates:
        menu = pool.candidates[c].frequencies
        m.line_use.add(m.frequency[c] >= menu[0] * m.runs[c])
        m.line_use.add(m.frequency[c] <= menu[-1] * m.runs[c])


def add_stopping_patterns(m: ConcreteModel, pool: Pool) -> None:
    """(13)-(15), (24): skips[k] <= runs <= sum of skips, over the inner stops of an express.

    `skipping[k]` counts the departures that skip stop k. Each formulation ties it to `skips`.
    """
    inner = [(c, at) for c, express in pool.expresses.items() for at in express.skippable]
    m.skips = Var(inner, domain=Binary)
    m.skipping = Var(inner, domain=NonNegativeReals)
    m.skips_only_if_running = Constraint(inner, rule=lambda m, c, at: m.skips[c, at] <= m.runs[c])
    m.skips_a_stop = Constraint(
        list(pool.expresses),
        rule=lambda m, c: m.runs[c] <= sum(m.skips[c, at] for at in pool.expresses[c].skippable),
    )


def _per_hour(m: ConcreteModel, c: int, line: Candidate, per_hop: Floats, saved: Floats) -> Any:
    """An amount summed over all trips of an hour, less what their skipped stops save."""
    savings = sum(float(saved[at]) * m.skipping[c, at] for at in line.skippable)
    return line.directions * (float(per_hop.sum()) * m.frequency[c] - savings)


def add_energy(m: ConcreteModel, pool: Pool) -> None:
    """(32), (41): sum of kWh x frequency - kWh saved x departures that skip, both ways."""
    m.energy_kwh = Objective(
        expr=sum(
            _per_hour(m, c, line, line.profile.kwh, line.profile.skip_kwh)
            for c, line in enumerate(pool.candidates)
        )
    )


def add_fleet(m: ConcreteModel, pool: Pool) -> None:
    """60 x fleet >= minutes running + minutes of layover, in whole vehicles per line."""
    settings = pool.problem.settings
    m.fleet = Var(range(len(pool.candidates)), domain=NonNegativeIntegers)
    m.fleet_covers_trips = ConstraintList()
    for c, line in enumerate(pool.candidates):
        running_min = _per_hour(m, c, line, line.profile.minutes, line.profile.skip_min)
        layovers_min = [settings.turnaround_min * line.directions * m.frequency[c]]
        if settings.layover_share:
            layovers_min.append(settings.layover_share * running_min)
        for layover_min in layovers_min:
            m.fleet_covers_trips.add(
                m.fleet[c] + ROUNDING_SLACK >= (running_min + layover_min) / 60
            )
    m.vehicles = Objective(expr=sum(m.fleet.values()))


def add_cost(m: ConcreteModel, pool: Pool) -> None:
    """(4): the line's own cost x frequency, or else the cost of its fleet and its km."""

    def cost(c: int, line: Candidate) -> Any:
        if line.route.costs:
            return sum(line.route.cost_at(f) * m.picks[c, f] for f in line.frequencies)
        if line.route.cost is not None:
            return line.route.cost * m.frequency[c]
        km = line.directions * line.km * m.frequency[c]
        return line.vehicle.cost_per_vehicle_hour * m.fleet[c] + line.vehicle.cost_per_km * km

    m.cost = Objective(expr=sum(cost(c, line) for c, line in enumerate(pool.candidates)))


def add_spending(m: ConcreteModel, pool: Pool) -> None:
    """The three figures that a user may bound."""
    add_energy(m, pool)
    add_fleet(m, pool)
    add_cost(m, pool)


def spending_of(pool: Pool, line: Candidate) -> Floats:
    """What a line takes per hour: a row for each of its frequencies, a column for each figure."""
    frequency, running_min = np.array(line.frequencies), float(line.profile.minutes.sum())
    trips = line.directions * frequency
    trip_min = running_min + pool.problem.settings.layover_min(running_min)
    fleet = np.ceil(trips * trip_min / 60 - ROUNDING_SLACK)
    cost = fleet * line.vehicle.cost_per_vehicle_hour + trips * line.km * line.vehicle.cost_per_km
    if line.route.costs:
        cost = np.array([line.route.cost_at(f) for f in line.frequencies])
    elif line.route.cost is not None:
        cost = line.route.cost * frequency
    return np.column_stack((trips * line.profile.kwh.sum(), cost, fleet))


def add_line_options(m: ConcreteModel, pool: Pool) -> None:
    """(1), (6) of Bull et al.: runs = sum of picks[f] <= 1; frequency = sum of f x picks[f]."""
    lines = dict(enumerate(pool.candidates))
    m.picks = Var([(c, f) for c, line in lines.items() for f in line.frequencies], domain=Binary)
    m.runs = Var(list(lines), bounds=(0, 1))
    m.frequency = Var(list(lines), bounds=(0, None))
    m.line_options = ConstraintList()
    for c, line in lines.items():
        m.line_options.add(m.runs[c] == quicksum(m.picks[c, f] for f in line.frequencies))
        m.line_options.add(m.frequency[c] == quicksum(f * m.picks[c, f] for f in line.frequencies))


def add_option_spending(m: ConcreteModel, pool: Pool) -> None:
    """(2) of Bull et al.: a figure is the sum of picks x what the line takes at that frequency."""
    taken = np.vstack([spending_of(pool, line) for line in pool.candidates])
    for name, amounts in zip(SPENDING, taken.T.tolist(), strict=True):
        terms = (amount * pick for amount, pick in zip(amounts, m.picks.values(), strict=True))
        m.add_component(name, Objective(expr=quicksum(terms)))


def add_rider_flow(m: ConcreteModel, riders: Floats, arcs: Sequence[tuple[Any, ...]]) -> None:
    """(2), (9), (20): flow in - flow out = riders ending - riders starting, per origin and node.

    One flow per origin has the same bound as the paper's flow per pair, and is far smaller.
    An arc begins with its tail and head, and the first nodes are the stops.
    """
    origins = np.flatnonzero(riders.any(axis=1)).tolist()
    m.flow = Var(origins, range(len(arcs)), domain=NonNegativeReals)
    signed_arcs = defaultdict(list)
    for a, (tail, head, *_) in enumerate(arcs):
        signed_arcs[head].append((1, a))
        signed_arcs[tail].append((-1, a))

    def conserved(m: ConcreteModel, origin: int, node: int) -> Any:
        if node == origin:  # the other rows imply this one
            return Constraint.Skip
        ending = float(riders[origin, node]) if node < len(riders) else 0.0
        return quicksum(sign * m.flow[origin, a] for sign, a in signed_arcs[node]) == ending

    m.rider_flow = Constraint(origins, list(signed_arcs), rule=conserved)


def riders_on(m: ConcreteModel, pool: Pool, *arcs: int) -> Any:
    return quicksum(m.flow[origin, a] for a in arcs for origin in pool.origins)


def add_capacity(
    m: ConcreteModel, pool: Pool, graph: ChangeAndGo, departures: Callable[[Edge], Any]
) -> None:
    """(3), (10), (21), (44): riders on an edge <= capacity x departures on it, each way."""
    edge_of = {a: edge for edge, arcs in graph.go.items() for a in arcs}

    def fits(m: ConcreteModel, a: int) -> Any:
        capacity = pool.candidates[edge_of[a].candidate].vehicle.capacity
        return riders_on(m, pool, a) <= capacity * departures(edge_of[a])

    m.capacity = Constraint(list(edge_of), rule=fits)


def add_arrival_linking(m: ConcreteModel, pool: Pool, graph: ChangeAndGo) -> None:
    """(10) of Bull et al. (2015): a trip's riders who arrive by a line <= its riders x runs.

    `arrives` stands for the paper's arcs into a sink: the part of a flow that alights for good.
    Only those who rode in can alight, or boarding and alighting at once would evade the rows.
    """
    rides_in, calls = defaultdict(list), defaultdict(list)
    for edge, arcs in graph.go.items():
        for at, a in zip((edge.end, edge.start), arcs, strict=False):
            rides_in[edge.candidate, at].append(a)
    for c, at in rides_in:
        calls[pool.candidates[c].stops[at]].append((c, at))
    trips = [(o, d) for o in pool.origins for d in pool.riders[o].nonzero()[0].tolist()]
    m.arrives = Var([(o, *call) for o, d in trips for call in calls[d]], domain=NonNegativeReals)
    m.arrival_linking = ConstraintList()
    for o, d in trips:
        riders = float(pool.riders[o, d])
        m.arrival_linking.add(quicksum(m.arrives[o, c, at] for c, at in calls[d]) == riders)
        for c, at in calls[d]:
            alighting = m.flow[o, graph.alight[c, at]]
            m.arrival_linking.add(m.arrives[o, c, at] <= riders * m.runs[c])
            m.arrival_linking.add(m.arrives[o, c, at] <= alighting)
            m.arrival_linking.add(alighting <= quicksum(m.flow[o, a] for a in rides_in[c, at]))


def add_travel_time(m: ConcreteModel, pool: Pool, graph: ChangeAndGo, saved_min: Any = 0) -> None:
    """(1), (33), (42): sum of minutes x riders over arcs, less `saved_min`.

    Unlike in the paper, boarding at the origin is free.
    """
    spent_min = quicksum(
        arc.minutes * m.flow[origin, a]
        for a, arc in enumerate(graph.arcs)
        for origin in pool.origins
        if arc.minutes and arc.tail != origin
    )
    m.travel_time_min = Objective(expr=spent_min - saved_min)

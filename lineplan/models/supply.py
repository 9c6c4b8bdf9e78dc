"""Constraint families for what runs and what it takes.

Equation numbers are those of Roth and Schöbel (2025). A figure is an objective with the name it
has in `Score`: the solver minimises one and limits the others, which is the budget (4).
"""

from typing import Any

from pyomo.core import (
    Binary,
    ConcreteModel,
    Constraint,
    ConstraintList,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
)

from lineplan.energy.physics import Floats
from lineplan.evaluation.operations import ROUNDING_SLACK
from lineplan.models.pool import Candidate, Pool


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

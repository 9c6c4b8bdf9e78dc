"""A binary per line and frequency, each with its own energy, cost and fleet.

Equation numbers are those of Bull, Lusby and Larsen (2015).
"""

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Objective, Var, quicksum

from lineplan.energy.physics import Floats
from lineplan.evaluation.operations import ROUNDING_SLACK
from lineplan.models.pool import Candidate, Pool

FIGURES = ("energy_kwh", "cost", "vehicles")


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
    """(1), (6): runs = sum of picks[f] <= 1, and frequency = sum of f x picks[f], for each line."""
    lines = dict(enumerate(pool.candidates))
    m.picks = Var([(c, f) for c, line in lines.items() for f in line.frequencies], domain=Binary)
    m.runs = Var(list(lines), bounds=(0, 1))
    m.frequency = Var(list(lines), bounds=(0, None))
    m.line_options = ConstraintList()
    for c, line in lines.items():
        m.line_options.add(m.runs[c] == quicksum(m.picks[c, f] for f in line.frequencies))
        m.line_options.add(m.frequency[c] == quicksum(f * m.picks[c, f] for f in line.frequencies))


def add_option_spending(m: ConcreteModel, pool: Pool) -> None:
    """(2): a figure is the sum of picks x what the line takes at that frequency."""
    taken = np.vstack([spending_of(pool, line) for line in pool.candidates])
    for name, amounts in zip(FIGURES, taken.T.tolist(), strict=True):
        terms = (amount * pick for amount, pick in zip(amounts, m.picks.values(), strict=True))
        m.add_component(name, Objective(expr=quicksum(terms)))

"""The least change to today's headways that keeps to the operating limits."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pyomo.core import Binary, ConcreteModel, Constraint, Objective, Var, quicksum

from lineplan.models.route_options import LimitRow, add_limit_rows, made
from lineplan.solver.highs import minimise

RELATIVE_GAP = 0.01


class Alternative(NamedTuple):
    route: int
    upset: float  # how far it is from today; 0 for today's


def choose_nearest(
    alternatives: Sequence[Alternative], rows: Sequence[LimitRow]
) -> list[int] | None:
    """The index of one alternative per route, rising. None if it is proven that no choice fits."""
    of_route = defaultdict(list)
    for index, own in enumerate(alternatives):
        of_route[own.route].append(index)
    m = ConcreteModel()
    m.make = Var(range(len(alternatives)), domain=Binary)
    m.one_per_route = Constraint(
        list(of_route), rule=lambda m, route: quicksum(m.make[i] for i in of_route[route]) == 1
    )
    add_limit_rows(m, rows)
    m.upset = Objective(expr=quicksum(own.upset * m.make[i] for i, own in enumerate(alternatives)))
    if minimise(m, relative_gap=RELATIVE_GAP).objective is None:
        return None
    return made(m)

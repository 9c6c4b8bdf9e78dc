"""Frequencies for given lines that hold riders who each take a quickest route.

This is the budget model of Goerigk and Schmidt (2017), 6.5: (61)-(67) with no overload.
"""

from typing import Any

import numpy as np
from pyomo.core import ConcreteModel, ConstraintList, NonNegativeReals, Var, quicksum
from scipy.sparse import csr_array

from lineplan.assignment.quickest import Ways, ways_of
from lineplan.evaluation.selfish import QuickestRides
from lineplan.models.pool.candidates import Pool
from lineplan.models.pool.constraints import add_frequencies, add_spending


def ways_in(pool: Pool) -> Ways:
    return ways_of(
        (line.stops, line.profile.minutes.tolist(), line.line.two_way) for line in pool.candidates
    )


def build_selfish_frequencies(pool: Pool, rides: QuickestRides) -> ConcreteModel:
    """`rides` are those of the whole pool."""
    m = ConcreteModel()
    add_frequencies(m, pool)
    add_spending(m, pool)
    add_quickest_flow(m, rides)
    add_ride_capacity(m, pool, rides)
    return m


def add_quickest_flow(m: ConcreteModel, rides: QuickestRides) -> None:
    """(61)-(63), (65): riders arriving - riders leaving = riders ending, over quickest rides."""
    m.riding = Var(range(len(rides.first)), domain=NonNegativeReals)
    m.quickest_flow = ConstraintList()
    for row, ending in enumerate(rides.ending.tolist()):
        m.quickest_flow.add(_riders(m, rides.balance, row) == ending)


def add_ride_capacity(m: ConcreteModel, pool: Pool, rides: QuickestRides) -> None:
    """(64): riders on a hop <= capacity x frequency."""
    ways = ways_in(pool)
    m.ride_capacity = ConstraintList()
    for hop, c in enumerate(np.repeat(ways.line, np.diff(ways.first)).tolist()):
        capacity = pool.candidates[c].vehicle.capacity
        m.ride_capacity.add(_riders(m, rides.hops, hop) <= capacity * m.frequency[c])


def _riders(m: ConcreteModel, matrix: csr_array, row: int) -> Any:
    cells = slice(matrix.indptr[row], matrix.indptr[row + 1])
    entries = zip(matrix.data[cells].tolist(), matrix.indices[cells].tolist(), strict=True)
    return quicksum(sign * m.riding[ride] for sign, ride in entries)

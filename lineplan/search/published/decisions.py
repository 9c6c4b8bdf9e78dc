"""The yes-or-no decisions that a relaxation leaves open: whether a line runs, or skips a stop."""

import numpy as np
from pyomo.core import ConcreteModel

from lineplan.energy.physics import Floats
from lineplan.models.change_and_go import Edge
from lineplan.models.pool import Pool
from lineplan.solver.program import Program

# A decision this near to 0 or 1 is as good as made.
MADE = 0.02


class Decisions:
    def __init__(self, pool: Pool, m: ConcreteModel, program: Program, edges: list[Edge]) -> None:
        runs = [(c, m.runs[c]) for c in range(len(pool.candidates))]
        both = [*runs, *((c, m.skips[c, at]) for c, at in m.skips)]
        self._candidate = np.array([c for c, _ in both])
        self._column = np.array([program.column(variable) for _, variable in both])
        self._candidate_of_edge = np.array([edge.candidate for edge in edges])

    def weightiest(self, supply: Floats, earned_by_edge: Floats) -> int | None:
        """The column of the most undecided one, counting lines by the tolls that they earn.

        Tolls are high where riders would have the line run otherwise, so a split gains most there.
        """
        undecided = np.minimum(supply[self._column], 1 - supply[self._column])
        earned = np.bincount(self._candidate_of_edge, earned_by_edge)[self._candidate]
        weight = np.where(undecided > MADE, undecided * earned, 0)
        return int(self._column[weight.argmax()]) if weight.max() > 0 else None

"""A lower bound for a network that is too large for flows: cuts, on links and on whole chains."""

import numpy as np

from lineplan.models.min_cost.chains import Chains, add_chain_cut, add_chains, add_ends_at_gaps
from lineplan.models.min_cost.instance import Instance
from lineplan.models.min_cost.lines import build_line_ends
from lineplan.models.min_cost.load import add_cut, build_load
from lineplan.search.min_cost.cuts import CutFinder
from lineplan.search.min_cost.mip import watching
from lineplan.search.published.clock import Clock
from lineplan.solver.highs import solve
from lineplan.solver.program import Program

# Whole numbers come in once a round raises the LP's bound by less than this share.
STALLED = 5e-4
# A round only has to show where the next cuts lie.
ROUND_GAP = 3e-3


def chain_bound(instance: Instance, clock: Clock, with_ends: bool) -> float:
    """On Model 1, or with the lines' ends on Model 2."""
    if clock.is_over():
        return 0.0
    chains, finder = Chains(instance), CutFinder(instance)
    m = (build_line_ends if with_ends else build_load)(instance, (), flows=False)
    add_chains(m, chains)
    if with_ends:
        add_ends_at_gaps(m, chains)
    new, bound, is_whole = finder.evident(), 0.0, False
    while not clock.is_over():
        for cut in new:
            add_cut(m, cut)
            add_chain_cut(m, chains, cut)
        program, options = Program(m), {"mip_rel_gap": ROUND_GAP}
        program.is_integer &= is_whole
        outcome = solve(program, "cost", {}, clock.left_s(), None, watching(clock), options)
        before, bound = bound, max(bound, outcome.bound or 0.0)
        if outcome.values is None:
            break
        columns = np.array([program.column(variable) for variable in m.frequency.values()])
        new = finder.broken_by(outcome.values[columns])
        if is_whole and not new:
            break
        is_whole = is_whole or not new or bound <= before * (1 + STALLED)
    return bound

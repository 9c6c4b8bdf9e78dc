"""Learn from a plan that strands riders which stops they cannot do without."""

from collections.abc import Iterable, Sequence

import numpy as np

from lineplan.evaluation.strategies.graph import Ints, Walks
from lineplan.search.city.levers import Levers
from lineplan.search.city.pricing import State


def note_lifelines(all_levers: Sequence[Levers], state: State, unserved: Ints) -> bool:
    """Add the dropped stops nearest to the stranded to `lifelines`; say if any is new."""
    evaluator = all_levers[0].evaluator
    network, (access, transfer, _) = evaluator.problem.network, evaluator.assigner.walking
    dropped = [frozenset() if own.express_frequency else own.skipped for own in state]
    all_dropped = frozenset().union(*dropped)

    def walked_to(walks: Walks, starts: Iterable[int]) -> set[str]:
        ends = (end for at in starts for end in walks.to[walks.start[at] : walks.start[at + 1]])
        return {network.stops[end].id for end in ends}

    pairs = np.setdiff1d(unserved, evaluator.guards.unserved_today)
    reached = walked_to(access, _cut_off_zones(pairs, len(evaluator.problem.demand.zones)))
    # The missing stop is a zone's own, or else one further on where its riders change.
    known: set[str] = set()
    while reached != known and reached.isdisjoint(all_dropped):
        known = reached
        ridden = (own.stops for own in all_levers if not known.isdisjoint(own.stops))
        reached = walked_to(transfer, [network.stop_index[stop] for stop in known.union(*ridden)])

    before = sum(len(levers.lifelines) for levers in all_levers)
    for levers, own in zip(all_levers, dropped, strict=True):
        levers.lifelines |= own & reached
    return sum(len(levers.lifelines) for levers in all_levers) > before


def _cut_off_zones(pairs: Ints, zone_count: int) -> list[int]:
    """Few zones that hold an end of every pair. The other ends are not to blame."""
    ends, zones = np.array(np.divmod(pairs, zone_count)), []
    while ends.size:
        counts = np.bincount(ends.ravel())
        worst = np.flatnonzero(counts == counts.max())
        zones += worst.tolist()
        ends = ends[:, ~np.isin(ends, worst).any(axis=0)]
    return zones

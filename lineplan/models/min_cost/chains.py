"""Rows for chains of stops between junctions, which make up most of a bus network.

A cut across links is evaded by moving a chain's weakest link along by one stop. These rows speak
of whole chains instead. They hold for every load that carries everyone, and are not in the paper.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    UnitInterval,
    Var,
    quicksum,
)

from lineplan.models.min_cost.instance import Instance, Path
from lineplan.models.min_cost.load import Cut, whole_loads


class Chains:
    """Riders tie each inner stop of a chain to `root`, so at most one of its links is unused."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._loads = instance.riders / instance.vehicle.capacity
        self.root = int(np.argmax(instance.tied * (1 + self._loads.sum(axis=0))))
        is_inner = instance.tied & [len(links) == 2 for links in instance.link_at]
        is_inner[[self.root, *instance.ends[list(instance.bridges)].ravel()]] = False
        self.is_junction = ~is_inner
        self.paths: list[Path] = []
        for junction in np.flatnonzero(self.is_junction).tolist():
            for beside in instance.link_at[junction]:
                path = [junction, beside]
                while is_inner[path[-1]]:
                    path += [stop for stop in instance.link_at[path[-1]] if stop != path[-2]]
                if path < path[::-1]:
                    self.paths.append(tuple(path))

    def across(self, side: Sequence[int]) -> tuple[dict[int, Path], float]:
        """The chains that leave the side's junctions, led outwards, and the trips they must pass.

        Each chain may be cut at any link, so its inner stops count on the side that needs less.
        """
        inside, is_placed = np.zeros_like(self.is_junction), np.ones_like(self.is_junction)
        inside[list(side)], leaving = True, {}
        for number, path in enumerate(self.paths):
            if inside[path[0]] == inside[path[-1]]:
                inside[list(path)] = inside[path[0]]
            else:
                is_placed[list(path[1:-1])] = False
                leaving[number] = path if inside[path[0]] else path[::-1]
        here, there, most = inside & is_placed, ~inside & is_placed, 0.0
        for loads in (self._loads, self._loads.T):
            to_there, from_here = loads[:, there].sum(axis=1), loads[here].sum(axis=0)
            crossing = to_there[here].sum()
            for path in leaving.values():
                inner = list(path[1:-1])
                moved_in = np.cumsum(to_there[inner] - from_here[inner])
                crossing += from_here[inner].sum() + moved_in.min(initial=0)
            most = max(most, crossing)
        return leaving, whole_loads(most)


def add_chains(m: ConcreteModel, chains: Chains) -> None:
    """frequency >= through on every link of a chain. One that is not open has a single gap:

    frequency >= through + 1 - open - gap,  sum of gap = 1 - open,  open <= through.

    Open chains lead from the root to every tied junction; `leads` says in which direction.
    """
    instance, numbers = chains.instance, range(len(chains.paths))
    m.through = Var(numbers, domain=NonNegativeIntegers, bounds=(0, instance.most_trips))
    m.open = Var(numbers, domain=Binary)
    m.gap = Var(instance.links, domain=UnitInterval)
    m.leads = Var(numbers, (False, True), domain=UnitInterval)
    m.chains, m.chain_cuts = ConstraintList(), ConstraintList()
    for c, path in enumerate(chains.paths):
        links = instance.links_of(path)
        m.chains.add(quicksum(m.gap[link] for link in links) == 1 - m.open[c])
        m.chains.add(m.open[c] <= m.through[c])
        m.chains.add(m.leads[c, False] + m.leads[c, True] <= m.open[c])
        for link in links:
            m.chains.add(m.frequency[link] >= m.through[c] + 1 - m.open[c] - m.gap[link])


def add_ends_at_gaps(m: ConcreteModel, chains: Chains) -> None:
    """A line ends at each inner stop beside a gap."""
    m.ends_at_gaps = ConstraintList()
    for path in chains.paths:
        links = pairwise(chains.instance.links_of(path))
        for stop, (before, after) in zip(path[1:-1], links, strict=True):
            m.ends_at_gaps.add(m.ending[stop] >= m.gap[before] + m.gap[after])


def add_chain_cut(m: ConcreteModel, chains: Chains, cut: Cut) -> None:
    """Lemma 4 on `through`, and one chain at least that leads across from the root's side."""
    leaving, least = chains.across(cut.side)
    if not leaving:
        return
    m.chain_cuts.add(quicksum(m.through[c] for c in leaving) >= least)
    inside = np.isin(np.arange(len(chains.is_junction)), cut.side)
    beyond = inside != inside[chains.root]
    if (beyond & chains.is_junction & chains.instance.tied).any():
        ways = (m.leads[c, bool(beyond[chains.paths[c][-1]])] for c in leaving)
        m.chain_cuts.add(quicksum(ways) >= 1)

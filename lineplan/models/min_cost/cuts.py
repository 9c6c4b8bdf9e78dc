"""Inequalities on links and on chains of stops, and the lower bound that they give.

A cut across links is evaded by moving a chain's weakest link along by one stop. So more rows speak
of whole chains. They hold for every load that carries everyone, and are not in the paper.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from pyomo.core import (
    Binary,
    ConcreteModel,
    ConstraintList,
    NonNegativeIntegers,
    UnitInterval,
    Var,
    quicksum,
)

from lineplan.core import Flags, Floats
from lineplan.core.deadline import Deadline
from lineplan.models.min_cost.formulation import (
    Cut,
    add_cut,
    build_line_ends,
    build_load,
    whole_loads,
)
from lineplan.models.min_cost.instance import Instance
from lineplan.network.paths import Path
from lineplan.solver.highs import solve
from lineplan.solver.program import Program, pyomo_lock

# A cut must be short by this many trips an hour to be worth a row.
VIOLATED = 1e-3
SIDES_AT_ONCE = 32

# Whole numbers come in once a round raises the LP's bound by less than this share.
STALLED = 5e-4
# A round only has to show where the next cuts lie.
ROUND_GAP = 3e-3


def shortfall(cut: Cut, frequencies: NDArray[np.number]) -> float:
    return cut.least - float(frequencies[list(cut.links)] @ np.array(cut.weights))


class CutFinder:
    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._loads = instance.riders / instance.vehicle.capacity
        self._random = np.random.default_rng(0)

    def evident(self) -> list[Cut]:
        """Around each stop and across each bridge. A tree needs no others."""
        sides = (*np.eye(len(self._instance.stops), dtype=bool), *self._instance.bridges.values())
        return [cut for cut in dict.fromkeys(map(self._cut, sides)) if cut.least > 0]

    def broken_by(self, frequencies: NDArray[np.number]) -> list[Cut]:
        """A heuristic search: finding none does not prove that the load carries everyone."""
        trips = np.zeros_like(self._loads)
        trips[self._instance.tails, self._instance.heads] = np.tile(frequencies, 2)
        clusters, partitions = self._merged(trips)
        sides = {side.tobytes(): side for side in (*self._grown(trips), *clusters)}
        broken = [s for s in sides.values() if shortfall(self._cut(s), frequencies) > VIOLATED]
        cuts = [self._cut(piece) for side in broken for piece in self._pieces(side)] + partitions
        return [cut for cut in dict.fromkeys(cuts) if shortfall(cut, frequencies) > VIOLATED]

    def _cut(self, side: Flags) -> Cut:
        inside = side.astype(float)
        leaving, entering = inside @ self._loads @ (1 - inside), (1 - inside) @ self._loads @ inside
        a, b = side[self._instance.ends.T]
        return _over(a != b, whole_loads(max(leaving, entering)), tuple(side.nonzero()[0].tolist()))

    def _pieces(self, side: Flags) -> Iterator[Flags]:
        """The side, and the parts that the rest falls into: each is rounded up on its own."""
        yield side
        part = self._instance.parts(np.where(side[self._instance.ends].any(axis=1), 0, 1))
        yield from (part == number for number in np.unique(part[~side]))

    def _grown(self, trips: Floats) -> list[Flags]:
        """Grow sides from single stops, always by the neighbour that leaves the cut shortest."""
        loads, stops = self._loads, len(trips)
        added = self._random.permutation(stops)[:SIDES_AT_ONCE]
        rows, both_ways = np.arange(len(added)), loads + loads.T
        adjacent = np.zeros((stops, stops), bool)
        adjacent[self._instance.tails, self._instance.heads] = True
        side, near = np.zeros((2, len(added), stops), bool)
        # What crosses the cut if a stop is added, as riders out, riders in and trips.
        crossing = np.array([loads.sum(axis=1), loads.sum(axis=0), trips.sum(axis=1)])
        gain = np.repeat(crossing[:, None, :], len(added), axis=1)
        now = np.zeros((3, len(added)))
        found: list[Flags] = []
        best, best_side = np.full(len(added), VIOLATED), side.copy()
        for step in range(1, stops):
            now += gain[:, rows, added]
            side[rows, added] = True
            near |= adjacent[added]
            gain[:2] -= both_ways[added]
            gain[2] -= 2 * trips[added]
            short = np.ceil(now[:2].max(axis=0) - 1e-7) - now[2]
            better = short > best
            best[better], best_side[better] = short[better], side[better]
            if step & (step + 1) == 0 or step == stops - 1:  # keep the best of each size class
                found += list(best_side[best > VIOLATED])
                best[:] = VIOLATED
            then = now[:, :, None] + gain
            needed = then[:2].max(axis=0)
            merit = (np.ceil(needed) + needed) / 2 - then[2] + 0.3 * self._random.random(side.shape)
            added = np.where(side, -np.inf, merit + 1e6 * near).argmax(axis=1)
        return found

    def _merged(self, trips: Floats) -> tuple[list[Flags], list[Cut]]:
        """Merge the two best-joined parts, again and again. Each new part is a side to try.

        Joining p parts that all hold tied stops takes p - 1 trips between parts, whereas the cuts
        around the parts ask for only p / 2.
        """
        stops, ends = len(trips), self._instance.ends.T
        part, tied, between = np.arange(stops), self._instance.tied.copy(), trips.copy()
        clusters, partitions = [], []
        for parts in range(stops, 2, -1):
            short = parts - 1 - between.sum() / 2
            if tied.sum() == parts and short > VIOLATED:
                partitions.append((short, _over(part[ends[0]] != part[ends[1]], parts - 1)))
            a, b = divmod(int(between.argmax()), stops)
            if between[a, b] <= 0:
                break
            between[a] += between[b]
            between[:, a] += between[:, b]
            between[a, a] = between[b] = between[:, b] = 0
            tied[a], tied[b] = tied[a] or tied[b], False
            part[part == b] = a
            clusters.append(part == a)
        partitions.sort(key=lambda found: -found[0])
        return clusters, [cut for _, cut in partitions[:3]]


def _over(crossing: Flags, least: float, side: tuple[int, ...] = ()) -> Cut:
    links = tuple(np.flatnonzero(crossing).tolist())
    return Cut(links, (1.0,) * len(links), float(least), side)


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


def chain_bound(instance: Instance, deadline: Deadline, with_ends: bool) -> float:
    """On Model 1, or with the lines' ends on Model 2."""
    if deadline.is_over():
        return 0.0
    chains, finder = Chains(instance), CutFinder(instance)
    m = (build_line_ends if with_ends else build_load)(instance, (), flows=False)
    with pyomo_lock():
        add_chains(m, chains)
        if with_ends:
            add_ends_at_gaps(m, chains)
    new, bound, is_whole = finder.evident(), 0.0, False
    while not deadline.is_over():
        with pyomo_lock():
            for cut in new:
                add_cut(m, cut)
                add_chain_cut(m, chains, cut)
        program, options = Program(m), {"mip_rel_gap": ROUND_GAP}
        program.is_integer &= is_whole
        outcome = solve(program, "cost", {}, deadline, options=options)
        before, bound = bound, max(bound, outcome.bound or 0.0)
        if outcome.values is None:
            break
        columns = np.array([program.column(variable) for variable in m.frequency.values()])
        new = finder.broken_by(outcome.values[columns])
        if is_whole and not new:
            break
        is_whole = is_whole or not new or bound <= before * (1 + STALLED)
    return bound

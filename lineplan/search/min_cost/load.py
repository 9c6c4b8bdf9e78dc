"""Solve Model 1: the cheapest trips per link that carry everyone."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lineplan.models.min_cost.instance import Floats, Instance, Ints
from lineplan.models.min_cost.load import Cut, build_load, count_flows
from lineplan.search.min_cost.carrying import Carrier
from lineplan.search.min_cost.chain_bound import chain_bound
from lineplan.search.min_cost.cuts import CutFinder, shortfall
from lineplan.search.min_cost.mip import reaches, run_mip, whole_values
from lineplan.search.min_cost.steering import steered_lengths
from lineplan.search.min_cost.trees import Trees
from lineplan.search.published.clock import Clock
from lineplan.solver.linear import LinearProgram

# Above this many flow variables, branch and bound barely gets past its first LP in a minute.
MOST_FLOWS = 12_000
MOST_ROUNDS = 100
# A cut that the LP clears by more trips than this seldom binds further down the tree.
SLACK_KEPT = 0.25


@dataclass(frozen=True, eq=False)
class Load:
    """`frequencies` carry everyone. `cuts` hold for every model."""

    frequencies: Ints
    cost: float
    bound: float
    cuts: tuple[Cut, ...]


def fits_flows(instance: Instance) -> bool:
    return count_flows(instance) <= MOST_FLOWS


def cheapest_load(
    instance: Instance, clock: Clock, with_cuts: bool = True, for_lines: bool = False
) -> Load:
    """Without cuts, HiGHS is left alone with the flows. That is only for comparison.

    Model 2 cannot be solved on a large network. There, a load `for_lines` counts the turnarounds
    that it forces, and its cost and bound are those of a relaxation of Model 2.
    """
    if not with_cuts:
        search = _Search(instance)
        search.solve_with_flows(clock)
    elif fits_flows(instance):
        search = _Search(instance)
        search.tighten_lp(clock.share(0.3))
        search.offer(search.relaxed.round().astype(np.intp), clock.share(0.2))
        search.solve_with_cuts_alone(clock.share(0.7))
        search.solve_with_flows(clock)
    else:
        search = _without_flows(instance, clock, for_lines and instance.turning_min > 0)
    cost = search.cost(search.best)
    return Load(search.best, cost, min(search.bound, cost), search.binding_cuts())


def _without_flows(instance: Instance, clock: Clock, with_ends: bool) -> "_Search":
    """Annealing finds the load while a second thread raises the bound. Only that one uses Pyomo."""
    together = clock.share(0.9)
    with ThreadPoolExecutor(1) as executor:
        bounding = executor.submit(chain_bound, instance, together, with_ends)
        lengths = steered_lengths(instance, together.share(0.85), with_ends)
        search = _Search(instance, lengths, with_ends)
        search.tighten_lp(together.share(0.3))
        search.offer(search.best, together)
    search.bound = max(search.bound, bounding.result())
    search.cuts = list(search.binding_cuts())
    search.solve_with_cuts_alone(clock)
    return search


class _Search:
    def __init__(
        self, instance: Instance, lengths: Floats | None = None, with_ends: bool = False
    ) -> None:
        self.instance, self._with_ends = instance, with_ends
        self.finder, self.carrier = CutFinder(instance), Carrier(instance, lengths)
        self.cuts: list[Cut] = []
        self.whole_number_cuts: set[Cut] = set()  # those that a whole-number load broke
        self.best = self.carrier.first_load
        self.relaxed = np.zeros(len(instance.links))
        # Every vehicle full both ways, and every rider on the cheapest path.
        arc_cost = np.tile(instance.link_cost, 2) / 2
        self.bound = float(Trees(instance).total(arc_cost) @ arc_cost)

    @property
    def is_proven(self) -> bool:
        return reaches(self.cost(self.best), self.bound)

    def cost(self, frequencies: Ints) -> float:
        lines = self.instance.fewest_lines(frequencies) if self._with_ends else 0
        return self.instance.pooled_cost(frequencies, lines)

    def tighten_lp(self, clock: Clock) -> None:
        """Add broken cuts to an LP in the frequencies alone, until none is found."""
        lp = LinearProgram()
        lp.add_columns(self.instance.link_cost, csr_array((0, len(self.relaxed))))
        new = self.finder.evident()
        for _ in range(MOST_ROUNDS):
            self.cuts += new
            lp.add_rows([cut.least for cut in new], np.inf, self._matrix(new))
            optimum = lp.solve()
            assert optimum is not None
            self.relaxed, self.bound = optimum.values, max(self.bound, optimum.objective)
            if clock.is_over() or not (new := self._broken_by(self.relaxed, clock)):
                return

    def solve_with_flows(self, clock: Clock) -> None:
        if self.is_proven or clock.is_over():
            return
        m = build_load(self.instance, self.binding_cuts())
        start = zip(m.frequency.values(), self.best.tolist(), strict=True)
        outcome = run_mip(m, clock, start, self.bound)
        self.bound = outcome.bound or 0.0
        if outcome.objective is not None:
            self._keep(np.array(whole_values(m.frequency), np.intp))

    def solve_with_cuts_alone(self, clock: Clock) -> None:
        """Each round's optimum is a bound. It yields new cuts, and a load once it is completed."""
        for _ in range(MOST_ROUNDS):
            if self.is_proven or clock.is_over():
                return
            m = build_load(self.instance, self.cuts, flows=False)
            start = zip(m.frequency.values(), self.best.tolist(), strict=True)
            outcome = run_mip(m, clock, start, self.bound)
            self.bound = outcome.bound or 0.0
            if outcome.status != "optimal":
                return
            frequencies = np.array(whole_values(m.frequency), np.intp)
            new = self._broken_by(frequencies, clock)
            self.cuts += new
            self.whole_number_cuts.update(new)
            if len(new) <= 3:
                self.offer(frequencies, clock)
            if not new:
                return

    def offer(self, frequencies: Ints, clock: Clock) -> None:
        """Complete a load, then take off every trip that the riders can do without."""
        frequencies = self.carrier.completed(frequencies, clock)
        matrix, least = self._matrix(self.cuts), np.array([cut.least for cut in self.cuts])
        surplus_cost = self.instance.link_cost * (frequencies - self.relaxed)
        for link in np.argsort(-surplus_cost):
            while frequencies[link] > 0 and not clock.is_over():
                fewer = frequencies - (np.arange(len(frequencies)) == link)
                if (matrix @ fewer < least).any() or not self.carrier.shortage(
                    fewer, clock
                ).is_none:
                    break
                frequencies = fewer
        self._keep(frequencies)

    def binding_cuts(self) -> tuple[Cut, ...]:
        return tuple(
            cut
            for cut in self.cuts
            if shortfall(cut, self.relaxed) >= -SLACK_KEPT or cut in self.whole_number_cuts
        )

    def _broken_by(self, frequencies: Floats | Ints, clock: Clock) -> list[Cut]:
        if cuts := self.finder.broken_by(frequencies):
            return cuts
        cut = self.carrier.cut_from(self.carrier.shortage(frequencies, clock), frequencies)
        return [cut] if cut else []

    def _keep(self, frequencies: Ints) -> None:
        if self.cost(frequencies) < self.cost(self.best):
            self.best = frequencies

    def _matrix(self, cuts: list[Cut]) -> csr_array:
        starts = np.cumsum([0] + [len(cut.links) for cut in cuts])
        weights = np.array([weight for cut in cuts for weight in cut.weights], float)
        links = np.array([link for cut in cuts for link in cut.links], np.intp)
        return csr_array((weights, links, starts), (len(cuts), len(self.relaxed)))

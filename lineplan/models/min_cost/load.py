"""Solve Model 1, the cheapest trips per link, which also bounds another model's costs."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from pyomo.core import ConcreteModel
from scipy.sparse import csr_array

from lineplan.core import Floats, Ints
from lineplan.core.deadline import Deadline
from lineplan.core.problem import Problem
from lineplan.core.result import CostBound, Status
from lineplan.evaluation.pool import line_profile
from lineplan.models.min_cost.carrying import Carrier, Trees, steered_lengths
from lineplan.models.min_cost.cuts import CutFinder, chain_bound, shortfall
from lineplan.models.min_cost.formulation import Cut, build_load, count_flows
from lineplan.models.min_cost.instance import MOST_STOPS, Instance, read_instance
from lineplan.solver.highs import LinearProgram, minimise, reaches, whole_values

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
    instance: Instance, deadline: Deadline, with_cuts: bool = True, for_lines: bool = False
) -> Load:
    """Without cuts, HiGHS is left alone with the flows. That is only for comparison.

    Model 2 cannot be solved on a large network. There, a load `for_lines` counts the turnarounds
    that it forces, and its cost and bound are those of a relaxation of Model 2.
    """
    if not with_cuts:
        search = _LoadSearch(instance)
        search.solve_with_flows(deadline)
    elif fits_flows(instance):
        search = _LoadSearch(instance)
        search.tighten_lp(deadline.share(0.3))
        search.offer(search.relaxed.round().astype(np.intp), deadline.share(0.2))
        search.solve_with_cuts_alone(deadline.share(0.7))
        search.solve_with_flows(deadline)
    else:
        search = _without_flows(instance, deadline, for_lines and instance.turning_min > 0)
    cost = search.cost(search.best)
    return Load(search.best, cost, min(search.bound, cost), search.binding_cuts())


def _without_flows(instance: Instance, deadline: Deadline, with_ends: bool) -> "_LoadSearch":
    """Annealing finds the load while a second thread raises the bound."""
    together = deadline.share(0.9)
    with ThreadPoolExecutor(1) as executor:
        bounding = executor.submit(chain_bound, instance, together, with_ends)
        lengths = steered_lengths(instance, together.share(0.85), with_ends)
        search = _LoadSearch(instance, lengths, with_ends)
        search.tighten_lp(together.share(0.3))
        search.offer(search.best, together)
    search.bound = max(search.bound, bounding.result())
    search.cuts = list(search.binding_cuts())
    search.solve_with_cuts_alone(deadline)
    return search


class _LoadSearch:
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

    def tighten_lp(self, deadline: Deadline) -> None:
        """Add broken cuts to an LP in the frequencies alone, until none is found."""
        lp = LinearProgram()
        lp.add_columns(self.instance.link_cost, csr_array((0, len(self.relaxed))))
        new = self.finder.evident()
        for _ in range(MOST_ROUNDS):
            self.cuts += new
            lp.add_rows([cut.least for cut in new], np.inf, self._matrix(new))
            optimum = lp.optimum()
            self.relaxed, self.bound = optimum.values, max(self.bound, optimum.objective)
            if deadline.is_over() or not (new := self._broken_by(self.relaxed, deadline)):
                return

    def solve_with_flows(self, deadline: Deadline) -> None:
        if not (self.is_proven or deadline.is_over()):
            status, frequencies = self._solve(
                build_load(self.instance, self.binding_cuts()), deadline
            )
            if status in ("optimal", "feasible"):
                self._keep(frequencies)

    def _solve(self, m: ConcreteModel, deadline: Deadline) -> tuple[Status, Ints]:
        start = zip(m.frequency.values(), self.best.tolist(), strict=True)
        outcome = minimise(m, deadline, start=start, known_bound=self.bound)
        self.bound = outcome.bound or 0.0
        return outcome.status, np.array(whole_values(m.frequency), np.intp)

    def solve_with_cuts_alone(self, deadline: Deadline) -> None:
        """Each round's optimum is a bound. It yields new cuts, and a load once it is completed."""
        for _ in range(MOST_ROUNDS):
            if self.is_proven or deadline.is_over():
                return
            status, frequencies = self._solve(
                build_load(self.instance, self.cuts, flows=False), deadline
            )
            if status != "optimal":
                return
            new = self._broken_by(frequencies, deadline)
            self.cuts += new
            self.whole_number_cuts.update(new)
            if len(new) <= 3:
                self.offer(frequencies, deadline)
            if not new:
                return

    def offer(self, frequencies: Ints, deadline: Deadline) -> None:
        """Complete a load, then take off every trip that the riders can do without."""
        frequencies = self.carrier.completed(frequencies, deadline)
        matrix, least = self._matrix(self.cuts), np.array([cut.least for cut in self.cuts])
        surplus_cost = self.instance.link_cost * (frequencies - self.relaxed)
        for link in np.argsort(-surplus_cost):
            while frequencies[link] > 0 and not deadline.is_over():
                fewer = frequencies - (np.arange(len(frequencies)) == link)
                if (matrix @ fewer < least).any() or not self.carrier.shortage(
                    fewer, deadline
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

    def _broken_by(self, frequencies: Floats | Ints, deadline: Deadline) -> list[Cut]:
        if cuts := self.finder.broken_by(frequencies):
            return cuts
        cut = self.carrier.cut_from(self.carrier.shortage(frequencies, deadline), frequencies)
        return [cut] if cut else []

    def _keep(self, frequencies: Ints) -> None:
        if self.cost(frequencies) < self.cost(self.best):
            self.best = frequencies

    def _matrix(self, cuts: list[Cut]) -> csr_array:
        starts = np.cumsum([0] + [len(cut.links) for cut in cuts])
        weights = np.array([weight for cut in cuts for weight in cut.weights], float)
        links = np.array([link for cut in cuts for link in cut.links], np.intp)
        return csr_array((weights, links, starts), (len(cuts), len(self.relaxed)))


def cost_bound(problem: Problem, skipping: bool, time_limit_s: float = 10.0) -> CostBound:
    """For models that keep to capacity. Stopping early lowers the bound, which stays true."""
    if reason := next(_obstacles(problem), ""):
        return CostBound(None, f"No lower bound on cost: {reason}.")
    # Model 1 knows no turnaround, and the other models count a dwell on every link.
    instance = read_instance(problem.with_settings(dwell_min=0.0, layover_share=0.0))
    if not instance.origins or instance.stranded():
        return CostBound(
            None, "No lower bound on cost: nobody travels, or some riders have no way."
        )
    instance = _as_fast_as_any_line(instance, problem, skipping)
    bound = cheapest_load(instance, Deadline.lasting(time_limit_s)).bound
    text = f"No plan of this model that carries everyone costs less than {bound:,.0f} an hour."
    return CostBound(bound, text)


def _obstacles(problem: Problem) -> Iterator[str]:
    network, settings = problem.network, problem.settings
    if len(network.stops) > MOST_STOPS:
        yield "the network is too large"
    if any(route.cost is not None for route in network.routes):
        yield "the lines have costs of their own, which are not those of vehicles and km"
    if not all(pattern.two_way for pattern in network.pattern_by_id.values()):
        yield "some lines run one way only"
    if any(f != round(f) for route in network.routes for f in route.frequencies):
        yield "some lines may run a fraction of a trip an hour"
    if len({settings.vehicle_name(route) for route in network.routes}) > 1:
        yield "the lines have several vehicle types"


def _as_fast_as_any_line(instance: Instance, problem: Problem, skipping: bool) -> Instance:
    """A line may have hop times of its own, and an express gains half a skip at each link's end."""
    km, minutes = instance.km.copy(), instance.minutes.copy()
    for pattern in problem.network.pattern_by_id.values():
        stops = [problem.network.stop_index[stop] for stop in pattern.stops]
        links = [instance.link_at[a][b] for a, b in pairwise(stops)]
        profile = line_profile(pattern, instance.vehicle_name, problem.settings)
        saved_min = skipping * (profile.skip_min[:-1] + profile.skip_min[1:]) / 2
        np.minimum.at(minutes, links, profile.minutes - saved_min)
        np.minimum.at(km, links, pattern.km)
    return replace(instance, km=km, minutes=minutes)

"""Several annealing chains at once: for the quickest route set, or for a front of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from threading import Event
from typing import NamedTuple

import numpy as np

from lineplan.assignment.assigner import thread_count
from lineplan.core.messages import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import Bounds
from lineplan.models.route_design.chain import Chain, Limits, Stint, design_graph
from lineplan.models.route_design.rules import DesignRules
from lineplan.network.paths import Path
from lineplan.optimize.pareto import thinned
from lineplan.optimize.runner import HEARTBEAT_S

# Counted work has the same chains on every machine, so that it gives the same result.
COUNTED_CHAINS = 2
# A chain's steps for one solve: for each stop and route, and at most.
STEPS_EACH, MOST_STEPS = 2e6, 3e9
# Shares of moves that are taken uphill. Above the first, a route set forgets where it came from.
HOT, WARM, COLD = 0.08, 0.015, 0.003
STAGES = 12
# A cooling begins with so many short ones from new routes, which take this share of its work.
RESTARTS, RESTARTING = 10, 0.03
# Steps for a first route set, however short the time or small the effort.
FIRST_STEPS = 3e8
POOL_DESIGNS = 4
UNITS = {"cost": "route minutes", "energy_kwh": "kWh an hour", "vehicles": "vehicles"}
# Shares of a front's work: for its ends, and for each pass along it with so many limits.
CHEAP_END, QUICK_END, TIDYING = 0.05, 0.12, 0.01
PASSES = ((8, 0.07), (20, 0.23), (40, 0.52))


class Design(NamedTuple):
    spent: float
    rider_ticks: float
    routes: tuple[Path, ...]


class RouteSearch:
    """Its long steps are generators, which yield whenever there may be better designs."""

    def __init__(
        self,
        rules: DesignRules,
        figure: str,
        bounds: Limits,
        is_timed: bool = False,
        on_heartbeat: Callable[[], None] = lambda: None,
    ) -> None:
        self._rules, self._figure, self._bounds = rules, figure, bounds
        self._on_heartbeat = on_heartbeat
        graph, seeds = design_graph(rules), range(thread_count() if is_timed else COUNTED_CHAINS)
        self.chains = [Chain(graph, rules.count, figure, bounds, seed) for seed in seeds]
        self.usual_steps = min(STEPS_EACH * len(graph.degree) * rules.count, MOST_STEPS)
        self.share_done = 0.0

    def start(self, stint: Stint) -> str:
        """Find a first route set that keeps the rules and bounds, or else say what is lacking."""
        first = Stint(min(FIRST_STEPS, self.usual_steps))
        for turn in (first, stint.share(0.3)):
            self._together([chain.join_up for chain in self.chains], turn)
            if not (nearest := min(self.chains, key=lambda chain: chain.faults)).faults:
                break
        else:
            return self._rules.unmet(nearest.routes)
        for chain in self.chains:
            chain.load((nearest if chain.faults else chain).routes)
        saving = [partial(chain.economise, self._bounds) for chain in self.chains]
        for turn in (first, stint.share(0.6)):
            self._together(saving, turn)
            if self._steps():
                for chain in self.chains:
                    chain.load(self.best().routes if chain.excess() else chain.routes)
                return ""
        spent = min(self.chains, key=Chain.excess).spent
        needs = " and ".join(f"{spent[name]:,.10g} {UNITS[name]}" for name in self._bounds)
        return (
            f"No route set was found within the bounds. The nearest takes {needs}. "
            "Raise the bound, or allow more time."
        )

    def designs(self, most: int) -> list[Design]:
        """Those that no other beats, by rising spending. The two ends are among them."""
        steps = thinned(self._steps(), lambda step: step[:2], most, ())
        return [self._design(step) for step in steps]

    def best(self, limit: float = math.inf) -> Design:
        """The quickest that spends no more, or else the one that spends least."""
        steps = self._steps()
        return self._design(max([steps[0], *(step for step in steps if step[0] <= limit)]))

    def quicken(self, stint: Stint, until_share: float = 1.0) -> Iterator[None]:
        """One long cooling. After each stage, the slower half of the chains follows the other."""
        self._restart(stint.share(RESTARTING))
        stint = stint.share(1 - RESTARTING)
        shares, done = np.geomspace(HOT, COLD, STAGES + 1).tolist(), self.share_done
        for stage in range(STAGES):
            cooling = self._bounds, shares[stage], shares[stage + 1]
            self._together(
                [partial(c.cool, *cooling) for c in self.chains], stint.share(1 / STAGES)
            )
            price = np.mean([chain.price for chain in self.chains])
            ranked = sorted(
                self.chains, key=lambda chain: chain.lately[0] + price * chain.lately[1]
            )
            for leader, follower in zip(ranked[: len(ranked) // 2], ranked[::-1], strict=False):
                follower.load(leader.routes)
            self.share_done = done + (until_share - done) * (stage + 1) / STAGES
            yield

    def _restart(self, stint: Stint) -> None:
        """Tight rules can leave route sets to which no series of moves leads."""

        def restart(chain: Chain, stint: Stint) -> None:
            turn = stint.share(0.5 / RESTARTS)
            for _ in range(RESTARTS):
                chain.join_up(turn)
                if not chain.faults:
                    chain.cool(self._bounds, HOT, WARM, turn)

        self._together([partial(restart, chain) for chain in self.chains], stint)
        for chain in self.chains:
            chain.load(self.best().routes)

    def tidy(self, stint: Stint) -> None:
        """Of route sets that are as quick as the quickest, find one that spends little."""
        routes = self.best().routes
        for chain in self.chains:
            chain.load(routes)
        self._together([chain.tidy for chain in self.chains], stint)

    def spread(self, stint: Stint, most: int) -> Iterator[int]:
        """The two ends, then ever finer passes. Yields how many designs are worth showing."""
        saving = [partial(chain.economise, {self._figure: 0.0}) for chain in self.chains]
        self._together(saving, stint.share(CHEAP_END))
        for _ in self.quicken(stint.share(QUICK_END), until_share=CHEAP_END + QUICK_END):
            pass
        self.tidy(stint.share(TIDYING))
        yield 2
        for number, (points, share) in enumerate(PASSES):
            waves = math.ceil(min(points, most) / len(self.chains))
            ends = self.designs(2)
            limits = _limits_between(ends[0].spent, ends[-1].spent, waves * len(self.chains))
            # Passes go down and up in turn, and a limit starts from the answer to the one before.
            is_down = number % 2 == 0
            before = math.inf if is_down else 0.0
            for wave in np.reshape(sorted(limits, reverse=is_down), (waves, -1)).tolist():
                jobs = [
                    self._refining(chain, limit, max(limit, before))
                    for chain, limit in zip(self.chains, wave, strict=True)
                ]
                self._together(jobs, stint.share(share / waves))
                self.share_done += share / waves
                before = min(before, *wave)
            yield min(points, most)

    def _refining(self, chain: Chain, limit: float, start_limit: float) -> Callable[[Stint], None]:
        routes = self.best(start_limit).routes

        def refine(stint: Stint) -> None:
            # A short stint could not rebuild what a high temperature melts.
            heat = min(max(HOT * math.sqrt(stint.steps / self.usual_steps), WARM), HOT)
            chain.load(routes)
            chain.cool({self._figure: limit}, heat, COLD, stint)

        return refine

    def _steps(self) -> list[tuple[float, float, int]]:
        """The spending, rider-ticks and number of each record that no other beats."""
        points = np.vstack([chain.points for chain in self.chains])
        order = np.lexsort((points[:, 1], points[:, 0]))
        ticks = points[order, 1]
        is_quicker = ticks < np.append(np.inf, np.minimum.accumulate(ticks)[:-1])
        return [(points[at, 0], points[at, 1], at) for at in order[is_quicker].tolist()]

    def _design(self, step: tuple[float, float, int]) -> Design:
        chain, band = divmod(step[2], len(self.chains[0].points))
        return Design(step[0], step[1], tuple(self.chains[chain].recorded(band)))

    def _together(self, jobs: Sequence[Callable[[Stint], None]], stint: Stint) -> None:
        """A thread for each. They all stop if one fails, or if the caller is interrupted."""
        ended = Event()
        stint = replace(stint, deadline=stint.deadline.until(ended.is_set))
        with ThreadPoolExecutor(len(jobs)) as executor:
            try:
                futures = [executor.submit(job, stint) for job in jobs]
                while wait(futures, HEARTBEAT_S).not_done:
                    self._on_heartbeat()
                for future in futures:
                    future.result()
            finally:
                ended.set()


def _limits_between(low: float, high: float, count: int) -> list[float]:
    """From `low` on, and closest together there, where the front is steepest."""
    return [low + (high - low) * (at / count) ** 2 for at in range(count)]


def designed_paths(problem: Problem) -> list[tuple[Path, ...]]:
    """For a pool: the quickest route set of a short search, then some that take fewer minutes."""
    rules = DesignRules(problem)
    if not (cause := rules.contradiction(Bounds())):
        search = RouteSearch(rules, "cost", {})
        stint = Stint(problem.settings.effort * search.usual_steps / 4)
        cause = search.start(stint)
    if cause:
        raise InputError(f'The pool "design" has no lines. {cause}')
    for _ in search.spread(stint, POOL_DESIGNS):
        pass
    return [design.routes for design in search.designs(POOL_DESIGNS)[::-1]]

"""One annealing chain: the kernels' arrays, and the temperature and price that steer them."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lineplan.core import Floats
from lineplan.core.deadline import NO_DEADLINE, Deadline
from lineplan.core.network import Pattern
from lineplan.core.problem import Problem
from lineplan.evaluation.pool import line_profile, riders_between_stops
from lineplan.models.route_design.annealing import (
    FAULTS,
    RIDER_TICKS,
    SPENT,
    Records,
    Walk,
    anneal,
)
from lineplan.models.route_design.lanes import lane_matrix
from lineplan.models.route_design.rules import DesignRules
from lineplan.models.route_design.times import FAR, DesignGraph, RouteSet, rebuild
from lineplan.network.paths import Path

Limits = Mapping[str, float]  # by the names in SPENT

# Work is counted in steps, of which a core takes about this many a second.
STEPS_PER_S = 5e8
# Temperature and price are adjusted after each batch.
BATCHES, LEAST_BATCH, MOST_BATCH = 100, 50_000, 20_000_000
MOST_BANDS, MOST_RECORDED_STOPS = 2048, 20_000_000
FAULT_TEMPERATURE = 0.15
# While only spending counts: the first and last temperature, in what an ordinary link adds to it.
SAVING_TEMPERATURES = 0.6, 0.05
# A price that began at the limit itself would pin the chain there, and block most moves.
PRICED_FROM = 0.9
PRICE_STEP = 0.1


@dataclass(frozen=True)
class Stint:
    """An amount of work. If it is timed, that is the steps which its seconds should allow."""

    steps: float
    is_timed: bool = False
    deadline: Deadline = NO_DEADLINE  # ends it in any case

    def share(self, share: float) -> "Stint":
        return replace(self, steps=share * self.steps)

    def batches(self) -> Iterator[tuple[float, int]]:
        """The share that is done, and the steps to take next."""
        batch = int(min(max(self.steps / BATCHES, LEAST_BATCH), MOST_BATCH))
        started_s, done = time.monotonic(), 0.0
        while done < self.steps and not self.deadline.is_over():
            yield done / self.steps, batch
            done = (time.monotonic() - started_s) * STEPS_PER_S if self.is_timed else done + batch


def vehicle_of(problem: Problem) -> str:
    """The type of the most common mode."""
    modes = Counter(route.mode for route in problem.network.routes if route.mode != "other")
    return problem.settings.mode_vehicle[modes.most_common(1)[0][0] if modes else "bus"]


def design_graph(rules: DesignRules) -> DesignGraph:
    """For a network that is joined up."""
    problem, is_link = rules.problem, rules.minutes > 0
    settings, stops = problem.settings, len(is_link)
    minutes = (rules.minutes + rules.minutes.T) / 2
    # No path has more than the longest links, and a change onto every route.
    longest_min = np.sort(np.triu(minutes), axis=None)[1 - stops :].sum()
    penalty_min = min(settings.transfer_penalty_min, longest_min)
    per_min = (FAR - 2 * stops) / (longest_min + min(rules.count, stops) * penalty_min)
    # One digit, so that whole minutes are whole ticks.
    per_min -= per_min % 10 ** math.floor(math.log10(per_min))
    riders = riders_between_stops(problem)
    return DesignGraph(
        neighbours=np.argsort(~is_link, axis=1, kind="stable")[:, : is_link.sum(1).max()].astype(
            np.uint16
        ),
        degree=is_link.sum(axis=1, dtype=np.int64),
        ticks=np.maximum(np.round(per_min * minutes), is_link).astype(np.int16),
        spend=np.stack([rules.minutes, _round_trip_kwh(rules)], axis=2),
        riders=((riders + riders.T) / (riders.max() or 1)).astype(np.float32),
        penalty_ticks=round(per_min * penalty_min),
        min_stops=rules.min_stops,
        max_stops=rules.max_stops,
        turnaround_min=float(settings.turnaround_min),
        layover_share=float(settings.layover_share),
    )


def _round_trip_kwh(rules: DesignRules) -> Floats:
    """If only some links give their kWh, a route may take either figure, so the higher counts."""
    problem, hops = rules.problem, np.nonzero(rules.minutes)
    stops = problem.network.stops
    links = [problem.network.link_between[stops[a].id, stops[b].id] for a, b in np.transpose(hops)]
    km, minutes = tuple(link.km for link in links), tuple(link.minutes for link in links)
    modelled = Pattern("", ("",) * (len(links) + 1), km, minutes)
    patterns = [replace(modelled, kwh=tuple(link.kwh or 0.0 for link in links))]
    patterns += [modelled] * any(link.kwh is None for link in links)
    profiles = [line_profile(p, vehicle_of(problem), problem.settings) for p in patterns]
    kwh = np.zeros(rules.minutes.shape)
    kwh[hops] = 2 * np.max([profile.kwh for profile in profiles], axis=0)
    return kwh


class Chain:
    """Keeps the quickest route sets that it meets within `bounds`, for each amount of `figure`."""

    def __init__(self, graph: DesignGraph, count: int, figure: str, bounds: Limits, seed: int):
        self._graph, self._random = graph, np.random.default_rng(seed)
        stops, longest = len(graph.degree), graph.max_stops
        self._routes = RouteSet(
            stops=np.zeros((count + 2, 4 * longest + 8), np.uint16),  # drafts may be too long
            size=np.zeros(count + 2, np.int64),
            drafted=np.zeros(2, np.int64),
            offset=lane_matrix(stops, count, -1),
            quickest=lane_matrix(stops, stops, FAR),
            saved=lane_matrix(stops, stops, FAR),
            pairs=np.zeros((stops**2, 3), np.uint16),
            lost=np.zeros((longest**2, 3), np.uint16),
            is_listed=np.zeros((stops, stops), np.bool_),
            scratch=np.zeros((2, max(stops, count + 1)), np.int64),
            along=np.zeros((2, stops), np.int64),
            tally=np.zeros(2, np.int64),
        )
        self._walk = Walk(
            self._random.integers(2**63, size=1, dtype=np.uint64),
            np.zeros((count + 2, len(SPENT))),
            np.zeros(len(SPENT) + 2),
            *np.zeros((2, len(SPENT))),
        )
        bands, column = (
            min(MOST_BANDS, MOST_RECORDED_STOPS // (count * longest)),
            SPENT.index(figure),
        )
        self._records = Records(
            column,
            float(count * longest * graph.spend[:, :, column].max()) or 1.0,
            _by_figure(bounds),
            np.full((bands, 2), np.inf),
            np.zeros((bands, count, longest), np.uint16),
            np.zeros((bands, count), np.uint16),
        )
        self._temperature = self.price = 0.0  # 0 until they have been measured
        self.lately = np.zeros(2)  # mean rider-ticks and excess, late in the last `cool`

    @property
    def routes(self) -> list[Path]:
        return _paths(self._routes.stops[:-2], self._routes.size[:-2])

    @property
    def faults(self) -> int:
        return int(self._walk.totals[FAULTS])

    @property
    def spent(self) -> dict[str, float]:
        return dict(zip(SPENT, self._walk.totals.tolist(), strict=False))

    @property
    def points(self) -> Floats:
        """By band: what its record spends, and its rider-ticks. Infinite if it has none."""
        return self._records.points

    def recorded(self, band: int) -> list[Path]:
        return _paths(self._records.stops[band], self._records.size[band])

    def load(self, routes: Sequence[Path]) -> None:
        for row, route in enumerate(routes):
            self._routes.stops[row, : len(route)], self._routes.size[row] = route, len(route)
        self._walk.totals[RIDER_TICKS] = rebuild(self._graph, self._routes)

    def join_up(self, stint: Stint) -> None:
        """From random links to routes that keep the rules, if that works out."""
        links = np.argwhere(self._graph.ticks)
        self.load(self._random.choice(links, len(self._routes.size) - 2).tolist())
        self._aim({})
        for _, steps in stint.batches():
            self._anneal(FAULT_TEMPERATURE, 0.0, steps, is_timed=False)
            if not self.faults:
                break
        self.load(self.routes)

    def economise(self, limits: Limits, stint: Stint) -> None:
        """Spend less, whatever that costs riders, until the limits are kept."""
        self._aim(limits)
        (hot, cold), link = SAVING_TEMPERATURES, 1 / self._routes.size[:-2].sum()
        best, least = self.routes, self.excess()
        for done, steps in stint.batches():
            self._anneal(hot * link * (cold / hot) ** done, 1.0, steps, is_timed=False)
            if self.excess() < least:
                best, least = self.routes, self.excess()
            if least <= 0:
                break
        self.load(best)
        self._anneal(0.0, 0.0, 0)

    def cool(self, limits: Limits, first_share: float, last_share: float, stint: Stint) -> None:
        """Anneal, while the share of moves that are taken uphill falls from first to last.

        The temperature follows that share, so it suits any network and any part of the front.
        Spending has a price, which rises while a limit is passed and falls while none is.
        """
        self._aim({name: PRICED_FROM * limit for name, limit in limits.items()})
        totals, met = self._walk.totals, []
        scale = max(totals[RIDER_TICKS], 1.0)
        self._temperature = self._temperature or scale / len(self._graph.degree) ** 2 / 4
        self.price = self.price or scale / 5
        for done, steps in stint.batches():
            tried, uphill = self._anneal(self._temperature, self.price, steps)
            wanted = tried * first_share * (last_share / first_share) ** done
            self._temperature *= min(((wanted + 2) / (uphill + 2)) ** 0.3, 1.3)
            self._temperature = min(max(self._temperature, 1e-12 * scale), scale)
            spent = self.spent
            used = max((spent[name] / (limit or 1) for name, limit in limits.items()), default=1)
            self.price *= math.exp(min(max(2 * (used - 1), -PRICE_STEP), PRICE_STEP))
            self.price = min(max(self.price, scale / 1000), 1000 * scale)
            met.append((totals[RIDER_TICKS], self.excess()))
        self.lately = np.mean(met[len(met) // 2 :] or [(math.inf, 0.0)], axis=0)

    def tidy(self, stint: Stint) -> None:
        """Take only moves that gain riders something, or that cost them nothing and save."""
        self._aim({SPENT[self._records.figure]: 0.0})
        price = 1e-9 * max(self._walk.totals[RIDER_TICKS], 1.0)
        for _, steps in stint.batches():
            self._anneal(1e-6 * price, price, steps)

    def _aim(self, limits: Limits) -> None:
        """Excess counts as a share of its limit, or of what is spent if the limit is 0."""
        self._anneal(0.0, 0.0, 0, is_timed=False)  # adds up what is spent
        self._walk.limits[:] = _by_figure(limits)
        amounts = np.where(
            self._walk.limits > 0, self._walk.limits, self._walk.totals[: len(SPENT)]
        )
        self._walk.weights[:] = 1 / np.maximum(amounts, 1e-9)

    def excess(self) -> float:
        over = np.maximum(self._walk.totals[: len(SPENT)] - self._walk.limits * (1 + 1e-10), 0)
        return float(over @ self._walk.weights)

    def _anneal(
        self, temperature: float, price: float, steps: int, is_timed: bool = True
    ) -> tuple[int, int]:
        state = self._graph, self._routes, self._walk, self._records
        tried, uphill = anneal(*state, float(temperature), float(price), steps, is_timed)
        return tried, uphill


def _by_figure(limits: Limits) -> Floats:
    return np.array([limits.get(name, np.inf) for name in SPENT], float)


def _paths(stops: np.ndarray, sizes: np.ndarray) -> list[Path]:
    return [tuple(row[:size]) for row, size in zip(stops.tolist(), sizes.tolist(), strict=True)]

"""Loads that carry everyone: riders on shortest paths, the trips to add, and cheaper paths.

    min  sum of link cost x extra[e]
    s.t. each origin's riders are shared among trees,
         riders on an arc <= capacity (f[e] + extra[e])

Trees are generated as they are needed, so the LP has a row per origin and arc where Model 1 has a
variable per origin and arc.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, eye_array, vstack

from lineplan.core import Floats, Ints
from lineplan.core.compiled import compiled
from lineplan.core.deadline import Deadline
from lineplan.models.min_cost.cuts import VIOLATED, shortfall
from lineplan.models.min_cost.formulation import NOISE, Cut
from lineplan.models.min_cost.instance import PERIOD_MIN, Instance
from lineplan.solver.highs import LinearProgram

# In trips an hour.
NO_EXTRA = 1e-8
# Keeps every arc's length above 0, and breaks ties towards cheap links.
LEAST_LENGTH = 1e-7
TREES_AT_ONCE = 50

STEPS_PER_LINK = 40
# Share of the price that follows the riders rather than whole trips, so that no move is flat.
SMOOTH = 0.15
# The first temperature, as a share of the median link's cost.
WARMTH = 1.0


class Trees:
    def __init__(self, instance: Instance) -> None:
        self._tails, self._heads = instance.tails, instance.heads
        self._by_tail = np.argsort(self._tails)
        self._first = np.searchsorted(self._tails[self._by_tail], range(len(instance.stops) + 1))
        self._origins = np.array(instance.origins, np.intp)
        self._loads = instance.riders[self._origins] / instance.vehicle.capacity

    def loads(self, lengths: Floats) -> Floats:
        """Per origin and arc, the riders in vehicle loads."""
        return self._summed(lengths, len(self._origins))

    def total(self, lengths: Floats) -> Floats:
        """Per arc, those of all origins."""
        return np.asarray(self._summed(lengths, 1)[0])

    def _summed(self, lengths: Floats, rows: int) -> Floats:
        graph = self._first, self._by_tail, self._tails, self._heads
        return np.asarray(_load(*graph, lengths, self._origins, self._loads, rows))


@compiled()
def _load(
    first: Ints,
    by_tail: Ints,
    tails: Ints,
    heads: Ints,
    lengths: Floats,
    origins: Ints,
    loads: Floats,
    rows: int,
) -> Floats:
    stops = len(first) - 1
    on_arc = np.zeros((rows, len(lengths)))
    arc_into, branches = np.empty(stops, np.intp), np.zeros(stops, np.intp)
    for row, origin in enumerate(origins):
        distance = np.full(stops, np.inf)
        distance[origin] = 0.0
        heap = [(0.0, origin)]
        while heap:
            reached, stop = heapq.heappop(heap)
            if reached > distance[stop]:
                continue
            for at in range(first[stop], first[stop + 1]):
                # Most stops have two links. They are passed straight through, without the heap.
                arc, further = by_tail[at], reached + lengths[by_tail[at]]
                while further < distance[heads[arc]]:
                    head = heads[arc]
                    distance[head], arc_into[head] = further, arc
                    if first[head + 1] - first[head] != 2:
                        heapq.heappush(heap, (further, head))
                        break
                    one, other = by_tail[first[head]], by_tail[first[head] + 1]
                    arc = other if heads[one] == tails[arc] else one
                    further += lengths[arc]
        # A stop passes its riders on towards the origin once all its branches have.
        through = loads[row].copy()
        for stop in range(stops):
            branches[stop] = -1 if stop == origin or distance[stop] == np.inf else 1
        for stop in range(stops):
            if branches[stop] > 0 and branches[tails[arc_into[stop]]] > 0:
                branches[tails[arc_into[stop]]] += 1
        for stop in range(stops):
            while branches[stop] == 1:
                parent = tails[arc_into[stop]]
                on_arc[min(row, rows - 1), arc_into[stop]] += through[stop]
                through[parent] += through[stop]
                branches[stop] = 0
                branches[parent] -= 1
                stop = parent
    return on_arc


@dataclass(frozen=True, eq=False)
class Shortage:
    """`extra` trips an hour on each link are enough. `prices` are the arcs' duals."""

    extra: Floats
    prices: Floats

    @property
    def is_none(self) -> bool:
        return bool(self.extra.max() <= NO_EXTRA)


class Carrier:
    """A column is a tree's difference from its origin's first tree, which is mostly zeros."""

    def __init__(self, instance: Instance, lengths: Floats | None = None) -> None:
        """The first trees follow `lengths`, or else the links' costs."""
        links, origins = len(instance.links), len(instance.origins)
        cost = instance.link_cost + 1e-3 * (instance.link_cost.mean() or 1.0)
        self._cost = cost / cost.mean()
        self._trees = Trees(instance)
        self._first = self._trees.loads(np.tile(self._cost, 2) if lengths is None else lengths)
        self._first_total = self._first.sum(axis=0)
        self.first_load = whole_trips(self._first_total.reshape(2, -1).max(axis=0))

        self._lp = LinearProgram()
        self._arc_rows = self._lp.add_rows(-np.inf, np.zeros(2 * links))
        self._origin_rows = self._lp.add_rows(-np.inf, np.ones(origins))
        one_each = -eye_array(links)
        self._lp.add_columns(self._cost, vstack([one_each, one_each, csr_array((origins, links))]))

    def shortage(self, frequencies: NDArray[np.number], deadline: Deadline) -> Shortage:
        """If time runs out, the extra trips are enough but may not be the cheapest."""
        room = np.tile(frequencies, 2) - self._first_total
        self._lp.set_row_bounds(self._arc_rows, -np.inf, room)
        while True:
            optimum = self._lp.optimum()
            prices = np.maximum(-optimum.duals[self._arc_rows], 0)
            found = Shortage(optimum.values[: len(frequencies)], prices)
            if found.is_none or deadline.is_over():
                return found
            trees = self._trees.loads(prices + LEAST_LENGTH * np.tile(self._cost, 2))
            trees -= self._first
            gains = optimum.duals[self._origin_rows] - trees @ prices
            # The last hundredth takes most of the rounds, and changes no decision.
            if gains.max() < 1e-6 or gains.clip(0).sum() < 0.01 * optimum.objective:
                return found
            best = np.argsort(-gains)[:TREES_AT_ONCE]
            self._add(trees, best[gains[best] >= 1e-6])

    def completed(self, frequencies: Ints, deadline: Deadline) -> Ints:
        """Add whole trips until everyone is carried, those that are most nearly needed first."""
        while not (short := self.shortage(frequencies, deadline)).is_none:
            sure = short.extra >= (0 if deadline.is_over() else 0.6 * min(short.extra.max(), 1))
            frequencies = frequencies + np.where(sure, whole_trips(short.extra), 0)
            if deadline.is_over() and sure.all():
                break
        return frequencies

    def cut_from(self, short: Shortage, frequencies: NDArray[np.number]) -> Cut | None:
        """A metric inequality: for any arc lengths, the capacity's length covers the riders'.

        Whole lengths allow rounding up, so coarse versions of the prices are tried first.
        """
        if short.is_none or not short.prices.any():
            return None
        unit = short.prices / short.prices.max()
        for lengths in (*(np.rint(steps * unit) for steps in (1, 2, 3, 4, 6, 12)), unit):
            weights = lengths.reshape(2, -1).sum(axis=0)
            least = float(self._trees.total(lengths) @ lengths) * (1 - NOISE)
            if lengths is not unit:
                common = np.gcd.reduce(weights.astype(int))
                weights, least = weights / common, float(np.ceil(least / common))
            links = np.flatnonzero(weights)
            cut = Cut(tuple(links.tolist()), tuple(weights[links].tolist()), least)
            if shortfall(cut, frequencies) > VIOLATED:
                return cut
        return None

    def _add(self, trees: Floats, origins: Ints) -> None:
        entries = np.hstack([trees[origins], np.eye(len(trees))[origins]])
        entries[np.abs(entries) < 1e-12] = 0
        self._lp.add_columns(np.zeros(len(origins)), csc_array(entries.T))


def busiest_link_trips(instance: Instance) -> float:
    """With every rider on the cheapest path."""
    return float(
        Trees(instance).total(np.tile(instance.link_cost + LEAST_LENGTH, 2)).max(initial=0)
    )


def whole_trips(trips: Floats) -> Ints:
    return np.ceil(trips - NO_EXTRA).astype(np.intp)


def steered_lengths(instance: Instance, deadline: Deadline, with_ends: bool) -> Floats:
    """Arc lengths under which the riders' shortest paths need few trips, and perhaps few lines."""
    trees, random = Trees(instance), np.random.default_rng(0)
    cost = instance.link_cost + 1e-3 * (instance.link_cost.mean() or 1.0)
    closing = 10 * cost.sum()  # a closed link is still used where there is no other way

    def load_of(lengths: Floats) -> Floats:
        return np.asarray(trees.total(np.tile(lengths, 2)).reshape(2, -1).max(axis=0))

    turning_h = with_ends * 2 * instance.turning_min / PERIOD_MIN
    line_cost = turning_h * instance.vehicle.cost_per_vehicle_hour

    def whole_price(trips: Ints) -> float:
        return float(cost @ trips) + (line_cost and line_cost * instance.fewest_lines(trips))

    def price(load: Floats) -> float:
        return (1 - SMOOTH) * whole_price(whole_trips(load)) + SMOOTH * float(cost @ load)

    lengths, load = cost.copy(), load_of(cost)
    best, best_lengths = whole_trips(load), lengths
    movable = [link for link in instance.links if link not in instance.bridges]
    steps, seconds = STEPS_PER_LINK * len(movable), deadline.left_s()
    for step in range(steps):
        if deadline.is_over():
            break
        done = max(step / steps, 1 - deadline.left_s() / seconds if seconds < math.inf else 0)
        link, tried, kind = random.choice(movable), lengths.copy(), random.random()
        closed = np.flatnonzero(lengths >= closing)
        if kind < 0.35:
            tried[link] = cost[link] + closing * (lengths[link] < closing)
        elif kind < 0.7 and len(closed):  # move a gap to a link near it, where few riders are left
            gap = random.choice(closed)
            near = _stroll(instance, int(gap), random)
            tried[gap], tried[near] = cost[gap], cost[near] + closing
        else:
            tried[link] = max(lengths[link] + 2 * cost.mean() * random.normal(), 0.1 * cost[link])
        new = load_of(tried)
        warmth = WARMTH * float(np.median(cost)) * (1 - done) ** 2
        if price(new) <= price(load) + warmth * random.exponential():
            lengths, load = tried, new
            if whole_price(whole_trips(load)) < whole_price(best):
                best, best_lengths = whole_trips(load), lengths
    return np.tile(best_lengths, 2)


def _stroll(instance: Instance, link: int, random: np.random.Generator) -> int:
    """The link reached by a few steps that never turn back."""
    before, stop = random.permutation(instance.ends[link]).tolist()
    for _ in range(random.geometric(0.3)):
        if onward := [other for other in instance.link_at[stop] if other != before]:
            before, stop = stop, onward[random.integers(len(onward))]
    return instance.link_at[before][stop]

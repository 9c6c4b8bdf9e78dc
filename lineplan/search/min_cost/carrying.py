"""Whether a load carries everyone, and if not, the cheapest trips to add.

    min  sum of link cost x extra[e]
    s.t. each origin's riders are shared among trees,  riders on an arc <= places (f[e] + extra[e])

Trees are generated as they are needed, so the LP has a row per origin and arc where Model 1 has a
variable per origin and arc.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array, eye_array, vstack

from lineplan.models.min_cost.instance import Floats, Instance, Ints
from lineplan.models.min_cost.load import NOISE, Cut
from lineplan.search.min_cost.cuts import VIOLATED, shortfall
from lineplan.search.min_cost.trees import Trees
from lineplan.search.published.clock import Clock
from lineplan.solver.linear import LinearProgram

# In trips an hour.
NO_EXTRA = 1e-8
# Keeps every arc's length above 0, and breaks ties towards cheap links.
LENGTH_FLOOR = 1e-7
TREES_AT_ONCE = 50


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

    def shortage(self, frequencies: NDArray[np.number], clock: Clock) -> Shortage:
        """If time runs out, the extra trips are enough but may not be the cheapest."""
        room = np.tile(frequencies, 2) - self._first_total
        self._lp.set_row_bounds(self._arc_rows, -np.inf, room)
        while True:
            optimum = self._lp.solve()
            if optimum is None:
                raise RuntimeError("HiGHS could not route the riders.")
            prices = np.maximum(-optimum.duals[self._arc_rows], 0)
            found = Shortage(optimum.values[: len(frequencies)], prices)
            if found.is_none or clock.is_over():
                return found
            trees = self._trees.loads(prices + LENGTH_FLOOR * np.tile(self._cost, 2))
            trees -= self._first
            gains = optimum.duals[self._origin_rows] - trees @ prices
            # The last hundredth takes most of the rounds, and changes no decision.
            if gains.max() < 1e-6 or gains.clip(0).sum() < 0.01 * optimum.objective:
                return found
            best = np.argsort(-gains)[:TREES_AT_ONCE]
            self._add(trees, best[gains[best] >= 1e-6])

    def completed(self, frequencies: Ints, clock: Clock) -> Ints:
        """Add whole trips until everyone is carried, those that are most nearly needed first."""
        while not (short := self.shortage(frequencies, clock)).is_none:
            sure = short.extra >= (0 if clock.is_over() else 0.6 * min(short.extra.max(), 1))
            frequencies = frequencies + np.where(sure, whole_trips(short.extra), 0)
            if clock.is_over() and sure.all():
                break
        return frequencies

    def cut_from(self, short: Shortage, frequencies: NDArray[np.number]) -> Cut | None:
        """A metric inequality: for any arc lengths, the places' length covers the riders'.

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


def whole_trips(trips: Floats) -> Ints:
    return np.ceil(trips - NO_EXTRA).astype(np.intp)

"""Find the inequalities that a load breaks: Lemma 4's cuts, and their like for many parts."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lineplan.models.min_cost.instance import Floats, Instance
from lineplan.models.min_cost.load import Cut, whole_loads

Side = NDArray[np.bool_]

# A cut must be short by this many trips an hour to be worth a row.
VIOLATED = 1e-3
SIDES_AT_ONCE = 32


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

    def _cut(self, side: Side) -> Cut:
        inside = side.astype(float)
        leaving, entering = inside @ self._loads @ (1 - inside), (1 - inside) @ self._loads @ inside
        a, b = side[self._instance.ends.T]
        return _over(a != b, whole_loads(max(leaving, entering)), tuple(side.nonzero()[0].tolist()))

    def _pieces(self, side: Side) -> Iterator[Side]:
        """The side, and the parts that the rest falls into: each is rounded up on its own."""
        yield side
        part = self._instance.parts(np.where(side[self._instance.ends].any(axis=1), 0, 1))
        yield from (part == number for number in np.unique(part[~side]))

    def _grown(self, trips: Floats) -> list[Side]:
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
        found: list[Side] = []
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

    def _merged(self, trips: Floats) -> tuple[list[Side], list[Cut]]:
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


def _over(crossing: Side, least: float, side: tuple[int, ...] = ()) -> Cut:
    links = tuple(np.flatnonzero(crossing).tolist())
    return Cut(links, (1.0,) * len(links), float(least), side)

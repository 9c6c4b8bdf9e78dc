"""The paths and linking rows that the relaxation has generated so far."""

import numpy as np
from scipy.sparse import csr_array, vstack

from lineplan.energy.physics import Floats
from lineplan.search.published.pricing import Ints, Network, Tolls, cheapest_paths

# A path is dropped after this many rounds without riders.
IDLE_ROUNDS = 10
# A linking row is added ahead of need, once its trip takes this share of what the row allows.
NEARLY_BROKEN = 0.5


class PathSet:
    """A trip is an origin and destination with riders. A pair is trip x number of edges + edge.

    Per path: its `trip`, a row of `arcs`, and the `share` of the trip that takes it.
    Per linking row, in the order of their pairs: `tolls`, for all riders of the trip together.
    """

    def __init__(self, network: Network, riders: Floats) -> None:
        self._network, self._edges = network, int(network.edge.max()) + 1
        self._origin, self._destination = map(np.ascontiguousarray, np.nonzero(riders))
        self.riders: Floats = riders[self._origin, self._destination]
        self.trip: Ints = np.empty(0, np.int64)
        self.arcs = csr_array((0, len(network.edge)))
        self.share: Floats = np.empty(0)
        self.tolls: Floats = np.empty(0)
        self._idle_rounds: Ints = np.empty(0, np.int64)
        self._pairs: Ints = np.empty(0, np.int64)

    @property
    def linked_edges(self) -> Ints:
        return self._pairs % self._edges

    def renew(self, costs: Floats) -> Floats:
        """Drop idle paths and add cheaper ones. Returns each trip's least cost for a rider."""
        riders, trip = self.riders, self._pairs // self._edges
        first = np.searchsorted(trip, np.arange(len(riders) + 1))
        tolls = Tolls(first, self.linked_edges, self.tolls / riders[trip])
        least, best = cheapest_paths(self._network, costs, self._origin, self._destination, tolls)

        idle_rounds = np.where(self.share > 0, 0, self._idle_rounds + 1)
        kept = np.flatnonzero(idle_rounds < IDLE_ROUNDS)
        paid = self.arcs @ costs + tolls.per_rider @ self.link_entries()
        known = np.full(len(riders), np.inf)
        np.minimum.at(known, self.trip[kept], paid[kept])
        new = np.flatnonzero(least < known - 1e-9)
        self.trip = np.append(self.trip[kept], new)
        self.arcs = vstack([self.arcs[kept], best[new]], format="csr")
        self.share = np.append(self.share[kept], np.isinf(known[new]))
        self._idle_rounds = np.append(idle_rounds[kept], np.zeros_like(new))
        return least

    def renew_links(self, edge_use: Floats) -> None:
        """Keep the linking rows that have a toll, and add those that are nearly broken."""
        path, used = self._ridden_pairs()
        pairs, pair = np.unique(used, return_inverse=True)
        shares = np.bincount(pair, self.share[path], len(pairs))
        broken = pairs[shares > NEARLY_BROKEN * edge_use[pairs % self._edges]]
        tolled = self.tolls > 0
        pairs = np.union1d(broken, self._pairs[tolled])
        tolls = np.zeros(len(pairs))
        tolls[np.searchsorted(pairs, self._pairs[tolled])] = self.tolls[tolled]
        self._pairs, self.tolls = pairs, tolls

    def link_entries(self) -> csr_array:
        """A 1 for each linking row and each path of its trip over its edge."""
        path, used = self._ridden_pairs()
        row = np.searchsorted(self._pairs, used)
        linked = np.append(self._pairs, -1)[row] == used
        shape = (len(self._pairs), len(self.trip))
        return csr_array((np.ones(linked.sum()), (row[linked], path[linked])), shape)

    def _ridden_pairs(self) -> tuple[Ints, Ints]:
        """Every path, once for each edge that it rides, and that pair."""
        path, arc = self.arcs.nonzero()
        edge = self._network.edge[arc]
        path, edge = path[edge >= 0], edge[edge >= 0]
        return path, self.trip[path] * self._edges + edge

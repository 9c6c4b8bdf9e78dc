"""Empty runs between terminals: over the links, or estimated where the network has none."""

from collections.abc import Sequence
from itertools import pairwise, permutations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lineplan.core.geo import points_m
from lineplan.core.network import Network
from lineplan.evaluation.vehicle_routes import TERMINAL_WIDTH_M
from lineplan.models.min_cost.circulation import Move


def run_over(network: Network, path: tuple[str, ...], dwell_min: float) -> Move:
    """An empty vehicle does not halt."""
    links = [network.link_between[hop] for hop in pairwise(path)]
    minutes = sum(max(link.minutes - dwell_min, 0) for link in links)
    return Move(None, path, path[0], path[-1], sum(link.km for link in links), minutes)


def runs_over_links(network: Network, terminals: Sequence[str], dwell_min: float) -> list[Move]:
    """The fastest run between every two terminals that the links join; of those, the shortest."""
    index, hops = (
        network.stop_index,
        [run_over(network, h, dwell_min) for h in network.link_between],
    )
    weights = [hop.minutes + 1e-6 * hop.km + 1e-9 for hop in hops]
    ends = [index[hop.start] for hop in hops], [index[hop.end] for hop in hops]
    graph = csr_array((weights, ends), (len(index),) * 2)
    _, before = dijkstra(graph, indices=[index[t] for t in terminals], return_predecessors=True)
    runs = []
    for tree in before.tolist():
        for end in terminals:
            back = [index[end]]
            while tree[back[-1]] >= 0:
                back.append(tree[back[-1]])
            if len(back) > 1:
                path = tuple(network.stops[stop].id for stop in reversed(back))
                runs.append(run_over(network, path, dwell_min))
    return runs


def estimated_runs(
    network: Network, terminals: Sequence[str], detour: float, speed_kph: float
) -> list[Move]:
    points = points_m([network.stop_by_id[stop] for stop in terminals])
    km = (detour * np.linalg.norm(points[:, None] - points[None], axis=2) / 1000).tolist()
    return [
        Move(None, (a, b), a, b, km[i][j], 60 * km[i][j] / speed_kph, estimated=True)
        for (i, a), (j, b) in permutations(enumerate(terminals), 2)
    ]


def terminals_of(network: Network, stops: Sequence[str]) -> dict[str, str]:
    """Each stop's terminal. A feed has trips arrive at one bay and leave from the next."""
    if network.links:
        return {stop: stop for stop in stops}
    points = points_m([network.stop_by_id[stop] for stop in stops])
    terminal: dict[str, str] = {}
    for stop, point in zip(stops, points, strict=True):
        if stop not in terminal:
            near = np.linalg.norm(points - point, axis=1) <= TERMINAL_WIDTH_M / 2
            terminal = {stops[at]: stop for at in np.flatnonzero(near).tolist()} | terminal
    return terminal

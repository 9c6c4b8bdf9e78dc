"""First lines for a place whose map has stops but no routes.

The city model changes lines that run, and estimates riders from them, so it needs a start. Demand
has no say here: the same map must always give the same network, or saved plans would not fit it.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lineplan.core.geo import points_m
from lineplan.core.network import Network, Route
from lineplan.core.report import Note
from lineplan.sources.wording import count

LONGEST_LINE_MIN = 45.0
NEAR_A_LINE_KM = 0.3
# A hop to a stop without a line counts for this share of its time, which draws new lines there.
NEW_STOP_SHARE = 0.4
# The published models choose among these lines and more that they generate.
POOL_SETTINGS = {"pool": ["today", "paths", "demand"]}


def with_starter_lines(network: Network, headway_min: float) -> tuple[Network, Note]:
    """Add lines from the outermost stop without one, until every stop is on or near a line."""
    index, size = network.stop_index, len(network.stops)
    hops = network.link_between
    ends = tuple(np.array([(index[a], index[b]) for a, b in hops], np.int32).T)
    minutes = csr_array(([link.minutes for link in hops.values()], ends), (size, size))
    km = csr_array(([link.km for link in hops.values()], ends), (size, size))
    points = points_m(network.stops)
    outward_m = np.linalg.norm(points - points.mean(axis=0), axis=1).round(3)

    served, waiting = np.zeros(size, bool), np.ones(size, bool)
    routes: list[Route] = []
    while waiting.any():
        path = _line_from(int(np.where(waiting, outward_m, -1).argmax()), minutes, served)
        served[path] = True
        waiting = dijkstra(km, indices=np.flatnonzero(served), min_only=True) > NEAR_A_LINE_KM
        stops, line_id = [network.stops[stop] for stop in path], f"G{len(routes) + 1}"
        pattern = network.pattern_along(line_id, tuple(stop.id for stop in stops), two_way=True)
        patterns = (replace(pattern, frequency=60 / headway_min),)
        routes.append(Route(line_id, line_id, patterns, f"{stops[0].name} - {stops[-1].name}"))
    text = (
        f"The lines are generated, not real: {count(len(routes), 'line')}, each every "
        f"{headway_min:g} min, with a stop within {1000 * NEAR_A_LINE_KM:.0f} m of every other. "
        'They stand in for "today", and the published models add a pool to them.'
    )
    return replace(network, routes=tuple(routes)), Note("assumed", text)


def _line_from(start: int, minutes: csr_array, served: NDArray[np.bool_]) -> list[int]:
    """The way with the most new stops, among those that meet a line if any do."""
    weights = minutes.copy()
    weights.data *= np.where(served[weights.indices], 1, NEW_STOP_SHARE)
    away, before = dijkstra(weights, indices=start, return_predecessors=True)
    order = np.argsort(away, kind="stable")[1:]
    hop_min = minutes[before[order], order]
    running_min, new_stops, meets = np.zeros((3, len(served)))
    for stop, own_min in zip(order.tolist(), hop_min.tolist(), strict=True):
        running_min[stop] = running_min[before[stop]] + own_min
        new_stops[stop] = new_stops[before[stop]] + (not served[stop])
        meets[stop] = meets[before[stop]] or served[stop]
    options = [stop for stop in order.tolist() if running_min[stop] <= LONGEST_LINE_MIN]
    path = [max(options, key=lambda stop: (meets[stop], new_stops[stop]), default=int(order[0]))]
    while path[-1] != start:
        path.append(int(before[path[-1]]))
    return path[::-1]

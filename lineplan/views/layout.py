"""Where stops are drawn: at their coordinates, or else in a schematic."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from lineplan.core.network import LonLat, Network
from lineplan.core.shapes import stop_positions
from lineplan.energy.physics import Floats

# A schematic is drawn this many degrees wide at the equator, where the map does not distort it.
SCHEMATIC_DEGREES = 0.1
SMOOTHING_STEPS = 200


def drawing_positions(network: Network) -> dict[str, LonLat]:
    if network.has_coordinates:
        return stop_positions(network)
    given = np.array([(stop.x, stop.y) for stop in network.stops], float)
    usable = not np.isnan(given).any() and np.ptp(given, axis=0).any()
    points = given if usable else _spread_out(_distances(network))
    points = (
        (points - points.mean(axis=0)) * SCHEMATIC_DEGREES / max(np.ptp(points, axis=0).max(), 1e-9)
    )
    return {stop.id: (x, y) for stop, (x, y) in zip(network.stops, points.tolist(), strict=True)}


def _distances(network: Network) -> Floats:
    """Through the network. Square roots of hop times keep short hops readable beside long ones."""
    minutes = {(link.start, link.end): link.minutes for link in network.links}
    for pattern in network.pattern_by_id.values():
        hops = zip(pattern.stops, pattern.stops[1:], strict=False)
        minutes = dict(zip(hops, pattern.minutes, strict=True)) | minutes
    ends = np.array([[network.stop_index[stop] for stop in hop] for hop in minutes]).reshape(-1, 2)
    size = len(network.stops)
    graph = coo_array((np.sqrt(list(minutes.values())) + 1e-6, tuple(ends.T)), shape=(size, size))
    distances = shortest_path(graph.tocsr(), directed=False)
    return np.where(np.isinf(distances), distances[np.isfinite(distances)].max() + 1, distances)


def _spread_out(distances: Floats) -> Floats:
    """Points about that far apart: classical scaling, then stress majorisation."""
    squared = distances**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    sizes, axes = np.linalg.eigh(-centred / 2)
    points = axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    points = points + np.random.default_rng(0).normal(0, 1e-3, (len(distances), 2))
    weights = np.divide(1, squared, out=np.zeros_like(squared), where=squared > 0)[:, :, None]
    for _ in range(min(SMOOTHING_STEPS, 20_000_000 // distances.size)):
        gaps = points[:, None] - points[None]
        directions = gaps / np.maximum(np.linalg.norm(gaps, axis=2, keepdims=True), 1e-9)
        wanted = points[None] + distances[:, :, None] * directions
        points = (
            points + (weights * wanted).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)
        ) / 2
    return np.asarray(points)

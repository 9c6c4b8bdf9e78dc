"""Where stops and lines are drawn: schematic positions, and lines side by side on a street.

Widths are in pixels. A metro map marks each service's stops on its own stripe: where several
expresses share a track, nearly every stop is skipped by one of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from lineplan.analysis.services import RouteService
from lineplan.core.network import LonLat, Network, Positions, hop_shapes, stop_positions
from lineplan.energy.physics import Floats

Hop = tuple[str, str]
Style = tuple[int, float, float, float]  # the first four fields of a stroke
# The stroke's number, the number of its point, and whether the service stops there.
Mark = tuple[int, int, bool]

# A schematic is drawn this many degrees wide at the equator, where the map does not distort it.
SCHEMATIC_DEGREES = 0.1
SMOOTHING_STEPS = 200
GAP_PX = 0.6
WIDEST_BUNDLE_PX = 20.0
MOST_STATIONS = 60
BOLDEST = 2.8
LABEL_GAP_PX = 5.0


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


@dataclass
class Stroke:
    service: int
    width_px: float
    offset_px: float  # to the right of the way that `points` run
    bundle_px: float  # the width of all stripes together
    points: list[LonLat]
    stops: dict[str, int]  # each one's place in `points`


def width_px(frequency: float) -> float:
    return min(0.8 + 1.15 * frequency**0.6, 9.0)


def strokes_of(
    network: Network, services: Sequence[RouteService], positions: Positions, boldness: float = 1.0
) -> list[Stroke]:
    """Where both directions use the same stops, a service is one stripe of a centred bundle.

    Elsewhere each direction is a stripe of half the width on its own side of the street.
    """
    frequencies, shapes = hop_services(network, services, positions)
    styled: dict[Hop, list[Style]] = {}
    styles: dict[object, list[Style]] = {}
    for hop in shapes:
        if hop[::-1] not in styled:
            there, back = frequencies[hop], frequencies.get(hop[::-1], {})
            # Hop after hop carries the same services.
            if (key := (tuple(there.items()), tuple(back.items()))) not in styles:
                styles[key] = list(_stripes(there, back, boldness))
            styled[hop] = styles[key]
    return joined(styled, shapes)


def hop_services(
    network: Network, services: Sequence[RouteService], positions: Positions
) -> tuple[dict[Hop, dict[int, float]], dict[Hop, tuple[LonLat, ...]]]:
    """By hop, each service's departures an hour; and the hops' shapes, in the order run."""
    frequencies: dict[Hop, dict[int, float]] = defaultdict(dict)
    shapes: dict[Hop, tuple[LonLat, ...]] = {}
    for number, service in enumerate(services):
        for scored in service.lines:
            pattern = scored.pattern
            hops = list(pairwise(pattern.stops))
            for hop, shape in zip(hops, hop_shapes(pattern, positions), strict=True):
                shapes.setdefault(hop, shape)
            hops += [hop[::-1] for hop in hops] if scored.line.two_way else []
            for hop in hops:
                frequencies[hop][number] = frequencies[hop].get(number, 0.0) + scored.line.frequency
    return frequencies, shapes


def joined(
    styles: Mapping[Hop, Sequence[Style]], shapes: Mapping[Hop, Sequence[LonLat]]
) -> list[Stroke]:
    """Hops that follow one another in one style become one stroke."""
    strokes: list[Stroke] = []
    open_ends: dict[tuple[object, ...], Stroke] = {}
    for (start, end), stripes in styles.items():
        for style in stripes:
            shape, stroke = shapes[start, end], open_ends.pop((start, *style), None)
            if stroke is None:
                strokes.append(stroke := Stroke(*style, points=[shape[0]], stops={start: 0}))
            stroke.points += shape[1:]
            stroke.stops[end] = len(stroke.points) - 1
            open_ends[end, *style] = stroke
    return strokes


def _stripes(there: dict[int, float], back: dict[int, float], boldness: float) -> Iterator[Style]:
    if not back:
        widths = {number: 0.6 * width_px(frequency) for number, frequency in there.items()}
    else:
        widths = {n: width_px(max(there.get(n, 0), back.get(n, 0))) for n in there | back}
    total_px = sum(widths.values()) + GAP_PX * (len(widths) - 1)
    widest_px = WIDEST_BUNDLE_PX * boldness**0.5
    squeeze = min(widest_px / (total_px if back else 2 * total_px), boldness)
    edge_px = -total_px / 2 if back else 0.0
    for number, width in sorted(widths.items()):
        offset_px = round(squeeze * (edge_px + width / 2), 1)
        yield number, round(squeeze * width, 1), offset_px, round(squeeze * total_px, 1)
        edge_px += width + GAP_PX


def is_metro_map(network: Network) -> bool:
    return bool(network.links) and len(network.stops) <= MOST_STATIONS


def boldness(network: Network) -> float:
    """How much wider than usual its lines are drawn: the fewer the stations, the more room."""
    return min(1.2 * MOST_STATIONS / len(network.stops), BOLDEST)


def stop_marks(
    services: Sequence[RouteService], strokes: Sequence[Stroke]
) -> dict[str, list[Mark]]:
    """By stop, a mark for each service that skips any stop."""
    marks: dict[str, dict[int, Mark]] = defaultdict(dict)
    served = [
        {stop for scored in service.lines for stop in scored.line.stops} for service in services
    ]
    skipping = [bool(service.skipped) for service in services]
    # Where bundles meet, the marks go in one row across the widest.
    for number, stroke in sorted(enumerate(strokes), key=lambda pair: pair[1].bundle_px):
        if skipping[stroke.service]:
            for stop, point in stroke.stops.items():
                marks[stop][stroke.service] = (number, point, stop in served[stroke.service])
    return {stop: list(mark.values()) for stop, mark in marks.items()}


def label_places(
    network: Network, positions: Positions, strokes: Sequence[Stroke]
) -> dict[str, tuple[float, float, float]]:
    """By stop: the way, east and north, that is clearest of its links, and the pixels to go."""
    angles: dict[str, list[float]] = defaultdict(list)
    for link in network.links:
        east, north = np.subtract(positions[link.end], positions[link.start])
        angles[link.start].append(np.arctan2(north, east))
        angles[link.end].append(np.arctan2(-north, -east))
    widest_last = sorted(strokes, key=lambda stroke: stroke.bundle_px)
    bundle_px = {stop: stroke.bundle_px for stroke in widest_last for stop in stroke.stops}
    places = {}
    for number, (stop, angle) in enumerate(angles.items()):
        taken = np.sort(angle)
        gaps = np.diff(taken, append=taken[0] + 2 * np.pi)
        middles = taken + gaps / 2
        # Beside a straight line both sides are free: the right, or above and below by turns.
        liking = 0.6 * np.cos(middles) + 0.3 * np.sin(middles) * (-1) ** number
        way = middles[np.argmax(gaps + liking)]
        reach_px = bundle_px.get(stop, 0) / 2 + LABEL_GAP_PX
        places[stop] = (round(np.cos(way), 2), round(np.sin(way), 2), round(reach_px, 1))
    return places

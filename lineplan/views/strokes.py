"""Lay lines that share a street side by side, as on a metro map. Widths are in pixels.

One dot per stop would not do: where several expresses share a track, nearly every stop is skipped
by one of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lineplan.analysis.services import RouteService
from lineplan.core.network import LonLat, Network, Positions, hop_shapes

Hop = tuple[str, str]
Style = tuple[int, float, float, float]  # the first four fields of a stroke

GAP_PX = 0.6
WIDEST_BUNDLE_PX = 20.0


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
    frequencies: dict[Hop, dict[int, float]] = defaultdict(dict)
    shapes: dict[Hop, tuple[LonLat, ...]] = {}
    for number, service in enumerate(services):
        for scored in service.lines:
            pattern = scored.line.pattern_in(network)
            hops = list(pairwise(pattern.stops))
            for hop, shape in zip(hops, hop_shapes(pattern, positions), strict=True):
                shapes.setdefault(hop, shape)
            hops += [hop[::-1] for hop in hops] if scored.line.two_way else []
            for hop in hops:
                frequencies[hop][number] = frequencies[hop].get(number, 0.0) + scored.line.frequency

    strokes: list[Stroke] = []
    open_ends: dict[tuple[object, ...], Stroke] = {}
    drawn: set[Hop] = set()
    styles: dict[object, list[Style]] = {}
    for hop, shape in shapes.items():
        if hop[::-1] in drawn:
            continue
        drawn.add(hop)
        there, back = frequencies[hop], frequencies.get(hop[::-1], {})
        # Hop after hop carries the same services.
        if (key := (tuple(there.items()), tuple(back.items()))) not in styles:
            styles[key] = list(_stripes(there, back, boldness))
        for style in styles[key]:
            stroke = open_ends.pop((hop[0], *style), None)
            if stroke is None:
                strokes.append(stroke := Stroke(*style, points=[shape[0]], stops={hop[0]: 0}))
            stroke.points += shape[1:]
            stroke.stops[hop[1]] = len(stroke.points) - 1
            open_ends[hop[1], *style] = stroke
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


MOST_STATIONS = 60
BOLDEST = 2.8
LABEL_GAP_PX = 5.0

# The stroke's number, the number of its point, and whether the service halts there.
Mark = tuple[int, int, bool]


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
    halts = [
        {stop for scored in service.lines for stop in scored.line.stops} for service in services
    ]
    skipping = [bool(service.skipped) for service in services]
    # Where bundles meet, the marks go in one row across the widest.
    for number, stroke in sorted(enumerate(strokes), key=lambda pair: pair[1].bundle_px):
        if skipping[stroke.service]:
            for stop, point in stroke.stops.items():
                marks[stop][stroke.service] = (number, point, stop in halts[stroke.service])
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

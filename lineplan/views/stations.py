"""A small network of stations is drawn like a metro map, with each express's halts on its stripe.

One dot per stop would not do: where several expresses share a track, nearly every stop is skipped
by one of them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from lineplan.core.network import Network
from lineplan.core.shapes import Positions
from lineplan.views.bundles import Stroke
from lineplan.views.services import RouteService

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


def halt_marks(
    services: Sequence[RouteService], strokes: Sequence[Stroke]
) -> dict[str, list[Mark]]:
    """By stop, a mark for each service that skips any stop."""
    marks: dict[str, dict[int, Mark]] = defaultdict(dict)
    halts = [{stop for own in service.lines for stop in own.line.stops} for service in services]
    skipping = [bool(service.skipped) for service in services]
    # Where bundles meet, the marks go in one row across the widest.
    for number, stroke in sorted(enumerate(strokes), key=lambda pair: pair[1].bundle_px):
        if skipping[stroke.service]:
            for stop, point in stroke.stops.items():
                marks[stop][stroke.service] = (number, point, stop in halts[stroke.service])
    return {stop: list(own.values()) for stop, own in marks.items()}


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
    for number, (stop, own) in enumerate(angles.items()):
        taken = np.sort(own)
        gaps = np.diff(taken, append=taken[0] + 2 * np.pi)
        middles = taken + gaps / 2
        # Beside a straight line both sides are free: the right, or above and below by turns.
        liking = 0.6 * np.cos(middles) + 0.3 * np.sin(middles) * (-1) ** number
        way = middles[np.argmax(gaps + liking)]
        reach_px = bundle_px.get(stop, 0) / 2 + LABEL_GAP_PX
        places[stop] = (round(np.cos(way), 2), round(np.sin(way), 2), round(reach_px, 1))
    return places

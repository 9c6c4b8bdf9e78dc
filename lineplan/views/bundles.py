"""Lay lines that share a street side by side. Widths and offsets are in pixels."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lineplan.core.network import LonLat, Network
from lineplan.core.shapes import Positions, hop_shapes
from lineplan.views.services import RouteService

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
        for own in service.lines:
            pattern = own.line.pattern_in(network)
            hops = list(pairwise(pattern.stops))
            for hop, shape in zip(hops, hop_shapes(pattern, positions), strict=True):
                shapes.setdefault(hop, shape)
            hops += [hop[::-1] for hop in hops] if own.line.two_way else []
            for hop in hops:
                frequencies[hop][number] = frequencies[hop].get(number, 0.0) + own.line.frequency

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

"""The order of a route's stops. Mappers often append a stop where it does not belong."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from lineplan.sources.gtfs.matching import FARTHEST_FROM_SHAPE_M, trace
from lineplan.sources.osm.extract import Way
from lineplan.sources.plane import Plane, Points, steps_m

# Ways with gaps up to this share of their length settle the order of the stops. Up to the second
# they can still confirm it. Beyond that they are a heap, not a course.
SETTLING_GAPS, CONFIRMING_GAPS = 0.05, 0.25
# A listed order is believed up to this many times the shortest one's length: less readily if the
# ways show that nobody has kept the relation in order.
PLAUSIBLE_LENGTH, PLAUSIBLE_IN_A_HEAP = 1.4, 1.15
LOOP_ENDS_M = 300.0
# A few stops this far from a route's ways are left over from before it was rerouted.
STRAY_M, MOST_STRAY_SHARE = 500.0, 0.2


@dataclass(frozen=True)
class Course:
    """A relation's ways end to end, in the order listed."""

    points: Points
    is_joined: bool
    gaps_m: Points  # from and to along it, without those that clipping made

    def gap_share(self, stops: Points) -> float:
        """Of the stretch that the stops lie on. Stray ways before and after it do no harm."""
        along_m = shapely.line_locate_point(shapely.LineString(self.points), shapely.points(stops))
        between_m = self.gaps_m.clip(along_m.min(), along_m.max())
        return float(np.diff(between_m).sum() / max(np.ptp(along_m), 1))


def course_of(listed: Sequence[Way | None], plane: Plane) -> Course | None:
    """None in `listed` stands for a way that the extract lacks."""
    ways, after_clipping, is_clipped = [], [], False
    for way in listed:
        was_clipped, is_clipped = is_clipped, way is None or not way.present.all()
        if way is not None and way.present.sum() > 1:
            ways.append(Way(way.nodes[way.present], way.lon_lat[way.present], way.tags))
            after_clipping.append(was_clipped or is_clipped)
    if not ways:
        return None
    pieces: list[Points] = []
    gaps, last_node, is_joined = [], None, True
    for way, following, is_excused in zip(ways, [*ways[1:], None], after_clipping, strict=True):
        driven = _driven(way, last_node, following, pieces[-1][-1] if pieces else None)
        if pieces and way.nodes[driven[0]] != last_node:
            is_joined = False
            gaps += [] if is_excused else [sum(map(len, pieces)) - 1]
        pieces.append(way.lon_lat[driven])
        last_node = way.nodes[driven[-1]]
    points = plane.to_metres(np.concatenate(pieces))
    metres = steps_m(points)
    if not metres.any():
        return None
    ends_m = np.cumsum(metres)[gaps]
    gaps_m = np.column_stack([ends_m - metres[gaps], ends_m])
    return Course(points[np.append(True, metres > 0)], is_joined, gaps_m)


def _driven(
    way: Way, entry: int | None, following: Way | None, last_point: Points | None
) -> list[int]:
    """The indices of the way's nodes, in the order driven."""
    nodes = way.nodes.tolist()
    exits = set() if following is None else set(following.nodes.tolist())
    forward = list(range(len(nodes)))
    if nodes[0] == nodes[-1]:
        # A roundabout is listed whole, and driven from the entry to the exit.
        start = nodes.index(entry) if entry in nodes else 0
        ring = [(start + step) % (len(nodes) - 1) for step in forward]
        end = next((at for at, i in enumerate(ring) if at and nodes[i] in exits), len(ring))
        return ring[: end + 1]
    if entry in (nodes[0], nodes[-1]):
        is_backward = entry == nodes[-1]
    elif (nodes[0] in exits) != (nodes[-1] in exits):
        is_backward = nodes[0] in exits
    else:
        ends = way.lon_lat[[0, -1]]
        is_backward = last_point is not None and bool(np.hypot(*(ends - last_point).T).argmin())
    return forward[::-1] if is_backward else forward


def order_along(stops: Points, course: Course | None) -> list[int] | None:
    """The order that the course shows, if it shows one. The listed order wins if it fits."""
    if course is None or (gap_share := course.gap_share(stops)) > CONFIRMING_GAPS:
        return None
    line, places = shapely.LineString(course.points), shapely.points(stops)
    if shapely.distance(line, places).max() >= FARTHEST_FROM_SHAPE_M:
        return None
    fits, listed = trace(stops, course.points).measured, list(range(len(stops)))
    if gap_share > SETTLING_GAPS:
        # The gaps may spoil a few hops of an order that is right.
        return listed if fits.mean() > 0.6 else None
    if fits.all():
        return listed
    return np.argsort(shapely.line_locate_point(line, places), kind="stable").tolist()


def shortest_order(stops: Points, course: Course | None = None) -> list[int]:
    """The listed order if it is plausible, else a short way through all stops."""
    apart_m, listed = cdist(stops, stops), list(range(len(stops)))
    short = _untangled(_by_insertion(apart_m), apart_m)
    # A loop has to come back.
    listed_m = steps_m(stops).sum()
    short_m = steps_m(stops[short]).sum() + is_loop(stops) * apart_m[short[0], short[-1]]
    is_heap = course is not None and course.gap_share(stops) > CONFIRMING_GAPS
    if listed_m <= short_m * (PLAUSIBLE_IN_A_HEAP if is_heap else PLAUSIBLE_LENGTH):
        return listed
    return short if short[0] < short[-1] else short[::-1]


def strays(stops: Points, course: Course) -> list[int]:
    """Only a jumbled list is doubted. In a tidy one, it is the ways that are incomplete."""
    off_m = shapely.distance(shapely.LineString(course.points), shapely.points(stops))
    far = np.flatnonzero(off_m > STRAY_M).tolist()
    if not 0 < len(far) <= MOST_STRAY_SHARE * len(stops):
        return []
    order = shortest_order(stops, course)
    return [] if order == sorted(order) else far


def is_loop(stops: Points) -> bool:
    ends_m = float(np.hypot(*(stops[0] - stops[-1])))
    return len(stops) > 2 and ends_m <= min(LOOP_ENDS_M, steps_m(stops).sum() / 3)


def _by_insertion(apart_m: Points) -> list[int]:
    """Between the two stops farthest apart, put each where it adds least."""
    order = sorted(divmod(int(apart_m.argmax()), len(apart_m)))
    if order[0] == order[1]:
        return list(range(len(apart_m)))
    for stop in np.argsort(-apart_m[order].min(axis=0), kind="stable").tolist():
        if stop not in order:
            before, after = np.array(list(pairwise(order))).T
            between_m = apart_m[before, stop] + apart_m[stop, after] - apart_m[before, after]
            added_m = [apart_m[stop, order[0]], *between_m, apart_m[order[-1], stop]]
            order.insert(int(np.argmin(added_m)), stop)
    return order


def _untangled(order: list[int], apart_m: Points) -> list[int]:
    """Reverse stretches while that shortens the way (2-opt). A free stop closes it to a ring."""
    free = len(order)
    metres, ring = np.pad(apart_m, (0, 1)), np.array([free, *order, free])
    for _ in range(len(order)):
        a, b = ring[:-1], ring[1:]
        saved_m = metres[a, b][:, None] + metres[a, b] - metres[np.ix_(a, a)] - metres[np.ix_(b, b)]
        saved_m = np.triu(saved_m, 2)
        if saved_m.max() < 1:
            break
        first, last = divmod(int(saved_m.argmax()), len(a))
        ring[first + 1 : last + 1] = ring[first + 1 : last + 1][::-1].copy()
    return ring[1:-1].tolist()

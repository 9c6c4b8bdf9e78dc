"""A route relation's stops, and their order. Mappers often append a stop out of place."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial.distance import cdist

from lineplan.core.geo import Plane, Points, steps_m
from lineplan.core.network import Stop
from lineplan.sources.area import KM_PER_DEGREE
from lineplan.sources.matching import FARTHEST_FROM_SHAPE_M, trace
from lineplan.sources.osm.extract import Extract, Member, Relation, Way
from lineplan.sources.osm.tags import Tags, is_stop

# A stop position and its platform lie this close, or this close if they share a name.
SAME_STOP_M, SAME_NAME_M = 30.0, 120.0
_STOP_ROLES = ("stop", "platform", "terminal")

# Ways with gaps up to this share of their length settle the order of the stops. Up to the second
# they can still confirm it. Beyond that they are a heap, not a course.
SETTLING_GAPS, CONFIRMING_GAPS = 0.05, 0.25
# A listed order is believed up to this many times the shortest one's length: less readily if the
# ways show that nobody has kept the relation in order.
PLAUSIBLE_LENGTH, PLAUSIBLE_IN_A_HEAP = 1.4, 1.15
LOOP_ENDS_M = 300.0
# The hop that closes a ring is at most this share of the others together.
RING_ENDS_SHARE = 0.6
# A few stops this far from a route's ways are left over from before it was rerouted.
STRAY_M, MOST_STRAY_SHARE = 500.0, 0.2


@dataclass(frozen=True)
class OsmStop:
    stop: Stop  # its name may be blank
    is_platform: bool
    no_pickup: bool = False
    no_drop_off: bool = False

    @property
    def lon_lat(self) -> tuple[float, float]:
        assert self.stop.lon is not None and self.stop.lat is not None
        return self.stop.lon, self.stop.lat

    def metres_to(self, other: "OsmStop") -> float:
        (lon, lat), (other_lon, other_lat) = self.lon_lat, other.lon_lat
        east = ((lon - other_lon + 180) % 360 - 180) * math.cos(math.radians(lat))
        return 1000 * KM_PER_DEGREE * math.hypot(east, lat - other_lat)

    def is_one_with(self, other: "OsmStop") -> bool:
        names = self.stop.name.casefold(), other.stop.name.casefold()
        if self.stop.station and self.stop.station == other.stop.station:
            return self.metres_to(other) <= SAME_NAME_M
        if all(names) and names[0] == names[1]:
            return self.metres_to(other) <= SAME_NAME_M
        if self.is_platform != other.is_platform and not all(names):
            # A long platform's middle lies far from where the vehicle's front stops.
            return self.metres_to(other) <= SAME_NAME_M
        may_pair = self.is_platform != other.is_platform or not all(names)
        return self.stop.id == other.stop.id or (may_pair and self.metres_to(other) <= SAME_STOP_M)


class OsmStops:
    """Stop ids are OpenStreetMap's with the kind in front: n123 is a node, w45 a way."""

    def __init__(self, extract: Extract) -> None:
        self._extract = extract
        self._area_of: dict[tuple[str, int], list[Relation]] = defaultdict(list)
        for area in extract.stop_areas:
            for member in area.members:
                self._area_of[member.kind, member.id].append(area)

    def of_route(self, route: Relation) -> tuple[list[OsmStop], int]:
        """The stops in the order listed, and how many listed ones the extract lacks."""
        listed = [self.at(member) for member in route.members if self._is_stop(member)]
        return without_repeats([stop for stop in listed if stop]), listed.count(None)

    def ways_of(self, route: Relation) -> list[Way | None]:
        """In the order listed, with None for each that the extract lacks."""
        driven = [m for m in route.members if m.kind == "w" and not self._is_stop(m)]
        return [self._extract.ways.get(member.id) for member in driven]

    def at(self, member: Member) -> OsmStop | None:
        if member.kind == "n" and member.id in self._extract.nodes:
            lon, lat, tags = self._extract.nodes[member.id]
        elif member.kind == "w" and member.id in self._extract.ways:
            way = self._extract.ways[member.id]
            points, tags = np.unique(way.lon_lat[way.present], axis=0), way.tags
            lon, lat = points.mean(axis=0).round(7).tolist()
        else:
            return None
        area = next(iter(self._area_of.get((member.kind, member.id), ())), None)
        name = tags.get("name") or (area.tags.get("name", "") if area else "")
        return OsmStop(
            Stop(f"{member.kind}{member.id}", name, lat, lon, f"r{area.id}" if area else None),
            is_platform=not _is_on_the_way(tags, member.role),
            no_pickup="exit_only" in member.role,
            no_drop_off="entry_only" in member.role,
        )

    def _is_stop(self, member: Member) -> bool:
        if member.kind == "r":
            return False
        if any(role in member.role for role in _STOP_ROLES):
            return True
        # Older routes list their stops without a role.
        if member.kind == "n":
            node = self._extract.nodes.get(member.id)
            return node is None or is_stop(node.tags) or "name" in node.tags
        return member.id in self._extract.ways and is_stop(self._extract.ways[member.id].tags)


def _is_on_the_way(tags: Tags, role: str) -> bool:
    if "public_transport" in tags:
        return tags["public_transport"] == "stop_position"
    return "stop" in role and tags.get("highway") != "bus_stop"


def without_repeats(stops: list[OsmStop]) -> list[OsmStop]:
    """Neighbours that are one stop count once, at the stop position if there is one."""
    kept: list[OsmStop] = []
    for stop in stops:
        if kept and kept[-1].is_one_with(stop):
            first, second = sorted([kept.pop(), stop], key=lambda member: member.is_platform)
            stop = replace(
                first,
                stop=replace(first.stop, name=first.stop.name or second.stop.name),
                no_pickup=first.no_pickup or second.no_pickup,
                no_drop_off=first.no_drop_off or second.no_drop_off,
            )
        kept.append(stop)
    return kept


@dataclass(frozen=True)
class WayChain:
    """A relation's ways end to end, in the order listed."""

    points: Points
    is_joined: bool
    gaps_m: Points  # from and to along it, without those that clipping made

    def gap_share(self, stops: Points) -> float:
        """Of the stretch that the stops lie on. Stray ways before and after it do no harm."""
        along_m = shapely.line_locate_point(shapely.LineString(self.points), shapely.points(stops))
        between_m = self.gaps_m.clip(along_m.min(), along_m.max())
        return float(np.diff(between_m).sum() / max(np.ptp(along_m), 1))


def course_of(listed: Sequence[Way | None], plane: Plane) -> WayChain | None:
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
    return WayChain(points[np.append(True, metres > 0)], is_joined, gaps_m)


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


def order_along(stops: Points, course: WayChain | None) -> list[int] | None:
    """The order that the course shows, if it shows one. The listed order wins if it fits."""
    if course is None or (gap_share := course.gap_share(stops)) > CONFIRMING_GAPS:
        return None
    line, points = shapely.LineString(course.points), shapely.points(stops)
    if shapely.distance(line, points).max() >= FARTHEST_FROM_SHAPE_M:
        return None
    fits, listed = trace(stops, course.points).measured, list(range(len(stops)))
    if gap_share > SETTLING_GAPS:
        # The gaps may spoil a few hops of an order that is right.
        return listed if fits.mean() > 0.6 else None
    if fits.all():
        return listed
    return np.argsort(shapely.line_locate_point(line, points), kind="stable").tolist()


def shortest_order(stops: Points, course: WayChain | None = None) -> list[int]:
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


def strays(stops: Points, course: WayChain) -> list[int]:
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


def returns_to_start(tags: Tags, stops: Points, course: WayChain | None) -> bool:
    """Whether the vehicle goes on from the last stop listed to the first.

    Mappers also write roundtrip=yes on one direction of an ordinary line, so the tag needs the
    support of the ways or, where they have gaps, of stops that lie in a ring.
    """
    tagged = tags.get("roundtrip")
    ends_m = np.hypot(*(stops[0] - stops[-1]))
    lie_in_a_ring = len(stops) > 2 and ends_m <= RING_ENDS_SHARE * steps_m(stops).sum()
    if course is None or not course.is_joined:
        return tagged == "yes" and bool(lie_in_a_ring)
    if (course.points[0] != course.points[-1]).any():
        return False
    return tagged == "yes" or (tagged is None and bool(lie_in_a_ring) and not is_loop(stops))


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

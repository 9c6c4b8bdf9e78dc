"""Route relations, measured and gathered into routes with their patterns."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from lineplan.core.geo import Plane, Points
from lineplan.core.network import LonLat, Mode, Pattern, Route, Stop
from lineplan.core.period import When
from lineplan.sources import limits
from lineplan.sources.area import widened
from lineplan.sources.cells import hex_color
from lineplan.sources.gtfs.patterns import drawn, infer_directions
from lineplan.sources.gtfs.variants import least_seconds
from lineplan.sources.matching import Path, trace
from lineplan.sources.options import Options
from lineplan.sources.osm.extract import Extract, Relation
from lineplan.sources.osm.headways import Headways, headways_of, listed_frequency, mean_frequency
from lineplan.sources.osm.roads import Roads
from lineplan.sources.osm.stops import (
    OsmStop,
    OsmStops,
    course_of,
    is_loop,
    order_along,
    returns_to_start,
    shortest_order,
    strays,
    without_repeats,
)
from lineplan.sources.osm.streets import MARGIN_KM, bus_roads, route_roads
from lineplan.sources.osm.tags import (
    ASSUMED_HEADWAY_MIN,
    MODES,
    Tags,
    assumed_minutes,
    parse_minutes,
)

# Two towns may each have a line 1. Relations of one line come this close to each other.
SAME_LINE_DEGREES = 0.005
# A duration over this many times the assumed one is a slip, such as 25:00 for 25 minutes.
SLOWEST_FACTOR = 10
_NAMED = {
    "black": "000000", "gray": "808080", "grey": "808080", "maroon": "800000", "red": "ff0000",
    "olive": "808000", "green": "008000", "teal": "008080", "navy": "000080", "blue": "0000ff",
    "purple": "800080", "silver": "c0c0c0", "yellow": "ffff00", "lime": "00ff00",
    "aqua": "00ffff", "fuchsia": "ff00ff", "orange": "ffa500", "brown": "a52a2a",
}  # fmt: skip


@dataclass(frozen=True)
class OsmVariant:
    relation: Relation
    stops: list[OsmStop]
    stops_m: Points
    path: Path
    is_whole: bool  # the extract has all of its stops
    has_one_direction: bool  # mapped as one direction of a line, not as the whole line


class RouteMeasurer:
    """Measures relations, and collects in `findings` which of them needed what."""

    def __init__(self, extract: Extract, plane: Plane) -> None:
        self.extract, self.plane, self.stops = extract, plane, OsmStops(extract)
        self.findings: dict[str, list[Relation]] = defaultdict(list)
        self.trips: dict[int, float] = defaultdict(float)  # in the window, by relation
        self.first_stray: LonLat | None = None

    def variant_of(self, relation: Relation) -> OsmVariant | None:
        """None if fewer than two of its stops are in the extract."""
        stops, missing = self.stops.of_route(relation)
        where, remedy = f"{self.extract.name}: relation {relation.id}", "Split it into its routes."
        limits.require(len(stops), limits.MOST_ROUTE_STOPS, where, "stops", remedy)
        if len(stops) < 2:
            return None
        stops_m, ways = self._positions(stops), self.stops.ways_of(relation)
        course = course_of(ways, self.plane)
        has_all_ways = all(way is not None and way.present.all() for way in ways)
        if course and has_all_ways and (far := strays(stops_m, course)):
            self.findings["strays"].append(relation)
            self.first_stray = self.first_stray or stops[far[0]].lon_lat
            stops = [stop for at, stop in enumerate(stops) if at not in far]
            stops_m = np.delete(stops_m, far, axis=0)
        along = order_along(stops_m, course)
        order = along or shortest_order(stops_m, course)
        is_listed_order = order == sorted(order)
        stops = without_repeats([stops[at] for at in order])
        if len(stops) < 2:
            return None
        is_ring = (
            not missing
            and not stops[0].is_one_with(stops[-1])
            and returns_to_start(relation.tags, self._positions(stops), course)
        )
        if is_ring:
            stops = [*stops, stops[0]]
        for finding, found in (
            ("ring", is_ring),
            ("clipped", missing),
            ("reordered", not is_listed_order),
            ("platforms", all(stop.is_platform for stop in stops)),
        ):
            if found:
                self.findings[finding].append(relation)
        stops_m = self._positions(stops)
        shape = course.points if course and course.is_joined and along else None
        path = self._measure(relation, stops_m, shape)
        is_version_2 = relation.tags.get("public_transport:version") == "2"
        one_direction = is_version_2 and (is_listed_order or along is not None)
        return OsmVariant(relation, stops, stops_m, path, not missing, one_direction)

    def way_back(self, variant: OsmVariant) -> OsmVariant:
        self.findings["way back"].append(variant.relation)
        stops = [replace(s, no_pickup=False, no_drop_off=False) for s in reversed(variant.stops)]
        stops_m = variant.stops_m[::-1]
        return replace(
            variant, stops=stops, stops_m=stops_m, path=self._measure(variant.relation, stops_m)
        )

    def _measure(self, relation: Relation, stops_m: Points, course: Points | None = None) -> Path:
        """Along the course, else over the route's own ways, else over any street, else straight."""
        path = trace(stops_m, course)
        ways = filter(None, self.stops.ways_of(relation))
        if not path.measured.all() and (roads := route_roads(ways, self.plane)):
            path = roads.follow(stops_m, path)
        if not path.measured.all() and mode_of(relation) == "bus" and self._streets:
            before, path = path.measured.sum(), self._streets.follow(stops_m, path)
            if path.measured.sum() > before:
                self.findings["streets"].append(relation)
        if not path.measured.all():
            self.findings["straight"].append(relation)
        return path

    @cached_property
    def _streets(self) -> Roads | None:
        """Around the bus routes' stops. A file may hold far more, and a graph takes time."""
        buses = [route for route in self.extract.routes if mode_of(route) == "bus"]
        stops = np.array([s.lon_lat for route in buses for s in self.stops.of_route(route)[0]])
        bounds = widened(shapely.MultiPoint(stops).bounds, MARGIN_KM)
        return bus_roads(self.extract.ways_within(bounds), self.plane)

    def _positions(self, stops: list[OsmStop]) -> Points:
        return self.plane.to_metres(np.array([stop.lon_lat for stop in stops]))


def mode_of(relation: Relation) -> Mode:
    return MODES.get(relation.tags["route"], "bus")


@dataclass(frozen=True)
class OsmRoute:
    route: Route  # without patterns
    relations: list[Relation]
    master_tags: Tags


def lines_of(extract: Extract, relations: list[Relation], stops: OsmStops) -> list[OsmRoute]:
    """By route master, or else by mode and number. A line's id is its number, if that is unique."""
    master_of = {
        m.id: master for master in extract.masters for m in master.members if m.kind == "r"
    }
    groups: dict[object, list[Relation]] = defaultdict(list)
    for relation in relations:
        master, ref = master_of.get(relation.id), relation.tags.get("ref")
        groups[mode_of(relation), master.id if master else ref or -relation.id].append(relation)
    parts = [
        (part, master_of[part[0].id].tags if part[0].id in master_of else {})
        for group in groups.values()
        for part in ([group] if group[0].id in master_of else _by_place(group, stops))
    ]
    refs = [_tag("ref", part, tags) for part, tags in parts]
    uses = Counter(refs)
    lines = []
    for ref, (part, tags) in zip(refs, parts, strict=True):
        relation_id = f"r{part[0].id}"
        route_id = ref if ref and uses[ref] == 1 else f"{ref}-{relation_id}".lstrip("-")
        long_name = _tag("name", part, tags)
        name = ref or long_name or relation_id
        route = Route(
            # Settings list ids with commas between them.
            id=route_id.replace(",", ";"),
            name=name,
            patterns=(),
            long_name="" if long_name == name else long_name,
            mode=mode_of(part[0]),
            color=_color(_tag("colour", part, tags)),
            agency=_tag("operator", part, tags) or _tag("network", part, tags),
        )
        lines.append(OsmRoute(route, part, tags))
    return sorted(lines, key=lambda line: re.sub(r"\d+", lambda n: n[0].zfill(9), line.route.id))


def _tag(key: str, relations: list[Relation], master_tags: Tags) -> str:
    values = [master_tags.get(key), *(relation.tags.get(key) for relation in relations)]
    return next(filter(None, values), "").strip()


def _color(text: str) -> str | None:
    """Mappers write CSS colours: #f00, #ff0000 or red."""
    short = re.fullmatch(r"#(\w)(\w)(\w)", text)
    return hex_color(short.expand(r"\1\1\2\2\3\3") if short else _NAMED.get(text.lower(), text))


def _by_place(relations: list[Relation], stops: OsmStops) -> list[list[Relation]]:
    points = {
        r.id: shapely.MultiPoint(np.array([s.lon_lat for s in stops.of_route(r)[0]]).tolist())
        for r in relations
    }
    parts: list[list[Relation]] = []
    for relation in relations:
        near = [
            part
            for part in parts
            if any(points[r.id].dwithin(points[relation.id], SAME_LINE_DEGREES) for r in part)
        ]
        joined = [*(other for part in near for other in part), relation]
        parts = [*(part for part in parts if part not in near), joined]
    return [sorted(part, key=lambda relation: relation.id) for part in parts]


def with_patterns(
    line: OsmRoute, measurer: RouteMeasurer, when: When, options: Options
) -> tuple[Route, list[Stop]]:
    """The line's route, with no patterns if none of its relations gives one, and its stops."""
    variants, headways = _variants(line, measurer, when, options.first_release)
    if not variants:
        return line.route, []
    directions = infer_directions(
        [variant.stops_m for variant in variants], _tagged_directions(variants)
    )
    if len(set(directions)) == 1:
        open_ = [v for v in variants if not (v.has_one_direction or is_loop(v.stops_m))]
        variants, directions = (
            variants + list(map(measurer.way_back, open_)),
            directions + [1] * len(open_),
        )
        if not open_ and not all(is_loop(variant.stops_m) for variant in variants):
            measurer.findings["one way"].append(variants[0].relation)

    per_direction, patterns = Counter(directions), []
    start_s, end_s = when.window_or_default
    ranked = sorted(zip(directions, variants, strict=True), key=lambda pair: pair[0])
    for number, (direction, variant) in enumerate(ranked, 1):
        # An assumed headway is the line's, and so is shared by the variants of a direction.
        assumed_min = options.headway_min or ASSUMED_HEADWAY_MIN[line.route.mode]
        relation = variant.relation
        frequency, is_assumed = mean_frequency(
            headways[relation.id], 60 / assumed_min / per_direction[direction]
        )
        if is_assumed:
            measurer.findings["assumed headway"].append(relation)
        measurer.trips[relation.id] += frequency * (end_s - start_s) / 3600
        stops = variant.stops
        patterns.append(
            Pattern(
                id=f"{line.route.id}:{number}",
                stops=tuple(stop.stop.id for stop in stops),
                km=tuple((variant.path.metres / 1000).tolist()),
                minutes=tuple(_minutes(variant, measurer).tolist()),
                frequency=frequency,
                listed_frequency=listed_frequency(
                    headways[relation.id][0], 60 / assumed_min, per_direction[direction]
                ),
                direction=direction,
                # A rule for the first or last stop is none, also where clipping made it so.
                no_pickup=frozenset(at for at, s in enumerate(stops[:-1]) if at and s.no_pickup),
                no_drop_off=frozenset(
                    at for at, s in enumerate(stops[:-1]) if at and s.no_drop_off
                ),
                shapes=drawn(variant.path.lines, measurer.plane),
            )
        )
    served = [stop.stop for variant in variants for stop in variant.stops]
    return replace(line.route, patterns=tuple(patterns)), served


def _variants(
    line: OsmRoute, measurer: RouteMeasurer, when: When, keeps_closed: bool
) -> tuple[list[OsmVariant], dict[int, list[Headways]]]:
    """Those that run in the window, the longest first, and their headways by relation.

    Variants that clipping has made alike count once.
    """
    by_stops: dict[tuple[str, ...], OsmVariant] = {}
    alike: dict[int, list[Headways]] = defaultdict(list)
    findings = measurer.findings
    for relation in line.relations:
        headways = headways_of(relation.tags, line.master_tags, when)
        if keeps_closed and not headways.runs.any():
            findings["kept closed"].append(relation)
            headways = headways_of(
                {**relation.tags, "opening_hours": "24/7"}, line.master_tags, when
            )
        if not headways.runs.any():
            findings["not running"].append(relation)
        elif variant := measurer.variant_of(relation):
            first = by_stops.setdefault(tuple(s.stop.id for s in variant.stops), variant)
            alike[first.relation.id].append(headways)
            if first is not variant:
                findings["alike"].append(relation)
            if headways.tagged_per_hour.any():
                findings["interval"].append(relation)
            for key in headways.unreadable:
                findings[f"bad {key}"].append(relation)
        else:
            findings["no stops"].append(relation)
    return sorted(by_stops.values(), key=lambda variant: -len(variant.stops)), alike


def _tagged_directions(variants: list[OsmVariant]) -> list[int | None]:
    """Two relations with `from` and `to` swapped are a way there and back, if their ends agree.

    In a hilly town the two may wind along different streets, where geometry alone misjudges them.
    """
    directions: list[int | None] = [None] * len(variants)
    for (a, there), (b, back) in combinations(enumerate(variants), 2):
        start, end = (there.relation.tags.get(key) for key in ("from", "to"))
        swapped = (end, start) == (back.relation.tags.get("from"), back.relation.tags.get("to"))
        apart_m = cdist(there.stops_m[[0, -1]], back.stops_m[[0, -1]])
        if start != end and swapped and apart_m[::-1].trace() < apart_m.trace():
            directions[a], directions[b] = 0, 1
            break
    return directions


def _minutes(variant: OsmVariant, measurer: RouteMeasurer) -> NDArray[np.float64]:
    """A tagged duration is for the whole route, so a clipped one cannot use it."""
    mode = mode_of(variant.relation)
    minutes = assumed_minutes(variant.path.metres, mode)
    if variant.is_whole and "duration" in variant.relation.tags:
        tagged_min = parse_minutes(variant.relation.tags["duration"]) or 0
        least_min = least_seconds(variant.path.metres, mode).sum() / 60
        if least_min <= tagged_min <= SLOWEST_FACTOR * minutes.sum():
            measurer.findings["duration"].append(variant.relation)
            return minutes * tagged_min / minutes.sum()
        measurer.findings["bad duration"].append(variant.relation)
    measurer.findings["assumed time"].append(variant.relation)
    return minutes

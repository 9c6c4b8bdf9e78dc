"""One route relation, put in order and measured."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from lineplan.core.network import Mode
from lineplan.sources import limits
from lineplan.sources.area import widened
from lineplan.sources.gtfs.matching import Path, trace
from lineplan.sources.osm.extract import Extract, Relation
from lineplan.sources.osm.halts import Halt, Halts, without_repeats
from lineplan.sources.osm.order import course_of, order_along, shortest_order, strays
from lineplan.sources.osm.roads import Roads
from lineplan.sources.osm.streets import MARGIN_KM, bus_roads, own_roads
from lineplan.sources.osm.tags import MODES
from lineplan.sources.plane import Plane, Points


@dataclass(frozen=True)
class Run:
    relation: Relation
    halts: list[Halt]
    stops_m: Points
    path: Path
    is_whole: bool  # the extract has all of its stops
    has_one_direction: bool  # mapped as one direction of a line, not as the whole line


class Surveyor:
    """Measures relations, and collects in `findings` which of them needed what."""

    def __init__(self, extract: Extract, plane: Plane) -> None:
        self.extract, self.plane, self.halts = extract, plane, Halts(extract)
        self.findings: dict[str, list[Relation]] = defaultdict(list)

    def run_of(self, relation: Relation) -> Run | None:
        """None if fewer than two of its stops are in the extract."""
        halts, missing = self.halts.of_route(relation)
        where, remedy = f"{self.extract.name}: relation {relation.id}", "Split it into its routes."
        limits.require(len(halts), limits.MOST_ROUTE_STOPS, where, "stops", remedy)
        if len(halts) < 2:
            return None
        stops_m, ways = self._positions(halts), self.halts.ways_of(relation)
        course = course_of(ways, self.plane)
        has_all_ways = all(way is not None and way.present.all() for way in ways)
        if course and has_all_ways and (far := strays(stops_m, course)):
            self.findings["strays"].append(relation)
            halts = [halt for at, halt in enumerate(halts) if at not in far]
            stops_m = np.delete(stops_m, far, axis=0)
        along = order_along(stops_m, course)
        order = along or shortest_order(stops_m, course)
        is_listed_order = order == sorted(order)
        halts = without_repeats([halts[at] for at in order])
        if len(halts) < 2:
            return None
        for finding, found in (
            ("clipped", missing),
            ("reordered", not is_listed_order),
            ("platforms", all(halt.is_platform for halt in halts)),
        ):
            if found:
                self.findings[finding].append(relation)
        stops_m = self._positions(halts)
        shape = course.points if course and course.is_joined and along else None
        path = self._measure(relation, stops_m, shape)
        is_version_2 = relation.tags.get("public_transport:version") == "2"
        one_direction = is_version_2 and (is_listed_order or along is not None)
        return Run(relation, halts, stops_m, path, not missing, one_direction)

    def way_back(self, run: Run) -> Run:
        self.findings["way back"].append(run.relation)
        halts = [replace(h, no_pickup=False, no_drop_off=False) for h in reversed(run.halts)]
        stops_m = run.stops_m[::-1]
        return replace(run, halts=halts, stops_m=stops_m, path=self._measure(run.relation, stops_m))

    def _measure(self, relation: Relation, stops_m: Points, course: Points | None = None) -> Path:
        """Along the course, else over the route's own ways, else over any street, else straight."""
        path = trace(stops_m, course)
        ways = filter(None, self.halts.ways_of(relation))
        if not path.measured.all() and (own := own_roads(ways, self.plane)):
            path = own.follow(stops_m, path)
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
        stops = np.array([h.lon_lat for route in buses for h in self.halts.of_route(route)[0]])
        bounds = widened(shapely.MultiPoint(stops).bounds, MARGIN_KM)
        return bus_roads(self.extract.ways_within(bounds), self.plane)

    def _positions(self, halts: list[Halt]) -> Points:
        return self.plane.to_metres(np.array([halt.lon_lat for halt in halts]))


def mode_of(relation: Relation) -> Mode:
    return MODES.get(relation.tags["route"], "bus")

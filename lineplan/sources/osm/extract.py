"""The part of an OpenStreetMap file that matters here, read with pyosmium."""

import locale
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
from numpy.typing import NDArray
from osmium.filter import KeyFilter, TagFilter

from lineplan.core.geo import Points
from lineplan.core.messages import InputError
from lineplan.sources import limits
from lineplan.sources.area import Bounds
from lineplan.sources.osm.formats import osm_format, require_whole
from lineplan.sources.osm.tags import MODES, NOT_PLANNED, WAY_KEYS, Tags, is_bus_stop

WORLD: Bounds = (-180, -90, 180, 90)
_UNITS_PER_DEGREE = 1e7
OsmFile = osmium.io.File | osmium.io.FileBuffer


class Node(NamedTuple):
    lon: float
    lat: float
    tags: Tags


class Way(NamedTuple):
    nodes: NDArray[np.int64]
    lon_lat: Points  # NaN for a node that the file lacks
    tags: Tags

    @property
    def present(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.lon_lat[:, 0])


class Member(NamedTuple):
    kind: str  # n, w or r
    id: int
    role: str


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: tuple[Member, ...]


@dataclass(frozen=True, eq=False)
class Extract:
    """`nodes` are stops and members of routes. The others are known only through their ways."""

    name: str
    nodes: dict[int, Node]
    ways: dict[int, Way]
    routes: list[Relation]
    masters: list[Relation]
    stop_areas: list[Relation]

    def ways_within(self, bounds: Bounds) -> list[Way]:
        return [way for way in self.ways.values() if _touches(way.lon_lat, bounds)]


def read_extract(path: Path, name: str, bounds: Bounds = WORLD) -> Extract:
    """Relations, nodes and ways get a pass each, so their order in the file does not matter."""
    require_whole(path, name)
    file = _opened(path)
    try:
        relations = sorted(_relations(file), key=lambda relation: relation.id)
        routes = [r for r in relations if "route" in r.tags and "route_master" not in r.tags]
        members = {(member.kind, member.id) for route in routes for member in route.members}
        index = osmium.index.create_map("flex_mem")
        locations = osmium.NodeLocationsForWays(index)
        locations.ignore_errors()
        nodes = dict(_nodes(file, locations, members, bounds))
        ways = _ways(file, locations, members, bounds, name)
        nodes.update(
            _untagged(index, {i for kind, i in members if kind == "n"} - set(nodes), bounds)
        )
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        cause = str(error).replace(str(path.resolve()), name)[:200]
        raise InputError(f"{name} is damaged ({cause}). Download it again.") from None
    masters = [r for r in relations if r.tags.get("type") == "route_master"]
    stop_areas = [r for r in relations if r.tags.get("public_transport") == "stop_area"]
    return Extract(name, nodes, ways, [r for r in routes if r not in masters], masters, stop_areas)


def _opened(path: Path) -> OsmFile:
    # An absolute path, as osmium would take "-" for standard input and "http:..." for a URL.
    path, kind = path.resolve(), osm_format(path) or ""
    try:
        str(path).encode(locale.getencoding())
    except UnicodeEncodeError:
        # osmium names files in the system's code page. From memory it is slower.
        return osmium.io.FileBuffer(path.read_bytes(), kind)
    return osmium.io.File(path, kind)


def _relations(file: OsmFile) -> Iterator[Relation]:
    kinds = (*MODES, *NOT_PLANNED)
    wanted = TagFilter(
        *(("route", kind) for kind in kinds),
        ("type", "route_master"),
        ("public_transport", "stop_area"),
    )
    relation: Any
    for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(wanted):
        tags = dict(relation.tags)
        if tags.get("route") not in kinds:
            tags.pop("route", None)
        members = tuple(Member(m.type, m.ref, m.role) for m in relation.members)
        yield Relation(relation.id, tags, members)


def _nodes(
    file: OsmFile, locations: Any, members: set[tuple[str, int]], bounds: Bounds
) -> Iterator[tuple[int, Node]]:
    """Every node's position goes to `locations` without passing through Python."""
    tagged = KeyFilter("highway", "railway", "public_transport", "name")
    node: Any
    for node in (
        osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locations).with_filter(tagged)
    ):
        if (("n", node.id) in members or is_bus_stop(node.tags)) and _is_in(node.location, bounds):
            yield node.id, Node(node.lon, node.lat, dict(node.tags))


def _untagged(index: Any, ids: set[int], bounds: Bounds) -> Iterator[tuple[int, Node]]:
    """A route may call a bare node of its street a stop."""
    for node_id in sorted(ids):
        with suppress(KeyError):
            if node_id > 0 and _is_in(location := index.get(node_id), bounds):
                yield node_id, Node(location.lon, location.lat, {})


def _touches(lon_lat: Points, bounds: Bounds) -> bool:
    return bool(((bounds[:2] <= lon_lat) & (lon_lat <= bounds[2:])).all(axis=1).any())


def _is_in(location: Any, bounds: Bounds) -> bool:
    west, south, east, north = bounds
    return location.valid() and west <= location.lon <= east and south <= location.lat <= north


def _ways(
    file: OsmFile, locations: Any, members: set[tuple[str, int]], bounds: Bounds, name: str
) -> dict[int, Way]:
    ways, points = {}, 0
    drafts: dict[int, tuple[int, int]] | None = None
    tagged = KeyFilter("highway", "railway", "public_transport")
    way: Any
    for way in (
        osmium.FileProcessor(file, osmium.osm.WAY).with_filter(tagged).with_filter(locations)
    ):
        if len(way.nodes) < 2 or not ("highway" in way.tags or ("w", way.id) in members):
            continue
        rows = np.array([(node.ref, node.x, node.y) for node in way.nodes])
        if rows[:, 0].min() < 0:
            drafts = _draft_positions(file) if drafts is None else drafts
            rows = np.array([(ref, *drafts.get(ref, (x, y))) for ref, x, y in rows.tolist()])
        lon_lat = rows[:, 1:] / _UNITS_PER_DEGREE
        # A missing node has a position off the globe.
        if _touches(lon_lat, bounds):
            lon_lat[(np.abs(lon_lat) > WORLD[2:]).any(axis=1)] = np.nan
            tags = {key: value for key, value in way.tags if key in WAY_KEYS}
            ways[way.id] = Way(rows[:, 0].copy(), lon_lat, tags)
            points += len(rows)
            limits.require(points, limits.MOST_STREET_POINTS, name, "street points")
    return ways


def _draft_positions(file: OsmFile) -> dict[int, tuple[int, int]]:
    """Nodes drawn in an editor and not uploaded have negative ids, which osmium's index skips."""
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    return {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}

"""An extract's ways as roads for buses and paths for walkers, from a file or a download."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from lineplan.core.geo import Plane, Points, lon_lat_points_m, points_m
from lineplan.core.messages import InputError, Note
from lineplan.core.network import Footpaths, LonLat, stop_positions
from lineplan.sources.area import Area, Bounds, square_km, widened, within
from lineplan.sources.imported import Imported
from lineplan.sources.limits import LARGEST_OSM_KM2
from lineplan.sources.matching import trace
from lineplan.sources.options import Source
from lineplan.sources.osm import CREDIT
from lineplan.sources.osm.extract import Extract, Way, read_extract
from lineplan.sources.osm.roads import Roads, Segments
from lineplan.sources.osm.tags import ROAD_KPH, bus_directions, bus_may_use, is_for_buses, may_walk
from lineplan.sources.preview import preview_of
from lineplan.sources.web.openstreetmap import fetch_map

MARGIN_KM = 1.0  # a bus or a walker may swing out this far beyond the last stop
BUS_ROAD_KPH = 40  # of a lesser road that is tagged for buses
# Walkers join the paths at their points, so long straight stretches get more of them.
LONGEST_STEP_M = 25.0
# Smaller islands are platforms and yards that nobody has joined to the street.
SMALLEST_PATH_NETWORK_M = 1000.0

_ON_THE_MAP_M = 100.0
# A download takes in stops this far from those that are served, unless it would grow too much.
SAME_CITY_KM, SMALL_MAP_KM2 = 25.0, 1000.0


def bus_roads(streets: Iterable[Way], plane: Plane) -> Roads | None:
    """The streets open to buses, at the speeds that osmnx reads from their limits."""
    ways = [part for way in streets if bus_may_use(way.tags) for part in _parts(way)]
    if not ways:
        return None
    import osmnx  # takes over a second, and many extracts never need it

    with tempfile.TemporaryDirectory() as folder:
        _write_for_osmnx(ways, Path(folder) / "roads.osm")
        graph = osmnx.graph_from_xml(Path(folder) / "roads.osm", simplify=False, retain_all=True)
    osmnx.add_edge_speeds(graph, hwy_speeds=dict(ROAD_KPH), fallback=BUS_ROAD_KPH)
    edges = list(graph.edges(data=True))
    lon_lat = [(graph.nodes[n]["x"], graph.nodes[n]["y"]) for *ends, _ in edges for n in ends]
    ends_m = plane.to_metres(np.array(lon_lat)).reshape(-1, 2, 2)
    top_kph = [_top_kph(way) for way in ways]
    return Roads(
        Segments(
            nodes=np.array([ends for *ends, _ in edges]),
            starts=ends_m[:, 0],
            ends=ends_m[:, 1],
            way=np.array([2 * edge["osmid"] + edge["reversed"] for *_, edge in edges]),
            kph=np.array([min(max(e["speed_kph"], 5), top_kph[e["osmid"] - 1]) for *_, e in edges]),
        )
    )


class MappedStreets:
    """For routes that a plan draws. The graph is only built when the first one needs it."""

    def __init__(self, ways: Iterable[Way]) -> None:
        self._ways = [part for way in ways if bus_may_use(way.tags) for part in _parts(way)]

    def __reduce__(self) -> tuple[type, tuple[list[Way]]]:
        return MappedStreets, (self._ways,)

    @cached_property
    def _roads(self) -> tuple[Plane, Roads | None]:
        plane = Plane(np.array([way.lon_lat[0] for way in self._ways]))
        return plane, bus_roads(self._ways, plane)

    def between(self, start: LonLat, end: LonLat) -> tuple[float, tuple[LonLat, ...]] | None:
        plane, roads = self._roads if self._ways else (None, None)
        if plane is None or roads is None:
            return None
        stops = plane.to_metres(np.array([start, end]))
        path = roads.follow(stops, trace(stops, None))
        shape = tuple((lon, lat) for lon, lat in plane.to_lon_lat(path.lines[0]).round(6).tolist())
        return (float(path.metres[0]) / 1000, shape) if path.measured[0] else None


def _top_kph(way: Way) -> float:
    return max(ROAD_KPH.get(way.tags["highway"], 0), BUS_ROAD_KPH * is_for_buses(way.tags))


def _write_for_osmnx(ways: list[Way], path: Path) -> None:
    """osmnx reads only XML, keeps every way, fails on clipped ones and knows no rules for buses."""
    ids, first = np.unique(np.concatenate([way.nodes for way in ways]), return_index=True)
    lon_lat = np.concatenate([way.lon_lat for way in ways])[first]
    root = ElementTree.Element("osm", version="0.6")
    for node_id, (lon, lat) in zip(ids.tolist(), lon_lat.tolist(), strict=True):
        ElementTree.SubElement(root, "node", id=str(node_id), lon=str(lon), lat=str(lat))
    for number, way in enumerate(ways, 1):
        forward, backward = bus_directions(way.tags)
        tags = {"highway": way.tags["highway"]}
        tags["oneway"] = "no" if forward and backward else "yes" if forward else "-1"
        # Anything but a plain limit counts as none.
        if (limit := way.tags.get("maxspeed", "")).removesuffix(" mph").isdecimal():
            tags["maxspeed"] = limit
        elif is_for_buses(way.tags):
            tags["maxspeed"] = str(_top_kph(way))
        element = ElementTree.SubElement(root, "way", id=str(number))
        for node_id in way.nodes.tolist():
            ElementTree.SubElement(element, "nd", ref=str(node_id))
        for key, value in tags.items():
            ElementTree.SubElement(element, "tag", k=key, v=value)
    # Not by osmium, which cannot open every path on Windows.
    ElementTree.ElementTree(root).write(path, encoding="utf-8")


def _parts(way: Way) -> Iterator[Way]:
    """The stretches of a way whose nodes are all in the file."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], way.present, [False]])))
    for first, end in edges.reshape(-1, 2).tolist():
        if end - first > 1:
            yield Way(way.nodes[first:end], way.lon_lat[first:end], way.tags)


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values[:-1], values[1:]], axis=1)


def route_roads(ways: Iterable[Way], plane: Plane) -> Roads | None:
    """A route's ways. Being on the route makes them open to it, but one-way rules still hold."""
    driven = [
        Way(part.nodes[::step], part.lon_lat[::step], part.tags)
        for way in ways
        for part in _parts(way)
        for step, allowed in zip((1, -1), bus_directions(way.tags), strict=True)
        if allowed
    ]
    if not driven:
        return None
    nodes = np.concatenate([_pairs(way.nodes) for way in driven])
    lon_lat = np.concatenate([_pairs(way.lon_lat) for way in driven])
    ends_m = plane.to_metres(lon_lat.reshape(-1, 2)).reshape(-1, 2, 2)
    numbers = np.repeat(np.arange(len(driven)), [len(way.nodes) - 1 for way in driven])
    kph = np.full(len(nodes), float(BUS_ROAD_KPH))
    return Roads(Segments(nodes, ends_m[:, 0], ends_m[:, 1], numbers, kph))


def footpaths(extract: Extract) -> Footpaths | None:
    """None if the extract has no streets but its routes' own, as walks would then seem too long."""
    ways = {way_id: way for way_id, way in extract.ways.items() if may_walk(way.tags)}
    on_routes = {m.id for route in extract.routes for m in route.members if m.kind == "w"}
    parts = [part for way in ways.values() for part in _parts(way)]
    if not parts or len(ways.keys() & on_routes) > 0.8 * len(ways):
        return None
    nodes = np.concatenate([_pairs(way.nodes) for way in parts])
    _, first, edges = np.unique(nodes.ravel(), return_index=True, return_inverse=True)
    lon_lat = np.concatenate([_pairs(way.lon_lat) for way in parts]).reshape(-1, 2)[first]
    points, edges = lon_lat_points_m(lon_lat), np.unique(np.sort(edges.reshape(-1, 2)), axis=0)

    metres = np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1)
    joined = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(points),) * 2)
    island = connected_components(joined, directed=False)[1][edges[:, 0]]
    kept = np.bincount(island, metres)[island] >= SMALLEST_PATH_NETWORK_M
    if not kept.any():
        return None
    used, edges = np.unique(edges[kept].ravel(), return_inverse=True)
    return _in_short_steps(points[used], edges.reshape(-1, 2), metres[kept])


def _in_short_steps(points: np.ndarray, edges: np.ndarray, metres: np.ndarray) -> Footpaths:
    # The cap keeps a misplaced node, half a world away, from filling the memory.
    steps = np.ceil(metres / LONGEST_STEP_M).clip(1, 200).astype(int)
    edge = np.repeat(np.arange(len(edges)), steps)
    number = np.arange(len(edge)) - (np.cumsum(steps) - steps)[edge]
    is_new = number > 0
    starts = np.where(is_new, len(points) + np.cumsum(is_new) - 1, edges[edge, 0])
    ends = np.where(number == steps[edge] - 1, edges[edge, 1], np.roll(starts, -1))
    a, b = points[edges[edge[is_new]].T]
    added = a + (number / steps[edge])[is_new, None] * (b - a)
    return Footpaths(np.vstack([points, added]), np.column_stack([starts, ends]).astype(np.int32))


class StreetSource:
    """Reads only the part that is asked for, so the file may hold a whole region."""

    def __init__(
        self, path: Path | None, name: str, area: Area | None, feeds: Sequence[Path] = ()
    ) -> None:
        """With no `path`, the streets are downloaded. `feeds` are the sources that they are for."""
        self._path, self._name, self._area, self._feeds = path, name, area, feeds
        self._last: tuple[Bounds, Extract] | None = None
        self._notes: list[Note] = []

    def roads(self, lon_lat: Points, plane: Plane) -> Roads | None:
        return bus_roads(self._around(lon_lat).ways.values(), plane)

    def add_to(self, imported: Imported) -> Imported:
        network = imported.network
        if not network.has_coordinates:
            raise InputError(
                f"{network.name} has no coordinates, so streets cannot be laid under it. "
                "Add lat and lon to its stops, or give no streets."
            )
        extract = self._around(np.array([(stop.lon, stop.lat) for stop in network.stops]))
        if not extract.ways:
            raise InputError(
                f"{self._name} has no streets near the stops of {network.name}. "
                "Give an extract of that place."
            )
        return with_walks(replace(imported, notes=(*imported.notes, *self._notes)), extract)

    def _around(self, lon_lat: Points) -> Extract:
        bounds = self._bounds(lon_lat)
        if self._last is None or not shapely.box(*self._last[0]).covers(shapely.box(*bounds)):
            path = self._path
            if path is None:
                fetched = fetch_map([self._to_download(bounds)], "The network")
                path = fetched.path
                self._notes += fetched.notes
            self._last = bounds, read_extract(path, self._name, bounds)
        return self._last[1]

    def _bounds(self, lon_lat: Points) -> Bounds:
        if self._area is not None:
            lon_lat = lon_lat.clip(self._area.bounds[:2], self._area.bounds[2:])
        return widened(shapely.MultiPoint(lon_lat).bounds, MARGIN_KM)

    def _to_download(self, needed: Bounds) -> Bounds:
        """Around all of the feeds' stops, so that every date and window shares one download."""
        stops = [preview_of(Source(feed), public_only=False).stops for feed in self._feeds]
        lon_lat = np.vstack([np.empty((0, 2)), *stops])
        near = lon_lat[within(shapely.box(*widened(needed, SAME_CITY_KM)), *lon_lat.T)]
        if not len(near):
            return needed
        whole = shapely.box(*self._bounds(near)).union(shapely.box(*needed)).envelope
        most_km2 = max(SMALL_MAP_KM2, 4 * square_km(shapely.box(*needed)))
        return whole.bounds if square_km(whole) <= min(most_km2, LARGEST_OSM_KM2) else needed


def with_walks(imported: Imported, extract: Extract) -> Imported:
    network, paths = imported.network, footpaths(extract)
    if paths is None:
        text = f"{extract.name} has too few streets to walk on, so walks are estimated"
        note = Note("assumed", f"{text} from the straight line.")
    else:
        away_m = KDTree(paths.points_m).query(points_m(network.stops))[0]
        off_map = [s for s, m in zip(network.stops, away_m, strict=True) if m > _ON_THE_MAP_M]
        note = Note("read", f"Walks follow the streets and paths of {extract.name}.")
        if off_map:
            share = f"{len(off_map):,} of {len(away_m):,}"
            text = f"At {share} stops, which lie off them, they are estimated."
            place = stop_positions(network)[off_map[0].id]
            note = Note("assumed", f"{note.text} {text}", file=extract.name, place=place)
    streets = MappedStreets(extract.ways.values())
    network = replace(network, footpaths=paths, streets=streets, credit=CREDIT)
    return replace(imported, network=network, notes=(*imported.notes, note))

"""Side streets and blocks. Each quarter between the main roads gets a grid of its own."""

import math
from collections import defaultdict
from dataclasses import dataclass
from random import Random

import numpy as np
import shapely
from shapely import LineString, Point, Polygon
from shapely.geometry.base import BaseGeometry

from data.town.geometry import Points, curve
from data.town.landscape import CENTRE, GROUNDS, RAILWAYS
from data.town.roads import COUNTRY_ROADS, ROADS

REACH_KM = 0.5  # how far from a main road the town may grow
LARGEST_QUARTER_KM2 = 1.5
SHORTEST_STREET_KM = 0.07
SQUARE_SHARE = 0.015  # of the housing blocks, which are left green
SEAM_KM = 0.002  # closes hairline gaps between neighbouring blocks


@dataclass(frozen=True)
class Fabric:
    streets: BaseGeometry
    areas: dict[str, BaseGeometry]  # by kind: "district", "park", "campus" and "industry"


def build_fabric(unbuildable: BaseGeometry, seed: int) -> Fabric:
    roads = shapely.MultiLineString([road.points for road in ROADS])
    # Everything that the roads enclose is built on; only the rim is ragged.
    core = Polygon(roads.buffer(SEAM_KM).exterior)
    blocks: dict[str, list[Polygon]] = defaultdict(list)
    streets = []
    for quarter in _quarters(roads, unbuildable):
        # A seed of its own, as the order of quarters may differ between GEOS versions.
        random = Random(f"{seed} {quarter.centroid.x:.1f} {quarter.centroid.y:.1f}")
        grid = _grid(quarter, random)
        built = []
        for block in _pieces(quarter, grid):
            if kind := _land_use(block, core):
                blocks[kind].append(block)
                built += [block] if kind != "park" else []
        paved = shapely.union_all(built).buffer(SEAM_KM, join_style="mitre") & quarter
        streets += list(shapely.get_parts(shapely.intersection(grid, paved)))
    return Fabric(
        shapely.MultiLineString([line for line in streets if line.length > SHORTEST_STREET_KM]),
        {kind: _merged(polygons) for kind, polygons in blocks.items()},
    )


def _quarters(roads: BaseGeometry, unbuildable: BaseGeometry) -> list[Polygon]:
    town = roads.buffer(2 * REACH_KM).buffer(-0.7 * REACH_KM) - unbuildable.buffer(0.025)
    others = [LineString(curve(line)) for line in (*RAILWAYS, *COUNTRY_ROADS)]
    return [half for piece in _pieces(town, [roads, *others]) for half in _halved(piece)]


def _pieces(area: BaseGeometry, lines: list[BaseGeometry]) -> list[Polygon]:
    """The area cut along the lines."""
    edges = shapely.union_all([area.boundary, *lines], grid_size=1e-5)
    faces = shapely.polygonize(shapely.get_parts(edges)).geoms
    return [face for face in faces if face.area > 1e-5 and area.contains(face.point_on_surface())]


def _halved(quarter: Polygon) -> list[Polygon]:
    """Long quarters, such as those on the town's rim, would look dull with a single grid."""
    along, across = _axes(quarter)
    extent_km = np.ptp(shapely.get_coordinates(quarter) @ along)
    if quarter.area < LARGEST_QUARTER_KM2 and extent_km < 2.2:
        return [quarter]
    middle = np.array(quarter.centroid.coords[0])
    halves = _pieces(quarter, [LineString([middle - 9 * across, middle + 9 * across])])
    return [part for half in halves for part in _halved(half)]


def _axes(quarter: Polygon) -> tuple[Points, Points]:
    """Unit vectors along and across the quarter, square to most of its edge."""
    edges = np.diff(shapely.get_coordinates(quarter.exterior), axis=0) @ (1, 1j)
    # Fourfold angles make parallel and perpendicular edges agree.
    angle = np.angle(np.sum(np.abs(edges) * np.exp(4j * np.angle(edges)))) / 4
    first = np.array([math.cos(angle), math.sin(angle)])
    second = np.array([-first[1], first[0]])
    corners = shapely.get_coordinates(quarter)
    is_longer = np.ptp(corners @ first) > np.ptp(corners @ second)
    return (first, second) if is_longer else (second, first)


def _grid(quarter: Polygon, random: Random) -> list[BaseGeometry]:
    """Small crooked blocks in the old town, straight ones around it, curving ones far out."""
    from_centre_km = quarter.centroid.distance(Point(CENTRE))
    depth_km = 0.07 + 0.016 * min(from_centre_km, 4) + 0.015 * random.random()
    length_km = depth_km * (1.25 if from_centre_km < 1.1 else 1.5 + 0.7 * random.random())
    if from_centre_km < 1.1:
        sway_km, wave_km = 0.018, 0.55
    elif from_centre_km < 2.5 or random.random() < 0.3:
        sway_km, wave_km = 0.0, 1.0
    else:
        sway_km, wave_km = 0.04 + 0.05 * random.random(), 1.4 + random.random()
    phases = 2 * np.pi * np.array([random.random(), random.random()])
    axes, middle = np.array(_axes(quarter)), np.array(quarter.centroid.coords[0])

    def street(local_km: Points) -> LineString:
        sway = sway_km * np.sin(2 * np.pi * local_km[:, ::-1] / wave_km + phases)
        return LineString(middle + (local_km + sway) @ axes)

    along_km, across_km = _offsets_km(length_km, random), _offsets_km(depth_km, random)
    lattice = np.stack(np.meshgrid(along_km, across_km, indexing="ij"), axis=-1)
    lines = [*lattice.transpose(1, 0, 2)]
    for cross_street in lattice:
        # Gaps in the cross streets make T-junctions and the odd long block.
        gaps = [at for at in range(1, len(cross_street)) if random.random() < 0.2]
        lines += [run for run in np.split(cross_street, gaps) if len(run) > 1]
    return [line for line in map(street, lines) if line.intersects(quarter)]


def _offsets_km(step_km: float, random: Random) -> list[float]:
    count = math.ceil(1.8 / step_km)
    return [step_km * (at + 0.35 * random.random()) for at in range(-count, count + 1)]


def _land_use(block: Polygon, core: BaseGeometry) -> str | None:
    """None for open country."""
    middle = block.centroid
    for ground in GROUNDS:
        if middle.distance(LineString(ground.spine)) < ground.radius_km:
            return ground.kind
    # Slow waves give the town's edge lobes and bays.
    lobes = math.sin(3.1 * middle.x + 1.3 * middle.y) * math.sin(2.7 * middle.y - 0.9 * middle.x)
    if middle.distance(core) > REACH_KM * (0.55 + 0.35 * lobes):
        return None
    is_square = Random(f"{middle.x:.2f} {middle.y:.2f}").random() < SQUARE_SHARE
    return "park" if is_square else "district"


def _merged(blocks: list[Polygon]) -> BaseGeometry:
    grown = shapely.union_all(shapely.buffer(blocks, SEAM_KM, join_style="mitre"))
    return grown.buffer(-SEAM_KM, join_style="mitre")

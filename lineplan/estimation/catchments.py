"""Which stops each resident and job is near, and which stops a population file says nothing of."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from lineplan.core.errors import InputError
from lineplan.estimation.balancing import ratio
from lineplan.estimation.zoning import Zoning
from lineplan.evaluation.strategies.graph import Flags, Floats
from lineplan.sources.demand.residents import Residents
from lineplan.sources.plane import Plane

REACH_M = 600.0  # in a straight line
WALK_DECAY_M = 200.0
NEAREST_STOPS = 12
# A polygon's people are spread evenly over points about this far apart.
SAMPLE_SPACING_M, MOST_SAMPLES_A_SIDE = 200.0, 30


@dataclass(frozen=True, eq=False)
class Catchments:
    shares: csr_array  # [row of the file, zone]; a row adds up to the part that is within reach
    covered: Flags  # by stop
    stops_m: Floats  # east and north of the middle of the covered stops
    reach_m: float


def catchments_of(zoning: Zoning, residents: Residents) -> Catchments:
    lon_lat = np.array([(stop.lon, stop.lat) for stop in zoning.network.stops])
    plane = Plane(lon_lat)
    stops_m = plane.to_metres(lon_lat)
    shapes = shapely.transform(residents.shapes, plane.to_metres)
    points_m, rows = _samples(shapes, residents.are_areas)

    # A point stands for the area around it, which is as wide as the gaps between points.
    spacing_m = _spacing_m(points_m[~residents.are_areas[rows]])
    reach_m = max(REACH_M, round(0.75 * spacing_m, -1))
    near = shapely.STRtree(shapes).query(
        shapely.points(stops_m), "dwithin", max(spacing_m, REACH_M / 2)
    )
    covered = np.isin(np.arange(len(stops_m)), near[0])

    nearest = list(range(1, min(NEAREST_STOPS, len(stops_m)) + 1))
    metres, stops = KDTree(stops_m).query(points_m, nearest, distance_upper_bound=reach_m)
    stops = np.where(np.isfinite(metres), stops, 0)
    decay_m = WALK_DECAY_M * reach_m / REACH_M
    pull = np.exp(-metres / decay_m) * np.sqrt(zoning.departures[stops])
    weights = ratio(pull, pull.sum(axis=1, keepdims=True)) / np.bincount(rows)[rows, None]
    if not (weights.any() and covered.any()):
        raise InputError(
            f"{residents.file}: nothing in it lies within {reach_m:,.0f} m of a stop. Check that "
            "it is for this city, that x and y are not swapped, and the demand option crs."
        )
    places = np.repeat(rows, len(nearest)), zoning.zone_of[stops].ravel()
    shares = coo_array((weights.ravel(), places), (len(shapes), len(zoning.zones))).tocsr()
    return Catchments(shares, covered, stops_m - stops_m[covered].mean(axis=0), reach_m)


def _samples(shapes: NDArray[np.object_], are_areas: Flags) -> tuple[Floats, NDArray[np.int_]]:
    """Points that stand for the shapes, and the row that each is from."""
    west, south, east, north = shapely.bounds(shapes).T
    sides = np.clip(
        np.maximum(east - west, north - south) // SAMPLE_SPACING_M, 0, MOST_SAMPLES_A_SIDE
    )
    points, rows = [], []
    single = np.ones(len(shapes), bool)
    for row in np.flatnonzero(are_areas & (sides > 1)):
        steps = (np.arange(sides[row]) + 0.5) / sides[row]
        x, y = np.meshgrid(
            west[row] + steps * (east[row] - west[row]),
            south[row] + steps * (north[row] - south[row]),
        )
        if (inside := shapely.contains_xy(shapes[row], x, y)).any():
            points.append(np.column_stack([x[inside], y[inside]]))
            rows.append(np.full(inside.sum(), row))
            single[row] = False
    points.append(shapely.get_coordinates(shapely.point_on_surface(shapes[single])))
    rows.append(np.flatnonzero(single))
    return np.concatenate(points), np.concatenate(rows)


def _spacing_m(points_m: Floats) -> float:
    distinct = np.unique(points_m, axis=0)
    if len(distinct) < 2:
        return 0.0
    return float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))

"""Gravity estimates of today's riders: from the timetable alone, or from residents and jobs.

riders[i, j]  ~  size[i] size[j] exp(-perceived minutes[i, j] / decay)
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from lineplan.assignment.graph import Flags, Floats
from lineplan.core.demand import Demand, Evidence
from lineplan.core.geo import Plane
from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.period import Period
from lineplan.core.settings import Settings
from lineplan.core.wording import count
from lineplan.demand.zoning import Zoning, balanced, ratio
from lineplan.sources.demand.reader import JOBS, POPULATION, Residents

REACH_M = 600.0  # in a straight line
WALK_DECAY_M = 200.0
NEAREST_STOPS = 12
# A polygon's people are spread evenly over points about this far apart.
SAMPLE_SPACING_M, MOST_SAMPLES_A_SIDE = 200.0, 30

# Of the trips from home, those to where the jobs are. The rest go to where people live.
TO_JOBS_SHARE = 0.75
PEAK_DIRECTION_SHARE = 0.8
MORNING_H, EVENING_H = (4, 10), (15, 24)
COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def estimate_demand(network: Network, settings: Settings) -> tuple[Demand, Note]:
    """Only `riders_per_hour` and `max_zones` matter: editing a vehicle must not move riders."""
    if not (network.runs_today and network.has_coordinates):
        raise InputError(
            f"{network.name}: there is no demand, and estimating it takes stop coordinates and "
            "today's frequencies. Give a demand file, or add demand.csv to the source."
        )
    zoning = Zoning(network, settings.max_zones)
    gravity = np.outer(zoning.size, zoning.size) * zoning.willingness
    riders, total = zoning.scaled(gravity, zoning.usual_shares, settings.riders_per_hour)
    note = Note(
        "assumed",
        f"Demand is an estimate, not a count: a gravity model over {zoning}, with {total}. "
        "Give your own trips, boardings or population before you rely on rider figures.",
    )
    shares = zoning.usual_shares
    return Demand(zoning.zones, riders, "estimated", notes=(note,), stop_shares=shares), note


@dataclass(frozen=True, eq=False)
class Catchments:
    shares: csr_array  # [row of the file, stop]; a row adds up to the part that is within reach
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
    cells = np.repeat(rows, len(nearest)), stops.ravel()
    shares = coo_array((weights.ravel(), cells), (len(shapes), len(stops_m))).tocsr()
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


def estimate_from_residents(
    network: Network, residents: Residents, settings: Settings
) -> tuple[Demand, list[Note]]:
    zoning = Zoning(network, settings.max_zones)
    catchments = catchments_of(zoning, residents)
    by_stop = {
        name: amount.to_numpy() @ catchments.shares for name, amount in residents.amounts.items()
    }
    people, jobs = by_stop[POPULATION], by_stop.pop(JOBS, np.zeros(len(network.stops)))
    in_reach = f"within {catchments.reach_m:,.0f} m of a stop"
    if not people.any():
        raise InputError(f"{residents.file}: nobody lives {in_reach}. Check the file's place.")

    # Riders go where the agency sends vehicles, if nothing better is known.
    homes, work = people, jobs if jobs.any() else zoning.stop_size * (people > 0)
    if residents.estimate_outside:
        homes, work = (_extended(side, zoning, catchments) for side in (homes, work))
    ends = TO_JOBS_SHARE * work / work.sum() + (1 - TO_JOBS_SHARE) * homes / homes.sum()
    outward = _outward_share(network.period)
    # Each way is balanced by itself, as the way back may be slower or impossible.
    there, back = (
        balanced(matrix, zoning.per_zone(homes), zoning.per_zone(ends))
        for matrix in (zoning.willingness, zoning.willingness.T)
    )
    if not there.any():
        raise InputError(f"{residents.file} covers too little of the network for any trip on it.")
    homes = homes / homes.sum()
    shares = zoning.shares(
        outward * homes + (1 - outward) * ends, outward * ends + (1 - outward) * homes
    )
    riders, total = zoning.scaled(
        outward * there + (1 - outward) * back.T, shares, settings.riders_per_hour
    )

    everyone = residents.amounts[POPULATION].sum()
    beyond = everyone - people.sum()
    left_out = ((f"Not {in_reach}", beyond),) if beyond > 1e-9 * everyone else ()
    missed = tuple(network.stops[at].id for at in np.flatnonzero(~catchments.covered))
    evidence = Evidence(residents.file, "residents", people.sum(), left_out, missed_stops=missed)
    read = f"{people.sum():,.0f} of the {everyone:,.0f} residents"
    if JOBS in residents.amounts:
        read += f" and {jobs.sum():,.0f} of the {residents.amounts[JOBS].sum():,.0f} jobs"
    source = (
        "population and jobs" if jobs.any() else "population, with departures in place of jobs,"
    )
    notes = [
        Note("read", f"{read} in {residents.file} are {in_reach}."),
        Note(
            "assumed",
            f"Demand is an estimate, not a count: a gravity model of {source} over {zoning}, with "
            f"{total}. {outward:.0%} of them are on their way from home.",
        ),
    ]
    if missed:
        notes.append(_what_is_missed(network, residents, catchments))
    groups = {name: zoning.per_zone(amounts) for name, amounts in by_stop.items()}
    riders = np.ascontiguousarray(riders)
    return Demand(zoning.zones, riders, "population", groups, evidence, stop_shares=shares), notes


def _extended(amounts: Floats, zoning: Zoning, catchments: Catchments) -> Floats:
    """Beyond the file's edge, as much per departure as within it. Else those routes look empty."""
    rate = ratio(amounts.sum(), zoning.stop_size[catchments.covered].sum())
    return amounts + rate * zoning.stop_size * ~catchments.covered


def _outward_share(period: Period | None) -> float:
    if period is None or period.date.weekday() >= 5:
        return 0.5
    hour = (period.start_s + period.end_s) / 7200
    if MORNING_H[0] <= hour < MORNING_H[1]:
        return PEAK_DIRECTION_SHARE
    return 1 - PEAK_DIRECTION_SHARE if EVENING_H[0] <= hour < EVENING_H[1] else 0.5


def _what_is_missed(network: Network, residents: Residents, catchments: Catchments) -> Note:
    missed = ~catchments.covered
    east_m, north_m = catchments.stops_m[missed].T
    sectors = Counter(np.rint(np.arctan2(north_m, east_m) / (np.pi / 4)).astype(int) % 8)
    sides = [f"{n:,} to the {COMPASS[sector]}" for sector, n in sectors.most_common(4)]
    outside = {
        route.name: missed[[network.stop_index[s] for p in route.patterns for s in p.stops]].mean()
        for route in network.routes
    }
    mostly = sorted((name for name in outside if outside[name] > 0.5), key=lambda n: -outside[n])
    text = (
        f"{residents.file} misses {missed.sum():,} of the network's {len(missed):,} stops "
        f"({missed.mean():.0%}): {', '.join(sides)}{', and others' * (len(sectors) > 4)}."
    )
    if mostly:
        text += f" Mostly outside it: {count(len(mostly), 'route')} ({listing(mostly)})."
    if residents.estimate_outside:
        return Note("assumed", f"{text} Riders there are estimated from the timetable.")
    return Note("left out", f"{text} Nobody starts or ends there, so plans will thin that service.")

"""What a feed says that cannot be so: mistyped times, misplaced stops and copied trips.

Each is repaired where the rest of the feed shows how, and else left out. Both are reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from lineplan.core.geo import Plane, Points, steps_m
from lineplan.core.messages import listing
from lineplan.core.network import Route, Stop
from lineplan.core.period import DAY_S, clock
from lineplan.core.wording import count, quoted
from lineplan.sources.gtfs.feed import Feed
from lineplan.sources.gtfs.geography import StopTable
from lineplan.sources.gtfs.variants import TOP_SPEED_KPH, Values, Variant
from lineplan.sources.matching import FARTHEST_FROM_SHAPE_M

# A step in time this near to a whole day is a clock that starts again at midnight.
_NEARLY_A_DAY_S = 20 * 3600
# A hop cannot take so many times what the route's other trips do, and so much more.
_MOST_TIMES_USUAL, _MOST_DELAY_S = 3, 30 * 60
# Nor can it take longer than a brisk walk and a long wait.
_WALK_M_S, _LONGEST_WAIT_S = 6 / 3.6, 45 * 60
_LEAST_MISPLACED_M = 1000.0  # a stop that is nearer its line may be on a spur
_SURELY_MISPLACED_M = 5000.0  # from its shape, whatever the times say
_ROUNDING_S = 120


def with_plausible_times(
    feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame, stops: StopTable
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trips that can be placed in time, with `start_s` and `duration_s`, and all calls.

    A wrong time inside a trip runs backwards, and is blanked when its variant is made. One at an
    end need not, so it is compared with other trips and with the distance.
    """
    times_s = _past_midnight(feed, calls)
    along_m = _along_m(calls, stops)
    first, last = trips["first"].to_numpy(), trips.end.to_numpy() - 1
    endless = np.zeros(len(trips), bool)
    for end, other_end in ((last, first), (first, last)) if len(trips) else ():
        wrong, right_s = _wrong_ends(trips, calls, times_s, along_m, end, other_end)
        endless |= wrong & np.isnan(right_s)
        if (wrong := wrong & ~np.isnan(right_s)).any():
            _report_times(feed, trips[wrong], calls.iloc[end[wrong]], right_s[wrong])
            times_s[end[wrong]] = right_s[wrong, None]
    calls = calls.assign(arrival_s=times_s[:, 0], departure_s=times_s[:, 1])
    trips = trips.assign(start_s=times_s[first, 1], duration_s=times_s[last, 0] - times_s[first, 1])
    trips = feed.drop_trips(trips, endless, "with hours between two stops nearby")
    trips = feed.drop_trips(
        trips, trips.duration_s.isna(), "with no time at the first or last stop"
    )
    backwards = trips.duration_s < 0
    return feed.drop_trips(
        trips, backwards, "with an end before the start in stop_times.txt"
    ), calls


def _past_midnight(feed: Feed, calls: pd.DataFrame) -> Values:
    """A row of arrival and departure for each call, counting on where the clock starts again."""
    times_s = np.column_stack([calls.arrival_s, calls.departure_s])
    timed = np.flatnonzero(~np.isnan(times_s[:, 0]))
    trip, flat_s = np.repeat(calls.trip.to_numpy()[timed], 2), times_s[timed].ravel()
    steps_s = np.diff(flat_s, prepend=0)
    jumps = (np.abs(steps_s) > _NEARLY_A_DAY_S) & (np.diff(trip, prepend=-1) == 0)
    if jumps.any():
        days = pd.Series(-np.sign(steps_s) * jumps).groupby(trip).cumsum().to_numpy()
        # The first departure stands, so that the trip keeps its service day.
        days = days - days[np.searchsorted(trip, trip) + 1]
        times_s[timed] += DAY_S * days.reshape(-1, 2)
        trips = np.unique(trip[jumps])
        text = (
            f"Times that fall back to 00:00 are read as the next day ({count(len(trips), 'trip')})."
        )
        feed.note("assumed", text, trips)
    return times_s


def _along_m(calls: pd.DataFrame, stops: StopTable) -> Values:
    """The straight distance from call to call, summed. NaN at a stop without a position."""
    points = stops.points_m.astype(np.float32)[calls.stop.to_numpy()]
    placed = ~np.isnan(points[:, 0])
    steps = np.diff(points[placed], axis=0, prepend=points[placed][:1])
    along_m = np.full(len(calls), np.nan)
    along_m[placed] = np.cumsum(np.sqrt(np.einsum("ij,ij->i", steps, steps)), dtype=float)
    return along_m


def _wrong_ends(
    trips: pd.DataFrame,
    calls: pd.DataFrame,
    times_s: Values,
    along_m: Values,
    end: np.ndarray,
    other_end: np.ndarray,
) -> tuple[np.ndarray, Values]:
    """Whether the time at this end of each trip is wrong, and the likely one if there is any."""
    outwards = 1 if end[0] > other_end[0] else -1
    timed = np.flatnonzero(~np.isnan(times_s[:, 0]))
    if not len(timed):
        return np.zeros(len(end), bool), np.full(len(end), np.nan)
    nearest = np.searchsorted(timed, end) - 1 if outwards > 0 else np.searchsorted(timed, end + 1)
    # The next two calls with a time, inwards from the end.
    near, far = (timed[(nearest - outwards * n).clip(0, len(timed) - 1)] for n in (0, 1))
    has_near = (outwards * (end - near) > 0) & (outwards * (near - other_end) >= 0)
    has_far = has_near & (outwards * (near - far) > 0) & (outwards * (far - other_end) >= 0)
    departure_s = times_s[:, 1]
    end_s = times_s[end, int(outwards < 0)]
    hop_s = np.where(has_near, outwards * (end_s - departure_s[near]), np.nan)
    inner_s = np.where(has_far, outwards * (departure_s[near] - departure_s[far]), np.nan)
    hop_m = np.abs(along_m[end] - along_m[near])

    stop = calls.stop.to_numpy()
    slowest_s = hop_m / _WALK_M_S + _LONGEST_WAIT_S
    alike = [trips.route_id.to_numpy(), stop[end], stop[near], end - near]
    possible_s = pd.Series(np.where((hop_s >= 0) & ~(hop_s > slowest_s), hop_s, np.nan))
    usual_s = possible_s.groupby(alike).transform("quantile", interpolation="lower").to_numpy()
    too_long = (hop_s > _MOST_TIMES_USUAL * usual_s + _MOST_DELAY_S) | (hop_s > slowest_s)
    # Where the next time inwards is out of order too, that one is at fault. Of a trip's only two
    # times, the first is trusted.
    wrong = too_long & np.where(has_far, inner_s >= 0, outwards > 0)
    reversed_ = (inner_s >= 0) & (hop_s + inner_s < 0)
    blank = np.isnan(end_s) & has_far & ~np.isnan(hop_m)

    rest_s = outwards * (departure_s[near] - departure_s[other_end])
    rest_m = np.abs(along_m[near] - along_m[other_end])
    by_pace_s = np.where(has_far & (rest_s >= 0), rest_s * hop_m / np.maximum(rest_m, 1), np.nan)
    right_s = departure_s[near] + outwards * np.where(np.isnan(usual_s), by_pace_s, usual_s).round()
    return wrong | ((reversed_ | blank) & ~np.isnan(right_s)), right_s


def _report_times(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame, right_s: Values) -> None:
    rows = zip(calls.index, trips.trip_id, calls.arrival_s, right_s, strict=True)
    found = (
        f"row {row} (trip {trip}: {'blank' if np.isnan(was_s) else clock(was_s)}, read as "
        f"{clock(max(now_s, 0))})"
        for row, trip, was_s, now_s in rows
    )
    text = f"A time in stop_times.txt does not fit the rest of its trip: {listing(found, 3)}."
    feed.fault("assumed", text, "stop_times.txt", calls.index[0], trips.index)


def with_plausible_positions(
    feed: Feed,
    stops: Mapping[str, Stop],
    variants: Sequence[Variant],
    lines: Mapping[str, Route],
    shapes: Mapping[str, Points],
    position_m: dict[str, Points],
    plane: Plane,
) -> dict[str, Stop]:
    """The stops, with each that no trip could reach put back on its line, in `position_m` too."""
    moved = dict(stops)
    for variant in variants:
        ids = [call.stop_id for call in variant.calls]
        top_m_s = TOP_SPEED_KPH[lines[variant.line].mode] / 3.6
        points, shape = np.array([position_m[id_] for id_ in ids]), shapes.get(variant.shape_id)
        for at in _outliers(points):
            likely = _likely_point(at, points, variant.trips[0].times_s, shape, top_m_s)
            if likely is None or moved[ids[at]] is not stops[ids[at]]:
                continue
            stop, off_km = stops[ids[at]], np.hypot(*(points[at] - likely)) / 1000
            lon, lat = plane.to_lon_lat(likely[None])[0].round(6).tolist()
            moved[stop.id], position_m[stop.id] = replace(stop, lon=lon, lat=lat), likely
            text = (
                f"stops.txt, row {stop.row}: stop {quoted(stop.name)} lies {off_km:,.1f} km from "
                f"where route {lines[variant.line].name} can reach it. It is put on that line."
            )
            calling = (v for v in variants if any(c.stop_id == stop.id for c in v.calls))
            trips = [trip.row for other in calling for trip in other.trips]
            feed.fault("assumed", text, "stops.txt", stop.row, trips, (lon, lat))
    return moved


def _outliers(points: Points) -> list[int]:
    """The stops that lie much farther from their neighbours than those do from each other."""
    if len(points) < 3:
        return []
    step_m, across_m = steps_m(points), np.hypot(*(points[2:] - points[:-2]).T)
    out_m = np.concatenate([step_m[:1], np.minimum(step_m[:-1], step_m[1:]), step_m[-1:]])
    usual_m = np.concatenate([3 * step_m[1:2], across_m, 3 * step_m[-2:-1]])
    return list(np.flatnonzero(out_m > np.maximum(usual_m, _LEAST_MISPLACED_M)).tolist())


def _likely_point(
    at: int, points: Points, times_s: Values, shape: Points | None, top_m_s: float
) -> Points | None:
    """Where the stop belongs, if the trip's times or its shape show that it cannot be there."""
    last, step_m = len(points) - 1, steps_m(points)
    timed = np.flatnonzero(~np.isnan(times_s))
    before, after = timed[timed < max(at, 1)].max(), timed[timed > min(at, last - 1)].min()
    trip_s = times_s[-1] - times_s[0]
    near_m, near_s = step_m[before:after].sum(), times_s[after] - times_s[before]
    too_fast = trip_s > 0 and near_m > top_m_s * (near_s + _ROUNDING_S)
    neighbours = [1, 2] if at == 0 else [last - 1, last - 2] if at == last else [at - 1, at + 1]
    one, other = points[neighbours]
    if shape is not None:
        line = shapely.LineString(shape)
        off_m, *others_m = shapely.distance(line, shapely.points([points[at], one, other]))
        if off_m < FARTHEST_FROM_SHAPE_M:
            return None
        if max(others_m) < FARTHEST_FROM_SHAPE_M:
            rest_m, rest_s = step_m.sum() - near_m, trip_s - near_s
            hurried = near_m * rest_s > 1.5 * rest_m * (near_s + _ROUNDING_S)
            if at in (0, last):
                # A shape that ends at the neighbour only lacks the last hop.
                end = min(shape[[0, -1]], key=lambda point: float(np.hypot(*(point - one))))
                if np.hypot(*(end - one)) > FARTHEST_FROM_SHAPE_M:
                    return np.array(end) if too_fast or off_m > _SURELY_MISPLACED_M else None
            elif too_fast or (off_m > _LEAST_MISPLACED_M and (hurried or rest_s == 0)):
                middle = line.interpolate(line.project(shapely.Point((one + other) / 2)))
                return np.array(middle.coords[0])
    if not too_fast:
        return None
    return np.array(2 * one - other if at in (0, last) else (one + other) / 2)


def without_copies(feed: Feed, departures: pd.DataFrame) -> pd.DataFrame:
    """A line's trips with the same start and calls are one, unless blocks show two vehicles.

    `departures` are those of one day, with the columns of their trips.
    """
    same = ["line", "course", "start_s", "headway_s"]
    if not departures.duplicated(same).any():
        return departures
    ordered = departures.assign(blockless=departures.block_id == "")
    ordered = ordered.sort_values(["blockless", "duration_s", "trip_id"])
    # Each calendar that lists the trip may have blocks of its own.
    first_service = ordered.groupby(same).service_id.transform("first")
    with_block = ~ordered.blockless & (ordered.service_id == first_service)
    second_bus = with_block & ~ordered.duplicated([*same, "block_id"])
    copied = ordered.duplicated(same) & ~second_bus
    if len(copies := ordered[copied & ordered.inside].sort_values("trip")):
        text = (
            f"{count(len(copies), 'trip')} in the window with the line, stops and departure of "
            f"another count once: {listing(copies.trip_id.unique(), 4)}."
        )
        feed.fault("merged", text, "trips.txt", copies.trip.iloc[0], copies.trip)
    return departures[~copied.reindex(departures.index)]

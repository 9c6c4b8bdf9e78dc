"""Rows of GTFS for routes, stops, trips and shapes that no feed has."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from lineplan.core.network import Mode, Pattern, Route, Stop, hop_shapes
from lineplan.core.timetable import DayTrip
from lineplan.exports.gtfs.days import Row

ROUTE_TYPES: dict[Mode, str] = {"tram": "0", "metro": "1", "rail": "2", "bus": "3", "other": "4"}


def time_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}"


def csv_bytes(table: pd.DataFrame) -> bytes:
    return str(table.to_csv(index=False, lineterminator="\n")).encode()


def route_row(route: Route) -> Row:
    return {
        "route_id": route.id,
        "route_short_name": route.name,
        "route_long_name": route.long_name,
        "route_type": ROUTE_TYPES[route.mode],
        "route_color": (route.color or "").lstrip("#"),
    }


def stop_row(stop: Stop) -> Row:
    place = {"stop_lat": f"{stop.lat:.6f}", "stop_lon": f"{stop.lon:.6f}"}
    return {"stop_id": stop.id, "stop_name": stop.name} | place


def call_rows(trip: DayTrip, trip_id: str, stop_id: Callable[[str], str] = str) -> Iterator[Row]:
    """Its shape shows the way, so skipped stops are left out."""
    course = trip.course
    for at, stop in enumerate(course.stops):
        if at not in trip.skips:
            yield {
                "trip_id": trip_id,
                "arrival_time": time_text(trip.start_s + trip.arrivals_s[at]),
                "departure_time": time_text(trip.start_s + trip.departures_s[at]),
                "stop_id": stop_id(stop),
                "stop_sequence": str(at + 1),
                "pickup_type": str(int(at in course.no_pickup)),
                "drop_off_type": str(int(at in course.no_drop_off)),
            }


def shape_rows(course: Pattern, shape_id: str, stops: Mapping[str, Stop]) -> Iterator[Row]:
    hops = hop_shapes(course, {s: (stops[s].lon or 0.0, stops[s].lat or 0.0) for s in course.stops})
    for number, (lon, lat) in enumerate(
        [hops[0][0], *(point for hop in hops for point in hop[1:])]
    ):
        place = {"shape_pt_lat": f"{lat:.6f}", "shape_pt_lon": f"{lon:.6f}"}
        yield {"shape_id": shape_id, "shape_pt_sequence": str(number)} | place

"""The network and its timetable as GTFS tables."""

import itertools
from collections.abc import Iterator

import numpy as np
import shapely

from data.town.geometry import DECIMALS, XY, joined, lon_lat
from data.town.network import Network, Stop, stops_along
from data.town.routes import Route
from data.town.timetable import DAY_PLANS, Pattern, Span, patterns, running_s

Row = dict[str, object]

AGENCY_ID = "alderport"
FIRST_DATE, LAST_DATE = "20250106", "20451231"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
SERVICE_DAYS = {"weekday": DAYS[:5], "weekend": DAYS[5:]}

INTERCHANGE = "Central Station"
# Each platform's distance from the station's centre, in km east and north.
PLATFORMS: dict[str, XY] = {
    "A": (0.012, -0.012),
    "B": (0.012, 0.012),
    "C": (-0.012, 0.012),
    "D": (-0.012, -0.012),
}
SHAPE_TOLERANCE_KM = 0.002


def feed_tables(network: Network) -> dict[str, list[Row]]:
    """Rows by file name. A pattern has one trip per service, which frequencies.txt repeats."""
    all_patterns = list(patterns(network))
    tables = {
        "agency.txt": [_agency()],
        "calendar.txt": [_calendar(service) for service in DAY_PLANS],
        "stops.txt": list(_stops(network)),
        "routes.txt": [_route(route) for route in network.ways],
        "shapes.txt": [row for pattern in all_patterns for row in _shape(pattern)],
        "trips.txt": [],
        "stop_times.txt": [],
        "frequencies.txt": [],
    }
    for pattern, service in itertools.product(all_patterns, DAY_PLANS):
        if spans := list(pattern.spans(service)):
            trip_id = f"{pattern.id}-{service}"
            tables["trips.txt"].append(_trip(trip_id, pattern, service))
            tables["stop_times.txt"] += _stop_times(trip_id, pattern, spans[0].start_s, network)
            tables["frequencies.txt"] += [_frequency(trip_id, span) for span in spans]
    return tables


def _agency() -> Row:
    return {
        "agency_id": AGENCY_ID,
        "agency_name": "Alderport (fictional city)",
        "agency_url": "https://example.org/alderport",
        "agency_timezone": "Etc/GMT+10",
        "agency_lang": "en",
    }


def _calendar(service: str) -> Row:
    runs = {day: int(day in SERVICE_DAYS[service]) for day in DAYS}
    return {"service_id": service, **runs, "start_date": FIRST_DATE, "end_date": LAST_DATE}


def _stops(network: Network) -> Iterator[Row]:
    for stop, stop_id in network.stop_ids.items():
        is_station = stop.name == INTERCHANGE
        row = _stop(stop_id, stop.name, stop.xy)
        yield row | {"location_type": int(is_station)}
        if is_station:
            for code, (east_km, north_km) in PLATFORMS.items():
                xy = (stop.xy[0] + east_km, stop.xy[1] + north_km)
                platform = _stop(stop_id + code, f"{stop.name}, Stand {code}", xy)
                yield platform | {"parent_station": stop_id}


def _stop(stop_id: str, name: str, xy: XY) -> Row:
    lon, lat = lon_lat(np.array(xy))
    return {
        "stop_id": stop_id,
        "stop_name": name,
        "stop_lat": f"{lat:.{DECIMALS}f}",
        "stop_lon": f"{lon:.{DECIMALS}f}",
        "location_type": 0,
        "parent_station": "",
    }


def _route(route: Route) -> Row:
    return {
        "route_id": route.number,
        "agency_id": AGENCY_ID,
        "route_short_name": route.number,
        "route_long_name": route.long_name,
        "route_type": 3,
        "route_color": route.color,
        "route_text_color": "FFFFFF",
    }


def _shape(pattern: Pattern) -> Iterator[Row]:
    hops = [shapely.LineString(hop.points).simplify(SHAPE_TOLERANCE_KM) for hop in pattern.hops]
    points = joined([shapely.get_coordinates(hop) for hop in hops])
    for sequence, (lon, lat) in enumerate(lon_lat(points), 1):
        yield {
            "shape_id": pattern.id,
            "shape_pt_lat": f"{lat:.{DECIMALS}f}",
            "shape_pt_lon": f"{lon:.{DECIMALS}f}",
            "shape_pt_sequence": sequence,
        }


def _trip(trip_id: str, pattern: Pattern, service: str) -> Row:
    return {
        "route_id": pattern.route.number,
        "service_id": service,
        "trip_id": trip_id,
        "trip_headsign": pattern.hops[-1].end.name,
        "direction_id": pattern.direction,
        "shape_id": pattern.id,
    }


def _stop_times(trip_id: str, pattern: Pattern, start_s: int, network: Network) -> Iterator[Row]:
    times_s = itertools.accumulate(map(running_s, pattern.hops), initial=start_s)
    calls = zip(stops_along(pattern.hops), times_s, strict=True)
    for sequence, (stop, time_s) in enumerate(calls, 1):
        yield {
            "trip_id": trip_id,
            "arrival_time": _deadline(time_s),
            "departure_time": _deadline(time_s),
            "stop_id": network.stop_ids[stop] + _platform(stop, pattern.route),
            "stop_sequence": sequence,
        }


def _platform(stop: Stop, route: Route) -> str:
    return list(PLATFORMS)[(route.number - 1) % len(PLATFORMS)] if stop.name == INTERCHANGE else ""


def _frequency(trip_id: str, span: Span) -> Row:
    return {
        "trip_id": trip_id,
        "start_time": _deadline(span.start_s),
        "end_time": _deadline(span.end_s),
        "headway_secs": span.headway_s,
        "exact_times": 1,
    }


def _deadline(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"

"""A feed of the plan alone, for a network that has no feed to write it back into."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from lineplan.analysis.year import day_of
from lineplan.core.messages import InputError
from lineplan.core.network import Mode, Network, Pattern, hop_shapes, stop_positions
from lineplan.core.period import DEFAULT_WINDOW, Period, parse_window
from lineplan.core.result import LineScore, Score
from lineplan.exports.gtfs.days import Row, calendar_rows, days_from
from lineplan.exports.gtfs.rewriting import csv_bytes
from lineplan.scheduling.timetable import clock_s, departures_s, time_text

ROUTE_TYPES: dict[Mode, str] = {"tram": "0", "metro": "1", "rail": "2", "bus": "3", "other": "4"}
PLACEHOLDERS = {"agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
VALID_DAYS = 365

Tables = dict[str, list[Row]]


def fresh_feed(network: Network, score: Score) -> tuple[dict[str, bytes], list[str]]:
    """The files, and warnings."""
    if not network.has_coordinates:
        raise InputError(
            f"{network.name} has no coordinates, and GTFS needs them. Add lat and lon to its stops."
        )
    period = network.period or Period(_next_monday(), *parse_window(DEFAULT_WINDOW))
    year = (period.date + dt.timedelta(days) for days in range(VALID_DAYS))
    days = days_from(date.toordinal() for date in year if day_of(date) == day_of(period.date))
    tables: Tables = defaultdict(list)
    tables["agency"] = [{"agency_id": "plan", "agency_name": network.name} | PLACEHOLDERS]
    tables["calendar"] = calendar_rows("plan", days)[0]
    tables["routes"] = list(_routes(network, score))
    for (_, direction, _), ways in _ways(network, score).items():
        _add_trips(tables, network, period, direction, ways)
    used = {row["stop_id"] for row in tables["stop_times"]}
    tables["stops"] = [
        {
            "stop_id": s.id,
            "stop_name": s.name,
            "stop_lat": f"{s.lat:.6f}",
            "stop_lon": f"{s.lon:.6f}",
        }
        for s in network.stops
        if s.id in used
    ]
    warning = (
        f"This plan cannot be written into an original feed, so the GTFS holds only its own trips: "
        f"{period.window}, for a year from {period.date}. "
        "Put your web address and time zone into agency.txt."
    )
    return {f"{name}.txt": csv_bytes(pd.DataFrame(rows)) for name, rows in tables.items()}, [
        warning
    ]


def _next_monday() -> dt.date:
    today = dt.date.today()
    return today + dt.timedelta(-today.weekday() % 7)


def _routes(network: Network, score: Score) -> Iterator[Row]:
    for route_id in dict.fromkeys(scored.line.base for scored in score.lines):
        route = network.route_by_id.get(route_id)
        yield {
            "route_id": route_id,
            "agency_id": "plan",
            "route_short_name": route.name if route else route_id,
            "route_long_name": route.long_name if route else "",
            "route_type": ROUTE_TYPES[route.mode if route else "bus"],
            "route_color": (route.color or "").lstrip("#") if route else "",
        }


Way = tuple[LineScore, Pattern, Sequence[int]]  # a line in one direction, with its skips


def _ways(network: Network, score: Score) -> dict[tuple[str, int, bool], list[Way]]:
    """By route, direction, and whether they are its express."""
    ways: dict[tuple[str, int, bool], list[Way]] = defaultdict(list)
    for scored in score.lines:
        line, pattern = scored.line, scored.line.pattern_in(network)
        back = [len(line.path) - 1 - at for at in line.skips]
        for way, skips in [(pattern, line.skips), (pattern.reversed(), back)][: 1 + line.two_way]:
            ways[line.base, way.direction, line.service == "express"].append((scored, way, skips))
    return ways


def _add_trips(
    tables: Tables, network: Network, period: Period, direction: int, ways: Sequence[Way]
) -> None:
    by_line, positions = {way[0].line.id: way for way in ways}, stop_positions(network)
    lines = [way.line for way, _, _ in ways]
    half_headway_s = 1800 / sum(line.frequency for line in lines) // 30 * 30
    through_s = period.start_s + half_headway_s * (lines[0].service == "express")
    drawn = set()
    for line, start_s in departures_s(lines, period, through_s):
        scored, pattern, skips = by_line[line.id]
        shape_id = f"{line.id}-{direction}"
        trip = {"trip_id": f"{shape_id}-{time_text(start_s).replace(':', '')}"}
        about = {"route_id": line.base, "service_id": "plan", "direction_id": str(direction)}
        tables["trips"].append(trip | about | {"shape_id": shape_id})
        for at, seconds in enumerate(clock_s(pattern, skips, scored.running_min)):
            if at not in skips:
                time = time_text(start_s + seconds)
                tables["stop_times"].append(
                    trip
                    | {"arrival_time": time, "departure_time": time}
                    | {"stop_id": pattern.stops[at], "stop_sequence": str(at + 1)}
                    | {"pickup_type": str(int(at in pattern.no_pickup))}
                    | {"drop_off_type": str(int(at in pattern.no_drop_off))}
                )
        if shape_id not in drawn:
            drawn.add(shape_id)
            hops = hop_shapes(pattern, positions)
            tables["shapes"] += [
                {"shape_id": shape_id, "shape_pt_sequence": str(number)}
                | {"shape_pt_lat": f"{lat:.6f}", "shape_pt_lon": f"{lon:.6f}"}
                for number, (lon, lat) in enumerate([hops[0][0], *(p for h in hops for p in h[1:])])
            ]

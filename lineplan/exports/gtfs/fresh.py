"""A feed of the timetable alone, for a network that has no feed to write it back into."""

import datetime as dt
from collections import defaultdict

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.period import Period
from lineplan.core.timetable import Timetable
from lineplan.exports.gtfs.days import Row, calendar_rows, kind_of
from lineplan.exports.gtfs.rows import call_rows, csv_bytes, route_row, shape_rows, stop_row

PLACEHOLDERS = {"agency_url": "https://example.org", "agency_timezone": "Etc/UTC"}
VALID_DAYS = 365


def require_coordinates(network: Network) -> None:
    if not network.has_coordinates:
        raise InputError(
            f"{network.name} has no coordinates, and GTFS needs them. Add lat and lon to its stops."
        )


def fresh_feed(timetable: Timetable) -> tuple[dict[str, bytes], list[str]]:
    """The files, and warnings."""
    require_coordinates(timetable.network)
    date = timetable.date or _next_monday()
    year = date.toordinal() + np.arange(VALID_DAYS)
    tables: dict[str, list[Row]] = defaultdict(list)
    name = timetable.network.name
    tables["agency"] = [{"agency_id": "plan", "agency_name": name} | PLACEHOLDERS]
    tables["calendar"] = calendar_rows("plan", year[kind_of(year) == kind_of(year[0])])[0]
    for id_ in dict.fromkeys(trip.route for trip in timetable.trips):
        tables["routes"].append(route_row(timetable.routes[id_]) | {"agency_id": "plan"})
    drawn = set()
    for number, trip in enumerate(timetable.trips, 1):
        shape_id, block = f"{trip.line}-{trip.course.direction}", timetable.block_of.get(trip)
        about = {"route_id": trip.route, "service_id": "plan", "shape_id": shape_id}
        about |= {"direction_id": str(trip.course.direction), "block_id": block.id if block else ""}
        tables["trips"].append({"trip_id": f"{shape_id}-{number}"} | about)
        tables["stop_times"] += call_rows(trip, f"{shape_id}-{number}")
        if shape_id not in drawn:
            drawn.add(shape_id)
            tables["shapes"] += shape_rows(trip.course, shape_id, timetable.stops)
    used = {row["stop_id"] for row in tables["stop_times"]}
    tables["stops"] = [stop_row(stop) for stop in timetable.stops.values() if stop.id in used]
    windows = ", ".join(Period(date, *window).window for window in timetable.windows)
    warning = (
        f"This plan cannot be written into an original feed, so the GTFS holds only its own trips: "
        f"{windows}, for a year from {date}. Put your web address and time zone into agency.txt."
    )
    files = {f"{name}.txt": csv_bytes(pd.DataFrame(rows)) for name, rows in tables.items()}
    return files, [warning]


def _next_monday() -> dt.date:
    today = dt.date.today()
    return today + dt.timedelta(-today.weekday() % 7)

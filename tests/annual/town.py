"""A town whose year can be counted by hand. Every trip takes 12 minutes."""

import csv
import io
import zipfile
from collections import defaultdict

from tests.sources.feeds import CALENDAR, feed_files, rows, stops_txt, trip

TRIP_KM = 4 * 1.15  # with no shapes, the straight line and the usual detour
ENDS = {"R": "A B D", "S": "A N M", "T": "D X Y"}
PLACES_KM = {"A": (0, 0), "B": (2, 0), "D": (4, 0), "N": (0, 2), "M": (0, 4)}
PLACES_KM |= {"X": (4, 2), "Y": (4, 4)}
WEEK, SATURDAY = "week,1,1,1,1,1,0,0,20240101,20241231", "saturday,0,0,0,0,0,1,0,20240101,20241231"


def running(minutes, route="R", service="week"):
    """Out at these minutes of the day, and back a quarter of an hour later."""
    trips, stops = [], ENDS[route].split()
    for way, (first, middle, last) in enumerate((stops, stops[::-1])):
        for start in minutes:
            leaves, arrives = (
                f"{at // 60}:{at % 60:02d}" for at in (start + 15 * way, start + 15 * way + 12)
            )
            trips.append(trip(f"{first}@{leaves} {middle} {last}@{arrives}", route, service, way))
    return trips


def feed_with(trips, *calendar, **files):
    return feed_files(
        *trips,
        stops=stops_txt(PLACES_KM),
        routes=rows("route_id,route_short_name,route_type", "R,1,3", "S,2,3", "T,3,3"),
        calendar=rows(CALENDAR, *calendar),
        **files,
    )


def town_files():
    """On weekdays from 07:00 to 15:00, R runs every 15 minutes and S every 30.

    On Saturdays T runs every 30 minutes from 09:00 to 13:00, and nothing runs on Sundays.
    """
    trips = [*running(range(420, 900, 15)), *running(range(420, 900, 30), "S")]
    return feed_with([*trips, *running(range(540, 780, 30), "T", "saturday")], WEEK, SATURDAY)


def departures(feed: bytes, date):
    """By route and first stop, each trip's minute and block. It uses no code of the package's."""
    archive, day = zipfile.ZipFile(io.BytesIO(feed)), f"{date:%Y%m%d}"

    def table(name):
        text = archive.read(name).decode("utf-8-sig") if name in archive.namelist() else ""
        return list(csv.DictReader(io.StringIO(text)))

    services = {
        row["service_id"]
        for row in table("calendar.txt")
        if row[f"{date:%A}".lower()] == "1" and row["start_date"] <= day <= row["end_date"]
    }
    for row in (row for row in table("calendar_dates.txt") if row["date"] == day):
        (services.add if row["exception_type"] == "1" else services.discard)(row["service_id"])
    calls = sorted(table("stop_times.txt"), key=lambda row: -int(row["stop_sequence"]))
    first, found = {row["trip_id"]: row for row in calls}, defaultdict(list)
    for row in (row for row in table("trips.txt") if row["service_id"] in services):
        call = first[row["trip_id"]]
        hours, minutes, _ = map(int, call["departure_time"].split(":"))
        found[row["route_id"], call["stop_id"]].append((60 * hours + minutes, row.get("block_id")))
    return {key: sorted(trips) for key, trips in found.items()}

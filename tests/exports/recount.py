"""A feed's trips on a date, by the GTFS reference and with nothing of lineplan's."""

import math
from collections import defaultdict
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from tests.exports.plans import table


class Recounted(NamedTuple):
    start_s: int
    end_s: int
    route: str
    calls: tuple[tuple[str, int], ...]  # stop and departure, where a time is given
    block: str
    id: str


def seconds(text):
    hours, minutes, rest = map(int, text.split(":"))
    return 3600 * hours + 60 * minutes + rest


@lru_cache(2)
def _read(feed, edition):
    calls, spans = defaultdict(list), defaultdict(list)
    for row in sorted(table(feed, "stop_times.txt"), key=lambda row: int(row["stop_sequence"])):
        if row["departure_time"].strip():
            calls[row["trip_id"]].append((row["stop_id"], seconds(row["departure_time"])))
    for row in table(feed, "frequencies.txt"):
        ends_s = seconds(row["start_time"]), seconds(row["end_time"])
        spans[row["trip_id"]] += range(*ends_s, int(row["headway_secs"]))
    names = "trips.txt", "calendar.txt", "calendar_dates.txt"
    return calls, spans, *(table(feed, name) for name in names)


def trips_on(feed, date):
    """Those of the service day, by rising start."""
    calls, spans, trips, weeks, dates = _read(feed, Path(feed).stat().st_mtime_ns)
    day, weekday = f"{date:%Y%m%d}", f"{date:%A}".lower()
    running = {
        row["service_id"]
        for row in weeks
        if row[weekday] == "1" and row["start_date"] <= day <= row["end_date"]
    }
    for row in (row for row in dates if row["date"] == day):
        (running.add if row["exception_type"] == "1" else running.discard)(row["service_id"])
    found = []
    for row in (row for row in trips if row["service_id"] in running):
        given = calls[row["trip_id"]]
        for start_s in spans.get(row["trip_id"]) or [given[0][1]]:
            timed = tuple((stop, at_s + start_s - given[0][1]) for stop, at_s in given)
            about = row["route_id"], timed, row.get("block_id", ""), row["trip_id"]
            found.append(Recounted(start_s, timed[-1][1], *about))
    return sorted(found)


def links(trips):
    by_block = defaultdict(list)
    for trip in (trip for trip in trips if trip.block):
        by_block[trip.block].append(trip)
    return [link for run in by_block.values() for link in pairwise(run)]


def most_blocks_out(trips, window):
    """A vehicle that stands for over an hour is not out."""
    until_s = {a: b.start_s for a, b in links(trips) if b.start_s - a.end_s <= 3600}
    times_s = {max(trip.start_s, window[0]) for trip in trips if trip.start_s < window[1]}
    spans = [(trip.start_s, until_s.get(trip, trip.end_s)) for trip in trips]
    return max(sum(start_s <= at_s < end_s for start_s, end_s in spans) for at_s in times_s)


def impossible_links(feed, trips, kph=30):
    """Those that leave no time to drive the straight line, beyond a terminus of 400 m."""
    place = {
        row["stop_id"]: (float(row["stop_lat"]), float(row["stop_lon"]))
        for row in table(feed, "stops.txt")
    }

    def needs_s(a, b):
        (lat, lon), (other_lat, other_lon) = place[a.calls[-1][0]], place[b.calls[0][0]]
        km = 111.2 * math.hypot(lat - other_lat, (lon - other_lon) * math.cos(math.radians(lat)))
        return 3600 * km / kph if km > 0.41 else 0

    return {(a[:4], b[:4]) for a, b in links(trips) if b.start_s - a.end_s < needs_s(a, b)}


def close_hops(trips):
    """Where one trip overtakes another, or follows it within 60 seconds."""
    passages = defaultdict(list)
    for trip in trips:
        for (start, leaves_s), (end, arrives_s) in pairwise(trip.calls):
            passages[start, end].append((leaves_s, arrives_s))
    return {
        hop
        for hop, times in passages.items()
        if any(min(b[0] - a[0], b[1] - a[1]) < 60 for a, b in pairwise(sorted(times)))
    }

"""What each scope saves at today's travel time, beside its timetable and a recount of its feed.

python -m benchmarks.savings [feeds] [--scopes tune consolidate redesign]

The larger bus feeds take minutes each, and must be named: madison, madison_2024, porto_alegre.
The recount reads the two zip files with pandas, and uses none of lineplan's code.
"""

import argparse
import datetime as dt
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import lineplan
from benchmarks.common import DATES, compile_kernels, feed, print_table, title
from lineplan.core.diff import changed_routes, closed_stops
from lineplan.core.figures import revenue_hours
from lineplan.core.period import Period
from lineplan.core.settings import SCOPES

FEEDS = ("cairns", "muroran", "newport", "josephine")
COUNTS = {"madison": feed("madison").with_name("boardings_by_stop.csv")}


def source_of(name: str) -> Path:
    return next(feed(name).parent.glob("gtfs*.zip"))


def load(name: str, scope: str) -> lineplan.Problem:
    given = {"date": DATES.get(name), "demand": COUNTS.get(name), "settings": {"scope": scope}}
    return lineplan.load(source_of(name), **given)


def change(after: float, before: float) -> str:
    return f"{after / before - 1:+.1%}"


def trips_of(path: Path, date: dt.date) -> pd.DataFrame:
    """Start and end, in seconds, of each trip that runs on the date."""
    with zipfile.ZipFile(path) as archive:
        members = {Path(name).name: name for name in archive.namelist()}

        def table(name: str, *columns: str) -> pd.DataFrame:
            if name not in members:
                return pd.DataFrame(columns=list(columns), dtype=str)
            return pd.read_csv(archive.open(members[name]), dtype=str, encoding="utf-8-sig")

        day, weekday = date.strftime("%Y%m%d"), date.strftime("%A").lower()
        weekly = table("calendar.txt", "service_id", "start_date", "end_date", weekday)
        weekly = weekly[(weekly.start_date <= day) & (day <= weekly.end_date)]
        single = table("calendar_dates.txt", "service_id", "date", "exception_type")
        added, removed = (
            set(single.service_id[(single.date == day) & (single.exception_type == kind)])
            for kind in "12"
        )
        services = set(weekly.service_id[weekly[weekday] == "1"]) - removed | added
        trips, calls = table("trips.txt"), table("stop_times.txt")
    calls = calls[calls.trip_id.isin(trips.trip_id[trips.service_id.isin(services)])]
    seconds = pd.to_timedelta(calls.departure_time.str.strip()).dt.total_seconds()
    return seconds.groupby(calls.trip_id).agg(["min", "max"])


def recounted_hours(path: Path, period: Period) -> float:
    """Of the trips that start in the window."""
    trips = trips_of(path, period.date)
    starting = trips[(period.start_s <= trips["min"]) & (trips["min"] < period.end_s)]
    return (starting["max"] - starting["min"]).sum() / 3600


def rows(name: str, scopes: list[str], exported: Path) -> Iterator[list[object]]:
    loaded = load(name, scopes[0])
    hours = recounted_hours(source_of(name), loaded.network.period)
    for scope in scopes:
        problem, started_s = loaded.with_settings(scope=scope), time.monotonic()
        front = lineplan.front(problem)
        seconds, today = time.monotonic() - started_s, front.today
        found = next(p for p in front.plans if p.score.travel_time_min <= today.travel_time_min)
        score, timed = found.score, lineplan.schedule(problem, found.plan)
        lineplan.write_gtfs(timed.timetable, exported)
        yield [
            title(name) + ", counts" * (name in COUNTS),
            scope,
            f"{seconds:.0f}",
            change(score.energy_kwh, today.energy_kwh),
            change(score.cost, today.cost),
            len(changed_routes(today, score)),
            len(closed_stops(today, score)),
            change(timed.after.energy_kwh, timed.before.energy_kwh),
            f"{timed.time_share:+.1%}",
            f"{timed.before.peak_vehicles} to {timed.after.peak_vehicles}",
            change(revenue_hours(score.lines), revenue_hours(today.lines)),
            change(recounted_hours(exported, problem.network.period), hours),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS)
    parser.add_argument("--scopes", nargs="*", default=list(SCOPES))
    given = parser.parse_args()
    head = ["Feed", "Scope", "Seconds", "Energy", "Cost", "Routes changed", "Stops closed"]
    head += ["Timetable: energy", "Time", "Vehicles", "Hours, planned", "Hours, recounted"]
    compile_kernels()
    with tempfile.TemporaryDirectory() as folder:
        exported = Path(folder, "feed.zip")
        print_table(head, (r for name in given.feeds for r in rows(name, given.scopes, exported)))


if __name__ == "__main__":
    main()

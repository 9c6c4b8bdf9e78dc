"""What each scope saves at today's travel time, beside a recount of the exported feed.

python -m benchmarks.savings [feeds] [--scopes tune consolidate]

The recount reads the two zip files with pandas, and uses none of lineplan's code.
"""

import argparse
import datetime as dt
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import lineplan
from benchmarks.common import DATES, feed, print_table, run_python, title
from lineplan.core.diff import changed_routes, closed_stops
from lineplan.core.figures import revenue_hours
from lineplan.core.period import Period
from lineplan.core.settings import SCOPES

FEEDS = ("cairns", "madison", "madison_2024", "muroran", "newport", "josephine", "porto_alegre")
COUNTS = {"madison": feed("madison").with_name("boardings_by_stop.csv")}


def source_of(name: str) -> Path:
    return next(feed(name).parent.glob("gtfs*.zip"))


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


def recount(path: Path, period: Period) -> tuple[float, int]:
    """The hours of the trips that start in the window, and the most under way at once in it."""
    trips = trips_of(path, period.date)
    starting = trips[(period.start_s <= trips["min"]) & (trips["min"] < period.end_s)]
    under_way = (((trips["min"] <= at) & (at < trips["max"])).sum() for at in starting["min"])
    return (starting["max"] - starting["min"]).sum() / 3600, max(under_way)


def rows(name: str, scopes: list[str], folder: Path) -> Iterator[list[object]]:
    source, plan_file, exported = source_of(name), folder / "plan.json", folder / "feed.zip"
    for scope in scopes:
        problem = lineplan.load(
            source, date=DATES.get(name), demand=COUNTS.get(name), settings={"scope": scope}
        )
        front, period = lineplan.front(problem), problem.network.period
        today = front.today
        found = next(p for p in front.plans if p.score.travel_time_min <= today.travel_time_min)
        score = found.score
        lineplan.write_plan(found.plan, plan_file)
        flags = "--plan", plan_file, "--format", "gtfs", "--out", exported
        run_python("-m", "lineplan", "export", source, *flags)
        (hours, moving), (new_hours, new_moving) = (recount(z, period) for z in (source, exported))
        yield [
            title(name) + ", counts" * (name in COUNTS),
            scope,
            f"{score.energy_kwh / today.energy_kwh - 1:+.1%}",
            f"{score.cost / today.cost - 1:+.1%}",
            f"{today.vehicles} to {score.vehicles}",
            len(changed_routes(today, score)),
            len(closed_stops(today, score)),
            f"{revenue_hours(score.lines) / revenue_hours(today.lines) - 1:+.1%}",
            f"{new_hours / hours - 1:+.1%}",
            f"{moving} to {new_moving}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS)
    parser.add_argument("--scopes", nargs="*", default=list(SCOPES))
    given = parser.parse_args()
    head = ["Feed", "Scope", "Energy", "Cost", "Vehicles", "Routes changed", "Stops closed"]
    head += ["Hours, planned", "Hours, recounted", "Trips under way, recounted"]
    with tempfile.TemporaryDirectory() as folder:
        found = (row for name in given.feeds for row in rows(name, given.scopes, Path(folder)))
        print_table(head, found)


if __name__ == "__main__":
    main()

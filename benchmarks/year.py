"""A year's goal: its time and memory, a recount of the exported feed, and an even cut beside it.

python -m benchmarks.year [feeds] [--percent 6] [--counts] [--no-even] [--out DIR]

The recount reads the two zip files with pandas, and uses none of lineplan's code. The even cut
takes from each period's own front the plan nearest to one percentage. `--counts` gives Madison its
counted boardings in place of the estimate.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks.common import feed, print_table, title

TARGETS_S, TARGET_MB, TARGET_POINTS = {"cairns": 30, "madison": 120}, 2000, 0.5
PER_HOUR, PER_KM = 50.0, 1.5
LONGEST_LAYOVER_S, SAME_TERMINUS_KM, DETOUR = 3600, 0.4, 1.3
LONGEST_HEADWAY_S, SLACK_S = 3600, 300
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


def km_between(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> Any:
    return 111.2 * np.hypot(lat - other_lat, (lon - other_lon) * np.cos(np.radians(lat)))


def read(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, dict[pd.Timestamp, frozenset[str]]]:
    """Each trip with its times, ends and km; its departures; and each date's services."""
    with zipfile.ZipFile(path) as archive:

        def table(name: str) -> pd.DataFrame:
            if f"{name}.txt" not in archive.namelist():
                return pd.DataFrame()
            return pd.read_csv(archive.open(f"{name}.txt"), dtype=str, encoding="utf-8-sig")

        names = ("trips", "stop_times", "stops", "shapes", "calendar", "calendar_dates")
        trips, calls, stops, shapes, weekly, single = map(table, names)
    calls = calls.assign(order=calls.stop_sequence.astype(int))
    calls = calls.sort_values(["trip_id", "order"], ignore_index=True)
    calls = calls.join(
        stops.set_index("stop_id")[["stop_lat", "stop_lon"]].astype(float), "stop_id"
    )
    first, last = (calls.groupby("trip_id").nth(at).set_index("trip_id") for at in (0, -1))
    trips = trips.set_index("trip_id").assign(
        start_s=pd.to_timedelta(first.departure_time.str.strip()).dt.total_seconds(),
        end_s=pd.to_timedelta(last.arrival_time.str.strip()).dt.total_seconds(),
        stops=calls.groupby("trip_id").stop_id.agg(tuple),
        lat=first.stop_lat,
        lon=first.stop_lon,
        end_lat=last.stop_lat,
        end_lon=last.stop_lon,
    )
    calls["at_s"] = pd.to_timedelta(calls.departure_time.str.strip()).dt.total_seconds()
    calls = calls.assign(at_s=calls.at_s.interpolate())[calls.duplicated("trip_id", keep="last")]
    calls = calls[["trip_id", "stop_id", "at_s"]].join(trips[["route_id", "service_id"]], "trip_id")
    shapes = shapes.set_index("shape_id").filter(like="shape_pt_").astype(float)
    shapes = shapes.sort_values("shape_pt_sequence")
    points, before = shapes, shapes.groupby("shape_id").shift()
    steps = km_between(
        *(p[f"shape_pt_{x}"].to_numpy() for p in (points, before) for x in ("lat", "lon"))
    )
    trips["km"] = trips.shape_id.map(pd.Series(steps, shapes.index).groupby(level=0).sum())

    services: dict[pd.Timestamp, set[str]] = {}
    for row in weekly.to_dict("records"):
        for date in pd.date_range(row["start_date"], row["end_date"]):
            if row[WEEKDAYS[date.weekday()]] == "1":
                services.setdefault(date, set()).add(row["service_id"])
    for row in single.to_dict("records"):
        on = services.setdefault(pd.Timestamp(row["date"]), set())
        (on.add if row["exception_type"] == "1" else on.discard)(row["service_id"])
    return trips, calls, {date: frozenset(ids) for date, ids in services.items()}


def day_costs(trips: pd.DataFrame) -> np.ndarray:
    """By its trips alone, and by its blocks; the second is NaN unless every trip has one."""
    by_trips = PER_HOUR * (trips.end_s - trips.start_s).sum() / 3600 + PER_KM * trips.km.sum()
    if "block_id" not in trips or trips.block_id.isna().any():
        return np.array([by_trips, np.nan])
    trips = trips.sort_values("start_s")
    then = trips.groupby("block_id")[["start_s", "lat", "lon"]].shift(-1)
    gap_s, apart_km = (
        then.start_s - trips.end_s,
        km_between(trips.end_lat, trips.end_lon, then.lat, then.lon),
    )
    stays = gap_s.between(0, LONGEST_LAYOVER_S)
    deadhead_km = DETOUR * apart_km[stays & (apart_km > SAME_TERMINUS_KM)].sum()
    return np.array(
        [by_trips, by_trips + PER_HOUR * gap_s[stays].sum() / 3600 + PER_KM * deadhead_km]
    )


def service_at_stops(calls: pd.DataFrame) -> pd.DataFrame:
    calls, key = calls.sort_values("at_s"), ["route_id", "stop_id"]
    calls = calls.assign(gap_s=calls.groupby(key).at_s.diff().fillna(0))
    return calls.groupby(key).agg(
        first_s=("at_s", "min"), last_s=("at_s", "max"), gap_s=("gap_s", "max")
    )


def recount(today: Path, planned: Path) -> tuple[np.ndarray, int, int, int]:
    """Over all dates: the change in both costs, and what riders must not find.

    Those are a route's stops with a shorter span, those with a new longest gap of over an hour, and
    the new stop patterns.
    """
    (old, old_calls, old_days), (new, new_calls, new_days) = read(today), read(planned)
    dates = pd.Series([(old_days[date], new_days.get(date, frozenset())) for date in old_days])
    costs, shortened, gaps = np.zeros((2, 2)), 0, 0
    for services, count in dates.value_counts().items():
        days = [
            trips[trips.service_id.isin(ids)]
            for trips, ids in zip((old, new), services, strict=True)
        ]
        costs += count * np.array([day_costs(trips) for trips in days])
        was, now = (
            service_at_stops(calls[calls.service_id.isin(ids)])
            for calls, ids in zip((old_calls, new_calls), services, strict=True)
        )
        now = now.reindex(was.index).fillna(1e6)
        is_cut = (now.first_s > was.first_s + SLACK_S) | (now.last_s < was.last_s - SLACK_S)
        shortened += int(is_cut.sum())
        gaps += int((now.gap_s > was.gap_s.clip(lower=LONGEST_HEADWAY_S) + SLACK_S).sum())
    return costs[1] / costs[0] - 1, shortened, gaps, len(set(new.stops) - set(old.stops))


def run_year(source: Path | str, *flags: object) -> tuple[dict[str, Any], float, float]:
    """The answer, the seconds from start to exit, and the most MB of all its processes at once."""
    words = ["-m", "lineplan", "year", source, "--against", "cost", "--json", *flags]
    started_s, most_mb = time.monotonic(), 0.0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(
            [sys.executable, *map(str, words)], stdout=output, stderr=subprocess.DEVNULL
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                family = (process, *process.children(recursive=True))
                most_mb = max(most_mb, sum(each.memory_info().rss for each in family) / 2**20)
            time.sleep(0.25)
        output.seek(0)
        return json.load(output), time.monotonic() - started_s, most_mb


def row_of(name: str, flags: list[object], with_even: bool, out: Path) -> list[object]:
    answer, seconds, mb = run_year(feed(name), *flags, "--out", out)
    (by_trips, by_blocks), shortened, gaps, patterns = recount(feed(name), out / "gtfs.zip")

    def share(found: dict[str, Any]) -> float:
        return float(found["plan"]["cost"] / found["today"]["cost"] - 1)

    hours, evenly = answer["riders"]["extra_hours"], ["", ""]
    if with_even:
        even = run_year(feed(name), *flags, "--evenly")[0]
        even_hours = even["riders"]["extra_hours"]
        less = 1 - (hours / share(answer)) / (even_hours / share(even))
        evenly = [f"{even_hours:+,.0f} at {share(even):+.2%}", f"{less:.0%}"]
    return [
        *(title(name), "yes" if answer["met"] else "no", f"{share(answer):+.2%}"),
        *("no blocks today" if np.isnan(by_blocks) else f"{by_blocks:+.2%}", f"{by_trips:+.2%}"),
        f"{answer['today']['peak_vehicles']} to {answer['plan']['peak_vehicles']}",
        *(shortened, gaps, patterns, f"{hours:+,.0f}", *evenly, f"{seconds:.0f}", f"{mb:,.0f}"),
        f"{TARGETS_S.get(name, '')} s, {TARGET_MB:,} MB, {TARGET_POINTS} points",
    ]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("feeds", nargs="*", default=list(TARGETS_S))
    parser.add_argument("--percent", type=float, default=6.0)
    parser.add_argument("--counts", action="store_true")
    parser.add_argument("--no-even", action="store_true")
    parser.add_argument("--out", type=Path)
    given = parser.parse_args()
    # So that no kernel is compiled while the clock runs.
    run_year("example", "--save-percent", 5, "--time-limit", 0)
    head = (
        *("Feed", "Met", "Cost, reported", "Recounted by blocks", "Recounted by trips alone"),
        *("Vehicles", "Spans cut", "Long gaps", "New stop patterns", "Riders' hours a year"),
        *(
            "With the same % in every period",
            "Less harm for each saving",
            "Seconds",
            "MB",
            "Target",
        ),
    )

    def flags(name: str) -> list[object]:
        counts = feed(name).with_name("boardings_by_stop.csv")
        demand = ["--demand", counts] * (given.counts and counts.exists())
        return ["--save-percent", given.percent, *demand]

    with tempfile.TemporaryDirectory() as folder:
        out = given.out or Path(folder)
        print_table(head, (row_of(n, flags(n), not given.no_even, out / n) for n in given.feeds))


if __name__ == "__main__":
    main()

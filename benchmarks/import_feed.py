"""Time and memory of importing a feed, at multiples of Porto Alegre's size, beside gtfs_kit.

    python -m benchmarks.import_feed [--copies 1 2 5 10] [--national 30]

Each copy of the city has its own ids and lies beside the others, so stops, shapes and patterns
grow with the stop times. Every measurement is a process of its own. Needs the `bench` extra.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
FEED = "data/feeds/porto_alegre/gtfs.zip"
TARGETS = {10: "30 s, 2,000 MB"}  # by the number of copies
DATE, TRIPS_IN_WINDOW = "2019-05-14", 1534
FIRST_CITY = "-51.45,-30.35,-50.95,-29.85"
COPIED = ("routes.txt", "trips.txt", "stops.txt", "stop_times.txt", "shapes.txt")
IDS = ("route_id", "trip_id", "stop_id", "shape_id")
APART_DEGREES, COPIES_IN_A_ROW = 0.6, 10


def write_copies(
    source: Path,
    copies: int,
    target: Path,
    apart_degrees: float = APART_DEGREES,
    in_a_row: int = COPIES_IN_A_ROW,
) -> int:
    """Gives the number of stop times."""
    with (
        zipfile.ZipFile(source) as city,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as larger,
    ):
        for name in city.namelist():
            if name not in COPIED:
                larger.writestr(name, city.read(name))
                continue
            table = pd.read_csv(city.open(name), dtype=str, keep_default_na=False)
            if name == "stop_times.txt":
                stop_times = copies * len(table)
            with larger.open(name, "w", force_zip64=True) as file:
                for number in range(copies):
                    moved = _moved(table, number, apart_degrees, in_a_row)
                    file.write(moved.to_csv(index=False, header=not number).encode())
    return stop_times


def _moved(table: pd.DataFrame, number: int, apart_degrees: float, in_a_row: int) -> pd.DataFrame:
    south, west = divmod(number, in_a_row)
    changed = {}
    for column in table:
        if column in IDS:
            changed[column] = f"{number}-" + table[column]
        elif column.endswith(("_lon", "_lat")):
            steps = west if column.endswith("_lon") else south
            changed[column] = (table[column].astype(float) - apart_degrees * steps).round(6)
    return table.assign(**changed)


def measure_here(reader: str, path: Path) -> dict[str, float]:
    """Loading the libraries is not timed, but their memory counts."""
    if reader == "gtfs_kit":
        import gtfs_kit
    else:
        from lineplan.loading import import_source
        from lineplan.sources.options import options_of

    started_s, started_cpu_s, trips = time.perf_counter(), time.process_time(), 0.0
    if reader == "gtfs_kit":
        gtfs_kit.read_feed(path, dist_units="km")
    else:
        options = options_of(area=FIRST_CITY if reader == "one city" else None)
        network = import_source(path, DATE, options=options).network
        trips = sum(pattern.trips for pattern in network.pattern_by_id.values())
    return {
        "wall_s": time.perf_counter() - started_s,
        "cpu_s": time.process_time() - started_cpu_s,
        "peak_mb": _peak_mb(),
        "trips": round(trips),
    }


def _peak_mb() -> float:
    # On Linux, getrusage carries the parent's peak over into a new process.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(reader: str, path: Path, trips: int, stop_times: int) -> str:
    command = [sys.executable, __file__, "--measure", reader, str(path)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    found = json.loads(subprocess.check_output(command, env=environment))
    if found["trips"] != trips:
        raise SystemExit(f"{reader} found {found['trips']} trips, not {trips}.")
    s_per_million = found["cpu_s"] / stop_times * 1e6
    return f"{found['wall_s']:.1f} | {s_per_million:.1f} | {found['peak_mb']:,.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="*", default=[1, 2, 5, 10])
    parser.add_argument("--national", type=int, default=30, help="read one city out of so many")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure_here(arguments.measure[0], Path(arguments.measure[1]))))
        return
    source = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", ROOT.parent / "shared")) / FEED
    if not source.is_file():
        raise SystemExit(f"There is no {source}. Set LINEPLAN_REFERENCE_DIR.")
    each = "s | CPU s per million | MB"
    print(f"| Cities | Stop times | lineplan {each} | gtfs_kit {each} | Target |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "feed.zip"
        for copies in arguments.copies:
            rows = write_copies(source, copies, path)
            ours = measure("lineplan", path, copies * TRIPS_IN_WINDOW, rows)
            theirs, target = measure("gtfs_kit", path, 0, rows), TARGETS.get(copies, "")
            print(f"| {copies} | {rows:,} | {ours} | {theirs} | {target} |", flush=True)
        if arguments.national:
            rows = write_copies(source, arguments.national, path)
            ours = measure("one city", path, TRIPS_IN_WINDOW, rows)
            print(f"| 1 of {arguments.national} | {rows:,} | {ours} | | | | loads |")


if __name__ == "__main__":
    main()

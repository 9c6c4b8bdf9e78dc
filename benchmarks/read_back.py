"""Export searched plans as GTFS, validate each feed, and read it back with the same riders.

python -m benchmarks.read_back [CITY ...]
"""

import os
import sys
import tempfile
from pathlib import Path

import lineplan
from lineplan.exports.gtfs import Planned, gtfs_zip
from tests.exports.plans import errors, read_back, trips_planned, trips_read

FEEDS = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", "../shared")) / "data" / "feeds"
CITIES = ("cairns", "muroran", "newport", "bart", "madison")
ENERGY_SHARES = (0.9, 0.8)
TIME_LIMIT_S = 15


def main() -> None:
    print("| Feed | Plan's energy | New errors | Trips planned | Read | km | Energy |")
    print("|---|---|---|---|---|---|---|")
    for city in sys.argv[1:] or CITIES:
        source, counts = FEEDS / city / "gtfs.zip", FEEDS / city / "boardings_by_stop.csv"
        problem = lineplan.load(source, demand=counts if counts.exists() else None)
        today_kwh, date = lineplan.evaluate(problem).energy_kwh, problem.network.period.date
        for share in ENERGY_SHARES:
            bound = share * today_kwh
            result = lineplan.solve(problem, max_energy_kwh=bound, time_limit_s=TIME_LIMIT_S)
            if (score := result.score) is None:
                print(f"| {city} | {share:.0%}: no plan found | | | | | |")
                continue
            with tempfile.TemporaryDirectory() as folder:
                feed = Path(folder) / "gtfs.zip"
                feed.write_bytes(gtfs_zip([Planned(problem, score)])[0])
                new_errors = (errors(feed, date) - errors(source, date)).total()
                again = read_back(feed, problem)
            read = lineplan.evaluate(again)
            print(
                f"| {city} | {score.energy_kwh / today_kwh:.0%} | {new_errors} "
                f"| {trips_planned(result.plan).total():.1f} | {trips_read(again.network).total()} "
                f"| {read.vehicle_km / score.vehicle_km - 1:+.1%} "
                f"| {read.energy_kwh / score.energy_kwh - 1:+.1%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

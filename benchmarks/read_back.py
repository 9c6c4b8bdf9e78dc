"""Export searched plans as GTFS, validate each feed, and read it back with the same riders.

python -m benchmarks.read_back [CITY ...]
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import lineplan
from benchmarks.common import compile_kernels, feed, print_table, title
from lineplan.exports.gtfs import Planned, gtfs_zip
from tests.exports.plans import errors, read_back, trips_planned, trips_read

CITIES = ("cairns", "muroran", "newport", "bart", "madison")
ENERGY_SHARES = (0.9, 0.8)
TIME_LIMIT_S = 10
TARGET = "0 errors, energy within 3%"


def rows_of(city: str) -> Iterator[list[object]]:
    source = feed(city)
    counts = source.with_name("boardings_by_stop.csv")
    problem = lineplan.load(source, demand=counts if counts.exists() else None)
    today_kwh, date = lineplan.evaluate(problem).energy_kwh, problem.network.period.date
    old_errors = errors(source, date)
    for share in ENERGY_SHARES:
        bound = share * today_kwh
        result = lineplan.solve(problem, max_energy_kwh=bound, time_limit_s=TIME_LIMIT_S)
        if (score := result.score) is None:
            yield [title(city), f"{share:.0%}: no plan found", *[""] * 6]
            continue
        with tempfile.TemporaryDirectory() as folder:
            written = Path(folder) / "gtfs.zip"
            written.write_bytes(gtfs_zip([Planned(problem, score)])[0])
            new_errors = (errors(written, date) - old_errors).total()
            again = read_back(written, problem)
        read = lineplan.evaluate(again)
        yield [
            title(city),
            f"{score.energy_kwh / today_kwh:.0%}",
            new_errors,
            f"{trips_planned(result.plan).total():.1f}",
            trips_read(again.network).total(),
            f"{read.vehicle_km / score.vehicle_km - 1:+.1%}",
            f"{read.energy_kwh / score.energy_kwh - 1:+.1%}",
            TARGET,
        ]


def main() -> None:
    compile_kernels()
    head = ["Feed", "Plan's energy", "New errors", "Trips planned", "Read", "km", "Energy"]
    rows = (row for city in sys.argv[1:] or CITIES for row in rows_of(city))
    print_table([*head, "Target"], rows)


if __name__ == "__main__":
    main()

"""Time `lineplan front` on real feeds as a whole process, and check what it returns.

python -m benchmarks.city_front [cairns madison porto_alegre mexico_city] [--runs N]
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import lineplan

REFERENCE = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", "../shared"))
DATES = {
    "cairns": "2014-06-03",
    "madison": "2014-09-16",
    "porto_alegre": "2019-05-14",
    "mexico_city": "2018-06-05",
}


def feed(name: str) -> Path:
    return REFERENCE / "data" / "feeds" / name / "gtfs.zip"


def timed_front(name: str, folder: str) -> tuple[dict[str, Any], float, float]:
    """The answer, the seconds from start to exit, and the peak memory in MB."""
    command = [sys.executable, "-m", "lineplan", "front", str(feed(name)), "--date", DATES[name]]
    started_s = time.monotonic()
    process = subprocess.Popen([*command, "--out", folder, "--json"], stdout=subprocess.PIPE)
    assert process.stdout is not None
    answer = json.loads(process.stdout.read())
    usage = os.wait4(process.pid, 0)[2]
    return answer, time.monotonic() - started_s, usage.ru_maxrss / 1024


def rescored_the_same(name: str, plans: list[dict[str, Any]]) -> int:
    problem = lineplan.load(feed(name), date=DATES[name])
    same = 0
    for plan in plans:
        score = lineplan.evaluate(problem, lineplan.read_plan(plan["file"]))
        figures = ("travel_time_min", "energy_kwh", "cost", "vehicles")
        same += all(getattr(score, figure) == plan[figure] for figure in figures)
    return same


def row(name: str, runs: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        results = [timed_front(name, folder) for _ in range(runs)]
        today, plans = results[-1][0]["today"], results[-1][0]["plans"]
        same = rescored_the_same(name, plans)
    no_slower = [p for p in plans if p["travel_time_min"] <= today["travel_time_min"]]
    no_dearer = [p for p in plans if p["energy_kwh"] <= today["energy_kwh"]]
    return [
        name,
        f"{statistics.median(seconds for _, seconds, _ in results):.1f}",
        f"{max(megabytes for *_, megabytes in results):.0f}",
        f"{len(plans)}",
        f"{sum(any(line['express'] for line in plan['lines']) for plan in plans)}",
        f"{no_slower[0]['energy_kwh'] / today['energy_kwh'] - 1:+.1%}",
        f"{no_dearer[-1]['travel_time_min'] / today['travel_time_min'] - 1:+.1%}",
        f"{same}",
        f"{max(plan['unserved_riders'] for plan in plans):g}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=["cairns", "madison"])
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    lineplan.solve(lineplan.load("example"), time_limit_s=0)  # compiles the kernels, once

    head = ["Feed", "Seconds", "MB", "Plans", "That skip stops", "Energy at today's time"]
    head += ["Time at today's energy", "Re-score the same", "Riders stranded"]
    print(f"| {' | '.join(head)} |\n|{'---|' * len(head)}")
    for name in arguments.feeds:
        print(f"| {' | '.join(row(name, arguments.runs))} |", flush=True)


if __name__ == "__main__":
    main()

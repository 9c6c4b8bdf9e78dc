"""Timetables and blocks: what they take, and whether they bear out the chart.

python -m benchmarks.timetable [feeds] [--shares 0.8 1.25]

Vehicles are also recounted from the exported feed's block ids, with none of lineplan's code.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import lineplan
from benchmarks.common import DATES, feed, print_table, title
from benchmarks.savings import COUNTS
from lineplan.assignment.timetable import TimetableAssigner
from tests.exports import recount
from tests.exports.plans import errors

FEEDS = ("cairns", "madison", "madison_2024")
TARGETS = {"cairns": "50 ms, 5 s", "madison": "1 s, 15 s, 1,500 MB"}


def rows(name: str, shares: list[float], out: Path) -> Iterator[list[object]]:
    problem = lineplan.load(feed(name), date=DATES.get(name), demand=COUNTS.get(name))
    front, period = lineplan.front(problem), problem.network.period
    today, window = front.today, (period.start_s, period.end_s)
    plans = {
        "Retimed": None,
        "Today's time": next(
            p for p in front.plans if p.score.travel_time_min <= today.travel_time_min
        ),
    }
    for share in shares:
        wanted_kwh = share * today.energy_kwh
        found = min(front.plans, key=lambda p, kwh=wanted_kwh: abs(p.score.energy_kwh - kwh))
        plans[f"{found.score.energy_kwh / today.energy_kwh:.0%} of the energy"] = found
    old_errors, assigner = errors(feed(name), period.date), TimetableAssigner(problem, window)
    for label, result in plans.items():
        started_s = time.monotonic()
        found = lineplan.schedule(problem, result and result.plan)
        scheduled_s = time.monotonic()
        assigner.skim(found.timetable)
        scoring_s, score = time.monotonic() - scheduled_s, result.score if result else today
        lineplan.write_gtfs(found.timetable, out)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        yield [
            title(name),
            label,
            f"{score.travel_time_min / today.travel_time_min - 1:+.1%}",
            f"{found.time_share:+.1%}",
            score.vehicles,
            found.after.peak_vehicles,
            recount.most_blocks_out(recount.trips_on(out, period.date), window),
            (errors(out, period.date) - old_errors).total(),
            f"{1000 * scoring_s:,.0f}",
            f"{scheduled_s - started_s:.1f}",
            f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f}",
            TARGETS.get(name, ""),
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS)
    parser.add_argument("--shares", nargs="*", type=float, default=[0.8, 0.9, 1.1, 1.25])
    given = parser.parse_args()
    lineplan.schedule(lineplan.load("example"))  # so that no measurement pays for compiling
    head = ["Feed", "Plan", "Time, chart", "Time, timetable", "Vehicles, chart", "Blocks"]
    head += ["Blocks, recounted", "New errors", "Scoring, ms", "Timetable, s", "MB", "Target"]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "feed.zip"
        print_table(head, (row for name in given.feeds for row in rows(name, given.shares, out)))


if __name__ == "__main__":
    main()

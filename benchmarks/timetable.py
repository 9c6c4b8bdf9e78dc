"""Timetables and blocks: what they take, and whether they bear out the chart.

python -m benchmarks.timetable [feeds] [--front]

Each plan's feed is written, and read again to score it. Its blocks, links and trains are recounted
from the files, with none of lineplan's code.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import lineplan
from benchmarks.common import DATES, feed, print_table, run_python, title
from benchmarks.savings import COUNTS
from lineplan.analysis.timetable_check import change_claim, vehicle_claim
from lineplan.assignment.timetable import TimetableAssigner
from lineplan.scheduling.today import todays_timetable
from tests.exports import recount
from tests.exports.plans import errors

FEEDS = ("cairns", "madison", "madison_2024", "bart")
TIMED = {"cairns": "50 ms, 5 s", "madison": "1 s, 15 s, 1,500 MB"}
RETIMED = ("cairns", "madison_2024")
SHARES = (0.8, 0.9, 1.0, 1.1, 1.25)


@cache
def searched(name: str) -> tuple[lineplan.Problem, lineplan.Front]:
    problem = lineplan.load(feed(name), date=DATES.get(name), demand=COUNTS.get(name))
    return problem, lineplan.front(problem)


def nearest(front: lineplan.Front, share: float) -> lineplan.Result:
    return min(front.plans, key=lambda p: abs(p.score.energy_kwh / front.today.energy_kwh - share))


def speed(name: str, folder: Path) -> list[object]:
    """Of the front's plan that saves a tenth. The command also loads the feed and the riders."""
    problem, front = searched(name)
    today = todays_timetable([problem])
    assigner, scoring_s = TimetableAssigner(problem, today.windows[0]), []
    for _ in range(4):
        started_s = time.monotonic()
        assigner.skim(today)
        scoring_s.append(time.monotonic() - started_s)
    lineplan.write_plan(nearest(front, 0.9).plan, plan := folder / "plan.json")
    run = run_python("-m", "lineplan", "schedule", feed(name), "--plan", plan, "--json")
    seconds = json.loads(run.output)["seconds"]
    figures = f"{1000 * min(scoring_s):,.0f}", f"{seconds:.1f}", f"{run.peak_mb:,.0f}"
    return [title(name), *figures, TIMED[name]]


def accuracy(name: str, shares: tuple[float, ...], out: Path) -> Iterator[list[object]]:
    problem, front = searched(name)
    today, period = front.today, problem.network.period
    date, window = period.date, (period.start_s, period.end_s)
    as_quick = next(p for p in front.plans if p.score.travel_time_min <= today.travel_time_min)
    plans = [("Retimed", None)] * (name in RETIMED) + [("Today's time", as_quick)]
    plans += [("", nearest(front, share)) for share in shares]
    old_errors, old = errors(feed(name), date), recount.trips_on(feed(name), date)
    old_links, old_hops = recount.impossible_links(feed(name), old), recount.close_hops(old)
    for label, result in plans:
        found = lineplan.schedule(problem, result and result.plan)
        score = result.score if result else today
        lineplan.write_gtfs(found.timetable, out)
        written = lineplan.compare(problem, out, other_date=date)
        trips = recount.trips_on(out, date)
        faults = (errors(out, date) - old_errors).total()
        faults += len(recount.impossible_links(out, trips) - old_links)
        faults += max(sum(not t.block for t in trips) - sum(not t.block for t in old), 0)
        if all(route.mode != "bus" for route in problem.network.routes):
            faults += len(recount.close_hops(trips) - old_hops)
        timed = change_claim(score.travel_time_min / today.travel_time_min - 1, written.time_share)
        # A plan that changes no trip leaves a feed without blocks as it is.
        has_blocks = any(trip.block for trip in trips)
        peak = recount.most_blocks_out(trips, window) if has_blocks else found.after.peak_vehicles
        vehicles = vehicle_claim(score.vehicles, peak, today.vehicles)
        yield [
            title(name),
            label,
            f"{score.energy_kwh / today.energy_kwh - 1:+.1%}",
            f"{found.after.energy_kwh / found.before.energy_kwh - 1:+.1%}",
            f"{timed.chart:+.2%}",
            f"{timed.timetable:+.2%}",
            today.vehicles,
            vehicles.chart,
            vehicles.timetable,
            faults,
            f"{timed.verdict}, {vehicles.verdict}" if result else "",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=FEEDS)
    parser.add_argument("--front", action="store_true", help="from 80%% to 125%% of today's energy")
    given = parser.parse_args()
    lineplan.schedule(lineplan.load("example"))  # so that no measurement pays for compiling
    with tempfile.TemporaryDirectory() as name:
        folder, shares = Path(name), SHARES * given.front
        head = ["Feed", "One scoring, ms", "Timetable and blocks, s", "MB", "Target"]
        print_table(head, (speed(name, folder) for name in given.feeds if name in TIMED))
        print()
        head = ["Feed", "Plan", "Energy, chart", "timetable", "Time, chart", "timetable"]
        head += ["Vehicles today", "chart", "blocks", "New faults", "Time, vehicles"]
        out = folder / "feed.zip"
        print_table(head, (row for name in given.feeds for row in accuracy(name, shares, out)))


if __name__ == "__main__":
    main()

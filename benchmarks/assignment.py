"""One assignment of today's network, beside AequilibraE's on the same network and demand.

python -m benchmarks.assignment [cairns madison]
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import lineplan
from benchmarks.city_front import DATES, feed
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.timetable import todays_calls
from tests.city.peer import Peer


def median_s(action: Callable[[], object], runs: int) -> float:
    seconds = []
    for _ in range(runs):
        started_s = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - started_s)
    return statistics.median(seconds)


def main() -> None:
    print("| Feed | Zones | Threads | lineplan, ms | AequilibraE, ms | Ratio | Totals differ by |")
    print("|---|---|---|---|---|---|---|")
    for name in sys.argv[1:] or ["madison"]:
        problem = lineplan.load(feed(name), date=DATES[name])
        evaluator, calls, peer = (
            CityEvaluator(problem),
            todays_calls(problem.network),
            Peer(problem),
        )
        ours_min = evaluator.today.travel_time_min - evaluator.today.wait_min
        for threads in (1, 2):
            evaluator.assigner.threads = threads
            ours_s = median_s(partial(evaluator.assigner.assign, calls), runs=7)
            theirs_s = median_s(partial(peer.assign, threads), runs=3)
            print(
                f"| {name} | {len(problem.demand.zones)} | {threads} | {1000 * ours_s:.0f} "
                f"| {1000 * theirs_s:.0f} | {theirs_s / ours_s:.1f} "
                f"| {abs(sum(peer.minutes()) / ours_min - 1):.0e} |"
            )


if __name__ == "__main__":
    main()

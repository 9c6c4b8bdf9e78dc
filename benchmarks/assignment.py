"""One assignment of today's network, beside AequilibraE's on the same network and demand.

python -m benchmarks.assignment [cairns madison]
"""

import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial

from benchmarks.common import load, print_table, title
from lineplan.evaluation.city import CityEvaluator
from lineplan.evaluation.timetable import todays_calls
from tests.city.peer import Peer

# AequilibraE looks in on its threads only this often, so its times are too long by up to as much.
PEER_POLL_S = 0.5


def median_s(action: Callable[[], object], runs: int) -> float:
    seconds = []
    for _ in range(runs):
        started_s = time.perf_counter()
        action()
        seconds.append(time.perf_counter() - started_s)
    return statistics.median(seconds)


def rows(name: str) -> Iterator[list[object]]:
    problem = load(name)
    evaluator, calls, peer = CityEvaluator(problem), todays_calls(problem.network), Peer(problem)
    # AequilibraE reports no waiting time.
    ours_min = evaluator.today.travel_time_min - evaluator.today.wait_min
    ours_s = {}
    for threads in (1, 2):
        evaluator.assigner.threads = threads
        ours_s[threads] = median_s(partial(evaluator.assigner.assign, calls), runs=21)
        theirs_s = median_s(partial(peer.assign, threads), runs=3)
        ratio = (theirs_s - PEER_POLL_S) / ours_s[threads]
        yield [
            title(name),
            len(problem.demand.zones),
            threads,
            f"{1000 * ours_s[threads]:,.1f}",
            f"{1000 * theirs_s:,.0f}",
            f"{ratio:.0f}" if theirs_s > 2 * PEER_POLL_S else "too short to time",
            f"{ours_s[1] / ours_s[threads]:.2f}",
            f"{abs(sum(peer.minutes()) / ours_min - 1):.0e}",
        ]


def main() -> None:
    head = ["Feed", "Zones", "Threads", "lineplan, ms", "AequilibraE, ms"]
    head += ["Ratio, at least (target 4)", "Speed-up (target 1.7)", "Totals differ by"]
    names = sys.argv[1:] or ["cairns", "madison", "porto_alegre"]
    print_table(head, (row for name in names for row in rows(name)))


if __name__ == "__main__":
    main()

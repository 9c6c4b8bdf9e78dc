"""One assignment of today's network, beside AequilibraE's on the same network and demand.

python -m benchmarks.assignment [cairns madison]
"""

import statistics
import sys
import time
from collections.abc import Callable, Iterator

from benchmarks.common import load, print_table, title
from lineplan.evaluation.city import CityEvaluator
from tests.assignment.peer import Peer, on_peers_terms

# AequilibraE looks in on its threads only this often, so its times are too long by up to as much.
PEER_POLL_S = 0.5
THREADS = (1, 2)


def medians_s(assign: Callable[[int], object], runs: int) -> dict[int, float]:
    """By number of threads. These take turns, so that a drift in speed slows both alike."""
    seconds: dict[int, list[float]] = {threads: [] for threads in THREADS}
    for threads in THREADS * runs:
        started_s = time.perf_counter()
        assign(threads)
        seconds[threads].append(time.perf_counter() - started_s)
    return {threads: statistics.median(times) for threads, times in seconds.items()}


def rows(name: str) -> Iterator[list[object]]:
    problem = on_peers_terms(load(name))
    evaluator, peer = CityEvaluator(problem), Peer(problem)
    calls = evaluator.calls([scored.line for scored in evaluator.today.lines])
    # AequilibraE reports no waiting time.
    ours_min = evaluator.today.travel_time_min - evaluator.today.wait_min

    def assign(threads: int) -> None:
        evaluator.assigner.threads = threads
        evaluator.assigner.assign(calls)

    ours_s = medians_s(assign, runs=21)
    for threads, theirs_s in medians_s(peer.assign, runs=3).items():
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
    head += ["Ratio, at least", "Speed-up", "Totals differ by"]
    names = sys.argv[1:] or ["cairns", "madison", "porto_alegre"]
    print_table(head, (row for name in names for row in rows(name)))


if __name__ == "__main__":
    main()

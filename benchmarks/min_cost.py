"""The least-cost model: the paper's tables, the worth of the cuts, and two real networks.

    python -m benchmarks.min_cost [tables] [cuts] [real] [open] [--seconds 45]

`open` holds the cells that the paper left open on the grid. Times include reading the network and
scoring the plan. On the real networks every run has a process of its own, for its peak memory.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import lineplan
from benchmarks.common import DATES, REFERENCE, feed
from lineplan.core.deadline import Deadline
from lineplan.core.problem import Problem
from lineplan.models.min_cost.instance import read_instance
from lineplan.models.min_cost.load import cheapest_load
from lineplan.solver.highs import reaches

# The paper omits its parameters. These reproduce its Tables 2 and 3.
PAPER = {"capacity": 70, "cost_per_km": 1.5, "cost_per_vehicle_hour": 50, "dwell_min": 0}
MODELS = ("load", "load-upper", "lines", "line-pure", "integrated")
HEADER = "Network | Turnaround | Method | Status | Cost | Bound | Gap | s | CPU s | MB | Target"
# Only printed beside the results: the paper's values, and the time and memory aimed for.
TARGETS: dict["Run", str] = {
    ("toy", 0, "load"): "1,424",
    ("toy", 0, "load-upper"): "1,424",
    ("toy", 0, "lines"): "1,424",
    ("toy", 0, "line-pure"): "1,695.6",
    ("toy", 0, "integrated"): "1,424, proven in 15 s",
    ("toy", 1, "load"): "1,424",
    ("toy", 1, "load-upper"): "1,474",
    ("toy", 1, "lines"): "1,424",
    ("toy", 1, "line-pure"): "1,695.6",
    ("toy", 1, "integrated"): "open in the paper",
    ("grid", 0, "load"): "1,034, proven in 45 s",
    ("grid", 0, "load-upper"): "1,034, proven in 45 s",
    ("grid", 0, "lines"): "1,034",
    ("grid", 0, "line-pure"): "1,034",
    ("grid", 0, "best"): "open in the paper",
    ("grid", 1, "load"): "1,034, proven in 45 s",
    ("grid", 1, "load-upper"): "1,134, proven in 45 s",
    ("grid", 1, "lines"): "open in the paper",
    ("grid", 1, "line-pure"): "1,140 in the paper",
    ("grid", 1, "best"): "open in the paper",
    ("athens", None, "load"): "60 s, 2 GB",
    ("athens", None, "best"): "60 s, 2 GB",
    ("cairns", None, "load"): "60 s, 2 GB",
    ("cairns", None, "best"): "60 s, 2 GB",
}

Measured = tuple[str, float, float]  # status, cost and bound
Run = tuple[str, float | None, str]  # network, turnaround (None for its own settings) and method


def load(name: str, turnaround_min: float | None) -> Problem:
    if name in DATES:
        return lineplan.load(feed(name), date=DATES[name])
    settings = {} if turnaround_min is None else PAPER | {"turnaround_min": turnaround_min}
    return lineplan.load(REFERENCE / "data" / "lintim" / name, settings=settings)


def solved(problem: Problem, seconds: float, method: str) -> Measured:
    result = lineplan.solve(problem, model="min-cost", method=method, time_limit_s=seconds)
    cost = result.score.cost if result.score else result.relaxed_cost
    assert cost is not None and result.bound is not None, result.message
    return result.status, cost, result.bound


def loaded_without_cuts(problem: Problem, seconds: float) -> Measured:
    found = cheapest_load(read_instance(problem), Deadline.lasting(seconds), with_cuts=False)
    return "optimal" if reaches(found.cost, found.bound) else "feasible", found.cost, found.bound


def measure(run: Run, seconds: float) -> str:
    name, turnaround_min, method = run
    work: Callable[[Problem, float], Measured] = partial(solved, method=method)
    if method == "load, no cuts":
        work = loaded_without_cuts
    wall_s, cpu_s = time.monotonic(), time.process_time()
    status, cost, bound = work(load(name, turnaround_min), seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    cells = [name, "own" if turnaround_min is None else f"{turnaround_min:g}", method, status]
    cells += [f"{cost:,.1f}", f"{bound:,.1f}", f"{max(1 - bound / cost, 0):.1%}"]
    cells += [f"{time.monotonic() - wall_s:.1f}", f"{time.process_time() - cpu_s:.1f}"]
    cells.append(f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f}")
    return " | ".join([*cells, TARGETS.get(run, "")])


def runs_of(part: str) -> Iterator[Run]:
    if part == "tables":
        yield from (("toy", turn, method) for turn in (0, 1) for method in MODELS)
        yield from (("grid", 0, method) for method in MODELS[1:4])
        yield from (("grid", 1, method) for method in MODELS[:2])
    elif part == "cuts":
        yield from (("grid", 0, method) for method in ("load", "load, no cuts"))
    elif part == "real":
        yield from ((n, None, method) for n in ("athens", "cairns") for method in ("load", "best"))
    else:
        yield "grid", 0, "best"
        yield from (("grid", 1, method) for method in ("lines", "line-pure", "best"))


def main() -> None:
    parts = ("tables", "cuts", "real", "open")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--seconds", type=float, default=45, help="time limit of each run")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(parts):
        parser.error(f"choose parts from {', '.join(parts)}")
    print(f"| {HEADER} |\n|{'---|' * (HEADER.count('|') + 1)}")
    for part in arguments.parts:
        # A run on a real network takes both cores. The others take one, so two go at a time.
        at_once, each = (1, 1) if part == "real" else (2, None)
        context, run = get_context("spawn"), partial(measure, seconds=arguments.seconds)
        with ProcessPoolExecutor(at_once, context, max_tasks_per_child=each) as processes:
            for line in processes.map(run, runs_of(part)):
                print(f"| {line} |", flush=True)


if __name__ == "__main__":
    main()

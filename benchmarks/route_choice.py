"""The share of Goerigk and Schmidt's random instances that each exact method proves in time.

    python -m benchmarks.route_choice [--stations 4 5] [--seeds 20] [--methods dual] [--seconds 60]

As in their section 6.4, the budget is half way between the ends of a genetic front. The times
include each method's own genetic start. The paper has 20 instances of each size; to save time,
the slower a method, the fewer it gets. Each run takes one core, and two go at a time.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import fmean
from typing import NamedTuple

import lineplan
from benchmarks.common import print_table

MODEL = "route-choice"
SEEDS = {"branching": 10, "dual": 2, "iterative": 1, "potential": 1}
HEAD = ("Method", "Stations", "Proven", "Mean s", "Longest s", "Mean CPU s", "Largest gap")


class Run(NamedTuple):
    optimum_min: float | None  # None unless it is proven
    gap: float
    seconds: float
    cpu_s: float


def halfway_budget(source: str) -> float:
    problem = lineplan.load(source, settings={"generations": 20})
    plans = lineplan.front(problem, model=MODEL, method="genetic", against="cost").plans
    return fmean(plan.score.cost for plan in (plans[0], plans[-1]) if plan.score)


def solved(source: str, budget: float, method: str, seconds: float) -> Run:
    problem, cpu_s = lineplan.load(source), time.process_time()
    result = lineplan.solve(
        problem, model=MODEL, method=method, max_cost=budget, time_limit_s=seconds
    )
    optimum = result.score.travel_time_min if result.score and result.status == "optimal" else None
    gap = 1.0 if result.gap is None else result.gap
    return Run(optimum, gap, result.seconds, time.process_time() - cpu_s)


def warm_up() -> None:
    """Compiles, which happens once on a machine."""
    solved("random:4", halfway_budget("random:4"), "branching", 600)


def row(method: str, stations: int, runs: list[Run]) -> list[object]:
    return [
        method,
        stations,
        f"{sum(run.optimum_min is not None for run in runs)} of {len(runs)}",
        f"{fmean(run.seconds for run in runs):.1f}",
        f"{max(run.seconds for run in runs):.1f}",
        f"{fmean(run.cpu_s for run in runs):.1f}",
        f"{max(run.gap for run in runs):.1%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, nargs="+", default=range(4, 9))
    parser.add_argument("--seeds", type=int, help="instances of each size")
    parser.add_argument("--methods", nargs="+", choices=SEEDS, default=SEEDS)
    parser.add_argument("--seconds", type=float, default=60, help="time limit of each run")
    arguments = parser.parse_args()
    sources = {
        (method, stations): [
            f"random:{stations}:{seed}" for seed in range(arguments.seeds or SEEDS[method])
        ]
        for method in arguments.methods
        for stations in arguments.stations
    }

    print("Target for the best method: all proven up to 6 stations, in 60 s each.\n")
    with ProcessPoolExecutor(2, get_context("spawn"), warm_up) as processes:
        names = sorted({source for item in sources.values() for source in item})
        budgets = dict(zip(names, processes.map(halfway_budget, names), strict=True))
        runs = {
            key: [
                processes.submit(solved, s, budgets[s], key[0], arguments.seconds) for s in source
            ]
            for key, source in sources.items()
        }
        print_table(HEAD, (row(*key, [run.result() for run in each]) for key, each in runs.items()))

    optima: dict[str, list[float]] = {}
    for key, entry in runs.items():
        for source, run in zip(sources[key], entry, strict=True):
            if (optimum := run.result().optimum_min) is not None:
                optima.setdefault(source, []).append(optimum)
    shared = [item for item in optima.values() if len(item) > 1]
    agreed = sum(max(pair) <= min(pair) * (1 + 1e-5) for pair in shared)
    print(
        f"\nThe optima agree on {agreed} of the {len(shared)} instances that several methods prove."
    )


if __name__ == "__main__":
    main()

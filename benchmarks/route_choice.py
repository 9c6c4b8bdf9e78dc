"""The share of Goerigk and Schmidt's random instances that each exact method proves in time.

    python -m benchmarks.route_choice [--stations 4 5] [--seeds 20] [--methods dual] [--seconds 60]

As in their section 6.4, the budget is half way between the ends of a genetic front. The times
include each method's own genetic start. The paper has 20 instances of each size; to save time,
the slower a method, the fewer it gets. A method stops at the first instance that it does not prove.
"""

import argparse
import time
from functools import cache
from statistics import fmean

import lineplan

MODEL = "route-choice"
SEEDS = {"branching": 10, "dual": 2, "iterative": 1, "potential": 1}
TARGET_STATIONS = 6


@cache
def halfway_budget(source: str) -> float:
    problem = lineplan.load(source, settings={"generations": 20})
    plans = lineplan.front(problem, model=MODEL, method="genetic", against="cost").plans
    return fmean(own.score.cost for own in (plans[0], plans[-1]) if own.score)


def solved(source: str, method: str, seconds: float) -> tuple[lineplan.Result, float]:
    """With its CPU seconds."""
    problem, budget, cpu_s = lineplan.load(source), halfway_budget(source), time.process_time()
    result = lineplan.solve(
        problem, model=MODEL, method=method, max_cost=budget, time_limit_s=seconds
    )
    return result, time.process_time() - cpu_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, nargs="+", default=range(4, 9))
    parser.add_argument("--seeds", type=int, help="instances of each size")
    parser.add_argument("--methods", nargs="+", choices=SEEDS, default=SEEDS)
    parser.add_argument("--seconds", type=float, default=60, help="time limit of each run")
    arguments = parser.parse_args()
    solved("random:4", "branching", 600)  # compiles, which happens once on a machine

    print(
        f"Target for the best method: all proven up to {TARGET_STATIONS} stations, in 60 s each.\n"
    )
    print("| Method | Stations | Proven | Mean s | Longest s | Mean CPU s | Largest gap |")
    print("|---" * 7 + "|")
    optima: dict[str, list[float]] = {}
    for method in arguments.methods:
        for stations in arguments.stations:
            runs = []
            for seed in range(arguments.seeds or SEEDS[method]):
                runs.append(
                    solved(source := f"random:{stations}:{seed}", method, arguments.seconds)
                )
                if (result := runs[-1][0]).status != "optimal" or not result.score:
                    break
                optima.setdefault(source, []).append(result.score.travel_time_min)
            proven = sum(own.status == "optimal" for own, _ in runs)
            cells = [
                f"{method} | {stations} | {proven} of {len(runs)}",
                f"{fmean(own.seconds for own, _ in runs):.1f}",
                f"{max(own.seconds for own, _ in runs):.1f}",
                f"{fmean(cpu_s for _, cpu_s in runs):.1f}",
                f"{max(1 if own.gap is None else own.gap for own, _ in runs):.1%}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
            if proven < len(runs):
                break
    shared = [own for own in optima.values() if len(own) > 1]
    agreed = sum(max(own) <= min(own) * (1 + 1e-5) for own in shared)
    print(
        f"\nThe optima agree on {agreed} of the {len(shared)} instances that several methods prove."
    )


if __name__ == "__main__":
    main()

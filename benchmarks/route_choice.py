"""The share of Goerigk and Schmidt's random instances that each exact method proves in time.

    python -m benchmarks.route_choice [--stations 4 5] [--seeds 2] [--methods dual] [--seconds 60]

As in their section 6.4, the budget is half way between the ends of a genetic front. The times
include each method's own genetic start. The paper has 20 instances of each size.
"""

import argparse
import time
from statistics import fmean

import lineplan

MODEL = "route-choice"
EXACT = ("branching", "dual", "iterative", "potential")


def halfway_budget(source: str) -> float:
    problem = lineplan.load(source, settings={"generations": 20})
    plans = lineplan.front(problem, model=MODEL, method="genetic", against="cost").plans
    return fmean(own.score.cost for own in (plans[0], plans[-1]) if own.score)


def row(budgets: dict[str, float], method: str, seconds: float) -> str:
    cpu_s = time.process_time()
    results = [
        lineplan.solve(
            lineplan.load(source), model=MODEL, method=method, max_cost=budget, time_limit_s=seconds
        )
        for source, budget in budgets.items()
    ]
    cells = [
        f"{sum(own.status == 'optimal' for own in results)} of {len(results)}",
        f"{fmean(own.seconds for own in results):.1f}",
        f"{max(own.seconds for own in results):.1f}",
        f"{(time.process_time() - cpu_s) / len(results):.1f}",
        f"{max(1 if own.gap is None else own.gap for own in results):.1%}",
    ]
    return " | ".join(cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, nargs="+", default=range(4, 9))
    parser.add_argument("--seeds", type=int, default=2, help="instances of each size")
    parser.add_argument("--methods", nargs="+", choices=EXACT, default=EXACT[:1])
    parser.add_argument("--seconds", type=float, default=60, help="time limit of each run")
    arguments = parser.parse_args()

    print("| Stations | Method | Proven | Mean s | Longest s | Mean CPU s | Largest gap |")
    print("|---" * 7 + "|")
    for stations in arguments.stations:
        sources = (f"random:{stations}:{seed}" for seed in range(arguments.seeds))
        budgets = {source: halfway_budget(source) for source in sources}
        for method in arguments.methods:
            print(
                f"| {stations} | {method} | {row(budgets, method, arguments.seconds)} |", flush=True
            )


if __name__ == "__main__":
    main()

"""The frequency model on LinTim's Athens metro: each method's plan against the proven bound.

    python -m benchmarks.frequency [--budgets 510 600] [--methods mip lp-heuristic] [--seconds 60]

Every line may run 1 to 30 times an hour, and a transfer takes the paper's 6 minutes and half a
headway. The cheapest plan known costs 462 an hour, and the gap is widest near that.
"""

import argparse
import time

import lineplan
from benchmarks.common import REFERENCE

METHODS = ("mip", "lp-heuristic")
SETTINGS = {"transfer_penalty_min": 6, "wait_share": 0.5}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budgets", type=float, nargs="+", default=(510, 600), help="an hour")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS[:1])
    parser.add_argument("--seconds", type=float, default=60, help="time limit of each run")
    arguments = parser.parse_args()
    problem = lineplan.load(REFERENCE / "data" / "lintim" / "athens", settings=SETTINGS)

    print("Target: a gap of 3% in 60 s.\n")
    print("| Budget | Method | Travel time | Bound | Gap | s | CPU s |\n" + "|---" * 7 + "|")
    for budget in arguments.budgets:
        for method in arguments.methods:
            cpu_s = time.process_time()
            result = lineplan.solve(
                problem,
                model="frequency",
                method=method,
                max_cost=budget,
                time_limit_s=arguments.seconds,
            )
            found = f"{result.status} | - | -"
            if result.score:
                found = (
                    f"{result.score.travel_time_min:,.0f} | {result.bound:,.0f} | {result.gap:.2%}"
                )
            times = f"{result.seconds:.1f} | {time.process_time() - cpu_s:.1f}"
            print(f"| {budget:g} | {method} | {found} | {times} |", flush=True)


if __name__ == "__main__":
    main()

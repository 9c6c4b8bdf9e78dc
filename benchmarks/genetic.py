"""The route-choice model's genetic method on LinTim's goevb: time and memory of a whole front.

    python -m benchmarks.genetic [--generations 25] [--population 100]

The time covers everything from reading the files to the front's plans, scored by the evaluator.
"""

import argparse
import resource
import sys
import time

import lineplan
from benchmarks.common import REFERENCE
from lineplan.models.route_choice.model import new_search
from lineplan.optimize.front import trace_front
from lineplan.optimize.model import Task

# goevb's 406,146 riders in vehicles of 50 places fit only if frequency is all but free to rise.
MAX_FREQUENCY = 3000
LIMIT_S = 240


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--generations", type=int, default=25)
    parser.add_argument("--population", type=int, default=100)
    settings = vars(parser.parse_args()) | {"max_frequency": MAX_FREQUENCY}
    # Compiles the evaluator, which happens once on a machine.
    small = lineplan.load("random:4", settings={"generations": 2})
    lineplan.front(small, model="route-choice", method="genetic")

    task, cpu_s = Task("genetic", LIMIT_S), time.process_time()
    problem = lineplan.load(REFERENCE / "data" / "lintim" / "goevb", settings=settings)
    search = new_search(problem, "genetic")
    front = trace_front(search, "cost", task, problem.settings.front_plans, None)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    lowest, quickest = front.plans[0].score, front.plans[-1].score
    cells = [
        f"{len(problem.network.stops)} | {len(problem.network.routes)}",
        f"{search.evolutions['cost',].generation} of {settings['population']}",
        f"{task.elapsed_s:.1f} | {time.process_time() - cpu_s:.1f}",
        f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f}",
        f"{lowest.cost / quickest.cost - 1:+.1%} cost, "
        f"{lowest.travel_time_min / quickest.travel_time_min - 1:+.1%} travel time",
        "25 of 100 in 60 s and 2 GB",
    ]
    print("| Stops | Lines | Generations | s | CPU s | MB | Cheapest against quickest | Target |")
    print("|---" * 8 + f"|\n| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

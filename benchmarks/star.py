"""`star` against `uncapacitated` as a star grows.

    python -m benchmarks.star [--leaves 5 10 20 40] [--seconds 20] [--one-way] [--seed 0]

The pool has a line between every two leaves and from every leaf to the centre, and every pair of
stops has riders. A line costs its length and a fixed amount. The budget is a share of all costs.
A model stops at the first star that it does not prove.
"""

import argparse
import time
from itertools import combinations, permutations

import numpy as np

import lineplan
from lineplan.core.demand import Demand, Zone
from lineplan.core.network import Link, Network, Route, Stop
from lineplan.core.settings import Settings

CENTRE, FIXED_COST = "centre", 5


def random_star(leaves: int, one_way: bool, seed: int) -> lineplan.Problem:
    random = np.random.default_rng([leaves, seed])
    ids = [CENTRE, *(f"leaf{number}" for number in range(leaves))]
    lengths = random.integers(2, 15, leaves).tolist()
    links = tuple(Link(CENTRE, id_, km, 2 * km) for id_, km in zip(ids[1:], lengths, strict=True))
    bare = Network("star", tuple(Stop(id_, id_) for id_ in ids), (), links)
    routes = []
    for ends in (permutations if one_way else combinations)(ids, 2):
        path = ends if CENTRE in ends else (ends[0], CENTRE, ends[1])
        pattern = bare.pattern_along("-".join(ends), path, not one_way)
        routes.append(Route(pattern.id, pattern.id, (pattern,), cost=FIXED_COST + sum(pattern.km)))
    riders = random.integers(1, 100, (len(ids), len(ids))) * (1 - np.eye(len(ids)))
    demand = Demand(tuple(Zone(id_, id_, stops=(id_,)) for id_ in ids), riders)
    return lineplan.Problem(Network("star", bare.stops, tuple(routes), links), demand, Settings())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--leaves", type=int, nargs="+", default=(5, 10, 20, 40, 80))
    parser.add_argument("--seconds", type=float, default=20, help="time limit of each run")
    parser.add_argument("--share", type=float, default=0.3, help="of the pool's cost")
    parser.add_argument("--models", nargs="+", default=("star", "uncapacitated"))
    parser.add_argument("--one-way", action="store_true", help="lines as in the thesis")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()

    models = list(arguments.models)
    print("Target: `star` proves 40 leaves in 10 s.\n")
    print("| Leaves | Lines | Model | Status | Travel time | Gap | s | CPU s |")
    print("|---" * 8 + "|")
    for leaves in arguments.leaves:
        problem = random_star(leaves, arguments.one_way, arguments.seed)
        routes = problem.network.routes
        budget = arguments.share * sum(route.cost for route in routes)
        for model in tuple(models):
            cpu_s = time.process_time()
            result = lineplan.solve(
                problem, model=model, max_cost=budget, time_limit_s=arguments.seconds
            )
            found = (
                f"{result.score.travel_time_min:,.0f} | {result.gap:.2%}"
                if result.score
                else "- | -"
            )
            times = f"{result.seconds:.1f} | {time.process_time() - cpu_s:.1f}"
            print(
                f"| {leaves} | {len(routes):,} | {model} | {result.status} | {found} | {times} |",
                flush=True,
            )
            if result.status != "optimal":
                models.remove(model)


if __name__ == "__main__":
    main()

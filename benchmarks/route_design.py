"""`route-design` on Mandl's and Mumford's networks, against the best published results.

    python -m benchmarks.route_design [--seeds 3] [--long] [--only solve|front] [NETWORK ...]

A seed shuffles the order of the stops. Every plan is checked and scored by the tests' evaluator.
Hypervolume is the area that a front dominates, up to the worst figures of Hüsselmann's (2024).
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mean

import lineplan
from benchmarks.common import REFERENCE, print_table
from tests.models.route_design.instances import published, routes_of

MODEL, LONG_S = "route-design", 600
# Seconds a run, and the best reported minutes a rider (Ahmed 2019; Jiao 2026).
NETWORKS = {
    "mandl1": (2, 10.18),
    "mumford0": (25, 13.80),
    "mumford1": (25, 21.21),
    "mumford2": (40, 24.00),
    "mumford3": (40, 26.74),
}
Point = tuple[float, float]  # route minutes, and minutes a rider


def runs(
    name: str, seeds: int, seconds: float, front_plans: int = 0
) -> Iterator[tuple[list[Point], float]]:
    """For each seed, the points of a solve or a front, and its CPU seconds."""
    for seed in range(seeds):
        instance = published(REFERENCE, name).shuffled(seed)
        with tempfile.TemporaryDirectory() as folder:
            problem = instance.problem(Path(folder), front_plans=max(front_plans, 2))
        started_s = time.process_time()
        if front_plans:
            plans = lineplan.front(problem, model=MODEL, against="cost", time_limit_s=seconds).plans
        else:
            plans = (lineplan.solve(problem, model=MODEL, time_limit_s=seconds),)
        cpu_s = time.process_time() - started_s
        yield [instance.checked(routes_of(plan)) for plan in plans], cpu_s


def husselmanns_front(name: str) -> list[Point]:
    with (REFERENCE / "data" / "route-design" / f"{name}_front_husselmann.csv").open() as file:
        return [(float(row["route_time"]), float(row["att"])) for row in csv.DictReader(file)]


def hypervolume(points: Sequence[Point], corner: Point) -> float:
    area, level = 0.0, corner[1]
    for route_min, rider_min in sorted(points):
        if route_min < corner[0] and rider_min < level:
            area, level = area + (corner[0] - route_min) * (level - rider_min), rider_min
    return area


def spread(values: Sequence[float], form: str) -> str:
    low, middle, high = (format(value, form) for value in (min(values), mean(values), max(values)))
    return middle if low == high else f"{middle} ({low} to {high})"


def solve_row(name: str, seeds: int, seconds: float) -> list[object]:
    found, cpu_s = zip(*runs(name, seeds, seconds), strict=True)
    minutes, best = [points[0][1] for points in found], NETWORKS[name][1]
    figures = spread(minutes, ".3f"), f"{best:.2f}", f"{mean(minutes) / best - 1:+.2%}"
    return [name, f"{seconds:g}", f"{mean(cpu_s):.0f}", *figures]


def front_row(name: str, seeds: int, seconds: float, plans: int) -> list[object]:
    his = husselmanns_front(name)
    corner = max(point[0] for point in his), max(point[1] for point in his)
    fronts, cpu_s = zip(*runs(name, seeds, seconds, plans), strict=True)
    ratios = [hypervolume(front, corner) / hypervolume(his, corner) for front in fronts]
    return [
        *(name, f"{seconds:g}", f"{mean(cpu_s):.0f}", spread(ratios, ".3f")),
        f"{spread([min(front)[0] for front in fronts], ',.0f')}; his {min(his)[0]:,.0f}",
        f"{spread([max(front)[1] for front in fronts], '.2f')}; his {max(his)[1]:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=list(NETWORKS), metavar="NETWORK")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, help="of each run, in place of the network's own")
    parser.add_argument("--long", dest="seconds", action="store_const", const=LONG_S)
    parser.add_argument("--only", choices=["solve", "front"])
    parser.add_argument("--plans", type=int, default=40, help="on a front")
    arguments = parser.parse_args()
    seeds = arguments.seeds
    limits = {name: arguments.seconds or NETWORKS[name][0] for name in arguments.networks}

    list(runs("mandl1", 1, 0))  # so that no measurement pays for compiling
    print("Target: Mandl 10.18; Mumford0 within 0.5% in 25 s; Mumford3 under 27.0 in 40 s.\n")
    if arguments.only != "front":
        head = "Network", "s", "CPU s", f"Minutes a rider, {seeds} seeds", "Best reported", "Gap"
        print_table(head, (solve_row(name, seeds, limit_s) for name, limit_s in limits.items()))
        print()
    if arguments.only != "solve":
        limits.pop("mandl1", None)  # it has no published front
        print_table(
            ("Network", "s", "CPU s", "Hypervolume over his", "Fewest route minutes", "Quickest"),
            (front_row(name, seeds, limit_s, arguments.plans) for name, limit_s in limits.items()),
        )


if __name__ == "__main__":
    main()

"""The city front's hypervolume beside NSGA-II's and its own, each given 20 times the time.

python -m benchmarks.front_quality [cairns madison]

Changes carry no price here, so that all three pursue energy and travel time alone.
"""

import sys
from collections.abc import Iterator

import numpy as np
from pymoo.indicators.hv import HV

import lineplan
from benchmarks.city_rival import Point, nsga_points
from benchmarks.common import compile_kernels, load, print_table, title
from lineplan.core.settings import Settings
from lineplan.optimize.pareto import staircase, thinned

LONGER = 20
LOWEST_SHARE, HIGHEST_SHARE, REFERENCE_POINT = 0.7, 1.3, 1.1


def search(name: str, effort: float, time_limit_s: float | None) -> tuple[list[Point], float]:
    problem = load(name, change_price_min=0, front_plans=1000, effort=effort)
    front = lineplan.front(problem, time_limit_s=time_limit_s)
    return [(p.score.energy_kwh, p.score.travel_time_min) for p in front.plans], front.seconds


def in_range(points: list[Point], today_kwh: float) -> list[Point]:
    """The non-dominated ones. Using less than the lowest share earns no more than reaching it."""
    kept = [(max(kwh / today_kwh, LOWEST_SHARE), minutes) for kwh, minutes in points]
    return staircase([point for point in kept if point[0] <= HIGHEST_SHARE], lambda point: point)


def hypervolumes(fronts: list[list[Point]]) -> list[float]:
    """Both axes run from 0 to 1 over the non-dominated points of all fronts together."""
    together = np.array(staircase([point for front in fronts for point in front], lambda p: p))
    low, span = together.min(axis=0), np.ptp(together, axis=0)
    measure = HV(ref_point=np.full(2, REFERENCE_POINT))
    return [measure((np.array(front) - low) / span) for front in fronts]


def rows(name: str) -> Iterator[list[object]]:
    problem = load(name, change_price_min=0)
    ours, seconds = search(name, 1, None)
    longer, longer_s = search(name, 1000, LONGER * seconds)
    rival, assignments = nsga_points(problem, LONGER * seconds)
    today_kwh = lineplan.evaluate(problem).energy_kwh
    fronts = [in_range(points, today_kwh) for points in (ours, longer, rival)]
    shown = [thinned(front, lambda point: point, Settings().front_plans, []) for front in fronts]
    whole, of_shown = hypervolumes(fronts), hypervolumes(shown)
    labels = ["lineplan", "lineplan, longer", f"NSGA-II, {assignments:,} assignments"]
    for at, own_s in enumerate((seconds, longer_s, LONGER * seconds)):
        figures = (f"{area[at]:.4f} ({area[at] / area[0] - 1:+.2%})" for area in (whole, of_shown))
        yield [title(name), labels[at], f"{own_s:.1f}", len(fronts[at]), *figures]


def main() -> None:
    compile_kernels()
    head = ["Feed", "Search", "Seconds", "Pareto-optimal plans", "Hypervolume of all"]
    head += [f"Of the best {Settings().front_plans}"]
    names = sys.argv[1:] or ["cairns", "madison"]
    print_table(head, (row for name in names for row in rows(name)))


if __name__ == "__main__":
    main()

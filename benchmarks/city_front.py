"""Time `lineplan front` on real feeds as a whole process, and check what it returns.

python -m benchmarks.city_front [cairns madison porto_alegre mexico_city] [--runs N]
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import lineplan
from benchmarks.common import DATES, Finished, feed, load, print_table, run_python, title
from lineplan.evaluation.city import CityEvaluator


class Target(NamedTuple):
    plans: int
    within_s: int
    time_limit_s: int | None = None  # of the search alone


TARGETS = {
    "cairns": [Target(30, 5)],
    "madison": [Target(30, 20)],
    "porto_alegre": [Target(30, 25, time_limit_s=14)],
    "mexico_city": [Target(10, 40, time_limit_s=25)],
}
FIGURES = ("travel_time_min", "energy_kwh", "cost", "vehicles")


def timed_front(source: Path, date: str, *flags: object) -> Finished:
    return run_python("-m", "lineplan", "front", source, "--date", date, "--json", *flags)


def beside_today(answer: dict[str, Any]) -> tuple[str, str]:
    """The least energy at today's travel time, and the least travel time at today's energy."""
    today, plans = answer["today"], answer["plans"]
    no_slower = [p for p in plans if p["travel_time_min"] <= today["travel_time_min"]]
    no_dearer = [p for p in plans if p["energy_kwh"] <= today["energy_kwh"]]
    return (
        f"{no_slower[0]['energy_kwh'] / today['energy_kwh'] - 1:+.1%}",
        f"{no_dearer[-1]['travel_time_min'] / today['travel_time_min'] - 1:+.1%}",
    )


def rescored_the_same(name: str, plans: list[dict[str, Any]]) -> int:
    evaluator = CityEvaluator(load(name))
    scores = (evaluator.score(lineplan.read_plan(plan["file"])) for plan in plans)
    return sum(
        all(getattr(score, figure) == plan[figure] for figure in FIGURES)
        for plan, score in zip(plans, scores, strict=True)
    )


def measure(name: str, target: Target, runs: int, folder: Path) -> list[Finished]:
    flags: list[object] = ["--out", folder / f"{name}-{target.time_limit_s}"]
    flags += ["--time-limit", target.time_limit_s] if target.time_limit_s else []
    return [timed_front(feed(name), DATES[name], *flags) for _ in range(runs)]


def row(name: str, target: Target, runs: list[Finished]) -> list[object]:
    answer = json.loads(runs[-1].output)
    plans = answer["plans"]
    stranded = max(p["unserved_riders"] for p in plans) - answer["today"]["unserved_riders"]
    return [
        title(name),
        f"{target.plans} in {target.within_s} s",
        target.time_limit_s or "none",
        len(plans),
        f"{statistics.median(run.seconds for run in runs):.1f}",
        f"{max(run.peak_mb for run in runs):,.0f}",
        sum(any(line["express"] for line in plan["lines"]) for plan in plans),
        *beside_today(answer),
        rescored_the_same(name, plans),
        f"{stranded:g}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeds", nargs="*", default=list(TARGETS))
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    run_python("-c", "from benchmarks.common import compile_kernels; compile_kernels()")

    head = ["Feed", "Target", "Time limit", "Plans", "Seconds", "MB", "Plans that skip stops"]
    head += ["Energy at today's time", "Time at today's energy", "Re-score the same", "Stranded"]
    with tempfile.TemporaryDirectory() as folder:
        # All timing comes first, while this process is still small.
        measured = [
            (name, target, measure(name, target, arguments.runs, Path(folder)))
            for name in arguments.feeds
            for target in TARGETS[name]
        ]
        print_table(head, (row(*measure) for measure in measured))


if __name__ == "__main__":
    main()

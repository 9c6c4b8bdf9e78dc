"""The express model's methods side by side, on the rows of the reference cases.

    python -m benchmarks.express [--full] [--seconds 60] [--cases mandl]

Every run has a process of its own, so that its peak memory is its own. Compiled code is cached
before the first. `fast` uses two threads and runs alone; the MIPs use one and run two at a time.
"""

import argparse
import csv
import math
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import lineplan
from lineplan.core.result import Bounds, Progress
from lineplan.evaluation.published.score import Evaluator
from lineplan.models.pool import Concept
from lineplan.search.model import Task
from lineplan.search.published.archive import TRAVEL_TIME, Archive, Goal
from lineplan.search.published.catalogue import EXPRESS, EXPRESS_FORMULATIONS, pool_for
from lineplan.search.published.clock import Clock
from lineplan.search.published.exact import BranchAndBound
from lineplan.solver.program import Program

REFERENCE = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
GAP_TARGETS = {"express-mandl": 0.01, "express-sioux-falls": 0.02}
TARGET_S, LEAD, FULL_S, WARM_UP_S, RACES = 10, 20, 600.0, 300.0, 3


@dataclass(frozen=True)
class Row:
    case: str
    energy_kwh: float
    best_known_min: float
    listed_bound_min: float

    @property
    def title(self) -> str:
        return f"{self.case.removeprefix('express-')}, {self.energy_kwh:,g} kWh"

    def load(self) -> lineplan.Problem:
        return lineplan.load(REFERENCE / "cases" / self.case)


@dataclass
class Run:
    row: Row
    plans: list[tuple[float, float]] = field(default_factory=list)  # seconds, and travel time
    bound_min: float = 0.0
    first_boardings_min: float = 0.0
    peak_mb: float = 0.0

    @property
    def reached_s(self) -> float:
        """When it first had the best known value, which is listed to a tenth of a minute."""
        good = (s for s, minutes in self.plans if minutes <= self.row.best_known_min + 0.05)
        return min(good, default=math.inf)

    def best_min(self, by_s: float = math.inf) -> float:
        return min((minutes for s, minutes in self.plans if s <= by_s), default=math.inf)

    def standing(self, by_s: float = math.inf) -> str:
        if (minutes := self.best_min(by_s)) == math.inf:
            return "no plan"
        return f"{minutes:,.0f} ({minutes / self.row.best_known_min - 1:+.2%})"

    def gap(self, as_the_paper: bool) -> str:
        """The paper's objective also charges every rider's first boarding."""
        whole_min = self.best_min() + as_the_paper * self.first_boardings_min
        return f"{(self.best_min() - self.bound_min) / whole_min:.2%}" if self.plans else "-"


def read_rows() -> list[Row]:
    with (REFERENCE / "cases" / "expected.csv").open(newline="") as file:
        return [
            Row(row["case"], *(float(row[k]) for k in ("bound", "travel_time_min", "lower_bound")))
            for row in csv.DictReader(file)
            if row["model"] == "express" and row["lower_bound"]
        ]


def warm_up(row: Row) -> None:
    """Solve until both the annealer and the relaxation have run."""

    def stop_when_both_ran(progress: Progress) -> None:
        found = progress.found
        if found and found.gap is not None and found.gap < 0.04:
            raise TimeoutError

    with suppress(TimeoutError):
        task = Task("fast", WARM_UP_S, stop_when_both_ran)
        EXPRESS.solve(row.load(), Bounds(row.energy_kwh), task)


def solve(row: Row, method: str, seconds: float, racing: bool = False) -> Run:
    """As a user would. A race ends at the best known value."""
    problem, run = row.load(), Run(row)
    run.first_boardings_min = problem.settings.transfer_penalty_min * problem.demand.riders_per_hour

    def note(progress: Progress) -> None:
        if progress.found and progress.found.score:
            run.plans.append((progress.found.seconds, progress.found.score.travel_time_min))
        if racing and run.reached_s < math.inf:
            raise TimeoutError

    with suppress(TimeoutError):
        result = EXPRESS.solve(problem, Bounds(row.energy_kwh), Task(method, seconds, note))
        run.bound_min = result.bound or 0.0
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    run.peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return run


def race_cold_edge(row: Row, seconds: float) -> Run:
    """The edge-based MIP with no start, until it has the best known value."""
    problem, run = row.load(), Run(row)
    started_s, clock = time.monotonic(), Clock.lasting(seconds)
    pool, archive = pool_for(problem, "express", expresses=True), Archive(Evaluator(problem).score)

    def offer(concept: Concept) -> None:
        found_s, score = (
            time.monotonic() - started_s,
            archive.offer(pool.plan_of(concept, "express")),
        )
        if not score.violations:
            run.plans.append((found_s, score.travel_time_min))

    mip = BranchAndBound(pool, EXPRESS_FORMULATIONS["edge"], archive, offer)
    goal = Goal(TRAVEL_TIME, {"energy_kwh": row.energy_kwh})
    mip.pursue(goal, clock.until(lambda: run.reached_s < math.inf))
    return run


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, get_context("spawn"), max_tasks_per_child=1)


def print_header(header: str) -> None:
    print(f"\n| {header} |\n|{'---|' * (header.count('|') + 1)}")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def show_fast(rows: list[Row], seconds: float) -> dict[Row, float]:
    """Returns the median time to the best known value."""
    print_header(
        "`fast` | best known | after 10 s (target: +0%) | after 30 s (+0.5%) "
        f"| after {seconds:g} s | bound (listed) | gap | paper's gap (target) | peak MB (1,000)"
    )
    reached_s = {}
    with processes(1) as alone:
        alone.submit(warm_up, read_rows()[0]).result()
        for row in rows:
            run = alone.submit(solve, row, "fast", seconds).result()
            print_row(
                row.title,
                f"{row.best_known_min:,.0f}",
                *map(run.standing, (10, 30, math.inf)),
                f"{run.bound_min:,.0f} ({row.listed_bound_min:,.0f})",
                run.gap(as_the_paper=False),
                f"{run.gap(as_the_paper=True)} ({GAP_TARGETS[row.case]:.0%})",
                f"{run.peak_mb:.0f}",
            )
            races = [alone.submit(solve, row, "fast", seconds, True) for _ in range(RACES - 1)]
            reached_s[row] = median([run.reached_s, *(race.result().reached_s for race in races)])
    return reached_s


def show_race(fast_s: dict[Row, float], least_s: float) -> None:
    print_header(
        f"To the best known | `fast`, median of {RACES} (target: {TARGET_S} s) | cold `edge` "
        f"| its best plan | `fast` is sooner by (target: {LEAD} times)"
    )
    # Beyond TARGET_S the target is missed anyway, so a slow `fast` does not prolong the run.
    given_s = {row: max(LEAD * min(own_s, TARGET_S), least_s) for row, own_s in fast_s.items()}
    with processes(2) as pair:
        for run in pair.map(race_cold_edge, given_s, given_s.values()):
            row, reached = run.row, run.reached_s < math.inf
            edge_s = run.reached_s if reached else given_s[row]
            lead = f"{'' if reached else 'over '}{edge_s / fast_s[row]:.3g} times"
            print_row(
                row.title,
                f"{fast_s[row]:.1f} s" if fast_s[row] < math.inf else "not reached",
                f"{'' if reached else 'not in '}{edge_s:.0f} s",
                run.standing(),
                lead if fast_s[row] < math.inf else "-",
            )


def show_mips(rows: list[Row], seconds: float) -> None:
    print_header(
        f"Warm-started, {seconds:g} s | method | travel time | bound | paper's gap | peak MB"
    )
    with processes(2) as pair:
        jobs = [
            (method, pair.submit(solve, row, method, seconds))
            for row in rows
            for method in EXPRESS_FORMULATIONS
        ]
        for method, job in jobs:
            run = job.result()
            figures = f"{run.bound_min:,.0f}", run.gap(as_the_paper=True), f"{run.peak_mb:.0f}"
            print_row(run.row.title, f"`{method}`", run.standing(), *figures)


def show_sizes(rows: list[Row]) -> None:
    print_header("Size | method | variables | integer | rows | nonzeros")
    for case, row in {row.case: row for row in rows}.items():
        pool = pool_for(row.load(), "express", expresses=True)
        for method, formulation in EXPRESS_FORMULATIONS.items():
            program = Program(formulation.build(pool))
            height, width = program.matrix.shape
            counts = (width, program.is_integer.sum(), height, program.matrix.nnz)
            print_row(case.removeprefix("express-"), f"`{method}`", *(f"{n:,}" for n in counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="give cold `edge` 10 minutes a row")
    parser.add_argument("--seconds", type=float, default=60, help="time limit of `fast`")
    parser.add_argument("--cases", default="", help="only the rows whose title holds this")
    arguments = parser.parse_args()
    if not (REFERENCE / "cases").is_dir():
        parser.error(f"no reference cases in {REFERENCE}; set LINEPLAN_REFERENCE_DIR")
    rows = [row for row in read_rows() if arguments.cases in row.title]

    print(f"{platform.machine()}, {os.cpu_count()} cores, HiGHS {version('highspy')}")
    fast_s = show_fast(rows, arguments.seconds)
    show_race(fast_s, FULL_S if arguments.full else arguments.seconds)
    show_mips(rows, arguments.seconds / 2)
    show_sizes(rows)


if __name__ == "__main__":
    main()

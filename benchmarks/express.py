"""The express model's methods side by side, on the rows of the reference cases.

    python -m benchmarks.express [--full] [--cases mandl]

Every run has a process of its own. `fast` uses two threads and runs alone; the MIPs use one and run
two at a time. Cold `edge` comes last, and gets what is left of nine minutes.
"""

import argparse
import csv
import json
import math
import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import lineplan
from benchmarks.common import REFERENCE, print_table, run_python
from lineplan.core.deadline import Deadline
from lineplan.core.result import Bounds, Progress
from lineplan.evaluation.pool import PoolEvaluator
from lineplan.models.express.model import EXPRESS_FORMULATIONS, express_search
from lineplan.models.pool.candidates import Concept
from lineplan.models.pool.exact import BranchAndBound
from lineplan.models.pool.model import pool_for
from lineplan.optimize.archive import TRAVEL_TIME, Archive, Target
from lineplan.optimize.model import Task
from lineplan.optimize.solving import solve_within
from lineplan.solver.program import Program

GAP_TARGETS = {"express-mandl": 0.01, "express-sioux-falls": 0.02}
TARGET_S, PROOF_S, FRONT_S, LEAD, RACES = 10, 60, 30, 20, 3
WHOLE_S, FULL_S, LEAST_EDGE_S = 520, 600, 10
NETWORKS = {
    "Caltrain": (REFERENCE / "data/feeds/caltrain/gtfs.zip", "--date", "2017-07-25"),
    "Athens metro": (REFERENCE / "data/lintim/athens",),
}

Cells = Iterator[tuple[object, ...]]


@dataclass(frozen=True)
class Row:
    case: str
    energy_kwh: float
    best_known_min: float
    listed_bound_min: float

    @property
    def title(self) -> str:
        return f"{self.case.removeprefix('express-')}, {self.energy_kwh:,g} kWh"

    @property
    def folder(self) -> Path:
        return REFERENCE / "cases" / self.case

    @property
    def goal(self) -> Target:
        return Target(TRAVEL_TIME, {"energy_kwh": self.energy_kwh})

    def standing(self, minutes: float | None) -> str:
        if minutes is None:
            return "no plan"
        return f"{minutes:,.0f} ({minutes / self.best_known_min - 1:+.2%})"


@dataclass
class Run:
    row: Row
    plans: list[tuple[float, float]] = field(default_factory=list)  # seconds, and travel time
    seconds: float = 0.0
    bound_min: float = 0.0
    papers_gap: float = 1.0

    @property
    def reached_s(self) -> float:
        """When it first had the best known value, which is listed to a tenth of a minute."""
        good = (s for s, minutes in self.plans if minutes <= self.row.best_known_min + 0.05)
        return min(good, default=math.inf)

    @property
    def best_min(self) -> float | None:
        return min((minutes for _, minutes in self.plans), default=None)


def read_rows() -> list[Row]:
    with (REFERENCE / "cases" / "expected.csv").open(newline="") as file:
        return [
            Row(row["case"], *(float(row[k]) for k in ("bound", "travel_time_min", "lower_bound")))
            for row in csv.DictReader(file)
            if row["model"] == "express" and row["lower_bound"]
        ]


def command(name: str, seconds: float, *arguments: object) -> dict[str, Any]:
    """The JSON of a `lineplan` command, with the whole process's time and memory."""
    flags = ("--model", "express", "--time-limit", seconds, "--json")
    done = run_python("-m", "lineplan", name, *arguments, *flags)
    return {**json.loads(done.output), "process_s": done.seconds, "peak_mb": done.peak_mb}


def solve(row: Row, method: str) -> dict[str, Any]:
    return command(
        "solve", TARGET_S, row.folder, "--max-energy", row.energy_kwh, "--method", method
    )


def race_fast(row: Row, gap_target: float) -> Run:
    """Until it has the best known value, and a gap below the target."""
    problem, run = lineplan.load(row.folder), Run(row)
    first_boardings_min = problem.settings.transfer_penalty_min * problem.demand.riders_per_hour

    def note(progress: Progress) -> None:
        run.seconds, run.bound_min = task.elapsed_s, search.archive.lower_bound(row.goal)
        if progress.found and progress.found.score:
            run.plans.append((progress.found.seconds, progress.found.score.travel_time_min))
        if run.best_min:
            run.papers_gap = (run.best_min - run.bound_min) / (run.best_min + first_boardings_min)
        if run.reached_s < math.inf and run.papers_gap < gap_target:
            raise TimeoutError

    task = Task("fast", PROOF_S if gap_target < 1 else TARGET_S, note)
    search = express_search(problem, "fast")
    with suppress(TimeoutError):
        solve_within(search, Bounds(row.energy_kwh), task)
        note(Progress(1.0, ""))
    return run


def race_cold_edge(row: Row, seconds: float) -> Run:
    """The edge-based MIP with no start, until it has the best known value."""
    problem, run = lineplan.load(row.folder), Run(row)
    started_s, deadline = time.monotonic(), Deadline.lasting(seconds)
    pool, archive = (
        pool_for(problem, "express", expresses=True),
        Archive(PoolEvaluator(problem).score),
    )

    def offer(concept: Concept) -> None:
        found_s, score = (
            time.monotonic() - started_s,
            archive.offer(pool.plan_of(concept, "express")),
        )
        if not score.violations:
            run.plans.append((found_s, score.travel_time_min))

    mip = BranchAndBound(pool, EXPRESS_FORMULATIONS["edge"], archive, offer)
    mip.pursue(row.goal, deadline.until(lambda: run.reached_s < math.inf))
    return run


def processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, get_context("spawn"), max_tasks_per_child=1)


def show(caption: str, head: str, cells: Cells) -> None:
    print(f"{caption}\n")
    print_table(head.split(" | "), cells)
    print()


def commands(rows: list[Row]) -> Cells:
    for row in rows:
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, NUMBA_CACHE_DIR=empty):
            records = {"`fast`, first run": solve(row, "fast")}
        records["`fast`"] = solve(row, "fast")
        with ThreadPoolExecutor(2) as pair:
            solved = pair.map(partial(solve, row), EXPRESS_FORMULATIONS)
            records |= zip((f"`{name}`" for name in EXPRESS_FORMULATIONS), solved, strict=True)
        for method, record in records.items():
            plan = row.standing(record["travel_time_min"]), f"{record['gap']:.2%}"
            use = (
                f"{record['seconds']:.1f}",
                f"{record['process_s']:.1f}",
                f"{record['peak_mb']:.0f}",
            )
            yield row.title, method, *plan, *use


def proofs(runs: list[Run]) -> Cells:
    for run in runs:
        row = run.row
        bound = f"{run.bound_min:,.0f} ({row.listed_bound_min:,.0f})"
        gap = f"{run.papers_gap:.2%} ({GAP_TARGETS[row.case]:.0%})"
        yield row.title, row.standing(run.best_min), bound, gap, f"{run.seconds:.0f}"


def leads(fast_s: dict[Row, float], given_s: dict[Row, float]) -> Cells:
    with processes(2) as pair:
        for run in pair.map(race_cold_edge, given_s, given_s.values()):
            row, reached = run.row, run.reached_s < math.inf
            edge_s = run.reached_s if reached else given_s[row]
            lead = f"{'' if reached else 'over '}{edge_s / fast_s[row]:.3g} times"
            yield (
                row.title,
                f"{fast_s[row]:.1f} s" if fast_s[row] < math.inf else f"not in {TARGET_S} s",
                f"{'' if reached else 'not in '}{edge_s:.0f} s",
                row.standing(run.best_min),
                lead if fast_s[row] < math.inf else "-",
            )


def sizes(rows: list[Row]) -> Cells:
    for case, row in {row.case: row for row in rows}.items():
        pool = pool_for(lineplan.load(row.folder), "express", expresses=True)
        for method, formulation in EXPRESS_FORMULATIONS.items():
            program = Program(formulation.build(pool))
            height, width = program.matrix.shape
            counts = (width, program.is_integer.sum(), height, program.matrix.nnz)
            yield case.removeprefix("express-"), f"`{method}`", *(f"{n:,}" for n in counts)


def fronts() -> Cells:
    def point(record: dict[str, Any] | None) -> str:
        return (
            f"{record['energy_kwh']:,.0f} kWh, {record['travel_time_min']:,.0f} min"
            if record
            else "-"
        )

    for name, source in NETWORKS.items():
        with tempfile.TemporaryDirectory() as folder:
            front = command("front", FRONT_S, *source, "--out", folder)
        plans = front["plans"]
        gaps = " / ".join(f"{f(plan['gap'] for plan in plans):.0%}" for f in (min, median, max))
        yield name, len(plans), *map(point, (front["today"], plans[0], plans[-1])), gaps


def compile_kernels(row: Row) -> None:
    """The annealer's code, the bound's and the sketch's."""
    with processes(1) as alone:
        alone.submit(race_fast, row, 4 * GAP_TARGETS[row.case]).result()
    command("solve", 1, *NETWORKS["Caltrain"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--full", action="store_true", help="give cold `edge` 10 minutes a row")
    parser.add_argument("--cases", default="", help="only the rows whose title holds this")
    arguments, whole = parser.parse_args(), Deadline.lasting(WHOLE_S)
    if not (REFERENCE / "cases").is_dir():
        parser.error(f"no reference cases in {REFERENCE}; set LINEPLAN_REFERENCE_DIR")
    if not (rows := [row for row in read_rows() if arguments.cases in row.title]):
        parser.error(f"no row's title holds {arguments.cases!r}")
    compile_kernels(rows[0])

    show(
        f"`lineplan solve --time-limit {TARGET_S}`, one run each. A first run has nothing compiled "
        "yet.",
        "Case | Method | Travel time (against best known) | Gap | Search s | Process s | MB",
        commands(rows),
    )
    with processes(1) as alone:
        proven = list(alone.map(race_fast, rows, [GAP_TARGETS[row.case] for row in rows]))
        raced = proven + list(alone.map(partial(race_fast, gap_target=1), rows * (RACES - 1)))
    show(
        f"`fast` runs until its gap is below the figure in brackets, for at most {PROOF_S} s. "
        "As in the paper, "
        "this gap divides by an objective that also charges each rider's first boarding.",
        "Case | Travel time | Bound (listed) | Gap (stops at) | s",
        proofs(proven),
    )
    show(
        f"`lineplan front --time-limit {FRONT_S}` on real networks, one run each.",
        "Network | Plans | Today | Lowest energy | Quickest | Gap: least / median / most",
        fronts(),
    )
    show("The MIPs' sizes.", "Case | Method | Variables | Integer | Rows | Nonzeros", sizes(rows))

    fast_s = {row: median(run.reached_s for run in raced if run.row == row) for row in rows}
    most_s = max(whole.left_s() / math.ceil(len(rows) / 2), LEAST_EDGE_S)
    given_s = {
        row: FULL_S if arguments.full else min(1.05 * LEAD * own_s, most_s)
        for row, own_s in fast_s.items()
    }
    show(
        'Time to the best known value, beside `edge` with no start. "Over": `edge` was stopped.',
        f"Case | `fast`, median of {RACES} | Cold `edge` | Its best plan | `fast` is sooner by",
        leads(fast_s, given_s),
    )


if __name__ == "__main__":
    main()

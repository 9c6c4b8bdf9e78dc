"""The express model's three methods side by side, on the rows of the reference cases.

    python benchmarks/express.py [--seconds 30] [--methods fast edge stop] [--cases mandl]

Every run has a process of its own, so that its peak memory is its own. Compiled code is cached
before the first. `edge` and `stop` start from a short annealing, as they do for a user.
"""

import argparse
import csv
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

import lineplan
from lineplan.core.result import Bounds, Progress
from lineplan.models.pool import read_pool, without_spare_frequencies
from lineplan.search.model import Task
from lineplan.search.published.catalogue import EXPRESS, EXPRESS_FORMULATIONS
from lineplan.solver.program import Program

REFERENCE = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
WARM_UP_S = 30
HEADER = (
    "case | kWh | method | status | travel time | vs best known | reached it after | bound "
    "| listed bound | gap | paper's gap | wall s | CPU s | peak MB"
)


@dataclass(frozen=True)
class Row:
    case: str
    energy_kwh: float
    best_known_min: float
    listed_bound_min: float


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

    problem = lineplan.load(REFERENCE / "cases" / row.case)
    with suppress(TimeoutError):
        EXPRESS.solve(problem, Bounds(row.energy_kwh), Task("fast", WARM_UP_S, stop_when_both_ran))


def measure(row: Row, method: str, seconds: float) -> str:
    problem = lineplan.load(REFERENCE / "cases" / row.case)
    reached_s: list[float] = []

    def note(progress: Progress) -> None:
        found = progress.found
        if found and found.score and found.score.travel_time_min <= row.best_known_min + 1e-6:
            reached_s.append(found.seconds)

    cpu_s = time.process_time()
    result = EXPRESS.solve(problem, Bounds(row.energy_kwh), Task(method, seconds, note))
    cells = [row.case, f"{row.energy_kwh:g}", method, result.status]
    if result.score is None or result.bound is None:
        cells += ["-"] * 7
    else:
        minutes = result.score.travel_time_min
        # The paper's objective also charges every rider's first boarding.
        papers_min = minutes + problem.settings.transfer_penalty_min * result.score.riders
        cells += [
            f"{minutes:,.1f}",
            f"{minutes / row.best_known_min - 1:+.2%}",
            f"{reached_s[0]:.1f} s" if reached_s else "-",
            f"{result.bound:,.0f}",
            f"{row.listed_bound_min:,.0f}",
            f"{result.gap:.2%}",
            f"{(minutes - result.bound) / papers_min:.2%}",
        ]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (2**20 if sys.platform == "darwin" else 2**10)
    cells += [f"{result.seconds:.1f}", f"{time.process_time() - cpu_s:.1f}", f"{peak_mb:.0f}"]
    return " | ".join(cells)


def sizes(case: str, method: str) -> str:
    pool = without_spare_frequencies(read_pool(lineplan.load(REFERENCE / "cases" / case), True))
    program = Program(EXPRESS_FORMULATIONS[method].build(pool))
    rows, columns = program.matrix.shape
    counts = (columns, program.is_integer.sum(), rows, program.matrix.nnz)
    return " | ".join([case, method, *(f"{count:,}" for count in counts)])


def print_header(header: str) -> None:
    print(f"\n| {header} |\n|{'---|' * (header.count('|') + 1)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=30, help="time limit of each run")
    parser.add_argument("--methods", nargs="+", choices=EXPRESS.methods, default=EXPRESS.methods)
    parser.add_argument("--cases", default="", help="only the cases whose name holds this")
    arguments = parser.parse_args()
    if not (REFERENCE / "cases").is_dir():
        parser.error(f"no reference cases in {REFERENCE}; set LINEPLAN_REFERENCE_DIR")
    rows = [row for row in read_rows() if arguments.cases in row.case]

    print(f"{platform.machine()}, {os.cpu_count()} cores, HiGHS {version('highspy')}")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        processes.submit(warm_up, read_rows()[0]).result()
        print_header(HEADER)
        for row in rows:
            for method in arguments.methods:
                line = processes.submit(measure, row, method, arguments.seconds).result()
                print(f"| {line} |", flush=True)
    print_header("case | formulation | variables | integer | rows | nonzeros")
    for case in dict.fromkeys(row.case for row in rows):
        for method in EXPRESS_FORMULATIONS:
            print(f"| {sizes(case, method)} |", flush=True)


if __name__ == "__main__":
    main()

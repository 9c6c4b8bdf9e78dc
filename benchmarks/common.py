"""Real feeds, tables, and whole processes with their time and memory."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lineplan

REFERENCE = Path(os.environ.get("LINEPLAN_REFERENCE_DIR", Path(__file__).parents[2] / "shared"))
DATES = {
    "cairns": "2014-06-03",
    "madison": "2014-09-16",
    "porto_alegre": "2019-05-14",
    "mexico_city": "2018-06-05",
}


def feed(name: str) -> Path:
    return REFERENCE / "data" / "feeds" / name / "gtfs.zip"


def title(name: str) -> str:
    return name.replace("_", " ").title()


def load(name: str, **settings: Any) -> lineplan.Problem:
    return lineplan.load(feed(name), date=DATES[name], settings=settings)


def compile_kernels() -> None:
    """Compiled code may be cached, so no measurement pays for it."""
    lineplan.solve(lineplan.load("example"), time_limit_s=0)


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(head)} |\n|{'---|' * len(head)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


@dataclass(frozen=True)
class Finished:
    output: bytes
    seconds: float
    peak_mb: float


def run_python(*arguments: object) -> Finished:
    """From start to exit. Linux counts the caller's own peak if that is higher: keep it small."""
    started_s = time.monotonic()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.PIPE)
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Finished(output, time.monotonic() - started_s, peak_mb)

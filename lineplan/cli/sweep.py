"""The `sweep` command."""

import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections import Counter
from functools import partial
from pathlib import Path

from tqdm import tqdm

from lineplan.assignment.assigner import thread_count
from lineplan.batch.cells import Runner
from lineplan.batch.grid import read_grid
from lineplan.batch.results import TABLE, UNFINISHED, Sweep
from lineplan.batch.runners import run_locally, run_on_cluster
from lineplan.cli import text
from lineplan.cli.commands import NO_PLAN
from lineplan.core.messages import MOST_LISTED, InputError
from lineplan.core.wording import counted
from lineplan.exports.records import LEAST_RIDERS_SHOWN, Record

CELLS_FAILED = 1


def add_sweep_flags(parser: ArgumentParser) -> None:
    add, where = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("file", type=Path, metavar="FILE.toml", help="the grid; see docs/guide/sweep.md")
    add("--out", type=Path, metavar="DIR", help="default: FILE-results. Finished cells are kept")
    add("--json", action="store_true", help="print one JSON object")
    where("--workers", type=_count, metavar="N", help="local processes; default: one per two cores")
    where("--scheduler", metavar="ADDRESS", help="solve on a Dask cluster, like tcp://HOST:8786")


def sweep(arguments: Namespace) -> int:
    cells = read_grid(arguments.file)
    folder = arguments.out or arguments.file.with_name(f"{arguments.file.stem}-results")
    grid = Sweep(cells, folder)
    try:
        with tqdm(total=len(grid.open_jobs), unit="cell", leave=False, disable=None) as bar:
            grid.run(_runner(arguments), bar.update)
    except KeyboardInterrupt:
        text.complain(
            f"Stopped. The finished cells are in {grid.table}; repeat the command to go on."
        )
        raise

    rows, table, warnings = list(grid.rows()), grid.table.resolve(), grid.warnings
    if table.name != TABLE:
        warnings.append(f"{TABLE} cannot be replaced; perhaps it is open. See {table.name}.")
    if stranding := sum((row["unserved_riders"] or 0) >= LEAST_RIDERS_SHOWN for row in rows):
        warnings.append(f"In {counted(stranding, 'cell')} some riders cannot travel.")
    for warning in warnings:
        text.complain(warning)
    statuses = Counter(row["status"] for row in rows)
    if arguments.json:
        answer = {"file": str(table), "reused": grid.reused, "cells": rows, "warnings": warnings}
        text.say(json.dumps(answer))
    else:
        counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        earlier = f" ({grid.reused:,} from an earlier run)" if grid.reused else ""
        text.say(f"{counted(len(rows), 'cell')}{earlier}: {counts}. Wrote {table}.")
    for row in [row for row in rows if row["status"] in UNFINISHED][:MOST_LISTED]:
        text.complain(f"{_place(row)}: {row['message']}")
    if statuses["failed"]:
        return CELLS_FAILED
    if statuses["refused"]:
        raise InputError(f"{arguments.file}: the model refuses {statuses['refused']} of the cells.")
    return 0 if statuses["optimal"] or statuses["feasible"] else NO_PLAN


def _runner(arguments: Namespace) -> Runner:
    if arguments.scheduler is not None:
        return partial(run_on_cluster, address=arguments.scheduler)
    # A search keeps two cores busy, and a crowded one finds less within its time limit.
    return partial(run_locally, workers=arguments.workers or max(thread_count() // 2, 1))


def _place(row: Record) -> str:
    axes = (f"{key[5:]} = {label}" for key, label in row.items() if key.startswith("grid."))
    return ", ".join(axes) or "The cell"


def _count(given: str) -> int:
    if not (given.isdecimal() and int(given) > 0):
        raise ArgumentTypeError(f'"{given}" is not a count. Give a whole number of 1 or more.')
    return int(given)

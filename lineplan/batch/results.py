"""A sweep's folder: a file per finished cell, and the table of them all."""

import csv
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from lineplan.batch.cells import DEMAND_KEYS, CellResult, Runner, jobs_of, release
from lineplan.batch.grid import BOUND_KEYS, Cell
from lineplan.core.messages import InputError
from lineplan.exports.files import csv_text, remove_drafts, require_writable, set_aside, write_text
from lineplan.exports.records import FIGURES, Record

FORMAT = 1
TABLE = "results.csv"
SPARE_TABLE = "results-new.csv"  # for while a spreadsheet holds the other open
# These say nothing of the plans, so the next run tries again.
UNFINISHED = ("pending", "refused", "failed")
TODAYS_FIGURES = ("travel_time_min", "energy_kwh", "cost", "vehicles")
REWRITE_S = 5.0


class Sweep:
    """A cell's file is written whole or not at all, so a sweep may be cut off at any moment."""

    def __init__(self, cells: Sequence[Cell], folder: Path) -> None:
        self.cells, self.folder, self._jobs = cells, folder, jobs_of(cells)
        self.table, self.warnings = folder / TABLE, list[str]()
        _refuse_inputs(cells, folder)
        require_writable(folder)
        for place in (folder, folder / "cells", folder / "plans"):
            remove_drafts(place)
        self._records: dict[str, Record] = {}
        jobs = {job.key: job for job in self._jobs}
        for key in jobs:
            if record := self._stored(key):
                self._records[key] = record | {"lines": None}
        self.open_jobs = [job for key, job in jobs.items() if key not in self._records]
        self.reused = sum(job.key in self._records for job in self._jobs)

    def run(self, runner: Runner, on_answer: Callable[[], object] = lambda: None) -> None:
        self._write_table()
        if not self.open_jobs:
            return
        written_s = time.monotonic()
        try:
            with closing(runner(self.open_jobs)) as answers:
                for answer in answers:
                    self._keep(answer)
                    on_answer()
                    if time.monotonic() - written_s > REWRITE_S:
                        self._write_table()
                        written_s = time.monotonic()
        finally:
            self._write_table()

    def rows(self) -> Iterator[Record]:
        """One per cell, in the order of the grid."""
        for cell, job in zip(self.cells, self._jobs, strict=True):
            record = self._records.get(job.key, {"status": "pending"})
            outdated = record.get("input_warnings", ())
            lasting = [text for text in record.get("warnings", ()) if text not in outdated]
            yield (
                {f"grid.{axis}": label for axis, label in cell.labels.items()}
                | _figures_of(record | {"warnings": [*job.warnings, *lasting]})
                | {"cell": job.key, "release": job.release}
            )

    def _keep(self, answer: CellResult) -> None:
        record = {"format": FORMAT} | answer.record
        if answer.plan_json is not None:
            record["plan"] = plan_file = f"plans/{answer.key}.json"
            write_text(self.folder / plan_file, answer.plan_json)
        if record["status"] not in UNFINISHED:
            write_text(self._file(answer.key), json.dumps(record))
        self._records[answer.key] = record | {"lines": None}  # a large grid's would fill the memory

    def _stored(self, key: str) -> Record | None:
        """None for a cell to solve: one that is new or damaged, or has lost its plan."""
        try:
            record = json.loads(self._file(key).read_bytes())
            is_newer, is_whole = record["format"] > FORMAT, "status" in record
            is_whole &= "plan" not in record or (self.folder / record["plan"]).is_file()
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if is_newer:
            raise InputError(
                f"{self._file(key)} is from a newer lineplan. Upgrade, or use another folder."
            )
        return record if is_whole else None

    def _file(self, key: str) -> Path:
        return self.folder / "cells" / f"{key}.json"

    def _write_table(self) -> None:
        rows = list(self.rows())
        text = csv_text(list(rows[0]), (row.values() for row in rows), 6)
        table, spare = self.folder / TABLE, self.folder / SPARE_TABLE
        try:
            self._write_over_ours(table, text)
        except InputError:
            self._write_over_ours(spare, text)
            self.table = spare
        else:
            self.table = table
            with suppress(OSError):
                if _is_of_this_release(spare):
                    spare.unlink()

    def _write_over_ours(self, table: Path, text: str) -> None:
        if table.is_file() and not _is_of_this_release(table):
            kept = set_aside(table).name
            self.warnings.append(f"{table} is not from this release, so it is kept as {kept}.")
        write_text(table, text)


def _is_of_this_release(table: Path) -> bool:
    """A table that the user has saved with more columns, or in another form, is theirs."""
    try:
        with table.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            return (next(rows)[-1], next(rows)[-1]) == ("release", release())
    except (OSError, ValueError, IndexError, StopIteration, csv.Error):
        return False


def _refuse_inputs(cells: Sequence[Cell], folder: Path) -> None:
    tables = {(folder / name).resolve() for name in (TABLE, SPARE_TABLE)}
    named = (
        getattr(cell.sources, key) for cell in cells for key in DEMAND_KEYS - {"demand_options"}
    )
    for name in set(filter(None, named)):
        if Path(name).resolve() in tables:
            raise InputError(f"The sweep's table would replace {name}. Give another --out.")


def _figures_of(record: Record) -> Record:
    today: dict[str, Any] = record.get("today") or {}
    return {
        **{key: record.get(key) for key in ("status", *FIGURES, "bound", "gap", "seconds")},
        **{key: record.get("limits", {}).get(key) for key in BOUND_KEYS},
        **{f"today_{figure}": today.get(figure) for figure in TODAYS_FIGURES},
        **{key: " ".join(record.get(key, ())) for key in ("violations", "warnings")},
        **{key: record.get(key) for key in ("demand", "message", "plan")},
    }

"""A sweep's folder: a file per finished cell, and the table of them all."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from lineplan.batch.cells import CellResult, Runner, jobs_of
from lineplan.batch.grid import BOUND_KEYS, Cell
from lineplan.core.messages import InputError
from lineplan.exports.files import csv_text, make_folder, write_text
from lineplan.exports.records import FIGURES, Record

FORMAT = 1
TABLE = "results.csv"
# These say nothing of the plans, so the next run tries again.
UNFINISHED = ("pending", "refused", "failed")
TODAYS_FIGURES = ("travel_time_min", "energy_kwh", "cost", "vehicles")
REWRITE_S = 5.0


class Sweep:
    """A cell's file is written whole or not at all, so a sweep may be cut off at any moment."""

    def __init__(self, cells: Sequence[Cell], folder: Path) -> None:
        self.cells, self.folder, self._jobs = cells, folder, jobs_of(cells)
        make_folder(folder)
        self._figures: dict[str, Record] = {}
        jobs = {job.key: job for job in self._jobs}
        for key in jobs:
            if record := self._stored(key):
                self._figures[key] = _figures_of(record)
        self.open_jobs = [job for key, job in jobs.items() if key not in self._figures]
        self.reused = sum(job.key in self._figures for job in self._jobs)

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
            figures = self._figures.get(job.key) or _figures_of({"status": "pending"})
            yield (
                {f"grid.{axis}": label for axis, label in cell.labels.items()}
                | figures
                | {"cell": job.key}
            )

    def _keep(self, answer: CellResult) -> None:
        record = {"format": FORMAT} | answer.record
        if answer.plan_json is not None:
            record["plan"] = plan_file = f"plans/{answer.key}.json"
            write_text(self.folder / plan_file, answer.plan_json)
        if record["status"] not in UNFINISHED:
            write_text(self._file(answer.key), json.dumps(record))
        self._figures[answer.key] = _figures_of(record)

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
        write_text(self.folder / TABLE, csv_text(list(rows[0]), (row.values() for row in rows), 6))


def _figures_of(record: Record) -> Record:
    today: dict[str, Any] = record.get("today") or {}
    return {
        **{key: record.get(key) for key in ("status", *FIGURES, "bound", "gap", "seconds")},
        **{key: record.get("limits", {}).get(key) for key in BOUND_KEYS},
        **{f"today_{figure}": today.get(figure) for figure in TODAYS_FIGURES},
        **{key: " ".join(record.get(key, ())) for key in ("violations", "warnings")},
        **{key: record.get(key) for key in ("demand", "message", "plan")},
    }

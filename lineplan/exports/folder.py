"""The files that `--out` writes."""

import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from lineplan.core.problem import Problem
from lineplan.core.result import Result
from lineplan.exports.files import csv_text, write_text
from lineplan.exports.geojson import Geography
from lineplan.exports.plan_file import write_plan
from lineplan.exports.records import FIGURES

NO_GEOJSON = "The network has no coordinates, so no GeoJSON was written."
WRITERS = 3


def write_result(problem: Problem, result: Result, folder: Path, stem: str = "plan") -> Path:
    """Write the plan and, given coordinates, its GeoJSON. Return the plan's absolute path."""
    return _write_plans(problem, {stem: result}, folder)[0]


def write_front(problem: Problem, plans: Sequence[Result], folder: Path) -> list[Path]:
    digits = max(len(str(len(plans))), 2)
    by_stem = {f"plan-{number:0{digits}d}": plan for number, plan in enumerate(plans, 1)}
    paths = _write_plans(problem, by_stem, folder)
    write_text(folder / "front.csv", front_csv(problem, plans, [path.name for path in paths]))
    return paths


def _write_plans(problem: Problem, by_stem: Mapping[str, Result], folder: Path) -> list[Path]:
    geography = Geography(problem) if problem.network.has_coordinates else None

    def write(stem: str, result: Result) -> Path:
        assert result.plan is not None and result.score is not None
        write_plan(result.plan, path := folder.resolve() / f"{stem}.json")
        if geography is not None:
            write_text(path.with_suffix(".geojson"), geography.text(result.score))
        return path

    # Each file waits for the disk, and another can be made meanwhile.
    with ThreadPoolExecutor(WRITERS) as writers:
        return list(writers.map(write, by_stem, by_stem.values()))


def other_plans_in(folder: Path, written: Sequence[Path]) -> list[str]:
    """Plans of an earlier, longer front. They are the user's, so they are named and not deleted."""
    names = {path.name for path in folder.iterdir()} - {path.name for path in written}
    return sorted(name for name in names if re.fullmatch(r"plan-\d+\.json", name))


def front_csv(problem: Problem, plans: Sequence[Result], names: Sequence[str]) -> str:
    rows = []
    for name, result in zip(names, plans, strict=True):
        assert result.score is not None
        figures = [getattr(result.score, figure) for figure in FIGURES]
        skipping = sum(scored.line.express for scored in result.score.lines)
        ending = [result.status, result.bound, result.gap, problem.demand.basis]
        rows.append([name, *figures, skipping, *ending])
    columns = ["plan", *FIGURES, "lines_skipping_stops", "status", "bound", "gap", "demand"]
    return csv_text(columns, rows, digits=6)

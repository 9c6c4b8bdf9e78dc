"""The folder of `--out`, which holds one whole result beside the user's own files.

Each plan file lists the digests of the files that were written with it, its own too. So the next
run can tell its predecessor's files from those that the user has added, copied or edited.
"""

import csv
import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from lineplan.core.problem import Problem
from lineplan.core.result import Result
from lineplan.exports.files import csv_text, replace_files, set_aside
from lineplan.exports.geojson import Geography
from lineplan.exports.plan_file import plan_json
from lineplan.exports.records import FIGURES

FRONT_TABLE = "front.csv"
RESULT_FILE = re.compile(r"(plan(-\d+)?|stretched)\.(geo)?json|front\.csv", re.IGNORECASE)
WRITTEN = re.compile(rb'(?<=\A\{\n) "written": (\{.*\}),\n')
NO_GEOJSON = "The network has no coordinates, so no GeoJSON was written."


def write_results(
    problem: Problem, by_stem: Mapping[str, Result], folder: Path, table: str | None = None
) -> tuple[list[Path], list[str]]:
    """Each plan and, given coordinates, its GeoJSON. Returns the plans' paths, and warnings."""
    geography = Geography(problem) if problem.network.has_coordinates else None
    tables = {FRONT_TABLE: table.encode()} if table else {}

    def files() -> Iterator[tuple[str, bytes]]:
        for stem, result in by_stem.items():
            assert result.plan is not None and result.score is not None
            plan = plan_json(result.plan, problem).encode()
            drawn = {f"{stem}.geojson": geography.text(result.score).encode()} if geography else {}
            listed = {f"{stem}.json": plan} | drawn | tables
            digests = json.dumps({name: _digest(data) for name, data in listed.items()})
            yield f"{stem}.json", plan.replace(b"\n", f'\n "written": {digests},\n'.encode(), 1)
            yield from drawn.items()
        yield from tables.items()

    old, warnings = _earlier_result(folder), [] if geography else [NO_GEOJSON]
    endings = ("json", "geojson") if geography else ("json",)
    for name in (*(f"{stem}.{ending}" for stem in by_stem for ending in endings), *tables):
        if name not in old and (folder / name).exists():
            kept = set_aside(folder / name).name
            warnings.append(f"{folder / name} may hold work of yours, so it is kept as {kept}.")
    replace_files(folder, files(), old)
    return [folder.resolve() / f"{stem}.json" for stem in by_stem], warnings


def write_front(
    problem: Problem, plans: Sequence[Result], folder: Path
) -> tuple[list[Path], list[str]]:
    digits = max(len(str(len(plans))), 2)
    by_stem = {f"plan-{number:0{digits}d}": plan for number, plan in enumerate(plans, 1)}
    table = front_csv(problem, plans, [f"{stem}.json" for stem in by_stem])
    return write_results(problem, by_stem, folder, table)


def front_plans(folder: Path) -> list[Path]:
    """Those that the front's table names. Without a table, all that are named like a front's."""
    return [folder / name for name in _tabled(folder)] or sorted(folder.glob("plan-*.json"))


def _tabled(folder: Path) -> list[str]:
    try:
        rows = csv.reader((folder / FRONT_TABLE).read_text("utf-8-sig").splitlines())
        return [row[0] for row in rows if row and re.fullmatch(r"plan-\d+\.json", row[0])]
    except (OSError, ValueError, csv.Error):
        return []


def _earlier_result(folder: Path) -> list[str]:
    """The files that are still as a run left them, in the order in which they were written."""
    found, listed = {}, set[tuple[str, str]]()
    tabled = _tabled(folder)
    for path in (path for path in folder.glob("*") if RESULT_FILE.fullmatch(path.name)):
        with suppress(OSError, ValueError, TypeError):
            found[path.name] = _digest(data := path.read_bytes())
            if (written := WRITTEN.search(data)) and path.name in json.loads(written[1]):
                listed |= set(json.loads(written[1]).items())
            elif path.name in tabled and data.startswith(b'{\n "format": 1,\n'):
                # The first release listed a front's files only in its table.
                listed |= {(name, "") for name in (path.name, f"{path.stem}.geojson", FRONT_TABLE)}
    ours = [name for name, digest in found.items() if {(name, digest), (name, "")} & listed]
    return sorted(ours, key=lambda name: (name == FRONT_TABLE, name.endswith(".geojson")))


def _digest(data: bytes) -> str:
    return hashlib.sha256(WRITTEN.sub(b"", data, count=1)).hexdigest()[:16]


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

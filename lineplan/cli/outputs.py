"""Whether `--out` may be written. Asked before the work, and no input is ever replaced."""

import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from lineplan.core.messages import InputError
from lineplan.core.paths import CORRIDOR_FOLDER, EXAMPLE_FOLDER
from lineplan.core.problem import Problem
from lineplan.exports.files import remove_drafts, require_writable
from lineplan.exports.folder import FRONT_TABLE, RESULT_FILE, front_plans
from lineplan.loading import EXAMPLE, EXAMPLE_CORRIDOR

INPUT_FLAGS = {
    "source": "the source",
    "add": "a source",
    "streets": "the street map",
    "area": "the area",
    "demand": "the demand",
    "demand_codes": "the demand's code table",
    "demand_zones": "the demand's zones",
    "elevation": "the heights",
    "measured": "the measurements",
    "settings": "the settings file",
    "limits": "the table of limits",
    "plan": "the plan",
}
EXAMPLE_FOLDERS = {EXAMPLE: EXAMPLE_FOLDER, EXAMPLE_CORRIDOR: CORRIDOR_FOLDER}
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def check_result_folder(arguments: Namespace, problem: Problem, names: Sequence[str] = ()) -> None:
    """It may lie in a source's folder, as only a result's own names are written there."""
    if folder := arguments.out:
        results = [path for path in folder.glob("*") if RESULT_FILE.fullmatch(path.name)]
        taken = [folder / name for name in names] or results
        for what, path in _inputs(arguments, problem):
            if any(_is_same(path, other) for other in taken):
                raise InputError(f"A result in {folder} would replace {what}, {path}. Move it.")
        require_writable(folder)


def check_export_path(arguments: Namespace, problem: Problem) -> None:
    """A new file in a source's folder is refused too: it could change how the source is read."""
    out: Path = arguments.out
    above = [out, *out.resolve().parents, *out.parent.resolve().parents, out.parent.resolve()]
    for what, path in _inputs(arguments, problem):
        if _is_same(out, path):
            raise InputError(f"--out {out} is {what} itself. Give another path.")
        if path.is_dir() and (
            any(_is_same(folder, path) for folder in above)
            or any(_is_same(out, linked) for linked in path.iterdir())
        ):
            raise InputError(f"--out {out} is inside {what}, {path}. Give a path outside it.")
        # A LinTim data set is written into sub-folders.
        if out.is_dir() and any(
            _is_same(p, q) for p in _lintim_folders(out) for q in _around(path)
        ):
            raise InputError(f"--out {out} holds {what}, {path}. Give another folder.")
    require_writable(out if out.is_dir() else out.parent)
    remove_drafts(out.parent, out.name)


def _lintim_folders(data_set: Path) -> tuple[Path, ...]:
    return data_set / "basis", data_set / "line-planning"


def _around(path: Path) -> tuple[Path, ...]:
    return path, path.resolve().parent


def _inputs(arguments: Namespace, problem: Problem) -> Iterator[tuple[str, Path]]:
    named: list[tuple[str, str | Path]] = []
    for flag, what in INPUT_FLAGS.items():
        given = getattr(arguments, flag, None) or []
        named += [(what, value) for value in (given if isinstance(given, list) else [given])]
    if arguments.source in EXAMPLE_FOLDERS:
        named[0] = "the example", EXAMPLE_FOLDERS[arguments.source]
    if origin := problem.demand.origin:  # a plan may have brought it
        named += [("the demand", file.path) for file in origin.files.values() if file.path]
    if (heights := problem.provenance.elevation) and heights.path:
        named.append(("the heights", heights.path))
    if front := getattr(arguments, "front", None):
        named += [("a file of the front", p) for p in (front / FRONT_TABLE, *front_plans(front))]
    for what, name in named:
        if os.access(path := Path(name), os.F_OK):  # an address may be no valid path
            yield what, path
            if path.suffix.lower() == ".shp":
                yield from ((what, path.with_suffix(ending)) for ending in SHAPEFILE_PARTS)


def _is_same(one: Path, other: Path) -> bool:
    """Also through links, and in other letter case where the disk ignores it."""
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return False

"""The `export` command and its formats."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lineplan import api
from lineplan.cli.commands import answer, load
from lineplan.core.errors import InputError
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.exports.files import write_text
from lineplan.exports.geojson import geojson_text
from lineplan.exports.lintim import write_lintim
from lineplan.exports.plan_file import check_plan, read_plan
from lineplan.exports.records import score_record
from lineplan.search.registry import model_named


@dataclass(frozen=True)
class Format:
    """`write` puts a scored plan at a path, and returns warnings."""

    writes: str
    write: Callable[[Problem, Score, Path], list[str]]


def _write_geojson(problem: Problem, score: Score, path: Path) -> list[str]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file, like {path / 'plan.geojson'}.")
    write_text(path, geojson_text(problem, score))
    return []


FORMATS = {
    "geojson": Format("a file of lines and stops", _write_geojson),
    "lintim": Format("a data set folder with Line-Concept.lin", write_lintim),
}


def export(arguments: Namespace) -> int:
    plan, out = read_plan(arguments.plan), arguments.out
    if out.resolve() == Path(arguments.plan).resolve():
        raise InputError(f"--out {out} is the plan itself. Give another path.")
    problem = model_named(plan.model).prepare(load(arguments, plan.period))
    check_plan(plan, problem, arguments.plan)
    score = api.evaluate(problem, plan, model=plan.model)
    warnings = FORMATS[arguments.format].write(problem, score, out)
    record = score_record(score) | {"format": arguments.format, "file": str(out.resolve())}
    answer(arguments, problem, record, f"Wrote {out}.", warnings)
    return 0

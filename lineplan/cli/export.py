"""The `export` command and its formats."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lineplan import api
from lineplan.cli.commands import answer, load
from lineplan.core.errors import InputError
from lineplan.core.network import Network
from lineplan.core.plan import Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Score
from lineplan.exports.files import write_text
from lineplan.exports.geojson import geojson_text
from lineplan.exports.lintim import write_lintim
from lineplan.exports.plan_file import check_plan, read_plan
from lineplan.exports.records import score_record
from lineplan.exports.vehicle_routes import timetable_csv, vehicle_routes_csv
from lineplan.search.registry import model_named
from lineplan.search.vehicles.schedules import schedule_vehicles
from lineplan.views.vehicle_words import interlining_summary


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


def _vehicle_table(
    table: Callable[[Network, Iterable[Line], Sequence[VehicleRoute]], str], interlining: bool
) -> Callable[[Problem, Score, Path], list[str]]:
    def write(problem: Problem, score: Score, path: Path) -> list[str]:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file, like {path / 'vehicles.csv'}.")
        found = schedule_vehicles(problem, score)
        routes = found.interlined if interlining else found.separate
        write_text(path, table(problem.network, (own.line for own in score.lines), routes))
        return [interlining_summary(found), *found.notes]

    return write


FORMATS = {
    "geojson": Format("a file of lines and stops", _write_geojson),
    "lintim": Format("a data set folder with Line-Concept.lin", write_lintim),
    "vehicles": Format("a CSV of vehicle routes", _vehicle_table(vehicle_routes_csv, True)),
    "vehicles-separate": Format(
        "the same without interlining", _vehicle_table(vehicle_routes_csv, False)
    ),
    "timetable": Format("a CSV of those vehicles' times", _vehicle_table(timetable_csv, True)),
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

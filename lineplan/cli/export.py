"""The `export` command and its formats."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from lineplan import api
from lineplan.analysis.assessment import Assessment, Background, assess
from lineplan.cli.commands import answer, load_for_plan
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.plan import Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.core.validation import check_plan
from lineplan.exports.files import write_bytes, write_text
from lineplan.exports.geojson import geojson_text
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.lintim import write_lintim
from lineplan.exports.plan_file import read_plan
from lineplan.exports.records import score_record
from lineplan.exports.vehicle_routes import timetable_csv, vehicle_routes_csv
from lineplan.scheduling.vehicle_routes import schedule_vehicles
from lineplan.tables.words import interlining_summary

# A plan file does not say how its search ended.
STANDING = "scored from its plan file"


@dataclass(frozen=True)
class Order:
    """What is to be written. `further` are the plans of other windows."""

    name: str
    model: str
    problem: Problem
    score: Score
    further: Sequence[Planned]
    front: Sequence[Result]

    def assessment(self) -> Assessment:
        background = Background(self.front)
        return assess(self.name, self.problem, self.model, self.score, STANDING, background)


# Puts the order at a path, and returns warnings.
Write = Callable[[Order, Path], list[str]]


@dataclass(frozen=True)
class Format:
    writes: str
    example: str | None  # of a file's name; None if it writes a folder
    write: Write


def _write_geojson(order: Order, path: Path) -> list[str]:
    write_text(path, geojson_text(order.problem, order.score))
    return []


def _write_gtfs(order: Order, path: Path) -> list[str]:
    feed, notes = gtfs_zip([Planned(order.problem, order.score), *order.further])
    write_bytes(path, feed)
    return notes


def _write_workbook(order: Order, path: Path) -> list[str]:
    from lineplan.exports.workbook import workbook_bytes

    write_bytes(path, workbook_bytes(order.assessment()))
    return []


def _write_report(order: Order, path: Path) -> list[str]:
    from lineplan.exports.report import report_html

    write_text(path, report_html(order.assessment()))
    return []


def _write_lintim(order: Order, folder: Path) -> list[str]:
    return write_lintim(order.problem, order.score, folder)


def _vehicle_table(
    writes: str,
    table: Callable[[Network, Iterable[Line], Sequence[VehicleRoute]], str],
    interlining: bool,
) -> Format:
    def write(order: Order, path: Path) -> list[str]:
        found = schedule_vehicles(order.problem, order.score)
        routes = found.interlined if interlining else found.separate
        lines = (scored.line for scored in order.score.lines)
        write_text(path, table(order.problem.network, lines, routes))
        return [interlining_summary(found), *found.notes]

    return Format(writes, "vehicles.csv", write)


FORMATS = {
    "geojson": Format("a file of lines and stops", "plan.geojson", _write_geojson),
    "gtfs": Format("the feed as a zip, with the plan's trips", "gtfs.zip", _write_gtfs),
    "xlsx": Format("a workbook of headways, changes and stops", "plan.xlsx", _write_workbook),
    "html": Format("a report to read or print", "report.html", _write_report),
    "lintim": Format("a data set folder with Line-Concept.lin", None, _write_lintim),
    "vehicles": _vehicle_table("a CSV of vehicle routes", vehicle_routes_csv, True),
    "vehicles-separate": _vehicle_table("the same without interlining", vehicle_routes_csv, False),
    "timetable": _vehicle_table("a CSV of those vehicles' times", timetable_csv, True),
}


def export(arguments: Namespace) -> int:
    _check_flags(arguments)
    plans, scored, out = [read_plan(path) for path in arguments.plan], [], arguments.out
    for path, plan in zip(arguments.plan, plans, strict=True):
        problem = load_for_plan(arguments, plan, path, plan.model)
        scored.append(Planned(problem, api.evaluate(problem, plan, model=plan.model)))
    problem, score, model = scored[0].problem, scored[0].score, plans[0].model
    front = _front_in(arguments.front, problem, model) if arguments.front else []
    order = Order(Path(arguments.plan[0]).stem, model, problem, score, scored[1:], front)
    warnings = FORMATS[arguments.format].write(order, out)
    record = score_record(score) | {"format": arguments.format, "file": str(out.resolve())}
    answer(arguments, problem, record, f"Wrote {out}.", warnings)
    return 0


def _check_flags(arguments: Namespace) -> None:
    out, example = arguments.out, FORMATS[arguments.format].example
    if example and out.is_dir():
        raise InputError(f"{out} is a folder. Give a file, like {out / example}.")
    given = {
        "the plan": arguments.plan,
        "the source": [arguments.source, arguments.streets, *arguments.add],
        "the area": [arguments.area],
        "the demand": [arguments.demand, arguments.demand_codes, arguments.demand_zones],
        "the settings file": [arguments.settings],
        "the table of limits": [arguments.limits],
    }
    for what, paths in given.items():
        if out.is_file() and any(out.resolve() == Path(path).resolve() for path in paths if path):
            raise InputError(f"--out {out} is {what} itself. Give another path.")
    if len(arguments.plan) > 1 and arguments.format != "gtfs":
        raise InputError("Only the gtfs format takes several plans. Give --plan once.")
    if len(arguments.plan) > 1 and (arguments.date or arguments.window):
        raise InputError("Each plan brings its own date and window. Leave out --date and --window.")
    if arguments.front and arguments.format != "html":
        raise InputError("Only the html format has a chart for --front. Leave it out.")


def _front_in(folder: Path, problem: Problem, model: str) -> list[Result]:
    front = []
    for path in sorted(folder.glob("plan-*.json")):
        plan = check_plan(read_plan(path), problem, str(path))
        front.append(Result("feasible", plan, api.evaluate(problem, plan, model=model)))
    if not front:
        raise InputError(f"{folder} holds no plans. Give the folder of `lineplan front --out`.")
    return front

"""The `export` command and its formats."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from lineplan.analysis.assessment import Assessment, Background, assess
from lineplan.analysis.city_score import fitted
from lineplan.cli.commands import answer, given_in
from lineplan.cli.outputs import check_export_path
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.plan import Line, VehicleRoute
from lineplan.core.problem import Problem
from lineplan.core.result import Result, Score
from lineplan.core.timetable import Timetable
from lineplan.core.validation import check_plan
from lineplan.core.wording import counted
from lineplan.evaluation.blocks import deadhead_note, peak_of
from lineplan.exports.files import write_bytes, write_text
from lineplan.exports.folder import front_plans
from lineplan.exports.geojson import Kind, geojson_text
from lineplan.exports.gtfs import Planned, gtfs_zip
from lineplan.exports.lintim import write_lintim
from lineplan.exports.plan_file import read_plan
from lineplan.exports.records import score_record
from lineplan.exports.vehicle_routes import blocks_csv, timetable_csv, trips_csv, vehicle_routes_csv
from lineplan.models.registry import model_named
from lineplan.optimize.model import Model
from lineplan.scheduling.blocks import without_interlining
from lineplan.scheduling.timetable import timetable_of
from lineplan.scheduling.today import has_own_feed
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


def _write_geojson(order: Order, path: Path, only: Kind | None = None) -> list[str]:
    write_text(path, geojson_text(order.problem, order.score, only))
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
    of_day: Callable[[Timetable], str],
    interlining: bool,
) -> Format:
    def write(order: Order, path: Path) -> list[str]:
        if has_own_feed(order.problem.network):
            day = timetable_of([Planned(order.problem, order.score)])
            day = day if interlining else without_interlining(day)
            write_text(path, of_day(day))
            vehicles = counted(peak_of(day.blocks, day.windows[0])[1], "vehicle")
            how = "with interlining" if interlining else "if each stays on its own route"
            return [f"{vehicles} at the peak {how}.", deadhead_note(day.settings), *day.notes]
        found = schedule_vehicles(order.problem, order.score)
        routes = found.interlined if interlining else found.separate
        lines = (scored.line for scored in order.score.lines)
        write_text(path, table(order.problem.network, lines, routes))
        return [interlining_summary(found), *found.notes]

    return Format(writes, "vehicles.csv", write)


FORMATS = {
    "geojson": Format("a file of lines and stops", "plan.geojson", _write_geojson),
    "geojson-lines": Format("its lines", "lines.geojson", partial(_write_geojson, only="line")),
    "geojson-stops": Format("its stops", "stops.geojson", partial(_write_geojson, only="stop")),
    "gtfs": Format("the feed as a zip, with the plan's trips", "gtfs.zip", _write_gtfs),
    "xlsx": Format("a workbook of headways, changes and stops", "plan.xlsx", _write_workbook),
    "html": Format("a report to read or print", "report.html", _write_report),
    "lintim": Format("a data set folder with Line-Concept.lin", None, _write_lintim),
    "vehicles": _vehicle_table("a CSV of vehicle routes", vehicle_routes_csv, blocks_csv, True),
    "vehicles-separate": _vehicle_table(
        "the same without interlining", vehicle_routes_csv, blocks_csv, False
    ),
    "timetable": _vehicle_table("a CSV of those vehicles' times", timetable_csv, trips_csv, True),
}


def export(arguments: Namespace) -> int:
    _check_flags(arguments)
    given, scored, out = given_in(arguments), [], arguments.out
    plans = [given.plan(name) for name in arguments.plan]
    for name, plan in zip(arguments.plan, plans, strict=True):
        model = model_named(plan.model)
        problem, plan = fitted(given.problem_for(plan, name), plan, model, name)
        check_export_path(arguments, problem)
        scored.append(Planned(problem, model.evaluate(problem, plan)))
    problem, score, model = scored[0].problem, scored[0].score, model_named(plans[0].model)
    front, warnings = _front_in(arguments.front, problem, model) if arguments.front else ([], [])
    title = first if given.has_plan(first := arguments.plan[0]) else Path(first).stem
    order = Order(title, model.name, problem, score, scored[1:], front)
    warnings += FORMATS[arguments.format].write(order, out)
    further = (text for planned in scored[1:] for text in planned.problem.warnings)
    warnings += [text for text in dict.fromkeys(further) if text not in problem.warnings]
    record = score_record(score) | {"format": arguments.format, "file": str(out.resolve())}
    answer(arguments, problem, record, f"Wrote {out}.", [p.score for p in scored], warnings)
    return 0


def _check_flags(arguments: Namespace) -> None:
    out, example = arguments.out, FORMATS[arguments.format].example
    if example and out.is_dir():
        raise InputError(f"{out} is a folder. Give a file, like {out / example}.")
    if len(arguments.plan) > 1 and arguments.format != "gtfs":
        raise InputError("Only the gtfs format takes several plans. Give --plan once.")
    if len(arguments.plan) > 1 and (arguments.date or arguments.window):
        raise InputError("Each plan brings its own date and window. Leave out --date and --window.")
    if arguments.front and arguments.format != "html":
        raise InputError("Only the html format has a chart for --front. Leave it out.")


def _front_in(folder: Path, problem: Problem, model: Model) -> tuple[list[Result], list[str]]:
    """The front's plans, scored like the one that is exported, and warnings."""
    front, warnings = [], []
    for path in front_plans(folder):
        plan = check_plan(read_plan(path), problem, str(path))
        front.append(Result("feasible", plan, model.evaluate(problem, plan)))
        warnings += problem.mismatches(plan, f"The front in {folder}")
    if not front:
        raise InputError(f"{folder} holds no plans. Give the folder of `lineplan front --out`.")
    return front, list(dict.fromkeys(warnings))

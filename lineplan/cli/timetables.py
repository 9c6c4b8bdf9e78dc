"""The commands `schedule` and `compare`."""

import time
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from lineplan.analysis import scheduling
from lineplan.analysis.timetables import TimetableComparison
from lineplan.cli import text
from lineplan.cli.commands import answer, given_in, progress_bar
from lineplan.cli.outputs import check_export_path
from lineplan.core.messages import InputError
from lineplan.exports.files import write_bytes
from lineplan.exports.gtfs import gtfs_of
from lineplan.exports.gtfs.fresh import require_coordinates
from lineplan.exports.records import Record
from lineplan.jobs.worker import collect_rarely
from lineplan.tables import timetables as tables


def add_schedule_flags(parser: ArgumentParser, plan_help: str) -> None:
    add = parser.add_argument
    add("--plan", metavar="FILE", help=f"{plan_help}; without one, today's trips are retimed")
    add("--time-limit", type=float, metavar="S", help="seconds for the search")
    add("--out", type=Path, metavar="FEED.zip", help="where to write the timetable as GTFS")


def add_compare_flags(parser: ArgumentParser) -> None:
    parser.add_argument("other", metavar="OTHER", help="another feed of the same place")
    parser.add_argument(
        "--other-date",
        metavar="YYYY-MM-DD",
        help="default: the same date, or a typical day like it",
    )


def schedule(arguments: Namespace) -> int:
    collect_rarely()
    given, out = given_in(arguments), arguments.out
    plan = given.plan(arguments.plan) if arguments.plan else None
    problem = given.problem_for(plan, arguments.plan) if plan else given.problem()
    if out:
        if out.is_dir():
            raise InputError(f"{out} is a folder. Give a file, like {out / 'gtfs.zip'}.")
        require_coordinates(problem.network)
        check_export_path(arguments, problem)
    started_s = time.monotonic()
    with progress_bar() as on_progress:
        found = scheduling.schedule(
            problem, plan, time_limit_s=arguments.time_limit, on_progress=on_progress
        )
    record, notes = _record(found) | {"seconds": time.monotonic() - started_s}, list(found.notes)
    if out:
        feed, written = gtfs_of([found.timetable])
        notes = list(dict.fromkeys([*notes, *written]))
        write_bytes(out, feed)
        record["file"] = str(out.resolve())
    for_people = _text(
        found, ("Today", "Plan" if plan else "Retimed")
    ) + f"\n\nWrote {out}." * bool(out)
    answer(arguments, problem, record, for_people, [], notes)
    return 0


def compare(arguments: Namespace) -> int:
    collect_rarely()
    given = given_in(arguments)
    problem = given.problem()
    with progress_bar() as on_progress:
        found = scheduling.compare(
            problem,
            arguments.other,
            other_date=arguments.other_date,
            options=given.options,
            on_progress=on_progress,
        )
    record = _record(found) | {"other_date": found.timetable.date and str(found.timetable.date)}
    for_people = _text(found, ("Source", "Other"))
    answer(arguments, problem, record, for_people, [], found.notes)
    return 0


def _record(found: TimetableComparison) -> Record:
    sides = {"before": asdict(found.before), "after": asdict(found.after)}
    return sides | {"connections": [asdict(connection) for connection in found.connections]}


def _text(found: TimetableComparison, names: tuple[str, str]) -> str:
    shown = [tables.connections(found)] * bool(found.connections)
    # A terminal keeps the last lines in view, so the figures come last.
    return "\n\n".join(map(text.noted_table, [*shown, tables.figures(found, names=names)]))

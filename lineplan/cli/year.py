"""`lineplan year`: today's year from the feed, and the plan of least harm for an annual goal."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from lineplan.annual.plan import MEASURES, goals_of
from lineplan.cli import commands, text
from lineplan.cli.outputs import check_result_folder
from lineplan.exports.year import FILES
from lineplan.jobs.worker import collect_rarely
from lineplan.tables import year as tables


def add_year_flags(parser: ArgumentParser) -> None:
    goal, add = parser.add_mutually_exclusive_group().add_argument, parser.add_argument
    goal("--save-percent", type=float, metavar="P", help="of today's year; below 0 spends more")
    goal("--at-most", type=float, metavar="AMOUNT", help="a year's money, kWh or kg of CO2")
    add("--against", choices=list(MEASURES), default="energy", help="default: %(default)s")
    beside = "another percentage to set beside it; may be given twice"
    add("--beside", type=float, action="append", default=[], metavar="P", help=beside)
    add("--max-vehicles", type=int, metavar="N", help="at the year's peak; default: today's")
    add("--evenly", action="store_true", help="the same percentage in every period, to compare")
    add("--time-limit", type=float, metavar="S", help="seconds for the search")
    add("--out", type=Path, metavar="DIR", help=f"where to write {', '.join(FILES)}")


def year(arguments: Namespace) -> int:
    collect_rarely()
    names = ("save_percent", "at_most", "against", "beside", "max_vehicles", "evenly")
    goals = goals_of(**{name: getattr(arguments, name) for name in names})
    started_s, given = time.monotonic(), commands.given_in(arguments)
    request = given.year_request()
    problem = request.base
    check_result_folder(arguments, problem, FILES)
    with commands.progress_bar() as on_progress:
        found = given.year(request, goals, arguments.time_limit, on_progress)
        warnings = found.write(arguments.out) if arguments.out else list(found.option.faults)
    option, record = found.option, found.record() | {"seconds": time.monotonic() - started_s}
    warnings += [note.text for note in option.year.notes if note.kind == "assumed"]
    shown = [tables.days, tables.periods, tables.period_changes, tables.single_trips, tables.totals]
    parts = [] if arguments.json else [make(option) for make in shown]
    parts += [tables.options(found.options)] * (len(found.options) > 1)
    words = [text.noted_table(table) for table in parts if table.rows]
    sentences = option.verdict, *tables.findings(option), tables.beside_even(option, found.fronts)
    words.append(text.wrapped(" ".join(filter(None, sentences))))
    commands.answer(arguments, problem, record, "\n\n".join(words), [], warnings)
    return 0 if found.met else commands.NO_PLAN

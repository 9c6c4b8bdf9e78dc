"""Answers as people read them on a terminal."""

import io
import re
import sys
from typing import TextIO

import rich.console
import rich.table
from rich.text import Text

from lineplan.analysis.city_score import CITY_SCORE, CityScores
from lineplan.analysis.overload import Overload
from lineplan.core.problem import Problem
from lineplan.core.result import Front, Result, Score
from lineplan.core.wording import counted, standing, with_basis
from lineplan.exports.records import Record
from lineplan.tables import riders, service
from lineplan.tables.table import Column, Entry, Row, Table
from lineplan.tables.words import overload_summary

# A narrow terminal wraps lines by itself; no figure is cut short for it.
WIDTH, WIDEST_TEXT = 400, 60
# Plain signs survive every code page, and a script can read them.
ASCII_SIGNS = str.maketrans({"−": "-", "→": "->"})


def say(text: str) -> None:
    if text:
        _print(text, sys.stdout)


def complain(text: str) -> None:
    _print(f"lineplan: {text}", sys.stderr)


def network(record: Record) -> str:
    when = ", " + (" ".join(filter(None, (record["date"], record["window"]))) or "one hour")
    rows: list[Row] = [
        *([name, record[name.lower()]] for name in ("Stops", "Routes", "Trips")),
        ["Vehicle-hours", record["vehicle_hours"]],
        ["Vehicle-km", record["vehicle_km"]],
        [with_basis("Riders an hour", record["demand"]), round(record["riders_per_hour"])],
    ]
    notes = [f"{note['kind'].capitalize() + ':':<9} {note['text']}" for note in record["report"]]
    return "\n".join([record["name"] + when, _figures(rows), "", *notes])


def score(problem: Problem, scored: Score, today: Score | None = None) -> str:
    tables = [
        service.lines(problem, scored, today),
        service.summary(problem, scored, today),
        riders.trip_time(problem, scored, today),
        *[riders.transfers(problem, scored, today)] * bool(scored.transfers),
    ]
    violations = [f"Violation: {violation.text}" for violation in scored.violations]
    return "\n".join(["\n\n".join(map(table, tables)), *violations])


def overload(problem: Problem, found: Overload) -> str:
    tables = [riders.overloaded_hops(problem.network, found)] if found.crowded else []
    if found.remedy:
        tables.append(riders.overload_remedy(problem.network, found.score, found.remedy.score))
    return "\n\n".join(["\n".join(overload_summary(problem, found)), *map(table, tables)])


def result(problem: Problem, solved: Result) -> str:
    claim = f"{standing(solved)} ({solved.seconds:.1f} s)."
    if solved.relaxed_cost is not None:
        rows: list[Row] = [["Cost in this model", solved.relaxed_cost]]
        rows.append(["No plan of this model costs less than", solved.bound])
        return f"{_figures(rows)}\n\nThis cost is {claim} The method gives a bound, and no plan."
    return f"{score(problem, solved.score)}\n\nThis plan is {claim}" if solved.score else ""


def city_score(city: CityScores) -> str:
    return f"{CITY_SCORE}:\n\n{table(service.summary(city.problem, city.plans[0], city.today))}"


def front(problem: Problem, found: Front, city: CityScores | None = None) -> str:
    plans = service.front(problem, found, {}, city)
    ending = f"{counted(len(found.plans), 'plan')} in {found.seconds:.1f} s. {plans.note}"
    return f"{table(plans)}\n\n{ending}" if found.plans else ""


def table(shown: Table) -> str:
    head, rows = shown.folded("paper")
    has_head = any(heading.title for heading in head)
    grid = rich.table.Table(box=None, pad_edge=False, show_header=has_head)
    for heading in head:
        title = Text("\n".join(filter(None, (heading.title, heading.note))))
        side: rich.console.JustifyMethod = "right" if heading.is_number else "left"
        grid.add_column(title, justify=side, max_width=WIDEST_TEXT, overflow="fold")
    for row in rows:
        grid.add_row(*map(_cell, row))
    file = io.StringIO()
    rich.console.Console(file=file, width=WIDTH, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in file.getvalue().splitlines())


def _figures(rows: list[Row]) -> str:
    return table(Table("", "", (Column("Figure", short=""), Column("Value", 1, short="")), rows))


def _cell(entry: Entry) -> Text:
    """As `Text`, brackets in a name are not read as markup."""
    words = f"{entry.was} → " * bool(entry.was) + entry.text
    notes = "".join(f" ({note})" for note in entry.notes)
    return Text((words + notes).translate(ASCII_SIGNS))


def _print(text: str, stream: TextIO) -> None:
    """Names from a feed may hold control codes, or letters that the terminal cannot show."""
    harmless = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(harmless.encode(encoding, "backslashreplace").decode(encoding), file=stream)

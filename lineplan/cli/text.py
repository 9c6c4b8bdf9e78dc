"""Answers as people read them on a terminal."""

import io
import re
import sys
import textwrap
from typing import TextIO

import rich.console
import rich.table
from rich.text import Text

from lineplan.analysis.assessment import Baseline
from lineplan.analysis.city_score import CITY_SCORE, CityScores
from lineplan.analysis.overload import Overload
from lineplan.core.messages import Note
from lineplan.core.problem import Problem
from lineplan.core.result import Front, Result, Score
from lineplan.core.wording import counted, standing, with_basis
from lineplan.exports.records import Record
from lineplan.tables import changes, riders, service
from lineplan.tables.inputs import MOST_CHECKED, NOTHING_FOUND, note_size
from lineplan.tables.table import Column, Entry, Row, Table
from lineplan.tables.words import overload_summary

# A narrow terminal wraps lines by itself; no figure is cut short for it.
WIDTH, WIDEST_TEXT, PROSE_WIDTH = 400, 45, 100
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
    check = "\n".join(["Data check", *map(_finding, record["data_check"][:MOST_CHECKED])])
    check += "" if record["data_check"] else f": {NOTHING_FOUND}"
    return "\n\n".join([record["name"] + when, check, _figures(rows), "\n".join(notes)]).rstrip()


def _finding(found: Record) -> str:
    note = Note(**found)
    place = "latitude {1:.5f}, longitude {0:.5f}".format(*note.place) if note.place else ""
    about = "; ".join(filter(None, (note_size(note), note.where, place)))
    return f"  - {note.text}" + f" [{about}]" * bool(about)


def score(baseline: Baseline, scored: Score) -> str:
    problem, impact = baseline.problem, baseline.impact(scored)
    today = baseline.today if impact and impact.routes_changed else None
    summary = service.summary(problem, scored, today, impact)
    parts = [table(service.lines(problem, scored, today))]
    if today and (found := baseline.changes(scored)):
        ranked = changes.by_route(problem, found)
        parts.append("\n".join(filter(None, (table(ranked), wrapped(ranked.lead)))))
    parts.append(f"{table(summary)}\n{wrapped(summary.note)}")
    parts.append(table(riders.trip_time(problem, scored, today)))
    parts += [table(riders.transfers(problem, scored, today))] if scored.transfers else []
    violations = [f"Violation: {violation.text}" for violation in scored.violations]
    return "\n".join(["\n\n".join(parts), *violations])


def overload(problem: Problem, found: Overload) -> str:
    tables = [riders.overloaded_hops(problem.network, found)] if found.crowded else []
    if found.remedy:
        tables.append(riders.overload_remedy(problem.network, found.score, found.remedy.score))
    return "\n\n".join(["\n".join(overload_summary(problem, found)), *map(table, tables)])


def result(baseline: Baseline, solved: Result) -> str:
    claim = f"{standing(solved)} ({solved.seconds:.1f} s)."
    if solved.relaxed_cost is not None:
        rows: list[Row] = [["Cost in this model", solved.relaxed_cost]]
        rows.append(["No plan of this model costs less than", solved.bound])
        return f"{_figures(rows)}\n\nThis cost is {claim} The method gives a bound, and no plan."
    return f"{score(baseline, solved.score)}\n\nThis plan is {claim}" if solved.score else ""


def city_score(city: CityScores) -> str:
    return f"{CITY_SCORE}:\n\n{table(service.summary(city.problem, city.plans[0], city.today))}"


def front(baseline: Baseline, found: Front, city: CityScores | None = None) -> str:
    impacts = [baseline.impact(plan.score) for plan in found.plans]
    plans = service.front(baseline.problem, found, impacts, city)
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


def noted_table(shown: Table) -> str:
    return f"{table(shown)}\n{wrapped(shown.note)}"


def wrapped(sentences: str) -> str:
    return textwrap.fill(sentences, PROSE_WIDTH)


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

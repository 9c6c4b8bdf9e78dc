"""Answers as people read them on a terminal."""

import re
import sys
from collections.abc import Sequence
from typing import TextIO

from lineplan.analysis.overload import Overload
from lineplan.analysis.services import services_of
from lineplan.core.problem import Problem
from lineplan.core.result import Front, Result, Score
from lineplan.core.wording import SERVICE_LABELS, change, counted, standing, with_basis
from lineplan.exports.records import Record
from lineplan.views import crowding
from lineplan.views.transfers import transfer_rows


def say(text: str) -> None:
    if text:
        _print(text, sys.stdout)


def complain(text: str) -> None:
    _print(f"lineplan: {text}", sys.stderr)


def network(record: Record) -> str:
    when = f", {record['date']} {record['window']}" if record["date"] else ", one hour"
    rows = [
        ["Stops", f"{record['stops']:,}"],
        ["Routes", f"{record['routes']:,}"],
        ["Trips", f"{record['trips']:,}"],
        ["Vehicle-hours", f"{record['vehicle_hours']:,.1f}"],
        ["Vehicle-km", f"{record['vehicle_km']:,.1f}"],
        [with_basis("Riders an hour", record["demand"]), f"{record['riders_per_hour']:,.0f}"],
    ]
    notes = [f"{note['kind'].capitalize() + ':':<9} {note['text']}" for note in record["report"]]
    return "\n".join([record["name"] + when, table(rows), "", *notes])


def score(problem: Problem, scored: Score) -> str:
    basis = problem.demand.basis
    totals = [
        [with_basis("Perceived travel time, min", basis), f"{scored.travel_time_min:,.1f}"],
        ["  riding", f"{scored.ride_min:,.1f}"],
        ["  waiting", f"{scored.wait_min:,.1f}"],
        ["  walking", f"{scored.walk_min:,.1f}"],
        ["  transfers", f"{scored.transfer_min:,.1f}"],
        ["Energy, kWh", f"{scored.energy_kwh:,.1f}"],
        ["Cost", f"{scored.cost:,.1f}"],
        ["Vehicles", f"{scored.vehicles:,}"],
        ["Riders who cannot travel", f"{scored.unserved_riders:,.1f}"],
    ]
    lines = [["Route", "Service", "Headway, min", "Stops skipped", "kWh", "Peak load"]]
    lines += [
        [
            service.name,
            SERVICE_LABELS[service.kind],
            service.headways,
            f"{len(service.skipped) or ''}",
            f"{service.energy_kwh:,.1f}",
            f"{service.peak_load_share:.0%}",
        ]
        for service in services_of(problem.network, scored)
    ]
    violations = [f"Violation: {violation.text}" for violation in scored.violations]
    tables = [table(lines, 2), f"Per hour of operation\n{table(totals)}"]
    tables += [table(transfer_rows(problem, scored), 2)] if scored.transfers else []
    return "\n".join(["\n\n".join(tables), *violations])


def overload(problem: Problem, found: Overload) -> str:
    parts = ["\n".join(crowding.summary(problem, found))]
    parts += [table(crowding.hop_rows(problem.network, found), 3)] if found.crowded else []
    parts += [table(crowding.remedy_rows(problem.network, found))] if found.remedy else []
    return "\n\n".join(parts)


def result(problem: Problem, solved: Result) -> str:
    if solved.relaxed_cost is not None:
        rows = [["Cost in this model", f"{solved.relaxed_cost:,.1f}"]]
        rows.append(["No plan costs less than", f"{solved.bound:,.1f}"])
        claim = f"This cost is {standing(solved)} ({solved.seconds:.1f} s)."
        return f"{table(rows)}\n\n{claim} The method gives a bound, and no plan."
    if solved.score is None:
        return ""
    ending = f"This plan is {standing(solved)} ({solved.seconds:.1f} s)."
    return f"{score(problem, solved.score)}\n\n{ending}"


def front(problem: Problem, found: Front) -> str:
    today = found.today

    def row(name: str, score: Score, claim: str) -> list[str]:
        skipping = {line.line.base for line in score.lines if line.line.express}
        figures = []
        for figure in ("energy_kwh", "travel_time_min", "cost"):
            value = getattr(score, figure)
            figures += [f"{value:,.0f}", change(value, getattr(today, figure)) if today else ""]
        return [name, claim, *figures, f"{score.vehicles:,}", f"{len(skipping)}"]

    rows = [["Plan", "", "kWh", "", "Minutes", "", "Cost", "", "Vehicles", "Routes that skip"]]
    rows += [row("today", today, "")] if today else []
    for number, plan in enumerate(found.plans, 1):
        assert plan.score is not None
        rows.append(row(str(number), plan.score, standing(plan)))
    minutes = with_basis("minutes are riders' perceived travel time", problem.demand.basis)
    ending = f"{counted(len(found.plans), 'plan')} in {found.seconds:.1f} s. Per hour; {minutes}."
    return f"{table(rows, 2)}\n\n{ending}" if found.plans else ""


def table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def _print(text: str, stream: TextIO) -> None:
    """Names from a feed may hold control codes, or letters that the terminal cannot show."""
    harmless = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(harmless.encode(encoding, "backslashreplace").decode(encoding), file=stream)

"""The command that adds up a day's energy and checks battery range."""

from argparse import Namespace
from dataclasses import asdict

from lineplan.analysis.city_score import fitted
from lineplan.analysis.energy_day import EnergyDay, energy_days
from lineplan.cli import text
from lineplan.cli.commands import answer, given_in, progress_bar
from lineplan.core.settings import Settings
from lineplan.exports.records import Record, fuel_record
from lineplan.models.registry import DEFAULT_MODEL, model_named
from lineplan.scheduling.battery import BatteryCheck
from lineplan.tables import energy as tables


def energy(arguments: Namespace) -> int:
    given = given_in(arguments)
    plan = given.plan(arguments.plan) if arguments.plan else None
    problem = given.problem_for(plan, arguments.plan) if plan else given.problem()
    model = model_named(DEFAULT_MODEL)
    problem, plan = (
        fitted(problem, plan, model, arguments.plan) if plan else (model.prepare(problem), None)
    )
    settings = problem.settings
    with progress_bar() as on_progress:
        day, today = energy_days(problem, model.evaluate(problem, plan), on_progress)
    record = {
        "today": _day_record(today or day, settings),
        "plan": _day_record(day, settings) if plan else None,
    }
    # A terminal keeps the last lines in view, so the long list of blocks comes first.
    shown = tables.day_tables(settings, day, today)[::-1]
    for_people = "\n\n".join(map(text.noted_table, shown))
    answer(arguments, problem, record, for_people, [])
    return 0


def _day_record(day: EnergyDay, settings: Settings) -> Record:
    bill = day.bill
    parts = {
        part: fuel_record(use, settings) | {"km": bill.km[part], "hours": bill.hours[part]}
        for part, use in bill.parts.items()
    }
    return fuel_record(bill.total, settings) | {
        "is_whole_day": day.is_whole_day,
        "parts": parts,
        "batteries": day.batteries and _battery_record(day.batteries),
    }


def _battery_record(check: BatteryCheck) -> Record:
    blocks = [
        {
            "id": block.name,
            "routes": block.routes,
            "vehicle": block.vehicle,
            "km": block.km,
            "diesel_litres": block.diesel_litres,
        }
        | {
            name: {"kwh": day.drawn_kwh, "lowest_charge": day.lowest_share, "passes": day.passes}
            for name, day in (("mild", block.mild), ("coldest", block.coldest))
        }
        for block in check.blocks
    ]
    return {
        "coldest_c": check.coldest_c,
        "buses_with_any_range": check.buses_with_any_range,
        "mild": asdict(check.mild),
        "coldest": asdict(check.coldest),
        "blocks": blocks,
    }

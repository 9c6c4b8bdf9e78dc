"""What a plan's figures rest on: the data, the settings and the vehicles."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from lineplan.analysis.assessment import Assessment
from lineplan.core.demand import Evidence
from lineplan.core.messages import Note, data_check
from lineplan.core.problem import Problem
from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.core.wording import DEMAND_LABELS, count, degrees
from lineplan.tables.table import Column, Row, Table

# A reader must see these even at their defaults. The vehicles have rows of their own.
FOR_EVERY_MODEL = ("transfer_penalty_min", "turnaround_min")
FOR_THE_CITY_MODEL = (
    *("wait_share", "wait_weight", "walk_weight", "walk_speed_kph", "access_walk_m"),
    *("max_headway_min", "max_extra_walk_m", "max_load_share"),
)
FOR_THE_YEAR = ("co2_kg_per_kwh", "co2_kg_per_litre")
# By the ending of a setting's name.
UNITS = {"_min": "min", "_m": "m", "_kph": "km/h", "_kg_per_kwh": "kg/kWh", "_kg_per_litre": "kg/l"}
# A later sentence that tells the reader what to do. A full stop inside a word does not end it.
ADVICE = re.compile(
    r"(?<=\.) (?:Add|Answer|Change|Check|Choose|Correct|Fill|Give|Load|Pick|Raise|Remove|Save|"
    r"Set|Try|Upload|Use|Write) .*?(?:\.(?= |$)|$)"
)
MOST_CHECKED = 3
NOTHING_FOUND = "nothing implausible was found, and no trips or riders were left out."
MOST_UNMATCHED_LISTED = 100
VEHICLE_ESSENTIALS = ("fuel", "capacity", "cost_per_vehicle_hour", "cost_per_km")


def assumptions(assessment: Assessment, complete: bool, also: tuple[str, ...] = ()) -> Table:
    """Short of `complete`, only the settings that were changed or that matter most."""
    settings = sorted(_settings(assessment, complete, also), key=lambda row: str(row[0]))
    rows = [*_plan(assessment), *settings, *_vehicles(assessment, complete)]
    if complete:
        rows += [["Import", n.kind.capitalize(), n.text, None] for n in assessment.problem.report]
    columns = (
        Column("Topic", grouped=True),
        Column("Item"),
        Column("Value"),
        Column("Setting", needs="sheet"),
    )
    return Table("Assumptions", "Every figure is modelled from these.", columns, rows)


def _plan(assessment: Assessment) -> Iterator[Row]:
    network, demand = assessment.problem.network, assessment.problem.demand
    riders = (
        f"{demand.riders_per_hour:,.0f} riders an hour, {DEMAND_LABELS[demand.basis] or 'given'}"
    )
    heights = assessment.problem.provenance.elevation
    temperature_c = assessment.problem.settings.temperature_c
    facts = {
        "Name": assessment.name,
        "Network": network.name,
        "Period": str(network.period or ""),
        "Model": assessment.model.title,
        "Status": assessment.standing,
        "Demand": riders + (f" ({Path(demand.evidence.file).name})" if demand.evidence else ""),
        "Weather": "Mild" if temperature_c is None else degrees(temperature_c),
        "Ground": f"Heights from {heights.name}" if heights else "Flat",
        "Data credit": network.credit,
    }
    yield from (["Plan", item, value, None] for item, value in facts.items() if value)
    yield from (
        ["Plan", "Breaks a constraint", violation.text, None]
        for violation in assessment.score.violations
    )


def _settings(assessment: Assessment, complete: bool, also: tuple[str, ...]) -> Iterator[Row]:
    settings, defaults = assessment.problem.settings, Settings()
    main = FOR_EVERY_MODEL + FOR_THE_CITY_MODEL * assessment.model.riders_wait + also
    for name, about in Settings.model_fields.items():
        value = getattr(settings, name)
        changed = value != getattr(defaults, name)
        if name != "vehicles" and (complete or changed or name in main):
            topic = "Changed setting" if changed else "Default setting"
            unit = next((f" ({unit})" for end, unit in UNITS.items() if name.endswith(end)), "")
            yield [
                topic,
                f"{about.description}{unit}",
                _value(_named(assessment, name, value)),
                name,
            ]


def _named(assessment: Assessment, setting: str, value: Any) -> Any:
    """Readers know routes and stops by name."""
    network = assessment.problem.network
    if setting in ("locked_routes", "express_routes", "protected_stops", "turning_stops") and value:
        known = network.stop_by_id if setting.endswith("_stops") else network.route_by_id
        return tuple(known[item].name if item in known else item for item in value)
    return value


def _vehicles(assessment: Assessment, complete: bool) -> Iterator[Row]:
    scores = filter(None, (assessment.score, assessment.today))
    for name in dict.fromkeys(scored.line.vehicle for score in scores for scored in score.lines):
        vehicle = assessment.problem.settings.vehicle(name)
        for key, about in Vehicle.model_fields.items():
            is_calibrated = key == "energy_scale" and vehicle.energy_scale != 1
            if key != "label" and (complete or is_calibrated or key in VEHICLE_ESSENTIALS):
                setting = f"vehicles.{name}.{key}"
                yield [vehicle.label, about.title, _value(getattr(vehicle, key)), setting]


def _value(value: Any) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case None:
            return "not set"
        case float():
            return f"{value:.6g}"
        case BaseModel():
            return f"({_value(value.model_dump(exclude_defaults=True))})"
        case dict():
            return ", ".join(f"{key}: {_value(item)}" for key, item in value.items()) or "none"
        case tuple() | list():
            return ", ".join(map(_value, value)) or "none"
    return str(value)


def checked(problem: Problem, notes: Iterable[Note]) -> list[Note]:
    """Those of the notes that belong in the data check, what matters most first."""
    trips = sum(number for _, number in problem.network.window_trips)
    return data_check(notes, trips, problem.demand.riders_per_hour)


def notes_for_a_board(problem: Problem) -> list[Note]:
    """It can change no setting and no file, and need not know where the files lie."""
    path = problem.demand.evidence.file if problem.demand.evidence else ""
    return [
        replace(note, text=ADVICE.sub("", note.text).replace(path, Path(path).name))
        for note in problem.report
    ]


def note_size(note: Note) -> str:
    trips = count(note.trips, "trip") * bool(note.trips)
    amount = note.riders_per_hour
    riders = f"{count(round(amount) if amount >= 10 else amount, 'rider')} an hour" * bool(amount)
    return ", ".join(filter(None, (trips, riders)))


def demand_account(evidence: Evidence) -> Table:
    """Its rows add up to the file's own total."""
    parts = [("Used", evidence.used), *evidence.left_out, ("In the file", evidence.total)]
    rows: list[Row] = [[why, amount, amount / evidence.total] for why, amount in parts]
    columns = (Column(" "), Column(evidence.unit.capitalize(), 0), Column("Share", 1, percent=True))
    return Table("What became of the file", "", columns, rows, summed=True)


def unmatched(evidence: Evidence) -> Table:
    rows: list[Row] = [[m.label, m.reason.capitalize(), m.amount] for m in evidence.unmatched]
    columns = (Column("In the file"), Column("Why"), Column(evidence.unit.capitalize(), 1))
    return Table("Unmatched", "The largest first.", columns, rows).first(MOST_UNMATCHED_LISTED)

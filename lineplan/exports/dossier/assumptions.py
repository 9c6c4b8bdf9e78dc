"""What a plan's figures rest on: the data, the settings and the vehicles."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from lineplan.core.settings import Settings
from lineplan.core.vehicle import Vehicle
from lineplan.exports.dossier.facts import Dossier
from lineplan.exports.dossier.table import Column, Row, Table
from lineplan.views.words import DEMAND_LABELS

# A reader must see these even at their defaults. The vehicles have rows of their own.
FOR_EVERY_MODEL = ("transfer_penalty_min", "turnaround_min")
FOR_THE_CITY_MODEL = (
    *("wait_share", "wait_weight", "walk_weight", "walk_speed_kph", "access_walk_m"),
    *("max_headway_min", "max_extra_walk_m", "max_load_share"),
)
FOR_THE_YEAR = ("co2_kg_per_kwh", "co2_kg_per_litre")
# By the ending of a setting's name.
UNITS = {"_min": "min", "_m": "m", "_kph": "km/h", "_kg_per_kwh": "kg/kWh", "_kg_per_litre": "kg/l"}
VEHICLE_ESSENTIALS = ("fuel", "capacity", "cost_per_vehicle_hour", "cost_per_km")


def assumptions(dossier: Dossier, complete: bool) -> Table:
    """Short of `complete`, only the settings that were changed or that matter most."""
    settings = sorted(_settings(dossier, complete), key=lambda row: str(row[0]))
    rows = [*_plan(dossier), *settings, *_vehicles(dossier, complete)]
    if complete:
        rows += [["Import", n.kind.capitalize(), n.text, None] for n in dossier.problem.report]
    columns = (Column("Topic"), Column("Item"), Column("Value"), Column("Setting", printed=False))
    return Table("Assumptions", "Every figure is modelled from these.", columns, rows)


def _plan(dossier: Dossier) -> Iterator[Row]:
    network, demand = dossier.problem.network, dossier.problem.demand
    riders = (
        f"{demand.riders_per_hour:,.0f} riders an hour, {DEMAND_LABELS[demand.basis] or 'given'}"
    )
    facts = {
        "Name": dossier.name,
        "Network": network.name,
        "Period": str(network.period or ""),
        "Model": dossier.model.title,
        "Standing": dossier.standing,
        "Demand": riders + (f" ({demand.evidence.file})" if demand.evidence else ""),
        "Data credit": network.credit,
    }
    yield from (["Plan", item, value, None] for item, value in facts.items() if value)
    yield from (["Plan", "Breaks a rule", own.text, None] for own in dossier.score.violations)


def _settings(dossier: Dossier, complete: bool) -> Iterator[Row]:
    settings, defaults = dossier.problem.settings, Settings()
    main = FOR_EVERY_MODEL + FOR_THE_CITY_MODEL * (dossier.model.name == "city")
    main += FOR_THE_YEAR * bool(dossier.background.periods)
    for name, about in Settings.model_fields.items():
        value = getattr(settings, name)
        changed = value != getattr(defaults, name)
        if name != "vehicles" and (complete or changed or name in main):
            topic = "Changed setting" if changed else "Default setting"
            unit = next((f" ({unit})" for end, unit in UNITS.items() if name.endswith(end)), "")
            yield [topic, f"{about.description}{unit}", _value(_named(dossier, name, value)), name]


def _named(dossier: Dossier, setting: str, value: Any) -> Any:
    """Readers know routes and stops by name."""
    network = dossier.problem.network
    if setting in ("locked_routes", "express_routes", "protected_stops") and value:
        known = network.stop_by_id if setting == "protected_stops" else network.route_by_id
        return tuple(known[own].name if own in known else own for own in value)
    return value


def _vehicles(dossier: Dossier, complete: bool) -> Iterator[Row]:
    scores = filter(None, (dossier.score, dossier.today))
    for name in dict.fromkeys(own.line.vehicle for score in scores for own in score.lines):
        vehicle = dossier.problem.settings.vehicle(name)
        for key, about in Vehicle.model_fields.items():
            if key != "label" and (complete or key in VEHICLE_ESSENTIALS):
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
            return ", ".join(f"{key}: {_value(own)}" for key, own in value.items()) or "none"
        case tuple() | list():
            return ", ".join(map(_value, value)) or "none"
    return str(value)

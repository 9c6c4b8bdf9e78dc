"""The table of measured kWh or litres, by route or by vehicle type."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.network import Network
from lineplan.core.settings import COLDEST_C, HOTTEST_C, Settings
from lineplan.core.vehicle import RATE_KM, Fuel
from lineplan.core.wording import did_you_mean, quoted
from lineplan.sources.cells import loose
from lineplan.sources.table import TextTable, raise_table_problems
from lineplan.sources.table_reading import read_table

# Each column, and what else it may be called.
COLUMNS = {
    "route": ("route_id", "route_short_name", "line"),
    "vehicle": ("vehicle_type",),
    "km": ("distance_km", "distance_(km)"),
    "kwh": ("energy_kwh", "energy_(kwh)"),
    "litres": ("liters", "diesel_litres", "diesel_(l)"),
    "kwh_per_km": ("kwh/km",),
    "litres_per_100km": ("liters_per_100km", "l/100km", "l/100_km"),
    "temperature_c": ("temp_c", "temperature_(°c)", "temperature_(c)"),
    "miles": (),
    "us_gallons": (),
    "temperature_f": ("temp_f", "temperature_(°f)", "temperature_(f)"),
}
KM_PER_MILE, LITRES_PER_US_GALLON = 1.609344, 3.785411784
# A fuel's total, and its rate.
AMOUNTS: dict[Fuel, tuple[str, str]] = {
    "electricity": ("kwh", "kwh_per_km"),
    "diesel": ("litres", "litres_per_100km"),
}
LAYOUT = (
    "Give it the columns route or vehicle, and either km with kwh or litres, or else kwh_per_km "
    "or litres_per_100km. It may have miles and us_gallons in place of km and litres."
)
MOST_ROWS = 100_000


@dataclass(frozen=True)
class Measurement:
    route: str | None  # None for all routes of the vehicle type
    vehicle: str
    per_km: float  # kWh or litres, as the vehicle's fuel is
    km: float  # its weight among the others
    temperature_c: float | None


def read_measurements(
    data: bytes, file: str, network: Network, settings: Settings
) -> tuple[list[Measurement], list[Note]]:
    """Rows for what does not run in the network's window are left out."""
    table = _table(data, file)
    running = {r.id: settings.vehicle_name(r) for r in network.routes if r.frequency > 0}
    routes, vehicles = _routes(table, network), _vehicles(table, settings)
    numbers = _metric_numbers(table)
    raise_table_problems("Measurements", [table])
    found, idle = [], []
    usual_km = float(numbers["km"].mean()) if numbers["km"].any() else 1.0
    for row in table.cells.index:
        route, named = routes.get(table["route"][row]), vehicles.get(table["vehicle"][row])
        vehicle = running.get(route or "") if table["route"][row] else named
        values = {name: float(column[row]) for name, column in numbers.items()}
        if not (label := table["route"][row] or table["vehicle"][row]):
            table.complain(row, "it names no route and no vehicle. Fill one in.")
        elif vehicle is None or vehicle not in running.values() or values["km"] == 0:
            idle.append(quoted(label))
        elif named not in (None, vehicle):
            text = f"route {quoted(label)} is run by {vehicle}, not by {named}."
            table.complain(row, f"{text} Set its vehicle type first.")
        elif math.isnan(per_km := _per_km(values, fuel := settings.vehicles[vehicle].fuel)):
            total, rate = AMOUNTS[fuel]
            text = f"{quoted(label)} runs on {fuel}, so it needs both km and {total}, or {rate}."
            table.complain(row, f"{text} Fill that in, or set its vehicle type.")
        elif per_km == 0:  # a meter that was not read
            idle.append(quoted(label))
        else:
            at_c = None if math.isnan(values["temperature_c"]) else values["temperature_c"]
            km = usual_km if math.isnan(values["km"]) else values["km"]
            found.append(Measurement(route, vehicle, per_km, km, at_c))
    raise_table_problems("Measurements", [table])
    left_out = listing(dict.fromkeys(idle))
    if not found:
        raise InputError(
            f"{file}: nothing that it names runs in these hours: {left_out}. Name routes such as "
            f"{listing(map(quoted, running), 3)}, or set the vehicle types first."
        )
    text = f"{file}: rows are not used that have a 0, or name what does not run now: {left_out}."
    return found, [*table.notes, *[Note("left out", text, file=file)] * bool(idle)]


def _metric_numbers(table: TextTable) -> dict[str, pd.Series]:
    amounts = ("km", *AMOUNTS["electricity"], *AMOUNTS["diesel"])
    numbers = {name: table.numbers(name, least=0) for name in amounts}
    numbers["temperature_c"] = table.numbers("temperature_c", COLDEST_C, HOTTEST_C)
    fahrenheit = table.numbers("temperature_f", 32 + 1.8 * COLDEST_C, 32 + 1.8 * HOTTEST_C)
    converted = {
        "km": KM_PER_MILE * table.numbers("miles", least=0),
        "litres": LITRES_PER_US_GALLON * table.numbers("us_gallons", least=0),
        "temperature_c": (fahrenheit - 32) / 1.8,
    }
    return numbers | {name: numbers[name].fillna(other) for name, other in converted.items()}


def _table(data: bytes, file: str) -> TextTable:
    if data.startswith(b"PK"):
        raise InputError(f"{file} is a workbook or a zip. Save the measurements as CSV.")
    if data.count(b"\n") > MOST_ROWS:
        raise InputError(f"{file} has over {MOST_ROWS:,} rows. Add them up by route and month.")
    names = [name for column, others in COLUMNS.items() for name in (column, *others)]
    table = read_table(data, file, (), names)
    for column, others in COLUMNS.items():
        for other in others:
            table.cells = table.cells.assign(
                **{column: table[column].where(table[column] != "", table[other])}
            )
    table = table.blanking_gaps(*list(COLUMNS)[2:])
    given = {name for name in COLUMNS if (table[name] != "").any()}
    has_total = given & {"km", "miles"} and given & {"kwh", "litres", "us_gallons"}
    if not (
        given & {"route", "vehicle"} and (has_total or given & {"kwh_per_km", "litres_per_100km"})
    ):
        unknown = f" Not understood: {listing(map(quoted, table.other_columns))}."
        raise InputError(
            f"{file} has no measurements. {LAYOUT}{unknown * bool(table.other_columns)}"
        )
    # Without it, a winter's measurement would be taken for mild weather.
    if unclear := [name for name in table.other_columns if name.startswith("temp")]:
        raise InputError(
            f"{file}: the column {quoted(unclear[0])} has no unit that is known. "
            "Name it temperature_c or temperature_f, or delete it."
        )
    if table.other_columns:
        text = f"{file}: these columns are not used: {listing(map(quoted, table.other_columns))}."
        table.notes.append(Note("left out", text, file=file))
    return table


def _routes(table: TextTable, network: Network) -> Mapping[str, str]:
    """By ids, or else by names if more of those match."""
    ids = {route.id: route.id for route in network.routes} | network.joined_into
    names = pd.Series({route.id: route.name for route in network.routes}).drop_duplicates(
        keep=False
    )
    by_name = {name: id_ for id_, name in names.items()}

    def matches(known: Iterable[str]) -> int:
        return int(table["route"].map(loose).isin(list(map(loose, known))).sum())

    known = max(ids, by_name, key=matches)
    table.refer("route", known)
    return known


def _vehicles(table: TextTable, settings: Settings) -> dict[str, str]:
    """A type goes by its name in the settings, or by its label."""
    known = {vehicle.label.casefold(): name for name, vehicle in settings.vehicles.items()}
    known |= {name.casefold(): name for name in settings.vehicles}
    typed = {text: known.get(text.casefold()) for text in table["vehicle"].unique() if text}
    for text in (text for text, name in typed.items() if name is None):
        hint = did_you_mean(text, settings.vehicles) or f" Use one of {listing(settings.vehicles)}."
        table.reject(table["vehicle"] == text, "vehicle", f"is no vehicle type.{hint}")
    return {text: name for text, name in typed.items() if name}


def _per_km(values: Mapping[str, float], fuel: Fuel) -> float:
    total, rate = AMOUNTS[fuel]
    per_km = values[total] / values["km"]
    return values[rate] / RATE_KM[fuel] if math.isnan(per_km) else per_km

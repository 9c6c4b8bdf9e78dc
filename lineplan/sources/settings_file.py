"""Settings from TOML files and `key=value` words, checked with plain messages."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lineplan.core.geo import lon_lat_points_m, points_m
from lineplan.core.messages import InputError, Note, listing, raise_problems
from lineplan.core.network import Network
from lineplan.core.settings import GENERATED_PREFIX, Settings, Temperature
from lineplan.core.vehicle import PRESETS, Vehicle
from lineplan.core.wording import did_you_mean, quoted
from lineplan.energy.climate import without_winter_factor
from lineplan.sources.files import read_file
from lineplan.sources.text import as_utf8

Layer = tuple[str, Mapping[str, Any]]
Key = tuple[str, ...]

_ID_LISTS = (
    "locked_routes",
    "express_routes",
    "protected_stops",
    "turning_stops",
    "routes",
    "pool_terminals",
    "charger_stops",
)
FARTHEST_DEPOT_KM = 200
_BY_ROUTE = ("route_vehicle.", "route_energy_scale.")
_VEHICLE_CHOICES = ("mode_vehicle", "route_vehicle")
_REMEDIES = {
    "float_parsing": "Give a number, like 12.5",
    "float_type": "Give a number, like 12.5",
    "finite_number": "Give a finite number",
    "int_parsing": "Give a whole number",
    "int_type": "Give a whole number",
    "int_from_float": "Give a whole number",
    "bool_parsing": "Give true or false",
    "bool_type": "Give true or false",
    "string_type": "Give text in quotes",
    "tuple_type": "Give a list, like [10, 20]",
    "too_short": "Give at least one value",
    "greater_than": "It must be above {gt:g}",
    "greater_than_equal": "It must be {ge:g} or more",
    "less_than_equal": "It must be at most {le:g}",
    "literal_error": "Choose one of {expected}",
    "dict_type": "Set one entry at a time, like {key}.NAME = VALUE",
    "model_type": "Set one value at a time, like {key}.capacity = 80",
}


def read_settings_file(path: str | Path) -> dict[str, Any]:
    return parse_settings(read_file(path, str(path)), str(path))


def parse_settings(data: bytes, name: str) -> dict[str, Any]:
    """The raw values of a TOML file."""
    text = as_utf8(data, name)[0].decode()
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{name}: {error}. Write each setting once, as key = value, with a decimal point in "
            'numbers and with text and ids in quotes: locked_routes = ["007"].'
        ) from None
    # As a float, route 1.10 would become route 1.1.
    as_typed = tomllib.loads(text, parse_float=str)
    return values | {key: as_typed[key] for key in _ID_LISTS if key in values}


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Nested values from `key=value` words. They stay text until `make_settings` types them."""
    values: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(
                f"The setting {quoted(assignment)} is not understood. "
                "Write it as key=value, like capacity=80."
            )
        value = _value(key, text)
        # Route ids may hold dots themselves.
        for part in reversed(key.split(".", 1 if key.startswith(_BY_ROUTE) else -1)):
            value = {_unquoted(part): value}
        values = _merged(values, value)
    return values


def _value(key: str, text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        items = re.findall(r"""\s*("[^"]*"|'[^']*'|[^,]+)""", text[1:-1])
        return [_unquoted(item) for item in items if item.strip()]
    if text.startswith("{"):
        return parse_settings(f"table = {text}".encode(), f"The setting {key}")["table"]
    # "none" clears an optional number. For express_routes it would mean the opposite: all routes.
    if text.lower() in ("none", "null") and key not in _ID_LISTS:
        return None
    return _unquoted(text)


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if re.fullmatch(r""""[^"]*"|'[^']*'""", text) else text


def _merged(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        if isinstance(value, Mapping):
            old = merged.get(key)
            value = _merged(old if isinstance(old, Mapping) else {}, value)
        merged[key] = value
    return merged


def make_settings(layers: Sequence[Layer]) -> Settings:
    """Settings from (origin, values) layers. Later layers win, and tables merge key by key."""
    values: dict[str, Any] = {}
    for _, layer in layers:
        values = _merged(values, without_winter_factor(layer))
    faults = [*_unknown_vehicles(values), *_switches_for_numbers(values)]
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        # An error about the whole has no key; unknown vehicle types are reported with theirs.
        faults += [_fault(d) for d in _first_causes(error.errors()) if d["loc"] or not faults]
    problems = [(_origin(key, layers), text) for key, text in faults]
    if len({origin for origin, _ in problems}) == 1:
        raise_problems(problems[0][0], [text for _, text in problems])
    raise_problems("Settings", [f"{origin}: {text}" for origin, text in problems])
    return settings


def within_ranges(given: Mapping[str, Any]) -> tuple[dict[str, Any], list[Note]]:
    """The first release took values that are now refused. Each moves to the nearest that is not."""
    settings, notes = deepcopy(without_winter_factor(given)), []

    def move(place: tuple[Any, ...], value: float) -> None:
        table = reduce(getitem, place[:-1], settings)
        table[place[-1]], key = value, ".".join(map(str, place))
        notes.append(Note("assumed", f"The setting {key} was out of range, and is now {value:g}."))

    # A vehicle's speeds are only compared once each of its figures is in range.
    for _ in range(2):
        try:
            Settings.model_validate(settings)
        except ValidationError as error:
            for fault in error.errors():
                limits, place = fault.get("ctx", {}), fault["loc"]
                with suppress(KeyError, TypeError):  # any other fault is reported on loading
                    if fault["type"] == "vehicle":
                        move((*place, "min_cruise_kph"), float(limits["top"]))
                    else:
                        move(place, limits["ge"] if "ge" in limits else limits["le"])
    return settings, notes


def _first_causes(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """A list whose only item is bad is also "too short", which would mislead."""
    with_bad_items = {error["loc"][:-1] for error in errors}
    return [e for e in errors if e["type"] != "too_short" or e["loc"] not in with_bad_items]


def _fault(error: ErrorDetails) -> tuple[Key, str]:
    key = tuple(part for part in error["loc"] if isinstance(part, str) and part != "[key]")
    name = ".".join(key)
    if error["type"] == "extra_forbidden":
        hint = did_you_mean(key[-1], (Vehicle if len(key) > 1 else Settings).model_fields)
        if len(key) == 1 and name in Vehicle.model_fields:
            hint = f" Set it for a vehicle type, like vehicles.battery_12m.{name}."
        hint = hint or " See docs/reference/settings.md."
        return key, f"there is no setting {quoted(name)}.{hint}"
    remedy = error["msg"]
    if error["type"] in _REMEDIES:
        remedy = _REMEDIES[error["type"]].format(key=name, **error.get("ctx", {}))
    return key, f"{name} cannot be {quoted(error['input'])}. {remedy}." if key else remedy


def _unknown_vehicles(values: Mapping[str, Any]) -> Iterator[tuple[Key, str]]:
    known = list(dict.fromkeys([*PRESETS, *_table(values, "vehicles")]))
    for setting in _VEHICLE_CHOICES:
        for key, name in _table(values, setting).items():
            if isinstance(name, str | int | float) and str(name) not in known:
                hint = did_you_mean(str(name), known) or f" Choose one of {listing(known)}."
                text = f"{setting}.{key}: there is no vehicle type {quoted(name)}.{hint}"
                yield (setting, key), text


def _switches_for_numbers(values: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, str]]:
    """Pydantic would take true for 1."""
    fields = (Vehicle if above else Settings).model_fields
    kinds = (int, float, float | None, Temperature | None)
    numbers = [name for name in fields if fields[name].annotation in kinds]
    for name, value in values.items():
        key = (*above, name)
        if isinstance(value, Mapping):
            yield from _switches_for_numbers(value, key)
        elif isinstance(value, bool) and name in numbers:
            yield key, f"{'.'.join(key)} cannot be {str(value).lower()}. Give a number."


def _table(values: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return values[key] if isinstance(values.get(key), Mapping) else {}


def _origin(key: Key, layers: Sequence[Layer]) -> str:
    """The last layer that sets the key."""
    for origin, values in reversed(layers):
        for part in key[:-1]:
            values = _table(values, part)
        if key and key[-1] in values:
            return origin
    return "Settings"


def check_settings(settings: Settings, network: Network) -> None:
    """Raise an InputError if the settings name routes or stops that the network lacks."""
    routes = [(route.id, route.name) for route in network.routes]
    # A day's and a year's energy count the routes of other hours too.
    any_routes = [*((id_, "") for id_ in sorted(network.source_route_ids)), *routes]
    stops = [(stop.id, stop.name) for stop in network.stops]
    stations = [(stop.station, "") for stop in network.stops if stop.station]
    # Generated lines are checked once the pool is made.
    expresses = [
        id_ for id_ in settings.express_routes or () if not id_.startswith(GENERATED_PREFIX)
    ]
    problems = [
        *_unknown("routes", settings.routes, "route", routes),
        *_unknown("pool_terminals", settings.pool_terminals, "stop", stops + stations),
        *_unknown("locked_routes", settings.locked_routes, "route", routes),
        *_unknown("express_routes", expresses, "route", routes),
        *_unknown("route_vehicle", settings.route_vehicle, "route", any_routes),
        *_unknown("route_energy_scale", settings.route_energy_scale, "route", any_routes),
        *_unknown("turning_stops", settings.turning_stops, "stop", stops + stations),
        *_unknown("protected_stops", settings.protected_stops, "stop", stops + stations),
        *_unknown("charger_stops", settings.charger_stops, "stop", stops + stations),
        *_misplaced_depot(settings, network),
    ]
    when = f" on {network.period}" if network.period else ""
    raise_problems(f"Settings for {network.name}{when}", problems)


def _misplaced_depot(settings: Settings, network: Network) -> Iterator[str]:
    if (settings.depot_lat is None) != (settings.depot_lon is None):
        yield "give both depot_lat and depot_lon, or neither."
    if settings.depot is None:
        return
    if not network.has_coordinates:
        yield "a depot needs stops with coordinates. Leave depot_lat and depot_lon out."
        return
    apart_m = points_m(network.stops) - lon_lat_points_m(np.array([settings.depot]))
    if (km := np.linalg.norm(apart_m, axis=1).min() / 1000) > FARTHEST_DEPOT_KM:
        yield f"the depot is {km:,.0f} km from any stop. Are latitude and longitude swapped?"


def _unknown(
    setting: str, given: Iterable[str], noun: str, ids_and_names: list[tuple[str, str]]
) -> Iterator[str]:
    ids = dict(ids_and_names)
    for typed in given:
        if typed in ids:
            continue
        named = [quoted(id_) for id_, name in ids_and_names if _loosely(name) == _loosely(typed)]
        if named:
            yield f"{setting}: {quoted(typed)} is a {noun}'s name. Use its id: {listing(named)}."
        else:
            hint = did_you_mean(typed, ids) or f" Use ids such as {listing(map(quoted, ids), 5)}."
            yield f"{setting}: no {noun} in the network has the id {quoted(typed)}.{hint}"


def _loosely(name: str) -> str:
    return name.casefold().lstrip("0") or name

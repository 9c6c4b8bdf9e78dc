"""A sweep file, read into the cells of its grid."""

import datetime as dt
import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from lineplan.core.messages import InputError, listing, raise_problems
from lineplan.core.settings import Settings
from lineplan.core.wording import did_you_mean, quoted
from lineplan.loading import EXAMPLES, Layer
from lineplan.models.registry import DEFAULT_MODEL, method_of, model_named
from lineplan.sources.files import read_file
from lineplan.sources.settings_file import read_settings_file
from lineplan.sources.text import as_utf8

FORMAT = 1
MOST_CELLS = 100_000
# TOML has no null.
NONE = "none"
FILE_KEYS = ("source", "add", "streets", "demand", "demand_codes", "demand_zones")

Texts = Annotated[tuple[str, ...], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
# A key as it is nested in the file, such as ("settings", "capacity").
Key = tuple[str, ...]


class Sources(BaseModel):
    """The arguments of `lineplan.load`, without the settings."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    source: str
    date: dt.date | str | None = None
    window: str | None = None
    add: Texts = ()
    agencies: Texts = ()
    modes: Texts = ()
    routes: Texts = ()
    area: str | None = None
    others_fixed: bool = False
    streets: str | None = None
    headway_min: float | None = None
    demand: str | None = None
    demand_options: dict[str, str] = {}
    demand_codes: str | None = None
    demand_zones: str | None = None


@dataclass(frozen=True)
class Limit:
    amount: float
    of_today: bool = False  # `amount` is then a share


@dataclass(frozen=True)
class SolveRequest:
    """The arguments of `lineplan.solve`."""

    model: str
    method: str
    time_limit_s: float | None
    limits: dict[str, Limit]  # by the figure's name in `Score`


BOUND_KEYS = {"max_energy_kwh": "energy_kwh", "max_cost": "cost", "max_vehicles": "vehicles"}
KEYS = (*Sources.model_fields, "settings", "model", "method", "time_limit_s", *BOUND_KEYS)


@dataclass(frozen=True)
class Cell:
    labels: dict[str, str]  # its place in the grid: a value for each axis, as typed
    sources: Sources
    layers: tuple[Layer, ...]
    request: SolveRequest


@dataclass(frozen=True)
class _AxisValue:
    """One value on one axis, and what it sets."""

    axis: str
    label: str
    values: dict[str, Any]


def read_grid(path: Path) -> list[Cell]:
    """Periods change slowest, and the last key of the grid fastest."""
    text = as_utf8(read_file(path, str(path)), str(path))[0].decode()
    try:
        # As a float, route 1.10 would become route 1.1. Each value gets its type later.
        fixed = tomllib.loads(text, parse_float=str)
        if fixed.pop("format", FORMAT) != FORMAT:
            raise InputError(f"this lineplan reads format {FORMAT}. Upgrade it, or correct format.")
        axes = [*_period_axis(fixed.pop("periods", [])), *_grid_axes(fixed.pop("grid", {}))]
        _check_keys(fixed, axes)
        if (count := math.prod(map(len, axes))) > MOST_CELLS:
            raise InputError(f"the grid has {count:,} cells. Keep it to {MOST_CELLS:,}.")
        return [_cell(fixed, choices, path) for choices in product(*axes)]
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Write it as TOML, as in docs/guide/sweep.md.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _period_axis(periods: Any) -> Iterator[list[_AxisValue]]:
    if not (isinstance(periods, list) and all(isinstance(period, dict) for period in periods)):
        raise InputError("periods is not a list of tables. Start each period with [[periods]].")
    if not all("name" in period for period in periods):
        raise InputError('a period has no name. Give each one, like name = "Morning peak".')
    if periods:
        yield _distinct(
            [_AxisValue("period", str(period.pop("name")), period) for period in periods]
        )


def _grid_axes(table: Any, above: Key = ()) -> Iterator[list[_AxisValue]]:
    if not isinstance(table, dict):
        name = ".".join(("grid", *above))
        example = "[1, 2]" if above else "a [grid] table"
        raise InputError(f"{name} is {quoted(table)}. Give the values to try, as {example}.")
    for name, values in table.items():
        key = (*above, name)
        if isinstance(values, list) and values:
            yield _distinct([_AxisValue(".".join(key), _label(v), _nested(key, v)) for v in values])
        else:
            yield from _grid_axes(values, key)


def _distinct(axis: list[_AxisValue]) -> list[_AxisValue]:
    labels = [choice.label for choice in axis]
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise InputError(f"{axis[0].axis} has {quoted(twice)} twice. Give each value once.")
    return axis


def _check_keys(fixed: Mapping[str, Any], axes: list[list[_AxisValue]]) -> None:
    """A period may replace a fixed value. The grid would hide it, so that is a mistake."""
    given = [fixed, *(choice.values for axis in axes for choice in axis)]
    for key in (key for values in given for key in values if key not in KEYS):
        hint = did_you_mean(key, (*KEYS, "grid", "periods")) or f" Use {listing(KEYS, len(KEYS))}."
        if key in Settings.model_fields:
            hint = f" Write a setting as settings.{key}."
        raise InputError(f"there is no key {quoted(key)}.{hint}")
    periods = [choice.values for axis in axes for choice in axis if choice.axis == "period"]
    varied = {axis[0].axis for axis in axes} - {"settings"}
    for name in (name for values in (fixed, *periods) for name in _dotted(values)):
        if name in varied:
            raise InputError(f"{name} is set both in the grid and outside it. Remove one.")


def _cell(fixed: Mapping[str, Any], choices: tuple[_AxisValue, ...], path: Path) -> Cell:
    values: dict[str, Any] = {}
    layers = []
    for option in (fixed, *(choice.values for choice in choices)):
        options = values.get("demand_options")
        values |= option
        if isinstance(options, dict) and isinstance(option.get("demand_options"), dict):
            values["demand_options"] = options | option["demand_options"]
        if "settings" in option:
            layers.append(_layer(option["settings"], path))
    values = {key: value for key, value in values.items() if value != NONE}
    labels = {choice.axis: choice.label for choice in choices}
    return Cell(labels, _sources(values, path.parent), tuple(layers), _request(values))


def _layer(settings: Any, path: Path) -> Layer:
    if not isinstance(settings, dict):
        file = path.parent / str(settings)
        return str(file), read_settings_file(file)
    optional = [name for name, field in Settings.model_fields.items() if field.default is None]
    cleared = {name: None for name in optional if settings.get(name) == NONE}
    cleared.pop("express_routes", None)  # without it, all routes may have an express
    return str(path), settings | cleared


def _sources(values: Mapping[str, Any], folder: Path) -> Sources:
    if "source" not in values:
        raise InputError('there is no source. Give one, like source = "gtfs.zip".')
    try:
        sources = Sources.model_validate(values)
    except ValidationError as error:
        faults = {str(fault["loc"][0]): fault["msg"] for fault in error.errors()}
        problems = [f"{key} cannot be {quoted(values[key])}. {faults[key]}." for key in faults]
        raise_problems("sources", problems)
        raise

    def placed(name: Any) -> Any:
        """Files are found from the sweep file, wherever the command is run."""
        if isinstance(name, tuple):
            return tuple(map(placed, name))
        is_file = name and name not in (*EXAMPLES, "osm") and not re.match(r"[a-z]{2,}:", name)
        return str(folder / Path(name).expanduser()) if is_file else name

    keys = FILE_KEYS + (("area",) if re.search("[A-Za-z]", sources.area or "") else ())
    return sources.model_copy(update={key: placed(getattr(sources, key)) for key in keys})


def _request(values: Mapping[str, Any]) -> SolveRequest:
    model = model_named(str(values.get("model", DEFAULT_MODEL)))
    method = method_of(model, str(values["method"]) if "method" in values else None)
    seconds = _amount("time_limit_s", values["time_limit_s"]) if "time_limit_s" in values else None
    limits = {
        figure: _limit(key, values[key]) for key, figure in BOUND_KEYS.items() if key in values
    }
    return SolveRequest(model.name, method, seconds, limits)


def _limit(key: str, value: Any) -> Limit:
    if str(value).endswith("%"):
        return Limit(_amount(key, value[:-1]) / 100, of_today=True)
    return Limit(_amount(key, value))


def _amount(key: str, value: Any) -> float:
    try:
        if 0 <= (amount := float(str(value))) < math.inf:
            return amount
    except ValueError:
        pass
    share = ', a share of today like "90%",' if key in BOUND_KEYS else ""
    remedy = f'Give a number of 0 or more{share} or "none"; a list of them goes under [grid].'
    raise InputError(f"{key} cannot be {quoted(value)}. {remedy}")


def _nested(key: Key, value: Any) -> dict[str, Any]:
    return {key[0]: _nested(key[1:], value) if key[1:] else value}


def _dotted(table: Mapping[str, Any]) -> Iterator[str]:
    for name, value in table.items():
        yield name
        if isinstance(value, dict):
            yield from (f"{name}.{below}" for below in _dotted(value))


def _label(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_label, value))}]"
    return json.dumps(value, default=str) if isinstance(value, bool | dict) else str(value)

"""Config.cnf and the files it includes: units, and the values that become settings."""

import math
import posixpath
from dataclasses import dataclass
from typing import Any

from lineplan.core.errors import InputError, listing
from lineplan.core.network import Mode
from lineplan.sources.lintim.files import Files, split_rows
from lineplan.sources.wording import quoted

CONFIG = "Config.cnf"
# LinTim names no vehicle type. One with this many places is no bus or tram.
LEAST_METRO_PLACES = 400

# By key: the text, and the file and row that set it last.
Values = dict[str, tuple[str, str]]


@dataclass(frozen=True)
class Config:
    name: str
    two_way: bool
    km_per_length: float
    units_per_min: float
    period_h: float
    mode: Mode
    settings: dict[str, Any]


def read_config(files: Files) -> Config:
    values: Values = {}
    _read_into(values, files, CONFIG, ())
    units_per_min = _number(values, "time_units_per_minute") or 1.0
    period_units = _number(values, "period_length") or 60 * units_per_min
    capacity = _number(values, "gen_passengers_per_vehicle")
    penalty_units = _number(values, "ean_change_penalty", may_be_zero=True)
    mode: Mode = "metro" if (capacity or 0) >= LEAST_METRO_PLACES else "bus"

    settings: dict[str, Any] = {}
    if capacity is not None:
        settings["capacity"] = capacity
    if penalty_units is not None:
        settings["transfer_penalty_min"] = penalty_units / units_per_min
    config = Config(
        name=values.get("ptn_name", ("", ""))[0],
        two_way=_is_undirected(values),
        km_per_length=_number(values, "gen_conversion_length") or 1.0,
        units_per_min=units_per_min,
        period_h=period_units / units_per_min / 60,
        mode=mode,
        # Generated lines are buses unless the source has lines of another mode.
        settings=settings | ({"mode_vehicle": {"bus": "metro"}} if mode == "metro" else {}),
    )
    _report(files, values, config, settings)
    return config


def _read_into(values: Values, files: Files, path: str, including: tuple[str, ...]) -> bool:
    """Later rows win, and an included file counts where it is named. False if it is missing."""
    text = files.text(path)
    for number, (key, *rest) in split_rows(text or ""):
        place = f"{files.basis.label(path)}, row {number}"
        if not rest and len(key.split()) + key.count(",") + key.count("=") > 1:
            raise InputError(f"{place}: there is no semicolon. Write it as name; value.")
        value = "; ".join(rest)
        if key not in ("include", "include_if_exists"):
            values[key] = (value, place)
            continue
        other = posixpath.normpath(posixpath.join(posixpath.dirname(path), value))
        if other in (path, *including):
            raise InputError(f"{place}: {quoted(value)} includes itself. Remove the row.")
        if not _read_into(values, files, other, (path, *including)) and key == "include":
            files.note("left out", f"{path} includes {quoted(value)}, which is missing.")
    return text is not None


def _number(values: Values, key: str, may_be_zero: bool = False) -> float | None:
    if key not in values:
        return None
    text, place = values[key]
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and (number > 0 or (may_be_zero and number == 0))):
        wanted = "of 0 or more" if may_be_zero else "above 0"
        raise InputError(f"{place}: {key} is {quoted(text)}. Give a number {wanted}, like 1.5.")
    return number


def _is_undirected(values: Values) -> bool:
    text, place = values.get("ptn_is_undirected", ("true", ""))
    if text.lower() not in ("true", "false"):
        raise InputError(f"{place}: ptn_is_undirected is {quoted(text)}. Give true or false.")
    return text.lower() == "true"


def _report(files: Files, values: Values, config: Config, settings: dict[str, Any]) -> None:
    taken = listing(f"{key} = {value:g}" for key, value in settings.items())
    files.note(
        "read",
        f"A length of 1 is {config.km_per_length:g} km, a minute is {config.units_per_min:g} in "
        f"time units, and the period is {60 * config.period_h:g} minutes."
        + (f" Settings from {CONFIG}: {taken}." if taken else ""),
    )
    defaults = {
        "ptn_is_undirected": "edges are two-way",
        "gen_conversion_length": "lengths are km",
        "time_units_per_minute": "times are minutes",
        "period_length": "the period is an hour",
    }
    if missing := [f"{meaning} ({key})" for key, meaning in defaults.items() if key not in values]:
        files.note("assumed", f"As {CONFIG} does not say otherwise, {listing(missing)}.")
    vehicle = "a metro train, going by its places" if config.mode == "metro" else "a bus"
    files.note(
        "assumed",
        f"LinTim names no vehicle type, so energy is that of {vehicle}. "
        f"Set mode_vehicle.{config.mode} to change it.",
    )

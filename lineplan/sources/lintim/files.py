"""LinTim's files, with values between semicolons, and its Config.cnf."""

import math
import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lineplan.core.messages import InputError, Note, NoteKind, listing
from lineplan.core.network import Mode
from lineplan.core.wording import quoted
from lineplan.sources.cells import parse_number
from lineplan.sources.files import Folder, read_file
from lineplan.sources.table import TextTable, raise_table_problems
from lineplan.sources.text import as_utf8

# Taken for a comment, a cell such as #N/A would hide its row.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(REF|VALUE|NUM|DIV/0)!|NAME\?)")


class _PointTable(TextTable):
    """LinTim writes decimal points, so 6.400 is never six thousand."""

    def _local_number(self, text: str) -> float:
        if "," in text:
            raise ValueError("holds a comma. Write it with a decimal point, like 1234.5.")
        return parse_number(text, ".")


@dataclass
class Files:
    """Reads paths relative to `basis`, and gathers the notes and problems of what it read."""

    basis: Folder
    folders: Sequence[Folder]  # all of the source: a zip has no other way to a neighbour
    notes: list[Note] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)

    def text(self, path: str) -> str | None:
        data = self._bytes(path)
        if data is None:
            return None
        utf8, notes = as_utf8(data, self.basis.label(path))
        self.notes += notes
        return utf8.decode()

    def table(self, path: str, columns: Sequence[str], ids: int) -> TextTable:
        """Empty if the file is missing. The first `ids` columns hold whole numbers."""
        table = _PointTable(posixpath.basename(path), pd.DataFrame(), separator=";")
        rows: dict[int, list[str]] = {}
        for at, (number, values) in enumerate(split_rows(self.text(path) or "")):
            if at == 0 and len(values) > 1 and not any(re.search(r"\d", v) for v in values):
                continue  # a header that has lost its #
            if len(values) == len(columns):
                rows[number] = values
            else:
                table.complain(
                    number,
                    f"LinTim has {len(columns)} values here, and this row has {len(values)}. "
                    f"Write {'; '.join(columns)}, or start a comment with #.",
                )
        table.cells = pd.DataFrame(list(rows.values()), list(rows), list(columns), dtype=object)
        for column in columns[:ids]:
            whole = {text: _whole(text) for text in table[column].unique()}
            numbers = table[column].map(whole)
            table.reject(numbers.isna(), column, "is not a whole number. Correct it.")
            table.cells[column] = numbers.where(numbers.notna(), table[column]).astype(object)
        self.tables.append(table)
        return table

    def note(self, kind: NoteKind, text: str) -> None:
        self.notes.append(Note(kind, text))

    def raise_problems(self) -> None:
        raise_table_problems(self.basis.name, self.tables)

    def _bytes(self, path: str) -> bytes | None:
        folder, file = posixpath.split(posixpath.normpath(path.replace("\\", "/")))
        if not folder:
            return self.basis.read(file.lower()) if file.lower() in self.basis else None
        if self.basis.path is not None:
            on_disk = self.basis.path / folder / file
            return read_file(on_disk, self.basis.label(path)) if on_disk.is_file() else None
        wanted = posixpath.normpath(self.basis.label(folder))
        for other in self.folders:
            if other.path is None and posixpath.normpath(other.name) == wanted:
                return other.read(file.lower()) if file.lower() in other else None
        return None


def split_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds values, with its number in the file."""
    for number, row in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        content = _SPREADSHEET_ERROR.sub(r"\1", row).partition("#")[0]
        values = [value.strip(' \t\u00a0"') for value in content.split(";")]
        while values and not values[-1]:
            values.pop()
        if values:
            yield number, values


def _whole(text: str) -> str | None:
    """To LinTim, 007 and 7 are one id."""
    match = re.fullmatch(r"([+-]?\d{1,18})(\.0*)?", text)
    return str(int(match[1])) if match else None


CONFIG = "Config.cnf"
# LinTim names no vehicle type. One with this many places is no bus or tram.
LEAST_METRO_CAPACITY = 400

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
    mode: Mode = "metro" if (capacity or 0) >= LEAST_METRO_CAPACITY else "bus"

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

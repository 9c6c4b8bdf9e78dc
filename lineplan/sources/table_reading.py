"""The one reader of CSV files, GTFS included: it finds the header and splits the rows."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import quoted
from lineplan.sources import limits
from lineplan.sources.cells import is_total, parse_number, plain_dates
from lineplan.sources.table import TextTable, empty_table, is_sum
from lineplan.sources.text import as_utf8

SEPARATORS = ",;\t|"
MOST_ROWS_ABOVE_HEADER = 20
_LINE = re.compile(rb"[^\r\n]*(\r\n|\r|\n|$)")
_DATE_COLUMN = re.compile("(.*_)?date")
_BLANKS = " \t\r\n\u00a0\u200b\ufeff"


def read_table(
    data: bytes,
    file: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    categorical: bool = False,
) -> TextTable:
    """Read the named columns. An empty file is a table with no rows.

    `categorical` columns suit a long table that repeats few values: each is handled only once.
    """
    data, notes = as_utf8(data, file)
    columns = [*required, *optional]
    if not data.strip(b" \t\r\n,;"):
        return empty_table(file, columns)
    header = _find_header(data, file, required, optional)
    if repeated := [name for name in columns if header.names.count(name) > 1]:
        raise InputError(f"{file} has the column {listing(repeated)} twice. Keep one.")
    places = {name: header.names.index(name) for name in columns if name in header.names}
    # One column past the header catches rows that a stray separator has shifted.
    raw = _split(data, file, header, [*places.values(), len(header.names)])
    table = TextTable(file, pd.DataFrame(), header.separator, notes=notes)
    table.other_columns = tuple(name for name in header.names if name and name not in columns)

    cells, filled = {}, np.zeros(len(raw), dtype=bool)
    for name, place in places.items():
        cells[name], has_text = _trimmed(table, raw[place], len(header.names), categorical)
        filled |= has_text
    spare = raw[len(header.names)]
    spare = spare[spare.to_numpy().astype(bool)]
    for row in spare.index[_trimmed(table, spare, len(header.names))[1]]:
        table.complain(
            row,
            f"there are more values than the header's {len(header.names)} columns. "
            f"Put quotes around a value that holds {quoted(header.separator)}.",
        )
    blank = pd.Series([""], dtype="category" if categorical else object).repeat(len(raw))
    blank.index = raw.index
    frame = pd.DataFrame({name: cells.get(name, blank) for name in columns}, copy=False)
    table.cells = frame if filled.all() else frame[filled]
    _drop_totals(table, required)
    for name in filter(_DATE_COLUMN.fullmatch, places):
        _respell_dates(table, name)
    return table


def read_grid(
    data: bytes, file: str, most_cells: int, check_header: Callable[[Sequence[str]], None]
) -> TextTable:
    """Every cell, titles and header too, in columns numbered from 0. For unknown headers."""
    data, notes = as_utf8(data, file)
    lines = [_text_of(line) for line in islice(_LINE.finditer(data), 5 * MOST_ROWS_ABOVE_HEADER)]
    separator, width = _shape_of(lines)
    check_header(
        next((r for r in csv.reader(lines, delimiter=separator) if len(r) > width / 2), [])
    )
    rows = max(data.count(b"\n"), data.count(b"\r"))
    limits.require(rows * width, most_cells, file, "cells", "Remove what is not needed.")
    # The spare column catches rows that a stray separator has shifted.
    raw = _split(data, file, _Header([], separator, 0, 0), list(range(width + 1)))
    table = TextTable(file, pd.DataFrame(), separator, notes=notes)
    trimmed = {place: _trimmed(table, raw[place], width)[0] for place in raw}
    table.cells = pd.DataFrame(trimmed, raw.index, dtype=object)
    return table


def _shape_of(lines: list[str]) -> tuple[str, int]:
    """The separator that splits the most rows alike, and the longest row under it."""
    shapes = []
    # On a tie the comma loses: in a table with semicolons, it is the decimal mark.
    for separator in reversed(SEPARATORS):
        rows = (next(csv.reader([line], delimiter=separator), []) for line in lines)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        shapes.append((max(widths.values(), default=0), separator, max(widths, default=1)))
    return max(shapes, key=lambda shape: shape[0])[1:]


def _text_of(line: re.Match[bytes]) -> str:
    return line[0][: csv.field_size_limit()].decode(errors="ignore").strip("\r\n")


def _drop_totals(table: TextTable, required: Sequence[str]) -> None:
    """A last row that says "Total" and otherwise holds only numbers, if it can be no record."""
    if len(table) < 2:
        return
    row, last = table.cells.index[-1], {name: table[name].iloc[-1] for name in table.cells}
    labels = [name for name, text in last.items() if is_total(text)]
    values = {name: text for name, text in last.items() if text and name not in labels}
    if not labels or any(math.isnan(parse_number(text, ".")) for text in values.values()):
        return
    above = replace(table, cells=table.cells.iloc[:-1], problems=[])
    incomplete = any(not last[name] for name in required)
    if incomplete or any(is_sum(above, str(name), text) for name, text in values.items()):
        table.cells = above.cells
        table.notes.append(Note("read", f"{table.file}, row {row} holds totals: skipped."))


def _respell_dates(table: TextTable, column: str) -> None:
    """Dates become YYYYMMDD. What is no date stays, for the caller to refuse."""
    plain, doubtful = plain_dates(table[column].unique())
    if plain:
        table.cells = table.cells.assign(**{column: table[column].map(lambda t: plain.get(t, t))})
    complaint = "could have the day or the month first. Write it as YYYYMMDD."
    table.reject(table[column].isin(doubtful), column, complaint)


@dataclass(frozen=True)
class _Header:
    names: list[str]
    separator: str
    row: int
    end: int  # the byte at which the first row of values starts


def _find_header(
    data: bytes, file: str, required: Sequence[str], optional: Sequence[str]
) -> _Header:
    """The first row that names the required columns or, with none required, an optional one."""
    candidates = []
    for row, line in enumerate(islice(_LINE.finditer(data), MOST_ROWS_ABOVE_HEADER + 1), 1):
        text = _text_of(line)
        here = [
            _Header(_column_names(text, separator), separator, row, line.end())
            for separator in SEPARATORS
        ]
        for header in sorted(here, key=lambda header: -len(header.names)):
            if set(required) <= set(header.names) and {*required, *optional} & set(header.names):
                return header
        candidates += here
    if not required:
        return max(candidates[: len(SEPARATORS)], key=lambda header: len(header.names))
    best = max(candidates, key=lambda h: (len(set(required) & set(h.names)), len(h.names) > 1))
    missing = [name for name in required if name not in best.names]
    found = listing(quoted(name) for name in best.names if name) or "nothing"
    raise InputError(
        f"{file} has no column {listing(missing)}: row {best.row} holds {found}. "
        f"The header must name {listing(required)}."
    )


def _column_names(line: str, separator: str) -> list[str]:
    names = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    names = [re.sub(r"[\s-]+", "_", name.strip(_BLANKS).lower()) for name in names]
    while names and not names[-1]:
        names.pop()
    return names


def _split(data: bytes, file: str, header: _Header, places: list[int]) -> pd.DataFrame:
    """The untrimmed cells of the columns at these places."""
    numbered = header.separator.join(map(str, range(max(places) + 1)))
    try:
        raw = pd.read_csv(
            io.BytesIO(b"".join([numbered.encode(), b"\n", memoryview(data)[header.end :]])),
            sep=header.separator,
            usecols=places,
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        start = re.search(r"inside string starting at row (\d+)", str(error))
        if not start:
            raise InputError(f"{file} cannot be read as a table. Save it again as CSV.") from None
        raise InputError(
            f"{file}, row {header.row + int(start[1])}: a quote is never closed. "
            "Close it or remove it."
        ) from None
    raw.columns = raw.columns.astype(int)
    raw.index += header.row + 1
    return raw


def _trimmed(
    table: TextTable, column: pd.Series, width: int, categorical: bool = False
) -> tuple[pd.Series, NDArray[np.bool_]]:
    """The cells without the blanks around them, and which of them hold anything."""
    codes, distinct = pd.factorize(column.to_numpy())
    for code, text in enumerate(distinct if "\n" in "".join(distinct) else ()):
        # A stray quote swallows every row up to the next quote, which would lose them unseen.
        if "\n" in text and text.count(table.separator) >= max(width - 1, 1):
            row = column.index[codes == code][0]
            table.complain(row, f"the quote before {quoted(text)} is not closed. Close it.")
    texts = np.array([text.strip(_BLANKS) for text in distinct], dtype=object)
    if categorical:
        merged, kinds = pd.factorize(texts)
        cells = pd.Categorical.from_codes(merged[codes], pd.Index(kinds, dtype=object))
        return pd.Series(cells, column.index), (texts != "")[codes]
    return pd.Series(texts[codes], column.index, dtype=object, copy=False), (texts != "")[codes]

"""One table of a demand file, whatever its format, before anything is known of its header."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.sources import limits
from lineplan.sources.table import TextTable

LARGEST_FILE_BYTES = 10**9
MOST_CELLS = 30_000_000
MOST_WORKBOOK_CELLS = 5_000_000  # reading them takes about a minute
MOST_MATRIX_ZONES = 5_000

# Takes the names of a file's sheets, layers or matrices, and returns the one to read.
Choose = Callable[[Sequence[str]], str]


Lookups = Mapping[str, list[str]]


@dataclass(frozen=True, eq=False)
class OmxMatrix:
    values: NDArray[np.float64]  # with origins in rows
    lookups: tuple[Lookups, Lookups]  # that may label the rows, and the columns


@dataclass(frozen=True, eq=False)
class Sheet:
    """`grid` holds text, in columns numbered from 0 and rows numbered as a spreadsheet does."""

    grid: TextTable
    name: str = ""
    has_titles: bool = True  # False where the format itself says which row is the header
    shapes: pd.Series | None = None  # of a map layer, by row
    crs: Any = None
    matrix: OmxMatrix | None = None  # in place of the grid
    merged: Sequence[tuple[int, int, int]] = ()  # column, first row and last row
    has_formulas: bool = False  # in place of results that were never calculated
    title: str = ""  # that stood above a table that was reshaped


def require_cells(cells: int, name: str, most: int = MOST_CELLS) -> None:
    limits.require(cells, most, name, "cells", "Remove what is not needed, or merge zones.")


def require_zones(zones: int, name: str) -> None:
    remedy = "Cut the matrix down to the network's area, or merge zones."
    limits.require(zones, MOST_MATRIX_ZONES, name, "zones", remedy)


def grid_of(frame: pd.DataFrame, file: str) -> TextTable:
    """A typed table as text, with its header as row 1."""
    columns = {}
    for place, name in enumerate(frame.columns):
        column = frame.iloc[:, place]
        try:
            codes, values = pd.factorize(column)
        except (TypeError, NotImplementedError):  # lists and other nested values
            codes, values = np.full(len(column), -1), []
        texts = np.array([*map(text_of, values), text_of(name), ""], dtype=object)
        columns[place] = texts[np.concatenate([[-2], codes])]
    return TextTable(file, pd.DataFrame(columns, pd.RangeIndex(1, len(frame) + 2), dtype=object))


def text_of(value: object) -> str:
    """A typed cell as text that can only be read back as the same value."""
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        text = repr(float(value)).removesuffix(".0")
        return text + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text))
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    if isinstance(value, dt.timedelta):  # a time of day that may pass 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return str(value).strip()

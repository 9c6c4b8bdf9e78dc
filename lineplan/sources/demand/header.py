"""Find a sheet's header, and take columns from under it."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError, listing
from lineplan.core.wording import did_you_mean, quoted
from lineplan.sources.cells import is_gap, is_total, loose, parse_number
from lineplan.sources.demand import names
from lineplan.sources.demand.request import ROLES
from lineplan.sources.demand.sheet import Sheet
from lineplan.sources.table import TextTable
from lineplan.sources.table_reading import MOST_ROWS_ABOVE_HEADER

SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Headed:
    """A sheet with the number of its header's row."""

    sheet: Sheet
    row: int

    @property
    def file(self) -> str:
        return self.sheet.grid.file

    @cached_property
    def header(self) -> pd.Series:
        return self.sheet.grid.cells.loc[self.row]

    @cached_property
    def columns(self) -> dict[str, int]:
        """The place of each column. Blank or repeated names take in the heading above them."""
        header = self.header
        last = max(header.index[header != ""], default=-1)
        header, above = header.loc[:last], self.sheet.grid.cells.loc[: self.row - 1, :last]
        if len(above) and (above.iloc[-1] != "").sum() > 1:
            groups = above.iloc[-1].mask(above.iloc[-1] == "").ffill().fillna("")
            is_short = header.duplicated(keep=False) & (header != "")
            header = header.mask(is_short, (groups + " " + header).str.strip())
            header = header.mask(header == "", above.iloc[-1])
        places: dict[str, int] = {}
        for place, name in header.items():
            if name or (self.body[place] != "").any():
                name = name or f"column {place + 1}"
                places[f"{name} ({place + 1})" if name in places else name] = place
        return places

    def __getitem__(self, column: str) -> pd.Series:
        return self.body[self.columns[column]]

    def places(self, columns: Iterable[str]) -> list[int]:
        return [self.columns[column] for column in columns]

    def with_columns(self, body: pd.DataFrame, entries_per_row: int = 1) -> "Headed":
        """Under the same titles. The body's index counts `entries_per_row` for each row."""
        row = self.row * entries_per_row
        header = pd.DataFrame([list(body.columns)], [row], dtype=object)
        cells = pd.concat([header, body.set_axis(header.columns, axis=1)]).astype(object)
        per_row = self.sheet.grid.entries_per_row * entries_per_row
        grid = replace(self.sheet.grid, cells=cells, entries_per_row=per_row)
        return Headed(replace(self.sheet, grid=grid, has_titles=False, title=self.titles), row)

    @cached_property
    def body(self) -> pd.DataFrame:
        """Without empty rows, or the header repeated at the top of each printed page."""
        cells = self.sheet.grid.cells.loc[self.row + 1 :]
        values = cells.to_numpy()
        return cells[(values != "").any(axis=1) & (values != self.header.to_numpy()).any(axis=1)]

    @cached_property
    def titles(self) -> str:
        above = self.sheet.grid.cells.loc[: self.row - 1]
        return " | ".join(filter(None, (self.sheet.title, *above.to_numpy().ravel())))

    def sample(self, column: str) -> list[str]:
        """Distinct filled cells from all over the column."""
        cells = self[column]
        return [text for text in cells.iloc[:: len(cells) // SAMPLE_ROWS + 1].unique() if text]

    def is_numeric(self, column: str) -> bool:
        texts = [text for text in self.sample(column)[:200] if not is_gap(text)]
        return 2 * sum(map(is_number, texts)) >= len(texts) > 0

    def column_named(self, name: str, option: str) -> str:
        if name in self.columns:
            return name
        for column, place in self.columns.items():
            written = self.header[place]
            if names.plain(name) in map(names.plain, (column, written, f"{written} {place + 1}")):
                return column
        raise InputError(
            f"{self.file} has no column {quoted(name)} for {option}."
            + (did_you_mean(name, self.columns) or f" It has {self.listed}.")
        )

    @property
    def listed(self) -> str:
        return listing(map(quoted, self.columns), 20)

    def table(self, columns: Mapping[str, str], decimal_mark: str | None = None) -> TextTable:
        """The body's columns, each under a new name."""
        grid = self.sheet.grid
        cells = {new: self[old] for new, old in columns.items()}
        table = replace(
            grid, cells=pd.DataFrame(cells), decimal_mark=decimal_mark, headings=columns
        )
        self.check_width(table)
        return table

    def check_width(self, table: TextTable) -> None:
        """In a text file, a value beyond the header's end shows that a row has shifted."""
        last = max(self.columns.values(), default=0)
        if self.sheet.has_titles and not self.sheet.name:
            beyond = self.body.loc[:, last + 1 :]
            for row in beyond.index[(beyond != "").any(axis=1)]:
                table.complain(
                    row,
                    f"there are more values than the header's {last + 1} columns. "
                    f"Put quotes around a value that holds {quoted(table.separator)}.",
                )


def is_number(text: str) -> bool:
    return text.startswith("=") or not math.isnan(parse_number(text, "."))


def list_header(sheet: Sheet) -> Headed:
    """The row that names the most of the columns we know, and of those the fullest."""

    def merit(row: int) -> tuple[bool, int, int]:
        texts = [text for text in sheet.grid.cells.loc[row] if text]
        wordy = [text for text in texts if not is_number(text)]
        # Beside a number, "D" or "X" is a stop and no column's name.
        telling = [text for text in texts[:100] if len(text) > 1 or wordy == texts]
        # A title names several things in one cell; a header has a cell for each.
        known = [text for text in telling if any(names.suggests(r, text) for r in ROLES)]
        return len(wordy) >= max(2, widest / 2), min(len(known), 2), len(texts)

    rows = _top_rows(sheet)
    widest = (sheet.grid.cells.loc[rows] != "").sum(axis=1).max()
    return Headed(sheet, max(rows, key=merit))


def first_full_row(sheet: Sheet) -> Headed:
    filled = (sheet.grid.cells.loc[_top_rows(sheet)] != "").sum(axis=1)
    return Headed(sheet, filled.index[filled >= filled.max() - 1][0])


def matrix_header(sheet: Sheet) -> tuple[Headed, int, float]:
    """The header, the column of row labels, and the share of labels that the two have in common.

    Labels that stand right of the values, or below them, are moved to the front.
    """
    best, cells = _matrix_header(sheet), sheet.grid.cells
    if best[2] >= 0.9 or len(cells) > cells.shape[1] + 2 * MOST_ROWS_ABOVE_HEADER:
        return best
    is_filled = cells.to_numpy() != ""
    last_row, last = (
        cells.index[is_filled.any(axis=1)][-1],
        np.flatnonzero(is_filled.any(axis=0))[-1],
    )
    turned = cells[[last, *range(last)]].set_axis(range(last + 1), axis=1)
    others = [turned]
    for frame in (cells, turned) if sheet.has_titles else ():
        others.append(pd.concat([frame.loc[[last_row]].set_axis([0]), frame.drop(last_row)]))
    found = (_matrix_header(replace(sheet, grid=replace(sheet.grid, cells=c))) for c in others)
    # A few small figures can equal a few labels by chance.
    return next((other for other in found if other[2] >= 0.9), best)


def _matrix_header(sheet: Sheet) -> tuple[Headed, int, float]:
    rows = _top_rows(sheet)
    cells = sheet.grid.cells.iloc[: len(rows) + 2 * sheet.grid.cells.shape[1] + 100]
    filled = (cells.loc[rows] != "").sum(axis=1)
    sides = {column: _labels(cells[column]) for column in cells.columns[:3]}
    found = []
    for row in filled.index[filled >= filled.max() - 2]:
        top = _labels(cells.loc[row])
        for column, side in sides.items():
            across = [label for place, label in top.items() if place > column]
            down = [label for number, label in side.items() if number > row]
            common = len(set(across) & set(down))
            share = common / max(len(across), len(down)) if common > 1 else 0.0
            found.append((Headed(sheet, row), column, share))
    return max(found, key=lambda candidate: candidate[2])


def _labels(cells: pd.Series) -> dict[int, str]:
    return {at: loose(text) for at, text in cells.items() if text and not is_total(text)}


def _top_rows(sheet: Sheet) -> list[int]:
    cells = sheet.grid.cells.iloc[: MOST_ROWS_ABOVE_HEADER + 1 if sheet.has_titles else 1]
    rows = cells.index[(cells != "").any(axis=1)].tolist()
    if not rows:
        raise InputError(f"{sheet.grid.file} has no rows. Give it a header, and fill it.")
    return rows

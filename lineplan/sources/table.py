"""A table from a user's file. Cells stay text until a caller asks for numbers."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineplan.core.messages import Note, listing, raise_problems
from lineplan.core.wording import quoted
from lineplan.sources.cells import AmbiguousNumber, decimal_marks, is_gap, parse_number, respellings

_ID_COLUMN = re.compile(".*_id|.*name|from|to|origin|destination|stops")


@dataclass
class TextTable:
    """Trimmed text cells, indexed by the row numbers that a spreadsheet shows.

    An optional column that the file lacks is blank. Checks add to `problems` instead of raising,
    so that the user hears of all of them at once.
    """

    file: str
    cells: pd.DataFrame
    separator: str = ","
    other_columns: tuple[str, ...] = ()
    notes: list[Note] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    decimal_mark: str | None = None  # where the user has said which it is
    headings: Mapping[str, str] = field(default_factory=dict)  # of columns that we renamed
    entries_per_row: int = 1  # where each of a row's cells has become a row of its own

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, column: str) -> pd.Series:
        return self.cells[column]

    def where(self, keep: pd.Series) -> "TextTable":
        """Some of the rows. Their problems still go to this table's list."""
        return replace(self, cells=self.cells[keep])

    def blanking_gaps(self, *columns: str) -> "TextTable":
        """With "n/a", a dash and the like as blank cells, for columns that may have gaps."""
        blanked = {name: self[name].mask(self[name].map(is_gap), "") for name in columns}
        return replace(self, cells=self.cells.assign(**blanked))

    def refer(self, column: str, ids: Iterable[str]) -> None:
        """Spell the column's ids as the table that defines them does, and say so in `notes`."""
        if spelled := respellings(self[column].unique(), ids):
            row = int(self.cells.index[self[column].isin(spelled)][0])
            cells = self[column].map(lambda text: spelled.get(text, text))
            kind = "category" if self[column].dtype == "category" else object
            self.cells = self.cells.assign(**{column: cells.astype(kind)})
            pairs = listing((f"{quoted(a)} as {quoted(b)}" for a, b in spelled.items()), 4)
            text = f"{self.file}: {self.heading(column)} differs in zeros or case. Read: {pairs}."
            self.notes.append(Note("assumed", text, file=self.file, row=row, is_fault=True))

    def heading(self, column: str) -> str:
        return self.headings.get(column, column)

    def row_of(self, index: int) -> int:
        return int(index) // self.entries_per_row

    def complain(self, row: int, text: str) -> None:
        self.problems.append(f"{self.file}, row {self.row_of(row)}: {text}")

    def reject(self, bad: pd.Series, column: str, complaint: str) -> None:
        """A problem for each bad row; the complaint goes on from the column and its value."""
        for row, value in self[column][bad].items():
            self.complain(row, f"{self.heading(column)} {quoted(value)} {complaint}")

    def require(self, *columns: str) -> None:
        for column in columns:
            for row in self.cells.index[self[column] == ""]:
                self.complain(
                    row, f"{self.heading(column)} is blank. Fill it in or delete the row."
                )

    def require_unique(self, column: str) -> None:
        repeated = self[column].duplicated() & (self[column] != "")
        self.reject(repeated, column, "is used in an earlier row too. Give each row its own id.")

    def parsed(self, column: str, parse: Callable[[str], float]) -> pd.Series:
        """The column through `parse`, whose ValueErrors become problems. NaN where blank or bad."""
        # Long columns repeat few values, so each is parsed once.
        codes, texts = pd.factorize(self[column])
        values = np.full(len(texts), np.nan)
        complaints = {}
        for code, text in enumerate(texts.tolist()):
            if text:
                try:
                    values[code] = parse(text)
                except ValueError as error:
                    complaints[code] = f"{self.heading(column)} {quoted(text)} {error}"
        for at in np.flatnonzero(np.isin(codes, list(complaints))):
            self.complain(self.cells.index[at], complaints[codes[at]])
        return pd.Series(values[codes], index=self.cells.index)

    def numbers(
        self, column: str, least: float = -math.inf, most: float = math.inf, positive: bool = False
    ) -> pd.Series:
        # A feed's shapes hold millions of distinct numbers, so a sound column is read in one go.
        codes, texts = pd.factorize(self[column])
        if self._is_plain and "_" not in "".join(listed := texts.tolist()):
            with suppress(ValueError):
                values = np.array(listed, dtype=float)
                sound = np.isfinite(values) & (least <= values) & (values <= most)
                if sound.all() and not (positive and (values <= 0).any()):
                    return pd.Series(values[codes], index=self.cells.index)
        return self.parsed(column, lambda text: self.number(text, least, most, positive))

    def number(
        self, text: str, least: float = -math.inf, most: float = math.inf, positive: bool = False
    ) -> float:
        """One number in this file's notation. A ValueError says what is wrong with it."""
        try:
            plain = self._is_plain and "_" not in text  # Python would read 1_0 as 10
            value = float(text) if plain else self._local_number(text)
        except ValueError:
            value = self._local_number(text)
        if text.startswith("="):
            raise ValueError(
                "is a formula that was never calculated. Open it in a spreadsheet and save it."
            )
        if not math.isfinite(value):
            raise ValueError("is not a number. Write it in digits, like 12.5.")
        if positive and value <= 0:
            raise ValueError("must be above 0.")
        if not least <= value <= most:
            span = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
            raise ValueError(f"must be {span}.")
        return value

    def _local_number(self, text: str) -> float:
        try:
            return parse_number(text, self.decimal_mark or self._shown_decimal_mark)
        except AmbiguousNumber:
            whole, fraction = re.split("[.,]", text)
            raise ValueError(
                f"is ambiguous. Write {whole}{fraction} for thousands, or {whole}.{fraction}0 "
                "for a fraction."
            ) from None

    @cached_property
    def _values(self) -> list[str]:
        """The texts of the columns that may hold numbers."""
        columns = (self[name] for name in self.cells if not _ID_COLUMN.fullmatch(name))
        return [text for column in columns for text in column.unique().tolist()]

    @cached_property
    def _is_plain(self) -> bool:
        """Nothing hints at a country that writes decimal commas, so a point is a decimal point."""
        if self.decimal_mark:
            return self.decimal_mark == "."
        return self.separator == "," and "," not in "".join(self._values)

    @cached_property
    def _shown_decimal_mark(self) -> str | None:
        """What the file's other numbers show. Ids such as 1.10 show nothing."""
        marks = decimal_marks(word for text in self._values for word in text.split())
        return marks.pop() if len(marks) == 1 else None


def raise_table_problems(where: str, tables: Iterable[TextTable]) -> None:
    raise_problems(where, [problem for table in tables for problem in table.problems])


def empty_table(file: str, columns: Sequence[str]) -> TextTable:
    return TextTable(file, pd.DataFrame(columns=list(columns), dtype=object))


def is_sum(table: TextTable, column: str, text: str) -> bool:
    """Whether the text is the column's total, give or take rounding."""
    quiet = replace(table, problems=[])
    try:
        return math.isclose(quiet.number(text), quiet.numbers(column).sum(), rel_tol=0.005)
    except ValueError:
        return False

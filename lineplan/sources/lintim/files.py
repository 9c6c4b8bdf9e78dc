"""LinTim's files: values between semicolons, known by position, with comments after #."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from lineplan.core.report import Note, NoteKind
from lineplan.sources.files import Folder, read_file
from lineplan.sources.numerals import parse_number
from lineplan.sources.table import Table, raise_table_problems
from lineplan.sources.text import as_utf8

# Taken for a comment, a cell such as #N/A would hide its row.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|(REF|VALUE|NUM|DIV/0)!|NAME\?)")


class _PointTable(Table):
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
    tables: list[Table] = field(default_factory=list)

    def text(self, path: str) -> str | None:
        data = self._bytes(path)
        if data is None:
            return None
        utf8, notes = as_utf8(data, self.basis.label(path))
        self.notes += notes
        return utf8.decode()

    def table(self, path: str, columns: Sequence[str], ids: int) -> Table:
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

"""A feed's tables, read block by block, and the report that grows as they are read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from lineplan.core.messages import MOST_LISTED, InputError, Note, NoteKind, listing
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.table import TextTable, empty_table, raise_table_problems
from lineplan.sources.table_reading import read_table

Keep = Callable[[TextTable], pd.Series]

BLOCK_BYTES = 16 * 2**20
_HEAD_BYTES = 2**16
_LONGEST_ROW_BYTES = 2**24
_REPETITIVE_FILES = ("stop_times.txt",)


def rows_with(column: str, values: Iterable[str]) -> Keep:
    wanted = pd.Index(list(set(values)), dtype=object)  # hashed once, not for each block

    def keep(table: TextTable) -> pd.Series:
        codes, texts = pd.factorize(table[column])
        return pd.Series((wanted.get_indexer(texts.astype(object)) >= 0)[codes], table.cells.index)

    return keep


def read_kept(
    folder: Folder, file: str, required: Sequence[str], optional: Sequence[str], keep: Keep | None
) -> TextTable:
    """Like `read_table` on the whole file, then `keep`, with the same row numbers."""
    if keep is None:
        # Counting lines takes a small part of the time that reading them does.
        lines = 0
        for block in folder.blocks(file, BLOCK_BYTES, limits.LARGEST_UNPACKED_BYTES):
            lines += block.count(b"\n")
            limits.require(lines - 1, limits.MOST_ROWS, folder.label(file), "rows")
    parts, rows = [], 0
    for table in _tables(folder, file, required, optional):
        parts.append(table if keep is None else table.where(keep(table)))
        rows += len(parts[-1])
        limits.require(rows, limits.MOST_ROWS, folder.label(file), "rows in the selection")
    if len(parts) == 1:
        return parts[0]
    return replace(
        parts[0],
        cells=_joined([part.cells for part in parts]),
        notes=list(dict.fromkeys(note for part in parts for note in part.notes)),
        problems=[problem for part in parts for problem in part.problems],
    )


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Left to itself, pandas would spell out categories that differ from block to block."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if (parts[0].dtypes != "category").any():
        return pd.concat(parts)
    columns = {}
    for name in parts[0]:
        arrays = [part[name].array for part in parts]
        texts = pd.Index(
            np.concatenate([column.categories for column in arrays]), dtype=object
        ).unique()
        codes = [texts.get_indexer(column.categories)[column.codes] for column in arrays]
        columns[name] = pd.Categorical.from_codes(np.concatenate(codes), texts)
    return pd.DataFrame(columns, parts[0].index.append([part.index for part in parts[1:]]))


def _tables(
    folder: Folder, file: str, required: Sequence[str], optional: Sequence[str]
) -> Iterator[TextTable]:
    blocks = folder.blocks(file, BLOCK_BYTES, limits.LARGEST_FILTERED_BYTES)
    first, second = next(blocks, b""), next(blocks, b"")
    header, categorical = _header(first[:_HEAD_BYTES], required), file in _REPETITIVE_FILES
    if not second or header is None:
        yield read_table(
            folder.read(file) if second else first, file, required, optional, categorical
        )
        return
    rows_before = 0
    for rows in _whole_rows(chain([first[len(header) :], second], blocks), folder.label(file)):
        try:
            table = read_table(header + rows, file, required, optional, categorical)
        except InputError as error:
            raise InputError(_renumbered(str(error), rows_before)) from None
        table.cells.index += rows_before
        table.problems[:] = [_renumbered(problem, rows_before) for problem in table.problems]
        rows_before += rows.count(b"\n")
        yield table


def _header(start: bytes, required: Sequence[str]) -> bytes | None:
    """All up to the header's end. None for what only the whole file explains, such as UTF-16."""
    end = 0
    for line in start.split(b"\n")[:-1]:
        end += len(line) + 1
        if required and all(name.encode() in line.lower() for name in required):
            return None if b"\r" in line.rstrip(b"\r") else start[:end]
    return None


def _whole_rows(blocks: Iterator[bytes], name: str) -> Iterator[bytes]:
    rest = b""
    for block in blocks:
        data = rest + block
        end = data.rfind(b"\n") + 1
        if data.count(b'"', 0, end) % 2:
            # The break may be inside quotes, so the cut goes before the row that opened them.
            # If the quote is a stray one, any cut will do.
            opened = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
            end = opened if end - opened < _HEAD_BYTES else end
        rest = data[end:]
        if len(rest) > _LONGEST_ROW_BYTES:
            raise InputError(f"{name} has a row that never ends. Download the feed again.")
        if end:
            yield data[:end]
    if rest:
        yield rest


def _renumbered(message: str, rows_before: int) -> str:
    return re.sub(r"(?<=, row )\d+", lambda row: str(int(row[0]) + rows_before), message, count=1)


REQUIRED_FILES = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class Feed:
    def __init__(self, folder: Folder) -> None:
        self.name = folder.name
        self.notes: list[Note] = []
        self._folder = folder
        self._tables: list[TextTable] = []

    def table(
        self,
        file: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        keep: Keep | None = None,
    ) -> TextTable:
        """The named columns of a file, with no rows if the feed lacks it."""
        if file not in self._folder:
            return empty_table(file, [*required, *optional])
        table = read_kept(self._folder, file, required, optional, keep)
        if file in REQUIRED_FILES and keep is None and not len(table):
            table.problems.append(f"{file} has no rows. Ask the publisher for a whole feed.")
        self._tables.append(table)
        self.notes += table.notes
        return table

    def peek(
        self, file: str, required: Sequence[str], keep: Keep | None, optional: Sequence[str] = ()
    ) -> TextTable:
        """A first look at a required file. Its faults are reported when it is read in earnest."""
        return read_kept(self._folder, file, required, optional, keep)

    def note(self, kind: NoteKind, text: str) -> None:
        self.notes.append(Note(kind, text))

    def raise_problems(self) -> None:
        raise_table_problems(self.name, self._tables)

    def without_repeats(self, table: TextTable, id_column: str) -> TextTable:
        """The same row twice is harmless, but two different rows under one id are a problem."""
        if (twice := table.cells.duplicated()).any():
            self.note("merged", f"Rows repeated in {table.file} count once ({twice.sum():,}).")
            table = table.where(~twice)
        table.require_unique(id_column)
        return table

    def drop_trips(self, trips: pd.DataFrame, bad: pd.Series, which: str) -> pd.DataFrame:
        if bad.any():
            ids = listing(trips.trip_id[bad], 4)
            self.note("left out", f"{count(bad.sum(), 'trip')} of the feed {which}: {ids}.")
        return trips[~bad]

    def failure(self, text: str, kind: type[InputError] = InputError) -> InputError:
        """An error that also says what was left out, as that may be the cause."""
        causes = [f"  Left out: {note.text}" for note in self.notes if note.kind == "left out"]
        return kind("\n".join([f"{self.name}: {text}", *causes[:MOST_LISTED]]))

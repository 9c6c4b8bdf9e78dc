"""A feed's tables, read block by block, and the report that grows as they are read."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from lineplan.core.messages import MOST_LISTED, InputError, Note, NoteKind, listing
from lineplan.core.network import LonLat
from lineplan.core.wording import count
from lineplan.sources import limits
from lineplan.sources.cells import loose
from lineplan.sources.files import Folder
from lineplan.sources.table import TextTable, empty_table, raise_table_problems
from lineplan.sources.table_reading import read_table

Keep = Callable[[TextTable], pd.Series]
T = TypeVar("T")

REQUIRED_FILES = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
# With more bad rows than this, a file is in another format, and its other rows cannot be trusted.
MOST_BAD_SHARE = 0.2
BLOCK_BYTES = 16 * 2**20
_HEAD_BYTES = 2**16
_LONGEST_ROW_BYTES = 2**24
_REPETITIVE_FILES = ("stop_times.txt",)
_ROW = re.compile(r"(?<=, row )\d+")
_UNCLOSED_QUOTE = re.compile(rb'(^|,)"(?!(?:[^"]|"")*"\s*(?:,|$))')

_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def keeping(kept: dict[Hashable, Any]) -> Iterator[None]:
    """For work that reads many periods of one feed: its trips are read once, and stay in `kept`."""
    token = _kept.set(kept)
    try:
        yield
    finally:
        _kept.reset(token)


def rows_with(column: str, values: Iterable[str]) -> Keep:
    """Ids match as a spreadsheet may have respelled them, so a few more rows may be kept."""
    wanted = set(map(loose, set(values)))

    def keep(table: TextTable) -> pd.Series:
        codes, texts = pd.factorize(table[column])
        kept = np.array([loose(text) in wanted for text in texts.tolist()], bool)
        return pd.Series(kept[codes], table.cells.index)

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
    header = _header(first[:_HEAD_BYTES], required)
    if not second or header is None:
        yield _read(folder, folder.read(file) if second else first, file, required, optional)
        return
    rows_before = 0
    for rows in _whole_rows(chain([first[len(header) :], second], blocks), folder.label(file)):
        try:
            table = _read(folder, header + rows, file, required, optional, rows_before)
        except InputError as error:
            raise InputError(_renumbered(str(error), rows_before)) from None
        table.cells.index += rows_before
        table.problems[:] = [_renumbered(problem, rows_before) for problem in table.problems]
        rows_before += rows.count(b"\n")
        yield table


def _read(
    folder: Folder,
    data: bytes,
    file: str,
    required: Sequence[str],
    optional: Sequence[str],
    rows_before: int = 0,
) -> TextTable:
    data, notes = folder.as_utf8(data, file)
    data, stray = without_stray_quotes(data)
    table = read_table(data, file, required, optional, file in _REPETITIVE_FILES)
    table.notes += notes
    if table.separator == "," and b'"' not in data:
        table.decimal_mark = "."  # No value can hold a comma, so none is searched for one.
    if rows := [row + rows_before for row in stray]:
        text = f"{file}, row {listing(rows, 4)}: a quote is never closed, and is ignored."
        table.notes.append(Note("assumed", text, file=file, row=rows[0], is_fault=True))
    return table


def without_stray_quotes(data: bytes) -> tuple[bytes, list[int]]:
    """Drop each quote that would swallow the whole rows after it. Gives their rows too."""
    if b'"' not in data:
        return data, []
    signs = np.frombuffer(data, np.uint8)
    ends = np.append(np.flatnonzero(signs == ord("\n")), len(data))
    quotes = np.diff(np.searchsorted(np.flatnonzero(signs == ord('"')), ends), prepend=0)
    if not (quotes % 2).any():
        return data, []
    lines, stray = [*data.split(b"\n"), b""], []
    commas = lines[0].count(b",")
    for at in np.flatnonzero(quotes % 2).tolist():
        # A value may go on over a line break, but then neither line is a whole row.
        if all(line.count(b",") >= commas or not line.strip() for line in lines[at : at + 2]):
            lines[at], found = _UNCLOSED_QUOTE.subn(rb"\1", lines[at], count=1)
            stray += [at + 1] * found
    return b"\n".join(lines[:-1]), stray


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
    return _ROW.sub(lambda row: str(int(row[0]) + rows_before), message, count=1)


class Feed:
    """Trips go by their row in trips.txt."""

    def __init__(self, folder: Folder) -> None:
        self.name = folder.name
        self.notes: list[Note] = []
        # By the place of a note in `notes`. How many run in the window is known only later.
        self.concerned: dict[int, list[int]] = {}
        self._folder = folder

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
            raise InputError(
                f"{self.name}: {file} has no rows. Ask the publisher for a whole feed."
            )
        self.notes += table.notes
        return table

    def once(self, key: Hashable, read: Callable[[], T]) -> T:
        """Within `keeping`, what was read from the same feed before, with its notes again."""
        if (kept := _kept.get()) is None:
            return read()
        key = self.name, hash(self._folder.read("trips.txt")), key
        if key not in kept:
            first, found = len(self.notes), read()
            notes = enumerate(self.notes[first:], first)
            kept[key] = found, [(note, self.concerned.get(at, ())) for at, note in notes]
        else:
            for note, trips in kept[key][1]:
                self._add(note, trips)
        return cast(T, kept[key][0])

    def peek(
        self, file: str, required: Sequence[str], keep: Keep | None, optional: Sequence[str] = ()
    ) -> TextTable:
        """A first look at a required file. Its faults are reported when it is read in earnest."""
        return read_kept(self._folder, file, required, optional, keep)

    def note(self, kind: NoteKind, text: str, trips: Iterable[int] = ()) -> None:
        self._add(Note(kind, text), trips)

    def fault(
        self,
        kind: NoteKind,
        text: str,
        file: str,
        row: int | None,
        trips: Iterable[int] = (),
        place: LonLat | None = None,
    ) -> None:
        """Something that cannot be so. Without `place`, it lies where its first trip starts."""
        row = None if row is None else int(row)
        self._add(Note(kind, text, file=file, row=row, place=place, is_fault=True), trips)

    def _add(self, note: Note, trips: Iterable[int]) -> None:
        self.concerned[len(self.notes)] = list(dict.fromkeys(trips))
        self.notes.append(note)

    def refer(self, table: TextTable, column: str, ids: Iterable[str]) -> None:
        known = len(table.notes)
        table.refer(column, ids)
        self.notes += table.notes[known:]

    def tolerate(self, table: TextTable, outcome: str, trip_of: pd.Series | None = None) -> None:
        """Report the table's few bad rows, with what becomes of them. Many are an error.

        `trip_of` has the trip that each row belongs to.
        """
        if not table.problems:
            return
        found = [_ROW.search(problem) for problem in table.problems]
        rows = sorted({int(row[0]) for row in found if row})
        # An open quote hides any number of rows.
        hidden = any("is not closed" in problem for problem in table.problems)
        if hidden or not all(found) or len(rows) > max(1, MOST_BAD_SHARE * len(table)):
            raise_table_problems(self.name, [table])
        others = f" Likewise row {listing(rows[1:], 4)}." if rows[1:] else ""
        first = next(problem for problem in table.problems if f", row {rows[0]}:" in problem)
        trips = () if trip_of is None else trip_of.reindex(rows).dropna().astype(int)
        self.fault("left out", f"{first}{others} {outcome}".strip(), table.file, rows[0], trips)
        table.problems.clear()

    def without_repeats(self, table: TextTable, id_column: str) -> TextTable:
        """The same row twice is harmless. Of two different rows under one id, the first counts."""
        table = table.where(table[id_column] != "")
        if (twice := table.cells.duplicated()).any():
            text = f"Rows repeated in {table.file} count once ({twice.sum():,})."
            self.fault("merged", text, table.file, twice.idxmax())
            table = table.where(~twice)
        clashing = table[id_column].duplicated()
        table.reject(clashing, id_column, "is used in an earlier row too, which is the one read.")
        return table.where(~clashing) if clashing.any() else table

    def drop_trips(self, trips: pd.DataFrame, bad: pd.Series, which: str) -> pd.DataFrame:
        if bad.any():
            rows, ids = trips.index[bad], listing(trips.trip_id[bad], 4)
            text = f"{count(len(rows), 'trip')} of the feed {which}: {ids}."
            self.fault("left out", text, "trips.txt", rows[0], rows)
        return trips[~bad]

    def failure(self, text: str, kind: type[InputError] = InputError) -> InputError:
        """An error that also says what was left out, as that may be the cause."""
        causes = [f"  Left out: {note.text}" for note in self.notes if note.kind == "left out"]
        return kind("\n".join([f"{self.name}: {text}", *causes[:MOST_LISTED]]))

"""A large table read block by block, so that only the rows that are wanted stay in memory."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from lineplan.core.errors import InputError
from lineplan.sources import limits
from lineplan.sources.files import Folder
from lineplan.sources.table import Table
from lineplan.sources.table_reading import read_table

Keep = Callable[[Table], pd.Series]

BLOCK_BYTES = 16 * 2**20
_HEAD_BYTES = 2**16
_LONGEST_ROW_BYTES = 2**24
_REPETITIVE_FILES = ("stop_times.txt",)


def rows_with(column: str, values: Iterable[str]) -> Keep:
    wanted = pd.Index(list(set(values)), dtype=object)  # hashed once, not for each block

    def keep(table: Table) -> pd.Series:
        codes, texts = pd.factorize(table[column])
        return pd.Series((wanted.get_indexer(texts.astype(object)) >= 0)[codes], table.cells.index)

    return keep


def read_kept(
    folder: Folder, file: str, required: Sequence[str], optional: Sequence[str], keep: Keep | None
) -> Table:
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
        own = [part[name].array for part in parts]
        texts = pd.Index(
            np.concatenate([column.categories for column in own]), dtype=object
        ).unique()
        codes = [texts.get_indexer(column.categories)[column.codes] for column in own]
        columns[name] = pd.Categorical.from_codes(np.concatenate(codes), texts)
    return pd.DataFrame(columns, parts[0].index.append([part.index for part in parts[1:]]))


def _tables(
    folder: Folder, file: str, required: Sequence[str], optional: Sequence[str]
) -> Iterator[Table]:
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

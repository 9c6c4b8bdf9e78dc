"""A table of plain values, before it becomes a worksheet or HTML."""

from collections.abc import Sequence
from dataclasses import dataclass

Cell = str | float | None
Row = Sequence[Cell]


@dataclass(frozen=True)
class Column:
    title: str
    digits: int | None = None  # None for text
    signed: bool = False
    percent: bool = False  # of a share
    riders: bool = False  # it rests on the demand, so it is labelled if that is an estimate
    printed: bool = True  # False for what only the workbook has room for


@dataclass(frozen=True)
class Table:
    """With `summed`, the last row is the total of the others."""

    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    summed: bool = False

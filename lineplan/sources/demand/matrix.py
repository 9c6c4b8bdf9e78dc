"""A square of riders, with zones down its side and across its top."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.wording import quoted
from lineplan.sources.cells import decimal_marks
from lineplan.sources.demand import names
from lineplan.sources.demand.header import Headed, is_number
from lineplan.sources.demand.sheet import require_zones
from lineplan.sources.table import raise_table_problems

_BLOCK_CELLS = 10**6
_NO_RIDERS = ["-", "\u2013", "\u2014"]
_OTHER = {"origins": "destinations", "destinations": "origins"}
# Loose words such as "to" or "end" count only in the corner, not in a title.
_ORIGIN = r"origins?|entry|entries|boardings?|productions?|quelle|origen|origem|origine"
_DESTINATION = r"destinations?|exits?|alightings?|attractions?|ziel|destino"


def rows_are(headed: Headed, label_column: int) -> tuple[str, str] | None:
    """ "origins" or "destinations", and how the sheet shows it. None if it does not, or both."""
    if headed.sheet.matrix is not None:
        return "origins", "that is the rule for OMX"
    clues = {}
    corner = headed.header[label_column]
    # "From \ To" names the rows first, and "To ->" the columns.
    ends = [end for word in names.words(corner).split() if (end := _end(word, in_corner=True))]
    if ends:
        points_across = len(set(ends)) == 1 and re.search("[>\u2192]", corner)
        clues[_OTHER[ends[0]] if points_across else ends[0]] = f"its corner says {quoted(corner)}"
    # The last column adds up each row, and the last row each column.
    if end := _end(last := list(headed.columns)[-1]):
        clues[end] = f"each row adds up to {quoted(last)}"
    if len(headed.body) and (end := _end(last := headed.body[label_column].iloc[-1])):
        clues[_OTHER[end]] = f"each column adds up to {quoted(last)}"
    above = headed.sheet.grid.cells.loc[: headed.row - 1].iloc[-1:]
    for text in above.loc[:, label_column + 1 :].to_numpy().ravel():
        if end := _end(re.sub(r"\b(stations?|stops?|zones?)\b", "", names.words(text))):
            clues[_OTHER[end]] = f"{quoted(text)} stands over its columns"
    return next(iter(clues.items())) if len(clues) == 1 else None


def _end(text: str, in_corner: bool = False) -> str | None:
    text = re.sub(r"\btotals?\b", "", names.words(text)).strip()
    for end, role, pattern in (
        ("origins", "origin", _ORIGIN),
        ("destinations", "destination", _DESTINATION),
    ):
        if re.fullmatch(pattern, text) or (in_corner and names.suggests(role, text)):
            return end
    return None


def read_matrix(
    headed: Headed, label_column: int, decimal_mark: str | None
) -> tuple[list[str], list[str], NDArray[np.float64]]:
    """The labels of the rows and of the columns, and the values, without any totals."""
    if headed.sheet.matrix is not None:
        values = headed.sheet.matrix.values
        origins, destinations = (next(iter(axis.values())) for axis in headed.sheet.matrix.lookups)
        if len(bad := np.argwhere(~(np.isfinite(values) & (values >= 0)))):
            row, column = bad[0]
            raise InputError(
                f"{headed.file}: from zone {origins[row]} to zone {destinations[column]} there are "
                f"{values[row, column]:g} riders. Give a number of 0 or more."
            )
        return origins, destinations, values

    body = headed.body.loc[:, label_column + 1 :]
    body = body[(body != "").any(axis=1) | headed.body[label_column].isin(set(headed.header))]
    down = headed.body[label_column][body.index]
    across = headed.header[body.columns]
    # Neither a column of names beside the ids nor an empty one is a zone.
    zones = set(down) - {""}
    in_use = [across[p] in zones or _has_numbers(body[p]) for p in body]
    body, across = body.loc[:, in_use], across[in_use]
    # Named totals go first, as they may be formulas with no result.
    named = [label for label in (*down, *across) if _names_a_total(label)]
    has_total_row, has_total_column = down.isin(named).any(), across.isin(named).any()
    body = body.loc[~down.isin(named), ~across.isin(named)]
    down, across = down[body.index], across[body.columns]
    require_zones(max(body.shape) - 1, headed.file)
    values = _numbers(headed, body, across, decimal_mark)

    rows = ~_unnamed_total(down.tolist(), set(across), values) | has_total_row
    columns = ~_unnamed_total(across.tolist(), set(down), values.T) | has_total_column
    for labels, what in ((down[rows], "row"), (across[columns], "column")):
        if (labels == "").any():
            number = labels.index[labels == ""][0] + (what == "column")
            raise InputError(f"{headed.file}, {what} {number} has riders but no zone. Name it.")
        if labels.duplicated().any():
            twice = listing(map(quoted, labels[labels.duplicated()].unique()))
            raise InputError(f"{headed.file} has more than one {what} for {twice}. Keep one.")
    if skipped := [*named, *down[~rows], *across[~columns]]:
        text = f"The matrix's totals are skipped: {listing(map(quoted, skipped))}."
        headed.sheet.grid.notes.append(Note("read", text))
    return down[rows].tolist(), across[columns].tolist(), values[np.ix_(rows, columns)]


def _has_numbers(column: pd.Series) -> bool:
    return any(map(is_number, column))


def _numbers(
    headed: Headed, body: pd.DataFrame, across: pd.Series, decimal_mark: str | None
) -> NDArray[np.float64]:
    """Each block of rows as one column, so that each distinct text is read once."""
    grid, width = headed.sheet.grid, body.shape[1]
    step = _BLOCK_CELLS // max(width, 1) + 1
    starts = range(0, len(body), step)
    blocks = [body.iloc[start : start + step] for start in starts]
    if len(blocks) > 1 and not decimal_mark:
        shown = (decimal_marks(pd.unique(block.to_numpy().ravel())[:10_000]) for block in blocks)
        decimal_mark = marks.pop() if len(marks := set().union(*shown)) == 1 else None
    values = np.zeros(body.shape)
    for start, block in zip(starts, blocks, strict=True):
        cells = pd.Series(block.to_numpy().ravel(), np.repeat(block.index, width), dtype=object)
        cells[cells.isin(_NO_RIDERS)] = ""
        table = replace(
            grid, cells=cells.to_frame("riders"), problems=[], decimal_mark=decimal_mark
        )
        numbers = table.numbers("riders", least=0).to_numpy()
        bad = np.flatnonzero(np.isnan(numbers) & (cells != "").to_numpy())
        for at, problem in zip(bad, table.problems, strict=True):
            column = quoted(across.iloc[at % width])
            grid.problems.append(problem.replace(": riders ", f", column {column}: ", 1))
        raise_table_problems("Demand", [grid])
        values[start : start + step] = np.nan_to_num(numbers).reshape(block.shape)
    return values


def _names_a_total(label: str) -> bool:
    return names.means_all(label) or bool(_end(label))


def _unnamed_total(
    labels: list[str], opposite: set[str], values: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """The first or last row, if it adds the others up."""
    found = np.zeros(len(labels), dtype=bool)
    for at in (-1, 0):
        if len(labels) > 2 and not found.any():
            others = values.sum(axis=0) - values[at]
            adds_up = values[at].any() and np.allclose(values[at], others, rtol=0.005, atol=1)
            # A zone has both a row and a column; so has a total, but its corner is not 0.
            found[at] = adds_up and (labels[at] not in opposite or not labels[at] or values[at, at])
    return found


def axis_labels(headed: Headed, label_column: int) -> tuple[list[str], str]:
    """The labels of both axes, and what the file calls them."""
    if headed.sheet.matrix is not None:
        lookups = [item for axis in headed.sheet.matrix.lookups for item in axis.items()]
        return [label for _, labels in lookups for label in labels], lookups[0][0]
    labels = (*headed.body[label_column], *headed.header.loc[label_column + 1 :])
    return [label for label in labels if label], headed.header[label_column]

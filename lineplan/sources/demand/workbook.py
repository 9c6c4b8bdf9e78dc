"""One sheet of an .xlsx workbook, as text."""

import io
import re
import zipfile
from itertools import islice
from typing import Any

import pandas as pd
from openpyxl import load_workbook

from lineplan.core.errors import InputError, listing
from lineplan.core.report import Note
from lineplan.sources.demand.sheet import MOST_WORKBOOK_CELLS, Choose, Sheet, require_cells, text_of
from lineplan.sources.table import Table
from lineplan.sources.wording import quoted

_FORMULA_WITHOUT_RESULT = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


def workbook_sheet(data: bytes, name: str, choose: Choose) -> Sheet:
    sheet, archive = _sheet(data, name, choose), zipfile.ZipFile(io.BytesIO(data))
    pages = (archive.read(file) for file in archive.namelist() if file.startswith("xl/worksheets/"))
    if any(map(_FORMULA_WITHOUT_RESULT.search, pages)):
        _note_formulas(data, sheet)
    return sheet


def _sheet(data: bytes, name: str, choose: Choose) -> Sheet:
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for own in book.worksheets:
        own.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    filled = [own for own in book.worksheets if any(map(any, own.iter_rows(values_only=True)))]
    shown = [own.title for own in filled if own.sheet_state == "visible"]
    if not shown:
        raise InputError(f"{name} has no sheet with anything on it. Fill one in.")
    # A cover or a page of notes is not worth a question.
    title = choose([title for title in shown if _holds_a_table(book[title])] or shown)
    rows, width = {}, 0
    for number, values in enumerate(book[title].iter_rows(values_only=True), 1):
        texts = [text_of(value) for value in values]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows[number], width = texts, max(width, len(texts))
            require_cells(len(rows) * width, name, MOST_WORKBOOK_CELLS)
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=object).fillna("")
    return Sheet(Table(f"{name}, sheet {quoted(title)}", cells), title)


def _note_formulas(data: bytes, sheet: Sheet) -> None:
    """A script may write formulas without working them out, and those cells read as blank."""
    page = load_workbook(io.BytesIO(data), read_only=True)[sheet.name]
    page.reset_dimensions()
    filled = sheet.grid.cells.stack()
    filled = set(filled.index[filled != ""])
    formulas = (cell for row in page.iter_rows() for cell in row if cell.data_type == "f")
    if lost := [c.coordinate for c in formulas if (c.row, c.column - 1) not in filled]:
        text = f"Formulas with no saved result in {sheet.grid.file} are blank: {listing(lost)}."
        sheet.grid.notes.append(Note("left out", f"{text} Open it in a spreadsheet, and save it."))


def _holds_a_table(sheet: Any) -> bool:
    filled = (sum(value is not None for value in row) for row in sheet.iter_rows(values_only=True))
    return len(list(islice((cells for cells in filled if cells > 1), 2))) == 2

"""One sheet of an .xlsx workbook."""

import io
import re
import zipfile
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd
from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from lineplan.core.messages import InputError
from lineplan.core.wording import quoted
from lineplan.sources.demand.sheet import (
    MOST_WORKBOOK_CELLS,
    Choose,
    Sheet,
    require_cells,
    text_of,
)
from lineplan.sources.table import TextTable

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_RESULT = re.compile(rb"(?:</f>|<f [^>]*/>)<v>([^<]*)")
# A formula that gives text may well give an empty one.
_NO_RESULT = re.compile(rb'<c (?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def workbook_sheet(archive: zipfile.ZipFile, data: bytes, name: str, choose: Choose) -> Sheet:
    for file in archive.namelist():
        if file.startswith("xl/worksheets/"):
            _require_size(archive, file, name)
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    shown = [
        page.title
        for page in book.worksheets
        if page.sheet_state == "visible" and any(map(any, page.iter_rows(values_only=True)))
    ]
    if not shown:
        raise InputError(f"{name} has no sheet with anything on it. Fill one in.")
    # A cover or a page of notes is not worth a question.
    title = choose([title for title in shown if _holds_a_table(book[title])] or shown)
    # Reading row by row, openpyxl tells of neither merged cells nor missing results.
    xml = archive.read(book[title]._worksheet_path)
    if has_formulas := _is_uncalculated(archive, xml):
        book = load_workbook(io.BytesIO(data), read_only=True)
        book[title].reset_dimensions()
    ranges = (range_boundaries(match.decode()) for match in _MERGED.findall(xml))
    merged = [(column - 1, first, last) for column, first, _, last in ranges if last > first]
    return replace(_sheet(book[title], name), merged=merged, has_formulas=has_formulas)


def _require_size(archive: zipfile.ZipFile, file: str, name: str) -> None:
    """The size that a sheet declares may be missing or far too large, so values are counted."""
    cells = 0
    with archive.open(file) as page:
        while block := page.read(2**24):
            cells += block.count(b"</v>") + block.count(b"</is>")
            require_cells(cells, name, MOST_WORKBOOK_CELLS)


def _is_uncalculated(archive: zipfile.ZipFile, xml: bytes) -> bool:
    """A script writes formulas with no result, or with 0 and a request to calculate on opening."""
    if b"</f>" not in xml:
        return False
    is_pending = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    return bool(_NO_RESULT.search(xml)) or (is_pending and set(_RESULT.findall(xml)) == {b"0"})


def _sheet(page: Any, name: str) -> Sheet:
    rows, width = {}, 0
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        texts = [text_of(value) for value in values]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows[number], width = texts, max(width, len(texts))
            require_cells(len(rows) * width, name, MOST_WORKBOOK_CELLS)
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=object).fillna("")
    return Sheet(TextTable(f"{name}, sheet {quoted(page.title)}", cells), page.title)


def _holds_a_table(page: Any) -> bool:
    filled = (sum(value is not None for value in row) for row in page.iter_rows(values_only=True))
    return len(list(islice((cells for cells in filled if cells > 1), 2))) == 2

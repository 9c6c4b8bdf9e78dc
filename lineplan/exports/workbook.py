"""The workbook: a sheet per table, its header in the first row, numbers as numbers."""

import io
import re
from collections.abc import Sequence
from itertools import groupby
from unicodedata import east_asian_width

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break
from openpyxl.worksheet.worksheet import Worksheet

from lineplan.analysis.assessment import Assessment
from lineplan.core.period import DAY_S
from lineplan.core.wording import with_basis
from lineplan.tables import changes, energy, inputs, riders, service, timetables
from lineplan.tables.table import Column, Table, day_seconds, plain
from lineplan.views.palette import ACCENT

Value = str | float | None

NARROWEST, WIDEST = 11, 60  # columns, in characters
LONGEST_TEXT, LONGEST_HEADER = 32_767, 125  # within Excel's own limits
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

BOLD, HEADER_FONT = Font(bold=True), Font(bold=True, color="FFFFFF")
HEADER_FILL, RULE = PatternFill("solid", fgColor=ACCENT[1:]), Border(top=Side("thin"))
WRAPPED, ON_TOP = Alignment(wrap_text=True, vertical="top"), Alignment(vertical="top")


def sheets_of(assessment: Assessment) -> dict[str, Table]:
    """By sheet name. The report takes its tables from these too."""
    problem, score, today = assessment.problem, assessment.score, assessment.today
    outcomes, background, timed = assessment.outcomes, assessment.background, assessment.timetable
    always = (
        service.summary(problem, score, today, assessment.impact),
        service.headways(problem, score, today),
        changes.by_route(problem, assessment.changes),
    )
    possible = (
        assessment.split and changes.by_kind(problem, assessment.split),
        riders.stops(problem, score, today),
        riders.stops_losing_service(problem, assessment.losses),
        outcomes and riders.winners_and_losers(outcomes),
        outcomes and riders.groups(outcomes),
        timed and timetables.confirmation(timed),
        timed and timetables.connections(timed.comparison),
        changes.what_ifs(problem, assessment.cases),
        *(energy.day_tables(problem.settings, *days) if (days := assessment.energy_days) else ()),
        background.calibration and energy.calibration(background.calibration),
        background.verdicts and changes.expresses(problem, background.verdicts),
        inputs.assumptions(assessment, complete=True),
    )
    tables = (*always, *(table for table in possible if table and table.rows))
    return {table.sheet or table.title: table for table in tables}


def workbook_bytes(assessment: Assessment) -> bytes:
    network = assessment.problem.network
    parts = network.name, assessment.name, network.period
    about, timed = " · ".join(str(part) for part in parts if part), assessment.timetable
    day = [*timetables.timetable_book(timed), timetables.blocks(timed.timetable)] if timed else []
    return book_bytes(sheets_of(assessment), about, [table for table in day if table.rows])


def book_bytes(tables: dict[str, Table], about: str, further: Sequence[Table] = ()) -> bytes:
    """`about` heads each printed page. `further` tables of one sheet stand one under another."""
    stacked = groupby(further, lambda table: table.sheet or table.title)
    sheets = {name: [table] for name, table in tables.items()}
    sheets |= {name: list(some) for name, some in stacked}
    notes = [[name, f"{first.lead} {first.note}".strip()] for name, (first, *_) in sheets.items()]
    sheets["Notes"] = [Table("Notes", "", (Column("Sheet"), Column("Note")), notes)]
    book = Workbook()
    book.remove(book.worksheets[0])
    about = NOT_IN_XML.sub("\ufffd", about)[:LONGEST_HEADER]
    book.properties.creator, book.properties.title = "lineplan", about
    for name, some in sheets.items():
        sheet = book.create_sheet(name)
        _lay_out(sheet, some)
        # In a printed sheet's header, "&" starts a code.
        sheet.oddHeader.left.text = about.replace("&", "&&")
        sheet.oddFooter.right.text = f"{name}, page &P of &N"
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _lay_out(sheet: Worksheet, tables: Sequence[Table]) -> None:
    top, widths = 1, dict[int, int]()
    for table in tables:
        if top > 1:
            sheet.row_breaks.append(Break(top - 1))
        for at, width in enumerate(_fill(sheet, table, top), 1):
            widths[at] = max(widths.get(at, 0), width)
        top += len(table.rows) + 2
    for at, width in widths.items():
        sheet.column_dimensions[get_column_letter(at)].width = width
    if len(tables) == 1:
        sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
        if not tables[0].summed and len(tables[0].rows) > 10:
            sheet.auto_filter.ref = sheet.dimensions
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _fill(sheet: Worksheet, table: Table, top: int) -> list[int]:
    """From the row `top`. Returns the widths that its columns need."""
    head_lines, widths = 1, []
    for at, column in enumerate(table.columns, 1):
        title = with_basis(column.title, table.basis) if column.riders else column.title
        values = [plain(row[at - 1]) for row in table.rows]
        longest = max((_width(item, column) for item in values), default=0)
        widths.append(width := min(max(longest + 2, NARROWEST, len(title) // 3 + 5), WIDEST))
        head_lines = max(head_lines, len(title) // (width - 3) + 1)

        _put(sheet, top, at, title, column, wrapped=True)  # a title may be a stop's name
        head, side = sheet.cell(top, at), "left" if column.digits is None else "right"
        head.font, head.fill = HEADER_FONT, HEADER_FILL
        head.alignment = Alignment(side, "top", wrap_text=True)
        for number, value in enumerate(values, top + 1):
            _put(sheet, number, at, value, column, wrapped=longest > WIDEST)
        if table.summed:
            total = sheet.cell(top + len(values), at)
            total.font, total.border = BOLD, RULE
    sheet.row_dimensions[top].height = 15 * head_lines + 4
    return widths


def _width(value: Value, column: Column) -> int:
    """A number that is too wide for its column shows as ####."""
    if value is None or isinstance(value, str):
        return sum(1 + (east_asian_width(letter) in "WF") for letter in value or "")
    return len(f"{value:+,.{column.digits or 0}f}")


def _put(sheet: Worksheet, row: int, at: int, value: Value, column: Column, wrapped: bool) -> None:
    if value is None or value == "":
        return
    cell = sheet.cell(row, at)
    cell.alignment = WRAPPED if wrapped else ON_TOP
    if isinstance(value, str):
        cell.value = NOT_IN_XML.sub("\ufffd", value)[:LONGEST_TEXT]
        # openpyxl takes "=1+1" for a formula and "#N/A" for an error. The prefix keeps it text
        # even after someone edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
        return
    if column.is_time:
        cell.value, cell.number_format = round(day_seconds(value)) / DAY_S, "[hh]:mm"
        return
    cell.value = round(float(value), 9)
    digits = "#,##0" + ("." + "0" * column.digits if column.digits else "") + "%" * column.percent
    cell.number_format = f"+{digits};-{digits};{digits}" if column.signed else digits

"""CSV that a spreadsheet can open safely."""

import csv
import io
from collections.abc import Iterable, Sequence


def csv_text(columns: Sequence[str], rows: Iterable[Iterable[object]], digits: int = 3) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value, digits) for value in row] for row in (columns, *rows))
    return text.getvalue()


def _cell(value: object, digits: int) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return round(value, digits) + 0 if isinstance(value, float) else value

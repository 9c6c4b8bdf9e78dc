"""Dates as people and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Iterable

from dateutil import parser

_YEAR_FIRST = re.compile(r"\d{4}\D")
_WHOLE_DATE = re.compile(r"\d+\W+\w+\W+\d+.*|[A-Za-z]+\W+\d+\w*\W+\d+.*")
# A part that the text lacks would come from these, and so differ.
_DEFAULTS = (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))


def plain_dates(texts: Iterable[str]) -> tuple[dict[str, str], list[str]]:
    """YYYYMMDD for each text that spells a date otherwise, and the texts that could be two dates.

    One date such as 31/12/2024 settles the order of day and month for all the others.
    """
    readings = {
        text: (day_first, month_first)
        for text in texts
        if _WHOLE_DATE.fullmatch(text)
        and (day_first := _read(text, True))
        and (month_first := _read(text, False))
    }
    # With points between the numbers, the day comes first wherever that spelling is used.
    shown = {0 for text in readings if re.match(r"\d\d?\.", text)}
    for text in readings:
        if numbers := re.match(r"(\d\d?)[/ -](\d\d?)[/ -]", text):
            shown |= {order for order in (0, 1) if int(numbers[order + 1]) > 12}
    order = shown.pop() if len(shown) == 1 else None
    doubtful = [text for text, (one, other) in readings.items() if one != other and order is None]
    return {t: both[order or 0] for t, both in readings.items() if t not in doubtful}, doubtful


def _read(text: str, day_first: bool) -> str | None:
    day_first = day_first and not _YEAR_FIRST.match(text)
    try:
        days = {
            parser.parse(text, dayfirst=day_first, default=default, ignoretz=True).date()
            for default in _DEFAULTS
        }
    except (ValueError, OverflowError):
        return None
    return days.pop().isoformat().replace("-", "") if len(days) == 1 else None

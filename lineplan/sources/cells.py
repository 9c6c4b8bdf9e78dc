"""Numbers, dates and colours as people and spreadsheets write them."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable

from dateutil import parser

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# 1,234 and 1.234 are a thousand apart depending on the country.
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FRACTION = re.compile(r"[+-]?[\d.,]*([.,])\d+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f])\d{3}(\1\d{3})*([.,]\d+)?")
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|totaux|sum|summe|suma|soma|gesamt(summe|ergebnis)?"
    r"|insgesamt|合計)( g[eé]n[eé]ral| geral)?\s*:?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"0*(\d+)([.,]0)?")
_GAP = re.compile(r"#?n/?a|n\.a\.|nan|null|none|[-\u2013\u2014]+", re.IGNORECASE)
# A typesetter's minus, and the wide signs of East Asian keyboards.
_OTHER_SIGNS = str.maketrans("\u2212\uff0d\uff0e\uff0c", "--.,")


class AmbiguousNumber(ValueError):
    """Its mark could stand for decimals or for thousands."""


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some of these texts can only be using for decimals."""
    return {
        match[1]
        for text in texts
        if (match := _FRACTION.fullmatch(text))
        and text.count(match[1]) == 1
        and not _EITHER_WAY.fullmatch(text)
    }


def parse_number(text: str, decimal_mark: str | None) -> float:
    """The value, or NaN if the text is no finite number. The mark settles only doubtful cases."""
    text = text.translate(_OTHER_SIGNS)
    if either := _EITHER_WAY.fullmatch(text):
        if decimal_mark is None:
            raise AmbiguousNumber(text)
        if either[1] != decimal_mark:
            text = text.replace(either[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        if grouped[3] and grouped[3][0] == grouped[1]:
            return math.nan
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    value = float(text) if _PLAIN.fullmatch(text) else math.nan
    return value if math.isfinite(value) else math.nan


def loose(label: str) -> str:
    """What is left of a label in any spreadsheet, which turns 007 into 7 or 7.0.

    Case is dropped too, and an accent that macOS saved apart from its letter is joined to it.
    """
    text = unicodedata.normalize("NFC", label).casefold()
    return (number[1] if (number := _WHOLE.fullmatch(text)) else text.lstrip("0")) or text


def respellings(labels: Iterable[str], ids: Iterable[str]) -> dict[str, str]:
    """For each label that is no id, the one id that it could be another spelling of.

    Where the labels have both 007 and 7, they have kept their zeros, and mean two things.
    """
    used, known = set(labels), set(ids)
    if not (unknown := used - known - {""}):
        return {}
    alike: dict[str, list[str]] = {}
    for id_ in known:
        alike.setdefault(loose(id_), []).append(id_)
    return {
        label: found[0]
        for label in sorted(unknown)
        if len(found := alike.get(loose(label), [])) == 1
        and (found[0] not in used or len(found[0]) == len(label))
    }


def is_gap(text: str) -> bool:
    """Whether this is what people and programs write where they have no figure."""
    return bool(_GAP.fullmatch(text))


def is_total(label: str) -> bool:
    """Whether this is what a row or column of totals is called."""
    return bool(_TOTAL.fullmatch(label))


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


def hex_color(text: str) -> str | None:
    match = re.fullmatch(r"#?([0-9a-f]{6})", text.lower())
    return f"#{match[1]}" if match else None

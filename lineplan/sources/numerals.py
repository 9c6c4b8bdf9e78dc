"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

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


def is_gap(text: str) -> bool:
    """Whether this is what people and programs write where they have no figure."""
    return bool(_GAP.fullmatch(text))


def is_total(label: str) -> bool:
    """Whether this is what a row or column of totals is called."""
    return bool(_TOTAL.fullmatch(label))

"""Phrases that the readers' messages share."""

from collections.abc import Iterable
from difflib import get_close_matches

LONGEST_QUOTE = 60


def count(number: float, noun: str) -> str:
    """For example "1 stop" and "1,200 stops"."""
    text = f"{number:,.0f}" if number >= 100 else f"{number:.2f}".rstrip("0").rstrip(".")
    return f"{text} {noun}" if text == "1" else f"{text} {noun}s"


def quoted(value: object) -> str:
    text = " ".join(str(value).splitlines())
    return f'"{text}"' if len(text) <= LONGEST_QUOTE else f'"{text[:LONGEST_QUOTE]}..."'


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence with a leading space, or nothing if no known word is close."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.7)
    return f' Did you mean "{by_lower_case[close[0]]}"?' if close else ""


def size(number_of_bytes: float) -> str:
    if number_of_bytes >= 1e9:
        return f"{number_of_bytes / 1e9:,.3g} GB"
    return f"{number_of_bytes / 1e6:,.3g} MB"

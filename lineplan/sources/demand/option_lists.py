"""Options that list names or values. As in a CSV file, double quotes protect separators."""

import re
from collections.abc import Iterable


def values_of(text: str) -> list[str]:
    return [_unquoted(part) for part in _split(text, ",")]


def conditions_of(text: str) -> list[tuple[str, list[str]]]:
    """From "column:value,value", or several of these with ";" between them."""
    conditions = (_split(condition, ":") for condition in _split(text, ";"))
    return [(_unquoted(column), values_of(":".join(rest))) for column, *rest in conditions]


def values_text(values: Iterable[str]) -> str:
    return ",".join(_protected(value, ",;") for value in values)


def condition_text(column: str, values: Iterable[str]) -> str:
    return f"{_protected(column, ':;')}:{values_text(values)}"


def _split(text: str, mark: str) -> list[str]:
    """A mark is outside quotes if an even number of them follow it."""
    return re.split(rf'{mark}(?=(?:[^"]*"[^"]*")*[^"]*\Z)', text)


def _unquoted(part: str) -> str:
    inner = re.fullmatch(r'"(.*)"', part.strip(), re.DOTALL)
    return inner[1].replace('""', '"') if inner else part.strip()


def _protected(value: str, marks: str) -> str:
    return '"' + value.replace('"', '""') + '"' if set(value) & {'"', *marks} else value

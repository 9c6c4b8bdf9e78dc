"""The table of operating limits, limits.csv."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from lineplan.core.messages import listing, raise_problems
from lineplan.core.operating_limit import LimitKind, OperatingLimit
from lineplan.sources.files import read_file
from lineplan.sources.table import TextTable, raise_table_problems
from lineplan.sources.table_reading import read_table

COLUMNS, OPTIONAL = ("kind", "at"), ("least", "most", "name")


def read_limits_file(path: str | Path) -> list[dict[str, Any]]:
    return read_limits(read_file(path, str(path)), str(path))


def checked_limits(given: Iterable[dict[str, Any]]) -> list[OperatingLimit]:
    """For limits that were typed in. Raises an InputError that counts them from 1."""
    limits, problems = [], []
    for number, values in enumerate(given, 1):
        try:
            limits.append(OperatingLimit.model_validate(values))
        except ValidationError as error:
            problems.append(f"Limit {number}: {error.errors()[0]['msg']}.")
    raise_problems("Operating limits", problems)
    return limits


def read_limits(data: bytes, file: str) -> list[dict[str, Any]]:
    """Values for the setting `operating_limits`."""
    table = read_table(data, file, COLUMNS, OPTIONAL)
    limits = limits_in(table)
    raise_table_problems("Operating limits", [table])
    return limits


def limits_in(table: TextTable) -> list[dict[str, Any]]:
    """The sound rows. The others become the table's problems."""
    table.require(*COLUMNS)
    kinds = table["kind"].map(str.lower)
    known = kinds.isin(get_args(LimitKind))
    table.reject(~known & (kinds != ""), "kind", f"must be one of {listing(get_args(LimitKind))}.")
    amounts = {side: table.numbers(side, least=0) for side in ("least", "most")}
    limits = []
    for row in table.cells.index[known & (table["at"] != "")]:
        given = {side: amount[row] for side, amount in amounts.items() if table[side][row]}
        if any(map(math.isnan, given.values())):
            continue
        values = {"kind": kinds[row], "at": table["at"][row], "name": table["name"][row]} | given
        try:
            limit = OperatingLimit.model_validate(values)
            limits.append(limit.model_dump(mode="json", exclude_defaults=True))
        except ValidationError as error:
            table.complain(row, f"{error.errors()[0]['msg']}.")
    return limits

"""Tables that are laid out for the eye, as plain lists with one fact in each row."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lineplan.core.messages import Note, listing
from lineplan.core.wording import quoted
from lineplan.sources.demand import names
from lineplan.sources.demand.header import Headed, is_number
from lineplan.sources.demand.labels import RouteMatcher, StopMatcher
from lineplan.sources.demand.times import band_of, dates_of, days_in

FIGURES = "figures"  # the column that takes those of a table's whole width
MOST_LABEL_COLUMNS = 3


def as_list(
    headed: Headed, stops: StopMatcher, routes: RouteMatcher, chosen: Collection[str]
) -> Headed:
    """`chosen` are columns that the user named, which must stay."""
    what, columns = _across(headed, stops, routes)
    if columns and not set(columns) & set(chosen):
        dropped = [c for c in headed.columns if c not in columns and _is_amount(headed, c)]
        if not set(dropped) & set(chosen):
            headed = _unpivoted(headed, what, columns, dropped)
    amounts = [name for name in headed.columns if _is_amount(headed, name)]
    measure = _measure_column(headed)
    if len(amounts) == 1 and measure and not {measure, *amounts} & set(chosen):
        return _split_by_measure(headed, measure, amounts[0])
    return headed


def _is_amount(headed: Headed, name: str) -> bool:
    is_named = name == FIGURES or names.suggests("figure", name)
    return is_named and not names.suggests("key", name) and headed.is_numeric(name)


def _across(headed: Headed, stops: StopMatcher, routes: RouteMatcher) -> tuple[str, list[str]]:
    """What the headings stand for, if they are hours, dates, days, routes or stops."""
    numeric = [
        name for name in headed.columns if not names.means_all(name) and headed.is_numeric(name)
    ]
    if len(numeric) < 2 or all(map(is_number, headed.columns)):
        return "", []
    if len(hours := [name for name in numeric if band_of(name)]) > 1:
        return "hour", hours
    if len(dates := [name for name in numeric if dates_of(pd.Series([name])) is not None]) > 1:
        return "date", dates
    days = [name for name in numeric if days_in(pd.Series([name])) and not names.day_type(name)]
    if len(days) >= 5:
        return "day", [name for name in numeric if days_in(pd.Series([name]))]
    roles = ("label", "time", "figure")
    free = [name for name in numeric if not any(names.suggests(role, name) for role in roles)]
    running = [name for name in free if routes.knows(name)]
    whole = [name for name in free if re.fullmatch(r"[012]?\d", name)]
    is_unbroken = len(whole) >= 12 and np.ptp([int(name) for name in whole]) == len(whole) - 1
    if is_unbroken and len(running) < 0.8 * len(whole):
        return "hour", whole
    others = [name for name in headed.columns if name not in free]
    names_stops = any(
        names.suggests("stop", name) or stops.share_known(headed.sample(name)[:50]) > 0.5
        for name in others[:MOST_LABEL_COLUMNS]
        if name != _measure_column(headed)
        and not names.suggests("time", name)
        and not names.suggests("figure", name)
    )
    if not names_stops and (_measure_column(headed) or stops.share_known(free) > 0.5):
        return ("stop", free) if len(free) > 1 and not (running and running == free) else ("", [])
    if len(running) > 1 and not any(_is_amount(headed, name) for name in others):
        # Routes that do not run in the window have short headings too.
        short = [c for c in free if len(c) <= max(map(len, running)) + 1 and not _is_axis(c)]
        return "route", [name for name in free if name in (*running, *short)]
    return "", []


def _is_axis(name: str) -> bool:
    return names.suggests("x", name) or names.suggests("y", name)


def _unpivoted(headed: Headed, what: str, columns: Sequence[str], dropped: Sequence[str]) -> Headed:
    """Each cell gets a row. Totals beside the cells go, as they would be repeated in each."""
    kept = [name for name in headed.columns if name not in (*columns, *dropped)]
    body, width = headed.body, len(columns)
    rows = np.repeat(body.index.to_numpy() * width, width) + np.tile(np.arange(width), len(body))
    cells = {name: np.repeat(headed[name].to_numpy(), width) for name in kept}
    across = f"{what} across the top" if what in cells else what
    cells[across] = np.tile(np.array(columns, dtype=object), len(body))
    cells[FIGURES] = body[headed.places(columns)].to_numpy().ravel()
    frame = pd.DataFrame(cells, rows, dtype=object)
    headed.check_width(headed.sheet.grid)
    text = f"Each of these columns is read as one {what}: {listing(map(quoted, columns))}."
    headed.sheet.grid.notes.append(Note("read", text))
    return headed.with_columns(frame[frame[FIGURES] != ""], width)


def _measure_column(headed: Headed) -> str | None:
    """A column that says of each row whether it counts entries or exits."""
    for name in headed.columns:
        values = [text for text in headed.sample(name) if not names.means_all(text)]
        if len(values) <= 4 and {_measure(text) for text in values} == {"boardings", "alightings"}:
            return name
    return None


def _measure(text: str) -> str | None:
    return next((r for r in ("boardings", "alightings") if names.is_exactly(r, text)), None)


def _split_by_measure(headed: Headed, measure: str, amount: str) -> Headed:
    kinds = headed[measure].map(_measure)
    cells = {name: headed[name] for name in headed.columns if name not in (measure, amount)}
    cells |= {kind: headed[amount].where(kinds == kind, "") for kind in ("boardings", "alightings")}
    headed.check_width(headed.sheet.grid)
    return headed.with_columns(pd.DataFrame(cells)[kinds.notna()])


def filled_down(headed: Headed) -> Headed:
    """A merged cell, or a pivot table's row label, stands for the blank cells below it."""
    cells = headed.sheet.grid.cells
    filled: dict[int, pd.Series] = {}
    labels = {place for name, place in headed.columns.items() if _holds_labels(headed, name)}
    for place, first, last in headed.sheet.merged:
        if first > headed.row and first in cells.index and place in labels:
            column = filled.setdefault(place, cells[place].copy())
            column.loc[first:last] = column[first]
    is_placed = any(map(_is_axis, headed.columns))
    for (name, place), (_, beside) in pairwise(headed.columns.items()):
        column = headed.body[place]
        # A blank beside a position is a stop with no code.
        if place not in labels or (is_placed and names.suggests("stop", name)):
            break
        if place not in filled:
            if not _is_outline(column, headed.body[beside]):
                break
            filled[place] = cells[place].copy()
            filled[place][column.index] = column.mask(column == "").ffill()
    if not filled:
        return headed
    cells = cells.copy(deep=False)
    for place, column in filled.items():
        cells[place] = column
    listed = listing(quoted(name) for name, place in headed.columns.items() if place in filled)
    grid = replace(headed.sheet.grid, cells=cells)
    grid.notes.append(Note("read", f"Blank cells take the value above them under {listed}."))
    return replace(headed, sheet=replace(headed.sheet, grid=grid))


def _holds_labels(headed: Headed, name: str) -> bool:
    roles = ("label", "time", "stop", "route", "origin", "destination")
    is_named = any(names.suggests(role, name) for role in roles) and not _is_amount(headed, name)
    return is_named or not headed.is_numeric(name)


def _is_outline(column: pd.Series, beside: pd.Series) -> bool:
    """Each value is written once, at the top of a group, and the groups list the same things."""
    is_filled = column != ""
    if not (len(column) and is_filled.iloc[0] and is_filled.mean() <= 2 / 3):
        return False
    if (is_filled & (column == column.shift())).any():
        return False
    pairs = pd.DataFrame({"group": is_filled.cumsum(), "item": beside})[beside != ""]
    items = pairs.drop_duplicates().item
    is_figure = items.str.fullmatch(r"-?\d+[.,]\d+").any()
    return bool(items.duplicated().any() and not is_figure)

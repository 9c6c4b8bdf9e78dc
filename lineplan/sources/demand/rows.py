"""The rows of a list: those that the user asked for, without totals, and scaled to an hour."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError, Note, listing
from lineplan.core.period import Period
from lineplan.core.wording import count, quoted
from lineplan.sources.cells import is_total
from lineplan.sources.demand.layout import Layout
from lineplan.sources.demand.request import conditions_of
from lineplan.sources.table import TextTable, is_sum

# Per cent of a day's riders in each hour from midnight. Our own round figures, not a survey.
WEEKDAY_PROFILE = (
    *(0.3, 0.1, 0.1, 0.1, 0.4, 2, 5, 9.5, 8.5, 5, 4.5, 4.5),
    *(5, 5, 6, 7.5, 8.5, 9, 6.5, 4, 3, 2.5, 2, 1),
)
WEEKEND_PROFILE = (
    *(1, 0.5, 0.2, 0.1, 0.2, 1, 2, 3, 4.5, 5.5, 6.5, 7),
    *(7.5, 7.5, 7.5, 7.5, 7.5, 7, 6, 5, 4, 3.5, 3.5, 2.5),
)


@dataclass(frozen=True)
class Scale:
    """From the file's figures to figures per hour."""

    factor: float = 1.0
    span: str = "an hour"


def usual_share(period: Period | None) -> float:
    """Of a day's riders, in the window. Without a window, in the busiest hour."""
    if period is None:
        return max(WEEKDAY_PROFILE) / 100
    profile = np.array(WEEKDAY_PROFILE if period.date.weekday() < 5 else WEEKEND_PROFILE)
    hours = np.arange(period.start_s, period.end_s, 60) // 3600 % 24
    return min(float(f"{profile[hours].sum() / 60 / profile.sum():.2g}"), 1.0)


def scale_of(layout: Layout, period: Period | None) -> tuple[Scale, list[Note]]:
    request, per = layout.request, layout.answers["per"]
    hours, window = (period.hours, period.window) if period else (1.0, "the planned hour")
    if per != "day":
        if {"share", "days"} & request.options.keys():
            raise InputError(f"share and days go with per=day, not per={per}. Leave them out.")
        return Scale() if per == "hour" else Scale(1 / hours, f"in {window}"), []
    share = request.share or usual_share(period)
    text = f"{100 * share:.3g}% of a day's riders travel in {window}"
    if request.share:
        note = Note("read", f"{text}, as set.")
    else:
        note = Note(
            "assumed",
            f"The figures are read as per day, and {text}, by a typical profile. "
            "Set the share of the day if you know it.",
        )
    span = "a day" if request.days == 1 else f"in {count(request.days, 'day')}"
    return Scale(share / hours / request.days, span), [note]


def chosen_rows(layout: Layout, columns: dict[str, str]) -> TextTable:
    """Those that the option `only` asks for."""
    headed = layout.headed
    table = headed.table(columns, layout.decimal_mark)
    only = layout.answers.get("only", "all")
    for name, wanted in [] if only == "all" else conditions_of(only):
        column, values = headed.column_named(name, "only"), ",".join(wanted)
        cells = headed.body[headed.columns[column]][table.cells.index].str.casefold()
        keep = cells.isin([value.casefold() for value in wanted])
        if not keep.any():
            raise InputError(
                f"{headed.file} has no row with {quoted(values)} under {quoted(column)}. "
                f"Choose from {listing(map(quoted, headed.sample(column)))}."
            )
        text = f"Only the {count(keep.sum(), 'row')} with {column} {quoted(values)} are used."
        table.notes.append(Note("read", text))
        table = table.where(keep)
    if not len(table):
        raise InputError(f"{headed.file} has no rows under its header. Fill it in.")
    return table


def without_totals(
    table: TextTable, labels: Sequence[str], amount: str, is_known: Callable[[str], bool]
) -> TextTable:
    """Totals, a pivot table's subtotals and footnotes go. A stop that is called Total stays."""
    skipped = pd.Series(False, table.cells.index)
    for column in labels:
        sums = [text for text in table[column].unique() if _names_a_total(text)]
        skipped |= table[column].isin([text for text in sums if not is_known(text)])
    rest = table.where(~skipped)
    filled = (rest.cells != "").to_numpy()
    # Below the last figure, a row with one cell is a footnote.
    below = np.cumsum((rest[amount] != "").to_numpy()[::-1])[::-1] == 0
    lone = rest.cells[below & (filled.sum(axis=1) <= 1)]
    skipped[[row for row, cells in lone.iterrows() if not any(map(is_known, cells))]] = True
    rest = table.where(~skipped)
    if len(rest) > 1:
        last = rest.cells.iloc[-1]
        above = rest.where(rest.cells.index != last.name)
        words = {last[column] for column in labels} - {""}
        # Two different labels are a trip between unknown stops, whatever its riders add up to.
        if len(words) < 2 and not any(map(is_known, words)):
            named = bool(words) and len(above) < 5
            skipped[last.name] = not named and is_sum(above, amount, last[amount])
    if skipped.any():
        rows = listing(skipped.index[skipped])
        table.notes.append(Note("read", f"Totals and footnotes are skipped: row {rows}."))
    return table.where(~skipped)


def _names_a_total(text: str) -> bool:
    parts = re.split(r"[\s:]+", text.strip(": "))
    return is_total(text) or is_total(parts[0]) or is_total(parts[-1])

"""The rows of a list: which count for the plan, and for how many days and hours."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lineplan.core.messages import InputError, Note, NoteKind, listing
from lineplan.core.network import Network
from lineplan.core.period import clock
from lineplan.core.wording import count, quoted
from lineplan.sources.cells import is_total
from lineplan.sources.demand import names
from lineplan.sources.demand.feeds import feed_trips
from lineplan.sources.demand.header import Headed
from lineplan.sources.demand.request import (
    ALL,
    AMOUNTS,
    EVERY,
    Answers,
    conditions_of,
)
from lineplan.sources.table import TextTable, is_sum

NOT_CHOSEN, OTHER_DAYS = "On rows that were not chosen", "On other days"
OTHER_HOURS, UNDATED = "At other times of day", "On rows with no date or time"
_TOTALS = "totals"  # these repeat other rows, so they are no part of the file's riders


def role_table(headed: Headed, answers: Answers) -> TextTable:
    """The columns in use. Labels are named as ids, so that 1.10 shows no decimal mark."""
    columns = {f"{r}_id" if r in ("stop", "route") else r: c for r, c in answers.columns.items()}
    return headed.table(columns, answers.decimal_mark)


def chosen_by_user(headed: Headed, answers: Answers, rows: pd.Index) -> pd.Series:
    """Whether the option `only` keeps each row."""
    keep = pd.Series(True, rows)
    for column, wanted in conditions_in(headed, answers).items():
        if wanted == [EVERY]:
            continue
        values = quoted(",".join(wanted))
        keep &= headed[column][rows].str.casefold().isin([value.casefold() for value in wanted])
        if not keep.any():
            raise InputError(
                f"{headed.file} has no row with {values} under {quoted(column)}. "
                f"Choose from {listing(map(quoted, headed.sample(column)))}."
            )
        text = f"Only the {count(keep.sum(), 'row')} with {column} {values} are used."
        answers.notes.append(Note("read", text))
    return keep


def conditions_in(headed: Headed, answers: Answers) -> dict[str, list[str]]:
    only = answers.answers.get("only", ALL)
    conditions = [] if only == ALL else conditions_of(only)
    return {headed.column_named(name, "only"): values for name, values in conditions}


@dataclass(eq=False)
class Rows:
    """A list's rows. `why` is blank for those that count, and else says why they do not."""

    headed: Headed
    answers: Answers
    network: Network
    is_known: Callable[[str], bool]

    def __post_init__(self) -> None:
        table = role_table(self.headed, self.answers)
        if not len(table):
            raise InputError(f"{self.headed.file} has no rows under its header. Fill it in.")
        ends = [c for c in ("origin", "destination", "stop_id", "route_id") if c in table.cells]
        self.amount = "riders" if self.answers.kind == "pairs" else "boardings"
        self.is_per_rider = self.amount not in table.cells
        if self.is_per_rider:
            table.cells[self.amount] = "1"
        self.table = without_totals(table, ends, self.amount, self.is_known)
        rows = self.table.cells.index
        # NaN where there is no figure. Only the rows that count must have a sound one.
        self.amounts = replace(self.table, problems=[]).numbers(self.amount, least=0)
        self.why = pd.Series("", rows, dtype=object)
        self.days = pd.Series(1.0, rows)  # that the rows of its stop, trip or pair add up
        self.part = pd.Series(np.nan, rows)  # of the row inside the window, if it has a time
        self.band_h = pd.Series(0.0, rows)
        self.covered_h = 1.0  # of the window, by the file
        self.has_days = self.has_dates = self.has_periods = self.is_of_other_days = False
        self.conditions = conditions_in(self.headed, self.answers)
        used = self.answers.columns
        self._keys = [name for role, name in used.items() if role not in AMOUNTS]
        self._settled = [*self._keys]  # columns that may differ between rows that count together
        self._open = [name for name in self.headed.columns if name not in used.values()]

    def __getitem__(self, column: str) -> pd.Series:
        return self.headed[column][self.why.index[self.why == ""]]

    def choose(self) -> None:
        """Sets aside the rows that the option `only` leaves out. Each kind of list adds to this."""
        self.set_aside(~chosen_by_user(self.headed, self.answers, self.why.index), NOT_CHOSEN)

    def set_aside(self, rows: pd.Series, why: str) -> None:
        self.why[rows.reindex(self.why.index, fill_value=False) & (self.why == "")] = why

    def skip_totals(self, rows: pd.Series, what: str = "Totals") -> None:
        if rows.any():
            listed = listing(dict.fromkeys(map(self.table.row_of, rows.index[rows])))
            self.note("read", f"{what} of other rows are skipped: row {listed}.")
            self.set_aside(rows, _TOTALS)

    @property
    def left_out(self) -> dict[str, float]:
        """The file's riders on rows that do not count, by reason."""
        amounts = self.amounts.groupby(self.why).sum().drop(["", _TOTALS], errors="ignore")
        beyond = (self.amounts * (1 - self.part))[self.why == ""].sum()
        amounts[OTHER_HOURS] = amounts.get(OTHER_HOURS, 0.0) + beyond
        return {why: float(amount) for why, amount in amounts.items() if amount > 0}

    @property
    def is_timed(self) -> bool:
        return bool(self.part.notna().any())

    def repeats(self, rows: pd.Index) -> pd.Series:
        """Which of these rows are added to an earlier one that nothing tells them from."""
        return self.groups(self._settled)[rows].duplicated() & (not self.is_per_rider)

    def note(self, kind: NoteKind, text: str) -> None:
        self.answers.notes.append(Note(kind, text))

    def groups(self, columns: Iterable[str]) -> pd.Series:
        """One number for the rows that agree in these columns."""
        rows = self.why.index[self.why == ""]
        numbers = np.zeros(len(rows), dtype=np.int64)
        for column in columns:
            codes, texts = pd.factorize(self[column])
            numbers = pd.factorize(numbers * len(texts) + codes)[0]
        return pd.Series(numbers, rows)

    @property
    def weekday(self) -> int:
        return self.network.period.date.weekday() if self.network.period else 1

    def warn_of_other_days(self, days: str) -> None:
        day, self.is_of_other_days = names.day_type_of(self.network.period), True
        text = f"{self.headed.file} is for {days}, but the plan is for a {day}."
        self.answers.notes.append(Note("assumed", text, file=self.headed.file, is_fault=True))

    @cached_property
    def _trip_column(self) -> str | None:
        return next((name for name in self.headed.columns if names.is_exactly("trip", name)), None)

    @cached_property
    def _trips(self) -> pd.DataFrame | None:
        """What the feed says of each row's trip, if it knows most of them."""
        if not self._trip_column or self._trip_column in self.answers.columns.values():
            return None
        labels = self.headed[self._trip_column][self.why.index]
        if (labels == "").all():
            return None
        found = feed_trips(self.network, labels.unique()).reindex(labels).set_axis(labels.index)
        return found if found.route[labels != ""].notna().mean() > 0.5 else None

    @property
    def trip_hours(self) -> pd.DataFrame | None:
        if self._trips is None or self._trips.start_h.isna().all():
            return None
        return self._trips.assign(end_h=self._trips.start_h)[["start_h", "end_h"]]

    def average_over(self, dates: pd.Series, noun: str, lengths: pd.Series | None = None) -> None:
        """A stop or trip with no row on a date was not counted then. A pair had no riders.

        `lengths` are the days that each row's date stands for.
        """
        dates = dates[self.why.index[self.why == ""]]
        # A date on which nobody at all rode is a holiday.
        is_empty = (self.amounts[dates.index] == 0).groupby(dates).transform("all").eq(True)
        self.set_aside(is_empty & (not is_empty.all()), OTHER_DAYS)
        dates = dates[self.why.index[self.why == ""]]
        units = self.groups([] if self.is_per_rider or self.answers.kind == "pairs" else self._keys)
        if self._trip_column and self._trips is not None and self.amount == "boardings":
            # Counters ride on a sample of the trips. Another timetable's trips would count twice.
            runs = self._trips.runs[dates.index].eq(True)
            if runs.all() and not self.is_per_rider:
                units = self.groups([self._trip_column])
        frame = pd.DataFrame({"unit": units, "date": dates, "days": 1.0}, dates.index)
        if lengths is not None:
            frame["days"] = lengths
        is_counted = self.amounts[dates.index].notna()
        days = frame[is_counted].drop_duplicates(["unit", "date"]).groupby("unit").days.sum()
        self.days[units.index] *= units.map(days).fillna(1.0)
        if (most := days.max()) > 1:
            self.note("read", f"The figures are averaged over {count(most, noun)}.")

    def take_window(self, hours: pd.DataFrame, may_be_untimed: bool = False) -> None:
        """A band that straddles the window's edge counts in proportion."""
        assert self.network.period
        period, hours = self.network.period, hours.reindex(self.why.index)[self.why == ""]
        length_h = hours.end_h - hours.start_h

        def overlap_h(start_h: pd.Series, end_h: pd.Series) -> pd.Series:
            edges = [(period.start_s / 3600 + h, period.end_s / 3600 + h) for h in (-24, 0, 24)]
            return sum(end_h.clip(*edge) - start_h.clip(*edge) for edge in edges)

        inside = ((hours.start_h * 3600).round() - period.start_s) % 86400 < period.hours * 3600
        part = (overlap_h(hours.start_h, hours.end_h) / length_h).where(length_h > 0, inside * 1.0)
        is_outside = (part == 0) & length_h.notna()
        first_h, last_h = np.nan_to_num([hours.start_h.min(), hours.end_h.max()])
        if (is_outside | (length_h.isna() & (not may_be_untimed))).all():
            self.answers.refuse(
                f"{self.headed.file} has no row in {period.window}: its times run from "
                f"{clock(first_h * 3600)} to {clock(last_h * 3600)}. Choose another window.",
                "All its rows are used.",
            )
            return
        if not may_be_untimed:
            self.set_aside(length_h.isna(), UNDATED)
        self.set_aside(is_outside, OTHER_HOURS)
        self.part, self.band_h = part.where(length_h.notna()).reindex(self.why.index), length_h
        self.covered_h = period.hours
        self.note("read", f"The rows for {period.window} are used, by their times.")
        if (length_h > 0).all() and not self.is_per_rider and not self._trip_column:
            # An hour with no row had no riders, while a gap between longer bands was not counted.
            bands = hours.drop_duplicates()
            covered_h = overlap_h(pd.Series([first_h]), pd.Series([last_h]))[0]
            if (length_h > 1).all():
                covered_h = min(covered_h, overlap_h(bands.start_h, bands.end_h).sum())
            if covered_h < period.hours - 1e-6:
                self.covered_h = covered_h
                text = f"The file covers {count(covered_h, 'hour')} of {period.window}"
                self.note("assumed", f"{text}. The rest is taken to be as busy.")


def without_totals(
    table: TextTable, labels: Sequence[str], amount: str, is_known: Callable[[str], bool]
) -> TextTable:
    """Totals, a pivot table's subtotals and footnotes go. A stop that is called Total stays."""
    skipped = pd.Series(False, table.cells.index)
    for column in labels:
        sums = [text for text in table[column].unique() if _names_a_total(text)]
        skipped |= table[column].isin([text for text in sums if not is_known(text)])
    if {"stop_id", "route_id"} <= set(labels):
        # A stop whose only row says "Total" for its route has been counted all the same.
        others = table["stop_id"][~skipped]
        stops = table["stop_id"][skipped & ~table["stop_id"].isin(others)]
        skipped[[row for row, stop in stops.items() if is_known(stop)]] = False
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
        if len(words) < 2 and not any(map(is_known, words)) and not last.get("x"):
            named = bool(words) and len(above) < 5
            skipped[last.name] = not named and is_sum(above, amount, last[amount])
    if skipped.any():
        rows = listing(dict.fromkeys(map(table.row_of, skipped.index[skipped])))
        table.notes.append(Note("read", f"Totals and footnotes are skipped: row {rows}."))
    return table.where(~skipped)


def _names_a_total(text: str) -> bool:
    parts = re.split(r"[\s:]+", text.strip(": "))
    return names.means_all(text) or is_total(parts[0]) or is_total(parts[-1])

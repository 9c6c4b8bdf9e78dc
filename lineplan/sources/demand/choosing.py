"""Which rows of a list are meant.

Rows for the same stops are added up only when nothing tells them apart, or when they are known
to be parts of one whole. Otherwise the plan's day and hours choose among them, or the user does.
"""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from lineplan.core.messages import listing
from lineplan.core.wording import quoted
from lineplan.sources.demand import names
from lineplan.sources.demand.header import Headed
from lineplan.sources.demand.request import (
    ALL,
    EVERY,
    Answers,
    condition_text,
    values_of,
)
from lineplan.sources.demand.rows import OTHER_DAYS, UNDATED, Rows, chosen_by_user, conditions_in
from lineplan.sources.demand.times import dates_of, days_in, hours_of

LONGEST_BAND_H = 15
_ROW_ID = re.compile(r"(object|row|record|f|g|o|u|global)? ?id|index|row|column \d+")


class ListRows(Rows):
    """Each step settles some of the open columns. Any other that differs is asked about."""

    def choose(self) -> None:
        super().choose()
        self._drop_totals()
        if self.answers.answers.get("only") == ALL:
            return
        self._take_kind_of_day()
        hours = self._clock()
        self._average_dates(hours is not None)
        if hours is not None:
            self.take_window(hours)
        self._follow_answers()
        self._ask_what_differs()

    def _settle(self, column: str) -> None:
        self._open.remove(column)
        self._settled.append(column)

    def _told_apart(self, column: str, groups: pd.Series) -> int:
        """How many more groups there would be with this column."""
        codes, texts = pd.factorize(self[column])
        return int((groups * len(texts) + codes).nunique() - groups.nunique())

    def _drop_totals(self) -> None:
        """A "Total" that adds up the rows beside it also shows that these may be added up."""
        route = [self.answers.columns.get("route")] if self.answers.kind == "stops" else []
        for column in [*self._open, *filter(None, route)]:
            cells, keys = self[column], [key for key in self._keys if key != column]
            chosen = self.conditions.get(column, [])
            if self.headed.is_numeric(column) and cells.nunique() > 100:
                continue
            is_all = cells.isin([text for text in cells.unique() if names.means_all(text)])
            if not is_all.any() or is_all.all():
                continue
            groups, amounts = self.groups(keys), self.amounts[cells.index]
            unlabelled = (self.headed.body.loc[cells.index, self.headed.places(keys)] == "").all(
                axis=1
            )
            totals = is_all & (groups.isin(groups[~is_all]) | unlabelled)
            parts = ~is_all & groups.isin(groups[totals])
            adds_up = np.isclose(amounts[totals & ~unlabelled].sum(), amounts[parts].sum(), 0.01)
            is_added = chosen or self.answers.answers.get("only") == ALL or column in route
            if adds_up or is_added:
                self.skip_totals(totals)
                values = cells[parts].unique()
                is_time = names.suggests("time", column) or any(map(names.span, values))
                is_time = is_time or any(re.search(r"\d", text) for text in values)
                if parts.any() and column in self._open and not (is_time or chosen):
                    self._settle(column)

    def _may_date(self, column: str) -> bool:
        return column not in self.conditions and not names.suggests("not a time", column)

    def _take_kind_of_day(self) -> None:
        for column in list(filter(self._may_date, self._open)):
            if not (days := days_in(self[column])):
                continue
            self.has_days = True
            fitting = [value for value in days.values() if self.weekday in value]
            if fitting:
                values = [text for text in days if days[text] == min(fitting, key=len)]
                self.set_aside(~self[column].isin(values), OTHER_DAYS)
                text = f"The rows with {column} {quoted(values[0])} are used, for the plan's day."
                self.note("read", text)
                self._settle(column)
            elif len(days) == 1:
                self.warn_of_other_days(quoted(next(iter(days))))

    def _clock(self) -> pd.DataFrame | None:
        """Each row's time of day, from its columns or else from its trip's timetable."""
        if not self.network.period:
            return None
        found, groups = {}, self.groups(self._keys)
        for column in list(filter(self._may_date, self._open)):
            if (hours := hours_of(self[column], column)) is None:
                continue
            # A stop's only row may well say when it was surveyed, or when its first bus leaves.
            is_moment = (hours.start_h == hours.end_h).any()
            may_be_remark = self.answers.kind != "pairs" and is_moment and not self._trip_column
            is_named = names.suggests("time", column) and not may_be_remark
            if self.is_per_rider or is_named or self._told_apart(column, groups):
                found[column] = hours
                self._settled.append(column)
        chosen = [name for name in self.conditions if hours_of(self[name], name) is not None]
        if chosen or "share" in self.answers.request.options:
            return None
        ends = [name for name in found if names.suggests("end", name)]
        hours = None
        for column in sorted(found, key=ends.__contains__):
            hours = found[column] if hours is None else hours.fillna(found[column])
        if hours is not None and ends and len(found) == 2 and not self.is_per_rider:
            # Few distinct pairs are bands. Many are the ends of journeys.
            end_h = found[ends[0]].start_h
            if self.answers.kind != "pairs" or end_h.groupby(hours.start_h).nunique().max() == 1:
                end_h = (np.ceil(end_h * 12 - 1e-6) / 12).where(end_h != hours.start_h, end_h)
                hours = hours.assign(end_h=end_h + 24 * (end_h < hours.start_h))
        if (hours is None or hours.start_h.isna().any()) and (
            by_trip := self.trip_hours
        ) is not None:
            hours = by_trip if hours is None else hours.fillna(by_trip)
        if hours is not None and not self._trip_column and _are_unusable(hours, groups):
            self._settled = [name for name in self._settled if name not in found]
            return None
        return hours

    def _average_dates(self, has_clock: bool) -> None:
        groups = self.groups(self._keys)
        dated = {
            column: dates
            for column in self._open
            if not names.suggests("not a time", column)
            and (dates := dates_of(self[column], column)) is not None
        }
        column = min(dated, key=lambda name: names.suggests("end", name), default=None)
        if column is None:
            if self._trips is not None and not self.has_days:
                self.set_aside(self._trips.runs.eq(False), OTHER_DAYS)
            return
        dates = dated[column]
        is_list = self.is_per_rider or self.answers.kind == "pairs"
        if not (is_list or has_clock or self._told_apart(column, groups) or dates.nunique() == 1):
            return
        self.has_days = True
        days = [dt.date.fromordinal(int(day)) for day in dates.dropna().unique()]
        is_monthly = len(days) > 1 and all(day.day == 1 for day in days)
        ends = [other for name, other in dated.items() if names.suggests("end", name)]
        if is_monthly or any((other - dates).min() > 0 for other in ends):
            return
        for name, days_of in dated.items():
            # Time stamps whose hours could not be read still tell rows apart.
            if (
                name in self._settled
                or self[name].nunique() <= days_of.nunique() + 1 * days_of.hasnans
            ):
                self._settle(name)
        if "days" in self.answers.request.options:
            return
        self.set_aside(dates.isna(), UNDATED)
        if column not in self.conditions:
            day = names.day_type_of(self.network.period)
            alike = ((dates - 1) % 7).map(names.day_type_on, "ignore") == day
            if alike.any():
                self.set_aside(~alike, OTHER_DAYS)
            else:
                self.warn_of_other_days(listing(dict.fromkeys(f"{day:%A}s" for day in days)))
        self.has_dates = True
        self.average_over(dates, "date")

    def _follow_answers(self) -> None:
        option = self.answers.answers.get("average", "")
        averaged = [self.headed.column_named(name, "average") for name in values_of(option) if name]
        for column in dict.fromkeys([*self.conditions, *averaged]):
            if column not in self._open:
                continue
            are_days = days_in(self[column]) and "days" not in self.answers.request.options
            if column in averaged or are_days:
                self.average_over(self[column], f"{quoted(column)} value")
            is_cut = self.conditions.get(column, [EVERY]) != [EVERY]
            spans = map(names.span, self[column].unique())
            if is_cut and (names.suggests("clock", column) or "other" in spans):
                self.has_periods = True
            self._settle(column)

    def _ask_what_differs(self) -> None:
        # Boardings on two trips, or in two directions, are different boardings.
        has_route = "route" in self.answers.columns
        parts = ["trip", "sequence", *["direction"] * (has_route or self.answers.kind == "pairs")]
        parts += ["line"] * (self.answers.kind == "pairs")
        for column in [c for c in self._open if any(names.is_exactly(p, c) for p in parts)]:
            if not any(map(names.means_all, self[column].unique())):
                self._settle(column)
        # Each kind of day has trips and times of its own, which must not hide its column.
        coarse = [c for c in self._settled if c != self._trip_column and not self._is_moment(c)]
        fine_groups, coarse_groups = self.groups(self._settled), self.groups(coarse)
        told_apart = {
            column: self._told_apart(
                column, coarse_groups if names.suggests("calendar", column) else fine_groups
            )
            for column in self._open
            if column not in self._settled
        }
        differing = [c for c, groups in told_apart.items() if groups and not self._describes(c)]
        if self.is_per_rider or self.answers.kind == "pairs":
            # Riders differ in many ways, and a pair need not recur, yet they travel at some time.
            timing = [c for c in told_apart if self._is_unread_time(c)]
            differing = timing if self.is_per_rider else [*differing, *timing]
        if not differing:
            return
        column = min(
            differing,
            key=lambda c: (
                self.headed.is_numeric(c),
                -told_apart[c],
                "id" in names.words(c).split(),
            ),
        )
        _ask_which(self.headed, self.answers, column, self[column], f", or average={column}")

    def _is_unread_time(self, column: str) -> bool:
        is_day = names.suggests("calendar", column) and not self.has_days
        is_hour = names.suggests("clock", column) and not self.is_timed
        is_figure = names.suggests("figure", column) or names.suggests("ratio", column)
        if "share" in self.answers.request.options or is_figure or not self._may_date(column):
            return False
        return (is_day or is_hour) and self[column].nunique() > 1

    def _is_moment(self, column: str) -> bool:
        hours = None if column in self._keys else hours_of(self[column], column)
        return hours is not None and dates_of(self[column]) is None

    def _describes(self, column: str) -> bool:
        """A further figure, a row's number or the stop's name differs without meaning a choice."""
        cells = self[column]
        if _ROW_ID.fullmatch(names.words(column)) and cells.is_unique:
            return self.headed.is_numeric(column) or len(cells) > 20
        if names.is_exactly("shape", column) or names.is_exactly("stop label", column):
            return True
        if not self.headed.is_numeric(column) or names.suggests("key", column):
            return False
        is_named = any(names.suggests(role, column) for role in ("figure", "x", "y"))
        is_measured = cells.nunique() > 20 and cells.str.contains(r"[.,]\d\d\d|^0[.,]").any()
        return bool(is_named or names.day_type(column) or is_measured)


def _are_unusable(hours: pd.DataFrame, groups: pd.Series) -> bool:
    """Bands that overlap count riders twice, and a whole day's are not spread evenly over it."""
    bands = hours.assign(group=groups)[hours.end_h > hours.start_h].drop_duplicates()
    bands = bands.sort_values(["group", "start_h"])
    overlap = bands.start_h < bands.groupby("group").end_h.shift() - 1e-6
    return bool(overlap.any() or (bands.end_h - bands.start_h > LONGEST_BAND_H).any())


def ask_about_repeated_places(headed: Headed, answers: Answers) -> None:
    """A census may list each place once a year. A few blocks on one point are no such list."""
    rows = headed.body.index[chosen_by_user(headed, replace(answers, notes=[]), headed.body.index)]
    placing = [answers.columns[axis] for axis in "xy" if axis in answers.columns]
    placing = placing or [name for name in headed.columns if names.is_exactly("shape", name)]
    places = headed.body.loc[rows, headed.places(placing)]
    if headed.sheet.shapes is not None:
        places = places.assign(shape=shapely.to_wkb(headed.sheet.shapes[rows].to_numpy()))
    if places.empty or answers.answers.get("only") == ALL:
        return
    chosen = conditions_in(headed, answers)
    places = places.assign(**{f"chosen {name}": headed[name] for name in chosen})
    if (repeats := places.duplicated().sum()) < len(rows) / 3:
        return
    free = [name for name in headed.columns if name not in answers.columns.values()]
    for name in sorted(free, key=lambda name: headed[name].nunique()):
        if places.assign(other=headed[name]).duplicated().sum() < repeats / 2:
            _ask_which(headed, answers, name, headed[name][rows])
            return


def _ask_which(
    headed: Headed, answers: Answers, column: str, cells: pd.Series, more: str = ""
) -> None:
    values = sorted(cells.unique())
    question = (
        f"It has rows for several values of {quoted(column)}: "
        f"{listing((text or 'blank' for text in values), 6)}. Which are meant?"
    )
    given = [condition_text(*condition) for condition in conditions_in(headed, answers).items()]
    one, every = (
        ";".join([*given, condition_text(column, [value])])
        for value in (max(values, key=bool), EVERY)
    )
    answers.split_by = column
    answers.ask(
        "only", question, f"{one}, or only={every} to add all up{more}", "They are added up."
    )

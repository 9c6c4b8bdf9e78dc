"""A table of plain values, and how its columns fold to fit a screen, paper or a terminal.

A worksheet shows every column as it is. Elsewhere a column may join another: as a small note
under it, or as today's figure before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from lineplan.core.demand import Basis
from lineplan.core.period import DAY_S, clock
from lineplan.core.wording import short_label, signed

# From the narrowest. A terminal has the room of paper.
Room = Literal["paper", "screen", "sheet"]
ROOMS: tuple[Room, ...] = ("paper", "screen", "sheet")
Tone = Literal["", "good", "bad", "muted"]


@dataclass(frozen=True)
class Tag:
    """Text that stands out: in its route's colour, or else in that of its tone."""

    text: str
    tone: Tone = ""
    route_id: str | None = None


Tags = tuple[Tag, ...]
Cell = str | float | Tags | None
Row = Sequence[Cell]


def tag(text: str, tone: Tone = "") -> Tags:
    return (Tag(text, tone),) if text else ()


def badge(name: str, route_id: str) -> Tags:
    return (Tag(name, route_id=route_id),)


def day_seconds(time_s: float) -> float:
    """A service day runs on past 24:00, but what lies before its start is the evening before."""
    return time_s % DAY_S if time_s < 0 else time_s


def time_of_day(time_s: float) -> str:
    return clock(day_seconds(time_s))


def plain(cell: Cell) -> str | float | None:
    return ", ".join(part.text for part in cell) if isinstance(cell, tuple) else cell


@dataclass(frozen=True)
class Column:
    title: str
    digits: int | None = None  # None for text
    signed: bool = False
    percent: bool = False  # of a share
    is_time: bool = False  # of day, in seconds
    riders: bool = False  # it rests on the demand, so it is labelled if that is an estimate
    judged: bool = False  # a change of which less is better
    bar: bool = False  # a share, drawn as a bar too
    grouped: bool = False  # what repeats the row above is left out
    needs: Room = "paper"
    short: str | None = None  # the title outside a worksheet
    under: str = ""  # the title of the column that it is a note to
    before: str = ""  # the title of the column whose earlier figure it is

    def text(self, cell: Cell) -> str:
        value = plain(cell)
        if value is None or isinstance(value, str):
            return value or ""
        if self.is_time:
            return time_of_day(value)
        number = 100 * value if self.percent else value
        digits = 0 if isinstance(number, int) else self.digits or 0
        text = signed(number, digits) if self.signed else f"{number:,.{digits}f}"
        return text + "%" * self.percent

    def tone(self, cell: Cell) -> Tone:
        if not self.judged or not isinstance(cell, int | float):
            return ""
        rounded = round(100 * cell if self.percent else cell, self.digits)
        return "muted" if rounded == 0 else "good" if rounded < 0 else "bad"


def change_column(title: str, digits: int, riders: bool = False, needs: Room = "paper") -> Column:
    return Column(title, digits, signed=True, judged=True, riders=riders, needs=needs)


def share_column(title: str, riders: bool = False) -> Column:
    return replace(change_column(title, 1, riders), percent=True)


def paired_columns(
    what: str, digits: int, short: str | None = None, needs: Room = "paper"
) -> tuple[Column, Column]:
    """Today's figure and the plan's, which are read as "12 → 10"."""
    planned = Column(f"Planned {what}", digits, short=short or what, needs=needs)
    return replace(planned, title=f"Today's {what}", before=planned.title), planned


def share(plan: float, today: float | None) -> float | None:
    return plan / today - 1 if today else None


@dataclass(frozen=True)
class Heading:
    title: str
    note: str
    is_number: bool


@dataclass(frozen=True)
class Entry:
    """A cell as it is read. `text` holds the words of its tags too."""

    text: str
    tags: Tags = ()
    tone: Tone = ""
    was: str = ""
    notes: tuple[str, ...] = ()
    bar_share: float | None = None


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    basis: Basis = "given"
    summed: bool = False  # the last row is the total of the others
    sheet: str = ""  # the worksheet's name, if it is not the title
    lead: str = ""  # what it shows, said above it

    def first(self, count: int, rest: str = "") -> "Table":
        """`rest` says where to find the other rows."""
        if len(self.rows) <= count:
            return self
        note = f"{self.note} These are the first {count:,} of {len(self.rows):,}. {rest}"
        return replace(self, note=note.strip(), rows=self.rows[:count])

    def folded(self, room: Room) -> tuple[list[Heading], list[list[Entry]]]:
        """The columns that fit the room and hold something: text first, then numbers."""
        fitting = [
            (at, column)
            for at, column in enumerate(self.columns)
            if ROOMS.index(column.needs) <= ROOMS.index(room)
            and any(column.text(row[at]) for row in self.rows)
        ]
        head, body = [], []
        for at, column in sorted(enumerate(self.columns), key=lambda c: c[1].digits is not None):
            joined = [
                pair
                for pair in fitting
                if (pair[1].under or pair[1].before or None) == column.title
            ]
            if not (column.under or column.before) and (joined or (at, column) in fitting):
                title = column.title if column.short is None else column.short
                note = short_label(self.basis).removesuffix(" demand") * column.riders
                head.append(Heading(title, note, column.digits is not None))
                body.append([self._entry(number, at, joined) for number in range(len(self.rows))])
        return head, [list(row) for row in zip(*body, strict=True)]

    def _entry(self, number: int, at: int, joined: Sequence[tuple[int, Column]]) -> Entry:
        row, column = self.rows[number], self.columns[at]
        cell, text = row[at], column.text(row[at])
        if column.grouped and number and self.rows[number - 1][at] == cell:
            return Entry("")
        was = "".join(other.text(row[place]) for place, other in joined if other.before)
        notes = (other.text(row[place]) for place, other in joined if other.under)
        return Entry(
            text or "none" * bool(was),
            cell if isinstance(cell, tuple) else (),
            column.tone(cell),
            was * (was != text),
            tuple(filter(None, notes)),
            cell if column.bar and isinstance(cell, float) else None,
        )

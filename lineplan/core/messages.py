"""What the user is told of an input: errors that stop the work, and the notes of an import."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

MOST_LISTED = 8

NoteKind = Literal["read", "merged", "assumed", "left out"]


class InputError(ValueError):
    """Bad input. The message names the file, the place and the remedy."""


def listing(items: Iterable[object], most: int = MOST_LISTED) -> str:
    """The first few items for a message: "a, b and 3 more"."""
    texts = [str(item) for item in items]
    rest = len(texts) - most
    return ", ".join(texts[:most]) + (f" and {rest:,} more" if rest > 0 else "")


def raise_problems(where: str, problems: Sequence[str]) -> None:
    """Report all problems of one input together, so that one round of fixes is enough."""
    if len(problems) == 1:
        raise InputError(f"{where}: {problems[0]}")
    if problems:
        shown = [f"  {problem}" for problem in problems[:MOST_LISTED]]
        if len(problems) > MOST_LISTED:
            shown.append(f"  and {len(problems) - MOST_LISTED:,} more.")
        raise InputError("\n".join([f"{where}: {len(problems):,} problems", *shown]))


@dataclass(frozen=True)
class Note:
    """One or two plain sentences for the planner. May quote text from their files.

    The fields after `text` say how much it matters and where to look. Where a note covers several
    rows, the sizes are their sum, and `row` and `place` are those of the first.
    """

    kind: NoteKind
    text: str
    trips: float = 0.0  # in the window, that it concerns
    riders_per_hour: float = 0.0
    file: str = ""
    row: int | None = None  # as a spreadsheet numbers it
    place: tuple[float, float] | None = None  # longitude and latitude
    is_fault: bool = False  # the file says something that cannot be so
    is_total: bool = False  # of the whole source, which no longer holds once an area is cut

    @property
    def is_warning(self) -> bool:
        return self.is_fault or self.kind in ("assumed", "left out")

    @property
    def where(self) -> str:
        """Such as "stops.txt, row 12". Blank if the note names no file."""
        return f"{self.file}, row {self.row}" if self.file and self.row else self.file


def data_check(notes: Iterable[Note], trips: float, riders_per_hour: float) -> list[Note]:
    """The notes that a planner should look into, what matters most first.

    These are the faults, and the warnings that have a size. What is wrong or missing comes before
    what was assumed. Then the larger share of the network's `trips` or riders comes first.
    """

    def rank(note: Note) -> tuple[bool, float]:
        sizes = ((note.trips, trips), (note.riders_per_hour, riders_per_hour))
        share = max(size / total if total else 0.0 for size, total in sizes)
        return share > 0 and (note.is_fault or note.kind == "left out"), share

    found = [n for n in notes if n.is_fault or (n.is_warning and (n.trips or n.riders_per_hour))]
    return sorted(found, key=rank, reverse=True)

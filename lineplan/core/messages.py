"""What the user is told of an input: errors that stop the work, and the notes of an import."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

MOST_LISTED = 8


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


NoteKind = Literal["read", "merged", "assumed", "left out"]


@dataclass(frozen=True)
class Note:
    """One or two plain sentences for the planner. May quote text from their files."""

    kind: NoteKind
    text: str

    @property
    def is_warning(self) -> bool:
        return self.kind in ("assumed", "left out")

"""What an import read, merged, assumed and left out."""

from dataclasses import dataclass
from typing import Literal

NoteKind = Literal["read", "merged", "assumed", "left out"]


@dataclass(frozen=True)
class Note:
    """One or two plain sentences for the planner. May quote text from their files."""

    kind: NoteKind
    text: str

    @property
    def is_warning(self) -> bool:
        return self.kind in ("assumed", "left out")

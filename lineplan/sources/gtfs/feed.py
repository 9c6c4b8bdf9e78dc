"""A feed's tables, and the report that grows as they are read."""

from collections.abc import Sequence

from lineplan.core.report import Note, NoteKind
from lineplan.sources.files import Folder
from lineplan.sources.table import Table, empty_table, raise_table_problems, read_table

REQUIRED_FILES = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class Feed:
    def __init__(self, folder: Folder) -> None:
        self.name = folder.name
        self.notes: list[Note] = []
        self._folder = folder
        self._tables: list[Table] = []

    def table(self, file: str, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
        """The named columns of a file, with no rows if the feed lacks it."""
        if file not in self._folder:
            return empty_table(file, [*required, *optional])
        table = read_table(self._folder.read(file), file, required, optional)
        if file in REQUIRED_FILES and not len(table):
            table.problems.append(f"{file} has no rows. Ask the publisher for a whole feed.")
        self._tables.append(table)
        self.notes += table.notes
        return table

    def note(self, kind: NoteKind, text: str) -> None:
        self.notes.append(Note(kind, text))

    def raise_problems(self) -> None:
        raise_table_problems(self.name, self._tables)

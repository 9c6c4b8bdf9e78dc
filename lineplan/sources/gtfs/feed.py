"""A feed's tables, and the report that grows as they are read."""

from collections.abc import Sequence

import pandas as pd

from lineplan.core.errors import MOST_LISTED, InputError, listing
from lineplan.core.report import Note, NoteKind
from lineplan.sources.files import Folder
from lineplan.sources.gtfs.blocks import Keep, read_kept
from lineplan.sources.table import Table, empty_table, raise_table_problems
from lineplan.sources.wording import count

REQUIRED_FILES = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")


class Feed:
    def __init__(self, folder: Folder) -> None:
        self.name = folder.name
        self.notes: list[Note] = []
        self._folder = folder
        self._tables: list[Table] = []

    def table(
        self,
        file: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        keep: Keep | None = None,
    ) -> Table:
        """The named columns of a file, with no rows if the feed lacks it."""
        if file not in self._folder:
            return empty_table(file, [*required, *optional])
        table = read_kept(self._folder, file, required, optional, keep)
        if file in REQUIRED_FILES and keep is None and not len(table):
            table.problems.append(f"{file} has no rows. Ask the publisher for a whole feed.")
        self._tables.append(table)
        self.notes += table.notes
        return table

    def peek(
        self, file: str, required: Sequence[str], keep: Keep | None, optional: Sequence[str] = ()
    ) -> Table:
        """A first look at a required file. Its faults are reported when it is read in earnest."""
        return read_kept(self._folder, file, required, optional, keep)

    def note(self, kind: NoteKind, text: str) -> None:
        self.notes.append(Note(kind, text))

    def raise_problems(self) -> None:
        raise_table_problems(self.name, self._tables)

    def without_repeats(self, table: Table, id_column: str) -> Table:
        """The same row twice is harmless, but two different rows under one id are a problem."""
        if (twice := table.cells.duplicated()).any():
            self.note("merged", f"Rows repeated in {table.file} count once ({twice.sum():,}).")
            table = table.where(~twice)
        table.require_unique(id_column)
        return table

    def drop_trips(self, trips: pd.DataFrame, bad: pd.Series, which: str) -> pd.DataFrame:
        if bad.any():
            ids = listing(trips.trip_id[bad], 4)
            self.note("left out", f"{count(bad.sum(), 'trip')} of the feed {which}: {ids}.")
        return trips[~bad]

    def failure(self, text: str, kind: type[InputError] = InputError) -> InputError:
        """An error that also says what was left out, as that may be the cause."""
        causes = [f"  Left out: {note.text}" for note in self.notes if note.kind == "left out"]
        return kind("\n".join([f"{self.name}: {text}", *causes[:MOST_LISTED]]))

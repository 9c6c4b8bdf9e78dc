"""Everything that a model needs to know."""

from dataclasses import dataclass, replace

from lineplan.core.demand import Demand
from lineplan.core.messages import Note
from lineplan.core.network import Network
from lineplan.core.settings import Settings


@dataclass(frozen=True, eq=False)
class Problem:
    """A scenario is a changed copy: `dataclasses.replace(problem, settings=...)`."""

    network: Network
    demand: Demand
    settings: Settings
    report: tuple[Note, ...] = ()
    # Running time that the importer made up for trips to which the timetable gives none.
    assumed_vehicle_hours: float = 0.0
    # Its stations and line pool are made: change the settings that shape them on the loaded one.
    prepared: bool = False

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.report if note.is_warning]

    def with_settings(self, **changes: object) -> "Problem":
        """For values that the program has made: they are not validated."""
        return replace(self, settings=self.settings.model_copy(update=changes))

    def noted(self, note: Note) -> "Problem":
        """The problem with the note in its report, once."""
        return self if note in self.report else replace(self, report=(*self.report, note))

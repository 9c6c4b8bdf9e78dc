"""Everything that a model needs to know."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from lineplan.core.demand import Demand
from lineplan.core.messages import Note
from lineplan.core.network import Network
from lineplan.core.plan import Plan
from lineplan.core.provenance import FIRST_RELEASE_SETTINGS, DemandRecord, Provenance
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
    source: "Problem | None" = field(default=None, repr=False)  # the loaded one, if it is prepared

    @cached_property
    def provenance(self) -> Provenance:
        """Of what was loaded, as preparing changes the demand and some settings."""
        if self.source:
            return self.source.provenance
        return Provenance(
            settings=self.settings.model_dump(mode="json"),
            demand=DemandRecord.of(self.demand),
            walks_on_streets=self.network.footpaths is not None,
            elevation=self.network.terrain.file if self.network.terrain else None,
        )

    @property
    def prepared(self) -> bool:
        """Its stations and pool are made: change the settings that shape them on the loaded one."""
        return self.source is not None

    @property
    def from_timetable(self) -> bool:
        """Whether a published model has made its stations and links from a feed or a map."""
        return self.source is not None and not self.source.network.links

    @property
    def warnings(self) -> list[str]:
        return [note.text for note in self.report if note.is_warning]

    def with_settings(self, **changes: object) -> "Problem":
        """For values that the program has made: they are not validated."""
        return replace(self, settings=self.settings.model_copy(update=changes))

    def noted(self, note: Note) -> "Problem":
        """The problem with the note in its report, once."""
        return self if note in self.report else replace(self, report=(*self.report, note))

    def for_plan(self, plan: Plan) -> "Problem":
        """With the rules that the plan was made under, where the user has set none."""
        recorded = plan.made_with.settings if plan.made_with else {}
        unset = FIRST_RELEASE_SETTINGS.keys() - self.settings.model_fields_set
        if not (rules := {key: recorded[key] for key in unset if key in recorded}):
            return self
        source = self.source and self.source.for_plan(plan)
        return replace(self, settings=self.settings.model_copy(update=rules), source=source)

    def mismatches(self, plan: Plan, name: str) -> list[str]:
        """A sentence for each way in which the plan was made with something else."""
        found = plan.made_with.differences(self.provenance) if plan.made_with else []
        return [f"{name} was made with {difference}." for difference in found]

"""A demand file that the planner is still describing. Until then, the riders in use stay."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from lineplan.core.messages import InputError
from lineplan.core.period import DEFAULT_WINDOW
from lineplan.sources.demand.layout import Layout, lay_out
from lineplan.sources.demand.locations import open_table
from lineplan.sources.demand.reader import is_of_use
from lineplan.sources.demand.request import DemandRequest
from lineplan.study import inputs
from lineplan.study.files import File
from lineplan.study.loader import demand_request
from lineplan.study.state import Riders
from lineplan.study.workspace import Workspace

# An answer to the key puts these answers in doubt.
_DEPENDENTS = {"per": ("share", "days")}
_SIDE_OPTIONS = ("code", "code_stop", "zone")


@dataclass(eq=False)
class DemandDraft:
    workspace: Workspace
    file: File
    options: dict[str, str] = field(default_factory=dict)
    codes: File | None = None
    zones: File | None = None
    failure: str = ""  # of the last attempt to apply it

    @classmethod
    def in_use(cls, workspace: Workspace) -> "DemandDraft | None":
        """Or else the riders of other hours, without what was said of those hours alone."""
        riders = workspace.loaded.riders or inputs.riders_in_doubt(workspace)
        if riders is None:
            return None
        options = dict(riders.options)
        if riders is not workspace.loaded.riders:
            options = {
                key: value for key, value in options.items() if key not in ("share", "hours")
            }
            if options.get("per") == "window":
                del options["per"]
        return cls(workspace, riders.file, options, riders.codes, riders.zones)

    @property
    def file_is_in_use(self) -> bool:
        riders = self.workspace.loaded.riders
        return riders is not None and riders.file == self.file

    @property
    def is_applied(self) -> bool:
        riders = self.workspace.loaded.riders
        return riders is not None and replace(riders, date=None, window=None) == self._riders

    @cached_property
    def layout(self) -> Layout:
        """Our guesses and open questions. Raises InputError if the file cannot be made out."""
        return lay_out(self._request, self.workspace.problem.network)

    @cached_property
    def side_columns(self) -> list[str]:
        """Of the code table or the zones."""
        side = self._request.codes or self._request.zones
        return list(open_table(side).columns) if side else []

    def answered(self, key: str, value: str | None) -> "DemandDraft":
        """None leaves it to our guess again."""
        options = {
            k: v for k, v in self.options.items() if k not in (key, *_DEPENDENTS.get(key, ()))
        }
        if key == "sheet":
            options = {}
        # A column has one role.
        if value in self.layout.headed.columns and key not in _SIDE_OPTIONS:
            options = {k: v for k, v in options.items() if v != value or k in _SIDE_OPTIONS}
        draft = replace(self, options=options | ({} if value is None else {key: value}), failure="")
        if key == "kind" and value is not None:
            draft.options = {k: v for k, v in draft.options.items() if is_of_use(k, value)}
            draft.codes = self.codes if is_of_use("codes", value) else None
            draft.zones = self.zones if is_of_use("zones", value) else None
        return draft

    def placed_by(self, codes: File | None = None, zones: File | None = None) -> "DemandDraft":
        options = {k: v for k, v in self.options.items() if k not in _SIDE_OPTIONS}
        return replace(self, options=options, codes=codes, zones=zones, failure="")

    def apply(self) -> None:
        """Unless a question is open. A fault goes to `failure`."""
        reading = self.workspace.loaded.reading
        try:
            if self.layout.questions:
                return
            # People and jobs are there at any time, and a day's riders serve any hour of that day.
            timeless = self.layout.kind == "population"
            daily = self.layout.answers.get("per") == "day" and "share" not in self.options
            daily = daily or bool(self.layout.rows and self.layout.rows.is_timed)
            date = None if timeless else reading.date
            window = None if timeless or daily else reading.window or DEFAULT_WINDOW
            inputs.use_riders(self.workspace, replace(self._riders, date=date, window=window))
        except InputError as error:
            self.failure = str(error)

    def drop(self) -> None:
        inputs.drop_riders(self.workspace, self.file)

    @property
    def _riders(self) -> Riders:
        return Riders(self.file, self.options, self.codes, self.zones)

    @property
    def _request(self) -> DemandRequest:
        return demand_request(self._riders, self.workspace.loader.files)

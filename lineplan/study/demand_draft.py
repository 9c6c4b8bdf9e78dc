"""A demand file that the planner is still describing. Until then, the riders in use stay."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

from lineplan.core.messages import InputError
from lineplan.sources.demand.layout import Layout, lay_out
from lineplan.sources.demand.locations import open_table
from lineplan.sources.demand.reader import is_of_use
from lineplan.sources.demand.request import DemandRequest
from lineplan.study.inputs import File, Inputs, demand_request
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
        inputs = workspace.inputs
        if inputs.demand is None:
            return None
        return cls(
            workspace,
            inputs.demand,
            inputs.demand_options,
            inputs.demand_codes,
            inputs.demand_zones,
        )

    @property
    def inputs(self) -> Inputs:
        return replace(
            self.workspace.inputs,
            demand=self.file,
            demand_options=self.options,
            demand_codes=self.codes,
            demand_zones=self.zones,
        )

    @property
    def is_applied(self) -> bool:
        return self.inputs == self.workspace.inputs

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
        try:
            if not self.layout.questions:
                self.workspace.change(self.inputs)
        except InputError as error:
            self.failure = without_flags(str(error))

    @property
    def _request(self) -> DemandRequest:
        request = demand_request(self.inputs)
        assert request is not None
        return request


def without_flags(message: str) -> str:
    """The readers' messages name the command line's flags, where the app has fields."""
    return re.sub(r" \(--[\w-]+\)", "", message).replace("demand option", "field")

"""The part of a workspace that is saved, and a workspace made from it again.

A new field needs a default and nothing else: older studies lack it, and the format stays.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeVar

from lineplan.analysis.year import DAYS_A_YEAR, Day, ServicePeriod
from lineplan.core.goal import Goal
from lineplan.core.plan import Plan
from lineplan.core.result import Against, Bounds
from lineplan.models.registry import method_of, model_named
from lineplan.study.inputs import File, Inputs, Uploads
from lineplan.study.workspace import Approach, Workspace

T = TypeVar("T")


@dataclass(frozen=True)
class Choices:
    """Each field is the workspace's attribute of that name."""

    inputs: Inputs
    approach: Approach = Approach()
    against: Against = "energy"
    bounds: Bounds | None = None
    plans: dict[str, Plan] = field(default_factory=dict)
    chosen: str | None = None
    held_routes: tuple[str, ...] = ()
    goal: Goal | None = None
    periods: tuple[ServicePeriod, ...] = ()
    days_a_year: dict[Day, int] = field(default_factory=lambda: dict(DAYS_A_YEAR))
    period_demand: dict[str, File] = field(default_factory=dict)
    period_plans: dict[str, Plan] = field(default_factory=dict)


def choices_of(workspace: Workspace) -> Choices:
    """Later changes to the workspace do not reach them."""
    values = {field.name: getattr(workspace, field.name) for field in fields(Choices)}
    values["inputs"] = replace(values["inputs"], public_only=False)
    return Choices(**{name: copy(value) for name, value in values.items()})


def workspace_of(choices: Choices, uploads: Uploads, public_only: bool) -> Workspace:
    method_of(model_named(choices.approach.model), choices.approach.method)
    workspace = Workspace(public_only, choices.inputs, uploads)
    for spec in fields(Choices):
        if spec.name != "inputs":
            setattr(workspace, spec.name, copy(getattr(choices, spec.name)))
    return workspace


def with_files(value: T, exchange: Callable[[File], File]) -> T:
    """A copy in which every file, however deep it lies, is exchanged."""

    def inside(part: Any) -> Any:
        if isinstance(part, File):
            return exchange(part)
        if isinstance(part, dict):
            return {key: inside(value) for key, value in part.items()}
        if isinstance(part, tuple | list):
            return type(part)(map(inside, part))
        if is_dataclass(part) and not isinstance(part, Plan | type):
            return replace(part, **{f.name: inside(getattr(part, f.name)) for f in fields(part)})
        return part

    changed: T = inside(value)
    return changed

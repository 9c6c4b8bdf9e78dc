"""A study file as the source of a command or a script."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.loading import Layer, problem_of, with_request
from lineplan.sources.demand.request import DemandRequest
from lineplan.study import study_file
from lineplan.study.inputs import Uploads, demand_request, import_inputs
from lineplan.study.scores import with_current_vehicles

# A GTFS export reads the feed again, so the files stay until the process ends.
_unpacked: list[Uploads] = []


@dataclass(frozen=True)
class OpenedStudy:
    name: str
    problem: Problem  # not yet prepared for the model
    model: str
    method: str | None
    plans: dict[str, Plan]  # by name; some may be for another period or model
    chosen: str | None  # the name of the plan that the app showed last


def is_study(source: str | Path) -> bool:
    return str(source).lower().endswith(study_file.ENDING)


def open_study(
    path: str | Path,
    date: str | None = None,
    window: str | None = None,
    demand: DemandRequest | None = None,
    layers: Sequence[Layer] = (),
) -> OpenedStudy:
    """What is given here wins over what the study holds."""
    contents = study_file.read_zip(Path(path), str(path))
    _unpacked.append(contents.uploads)
    choices, inputs = contents.choices, contents.choices.inputs
    inputs = replace(inputs, date=date or inputs.date, window=window or inputs.window)
    layers = [(str(path), inputs.settings), *layers]
    imported = with_request(import_inputs(inputs), demand or demand_request(inputs), layers)
    problem = problem_of(imported, layers)
    plans = {name: with_current_vehicles(plan, problem) for name, plan in choices.plans.items()}
    name, approach = contents.name or problem.network.name, choices.approach
    return OpenedStudy(name, problem, approach.model, approach.method, plans, choices.chosen)

"""A study file as the source of a command or a script."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.loading import Layer, with_current_vehicles, with_heights
from lineplan.sources.demand.request import DemandRequest
from lineplan.sources.imported import Imported
from lineplan.sources.options import Source
from lineplan.study import study_file
from lineplan.study.files import FileStore
from lineplan.study.loader import Loader
from lineplan.study.state import State, pick_key, span_of

# A GTFS export reads the feed again, so the files stay until the process ends.
_unpacked: list[FileStore] = []


@dataclass(frozen=True)
class OpenedStudy:
    name: str
    problem: Problem  # not yet prepared for the model
    model: str
    method: str | None
    plans: dict[str, Plan]  # by name; some may be for another period or model
    chosen: str | None  # the name of the plan that the app shows for this period
    state: State
    loader: Loader


def is_study(source: str | Path) -> bool:
    return str(source).lower().endswith(study_file.ENDING)


def open_study(
    path: str | Path,
    date: str | None = None,
    window: str | None = None,
    demand: DemandRequest | None = None,
    layers: Sequence[Layer] = (),
    elevation: Source | None = None,
) -> OpenedStudy:
    """What is given here wins over what the study holds."""
    contents = study_file.read_zip(Path(path), str(path), public_only=False)
    state, loader = contents.state, contents.loader
    _unpacked.append(loader.files)
    if date or window:
        was = loader.load(state).reading
        state = state.with_reading(replace(was, date=date or was.date, window=window or was.window))
    if elevation:
        state = state.with_reading(replace(state.network.reading, elevation=None))
    problem = loader.problem(state, demand, layers)
    if elevation:
        on_heights = with_heights(Imported(problem.network, problem.report), elevation)
        problem = replace(problem, network=on_heights.network, report=on_heights.notes)
    named = state.network.plans
    return OpenedStudy(
        state.name or problem.network.name,
        problem,
        state.approach.model,
        state.approach.method,
        {name: with_current_vehicles(each.plan, problem) for name, each in named.items()},
        state.pick(pick_key(state.approach.model, span_of(problem.network.period))).name,
        state,
        loader,
    )

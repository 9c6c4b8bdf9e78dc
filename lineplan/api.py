"""The library's entry points. docs/guide/python.md shows them at work."""

import datetime as dt
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lineplan.analysis.overload import Overload, overload_of
from lineplan.core.messages import InputError
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, OnProgress, Result, Score, ignore_progress
from lineplan.exports import geojson
from lineplan.loading import Layer, import_source, problem_of, with_request
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for
from lineplan.optimize.model import require_amount
from lineplan.sources.area import GivenArea
from lineplan.sources.demand.request import request_of
from lineplan.sources.options import options_of
from lineplan.sources.settings_file import read_settings_file


def load(
    source: str | Path,
    *,
    date: str | dt.date | None = None,
    window: str | None = None,
    demand: str | Path | None = None,
    demand_options: Mapping[str, object] | None = None,
    demand_codes: str | Path | None = None,
    demand_zones: str | Path | None = None,
    settings: Mapping[str, Any] | str | Path | None = None,
    add: Sequence[str | Path] = (),
    agencies: Sequence[str] = (),
    modes: Sequence[str] = (),
    routes: Sequence[str] = (),
    area: GivenArea | None = None,
    others_fixed: bool = False,
    streets: str | Path | None = None,
    headway_min: float | None = None,
) -> Problem:
    """Read "example", a file, a folder, a URL or "osm:PLACE". Without demand, it is estimated.

    `settings` is a mapping or the path of a TOML file. The arguments from `add` on combine and
    filter sources like the flags in docs/reference/inputs.md.
    """
    layers: list[Layer] = []
    if isinstance(settings, Mapping):
        layers.append(("settings", settings))
    elif settings is not None:
        layers.append((str(settings), read_settings_file(settings)))
    options = options_of(add, agencies, modes, routes, area, others_fixed, streets, headway_min)
    request = request_of(demand, demand_options, demand_codes, demand_zones)
    imported = import_source(source, date, window, options=options)
    return problem_of(with_request(imported, request, layers), layers)


def evaluate(problem: Problem, plan: Plan | None = None, *, model: str = DEFAULT_MODEL) -> Score:
    """Score a plan, or else today's network, as `model` has riders behave."""
    chosen = model_named(model)
    return chosen.evaluate(chosen.prepare(problem), plan)


def overload(problem: Problem, plan: Plan | None = None, *, model: str = DEFAULT_MODEL) -> Overload:
    """Where a plan is over capacity on riders' own best routes, and the cheapest remedy."""
    chosen = model_named(model)
    problem = chosen.prepare(problem)
    return overload_of(problem, chosen.checked(problem, plan), chosen)


def solve(
    problem: Problem,
    *,
    model: str = DEFAULT_MODEL,
    method: str | None = None,
    max_energy_kwh: float | None = None,
    max_cost: float | None = None,
    max_vehicles: int | None = None,
    time_limit_s: float | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Result:
    """The plan with the least travel time found within the bounds, which are per hour."""
    bounds = Bounds(max_energy_kwh, max_cost, max_vehicles)
    for figure, limit in bounds.limits.items():
        require_amount(f"The bound on {figure}", limit)
    chosen = model_named(model)
    task = task_for(chosen, method, time_limit_s, on_progress)
    return chosen.solve(chosen.prepare_search(problem), bounds, task)


def front(
    problem: Problem,
    *,
    model: str = DEFAULT_MODEL,
    method: str | None = None,
    against: Against = "energy",
    time_limit_s: float | None = None,
    on_progress: OnProgress = ignore_progress,
) -> Front:
    """Plans that trade travel time against energy or cost, none of which beats another."""
    if against not in ("energy", "cost"):
        raise InputError(f'A front is against "energy" or "cost", not "{against}".')
    chosen = model_named(model)
    task = task_for(chosen, method, time_limit_s, on_progress)
    return chosen.front(chosen.prepare_search(problem), against, task)


def to_geojson(problem: Problem, score: Score, *, model: str = DEFAULT_MODEL) -> dict[str, Any]:
    """A scored plan of `model` as a GeoJSON FeatureCollection. Figures are per hour."""
    return geojson.to_geojson(model_named(model).prepare(problem), score)

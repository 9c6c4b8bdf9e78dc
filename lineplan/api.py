"""The library's entry points. docs/guide/python.md shows them at work."""

import datetime as dt
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from lineplan.analysis.city_score import fitted
from lineplan.analysis.energy_day import EnergyDay, energy_days
from lineplan.analysis.overload import Overload, overload_of
from lineplan.annual.plan import Measure, goals_of
from lineplan.core.goal import Goal, GoalAnswer
from lineplan.core.messages import InputError
from lineplan.core.network import Network
from lineplan.core.plan import Plan
from lineplan.core.problem import Problem
from lineplan.core.result import Against, Bounds, Front, OnProgress, Result, Score, ignore_progress
from lineplan.core.timetable import Timetable
from lineplan.exports import geojson, plan_file
from lineplan.exports.files import write_bytes
from lineplan.exports.gtfs import gtfs_of
from lineplan.exports.year import PlannedYear
from lineplan.inputs import Given
from lineplan.loading import Layer
from lineplan.models.registry import DEFAULT_MODEL, model_named, task_for
from lineplan.optimize.model import Model, require_amount
from lineplan.sources.area import GivenArea
from lineplan.sources.demand.request import request_of
from lineplan.sources.options import options_of
from lineplan.sources.settings_file import read_settings_file
from lineplan.study.source import is_study

# A year reads its other periods from what the problem was loaded from.
_inputs: WeakKeyDictionary[Network, Given] = WeakKeyDictionary()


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
    elevation: str | Path | None = None,
    measured: str | Path | None = None,
    plan: Plan | None = None,
) -> Problem:
    """Read "example", a file, a folder, a study, a URL or "osm:PLACE".

    `settings` is a mapping or the path of a TOML file. The arguments from `add` on combine and
    filter sources like the flags in docs/reference/inputs.md. `elevation` is a GeoTIFF of heights
    or "tiles", and `measured` a table to calibrate the energy to. A `plan` brings the period,
    demand, heights and settings that it was made with. Without any demand, it is estimated.
    """
    layers: list[Layer] = []
    if isinstance(settings, Mapping):
        layers.append(("settings", settings))
    elif settings is not None:
        layers.append((str(settings), read_settings_file(settings)))
    options = options_of(
        add, agencies, modes, routes, area, others_fixed, streets, headway_min, elevation
    )
    request = request_of(demand, demand_options, demand_codes, demand_zones)
    given = Given(source, date, window, options, request, tuple(layers), measured)
    problem = given.problem_for(plan, "The plan") if plan else given.problem()
    _inputs[problem.network] = replace(given)  # a copy, without the study that holds the network
    return problem


def read_plan(path: str | Path, name: str | None = None) -> Plan:
    """Open a plan.json, or the plan of that name in a study."""
    if not is_study(path):
        return plan_file.read_plan(path)
    if name is None:
        raise InputError(f"{path} is a study. Give the name of one of its plans too.")
    given = Given(path)
    plan = given.plan(name)
    return plan if plan.made_with else _recorded(plan, given.problem_for(plan, name))


def evaluate(problem: Problem, plan: Plan | None = None, *, model: str = DEFAULT_MODEL) -> Score:
    """Score any model's plan, or else today's network, as `model` has riders behave."""
    chosen = model_named(model)
    return chosen.evaluate(*_fitted(problem, plan, chosen))


def day_energy(problem: Problem, plan: Plan | None = None) -> EnergyDay:
    """The whole energy of the service day, and the battery range on its blocks."""
    problem, plan = _fitted(problem, plan, model := model_named(DEFAULT_MODEL))
    return energy_days(problem, model.evaluate(problem, plan))[0]


def overload(problem: Problem, plan: Plan | None = None, *, model: str = DEFAULT_MODEL) -> Overload:
    """Where a plan is over capacity on riders' own best routes, and the cheapest remedy."""
    chosen = model_named(model)
    problem, plan = _fitted(problem, plan, chosen)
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
    prepared = chosen.prepare_search(problem)
    task = task_for(chosen, method, time_limit_s, on_progress)
    return _with_record(chosen.solve(prepared, bounds, task), problem)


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
    prepared = chosen.prepare_search(problem)
    task = task_for(chosen, method, time_limit_s, on_progress)
    found = chosen.front(prepared, against, task)
    return replace(found, plans=tuple(_with_record(result, problem) for result in found.plans))


def goal(
    problem: Problem,
    *,
    save_percent: float,
    against: Against = "energy",
    max_extra_min: float | None = None,
    max_vehicles: int | None = None,
    method: str | None = None,
    time_limit_s: float | None = None,
    on_progress: OnProgress = ignore_progress,
) -> GoalAnswer:
    """The period's plan that saves that much, with no trip over `max_extra_min` longer."""
    if against not in ("energy", "cost"):
        raise InputError(f'A goal is against "energy" or "cost", not "{against}".')
    model = model_named(DEFAULT_MODEL)
    assert model.reach_goal is not None
    wanted = Goal(save_percent / 100, max_extra_min, against, max_vehicles)
    task = task_for(model, method, time_limit_s, on_progress)
    return model.reach_goal(model.prepare(problem), wanted, task, {})


def year(
    problem: Problem | str | Path,
    *,
    save_percent: float | None = None,
    at_most: float | None = None,
    against: Measure = "energy",
    beside: Sequence[float] = (),
    max_vehicles: int | None = None,
    evenly: bool = False,
    time_limit_s: float | None = None,
    on_progress: OnProgress = ignore_progress,
) -> PlannedYear:
    """Today's year, and the plan of least harm for a goal. Give a source, or what `load` gave."""
    goals = goals_of(save_percent, at_most, against, beside, max_vehicles, evenly)
    problem = problem if isinstance(problem, Problem) else load(problem)
    if (given := _inputs.get(problem.network)) is None:
        raise InputError("A year reads the feed again. Give a problem from lineplan.load.")
    given = replace(given)
    return given.year(given.year_request(problem), goals, time_limit_s, on_progress)


def to_geojson(problem: Problem, score: Score, *, model: str = DEFAULT_MODEL) -> dict[str, Any]:
    """A scored plan of `model` as a GeoJSON FeatureCollection. Figures are per hour."""
    return geojson.to_geojson(model_named(model).prepare(problem), score)


def write_gtfs(timetable: Timetable, path: str | Path) -> list[str]:
    """Write a timetable into a copy of its feed. Returns what the feed's reader should know."""
    if any(Path(path).resolve().is_relative_to(f.path.resolve()) for f in timetable.network.feeds):
        raise InputError(f"{path} is the source itself, or lies in it. Give another path.")
    feed, notes = gtfs_of([timetable])
    write_bytes(Path(path), feed)
    return notes


def _fitted(problem: Problem, plan: Plan | None, model: Model) -> tuple[Problem, Plan | None]:
    """Warns of other demand or settings, unless the problem's report says so already."""
    if plan is None:
        return model.prepare(problem), None
    problem = problem.for_plan(plan)
    for text in problem.mismatches(plan, "The plan"):
        if text not in problem.warnings:
            warnings.warn(f"{text} lineplan.load(source, plan=plan) loads its own.", stacklevel=3)
    return fitted(problem, plan, model)


def _with_record(result: Result, problem: Problem) -> Result:
    return replace(result, plan=result.plan and _recorded(result.plan, problem))


def _recorded(plan: Plan, problem: Problem) -> Plan:
    return replace(plan, made_with=problem.provenance)

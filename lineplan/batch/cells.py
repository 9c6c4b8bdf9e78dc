"""A cell as work for any process: its sources are read once, here, and travel with it."""

import hashlib
import math
import pickle
import threading
import traceback
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any

from lineplan.batch.grid import BOUND_KEYS, Cell, Limit, SolveRequest, Sources
from lineplan.core.messages import InputError
from lineplan.core.result import TOLERANCE, Bounds, Score, ignore_progress
from lineplan.core.settings import Settings
from lineplan.demand.observed import DEMAND_SETTINGS
from lineplan.exports.plan_file import plan_json
from lineplan.exports.records import (
    FIGURES,
    Record,
    context_record,
    result_record,
    unserved_warnings,
)
from lineplan.loading import Layer, import_source, imported_of, problem_of, with_request
from lineplan.models.registry import model_named, task_for
from lineplan.sources.demand.request import DemandRequest, request_of
from lineplan.sources.imported import Imported
from lineplan.sources.options import Options, options_of
from lineplan.sources.settings_file import check_settings, make_settings
from lineplan.study.source import is_study, open_study

DEMAND_KEYS = {"demand", "demand_options", "demand_codes", "demand_zones"}
# Where a network came from, and what is only drawn. Footpaths are arrays, whose repr is cut short.
NOT_IN_KEY = ("feeds", "backdrop", "footpaths", "streets", "name")

# Dask runs cells in threads of one process, where they would share a solver and a time limit.
_one_at_a_time = threading.Lock()


@dataclass(frozen=True)
class CellJob:
    """`key` is a digest of all that the answer depends on, so an edited input gets a new one."""

    key: str
    imported: bytes = field(repr=False)  # pickled once for all the cells that share it
    layers: tuple[Layer, ...]
    request: SolveRequest
    release: str
    # Those of the files as they are now. A file may change in ways that leave the answer as it is.
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class CellResult:
    key: str
    record: Record
    plan_json: str | None = None


# Solves each job once, and yields the answers as they come.
Runner = Callable[[Sequence[CellJob]], Generator[CellResult, None, None]]


@cache
def release() -> str:
    """A digest of lineplan's code. Its version number stays the same through a `git pull`."""
    package = Path(__file__).parents[1]
    paths = sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py"))
    code = [path for path in paths if not path.startswith(("_app/", "ui/"))]
    return _digest([(package / path).read_text("utf-8") for path in code])


def jobs_of(cells: Iterable[Cell]) -> list[CellJob]:
    """A job per cell. Faults in files and settings are raised now, not hours into the sweep."""
    networks: dict[str, Imported] = {}
    loaded: dict[str, tuple[bytes, str, tuple[str, ...]]] = {}
    jobs = []
    for cell in cells:
        sources = cell.sources
        which = sources.model_dump_json(exclude=DEMAND_KEYS)
        if which not in networks:
            networks[which] = _import(sources)
        imported = networks[which]
        settings = make_settings([(imported.settings_origin, imported.settings), *cell.layers])
        _check(cell.request, settings, imported)

        is_shaped = sources.demand or is_study(sources.source)
        shaping = settings.model_dump_json(include=set(DEMAND_SETTINGS)) if is_shaped else ""
        if (which := sources.model_dump_json() + shaping) not in loaded:
            imported = _with_demand(imported, cell, settings)
            warnings = tuple(note.text for note in imported.notes if note.is_warning)
            loaded[which] = pickle.dumps(imported), _content_digest(imported), warnings
        pickled, content, warnings = loaded[which]
        key = _digest(release(), content, settings.model_dump_json(), cell.request)
        jobs.append(CellJob(key, pickled, cell.layers, cell.request, release(), warnings))
    return jobs


def solve(job: CellJob) -> CellResult:
    """Never raises: one bad cell must not end the others."""
    if job.release != release():
        return failure(job, "Its worker runs another release of lineplan. Install the same one.")
    try:
        with _one_at_a_time:
            return _solve(job)
    except InputError as error:
        return CellResult(job.key, {"status": "refused", "message": str(error)})
    except Exception as error:
        traceback.print_exc()
        return failure(job, f"The search failed ({error!r}).")


def failure(job: CellJob, message: str) -> CellResult:
    return CellResult(job.key, {"status": "failed", "message": message})


def lost(job: CellJob) -> CellResult:
    return failure(job, "Its process ended on every try, perhaps for lack of memory.")


def _solve(job: CellJob) -> CellResult:
    request = job.request
    model = model_named(request.model)
    problem = model.prepare_search(problem_of(pickle.loads(job.imported), job.layers))
    today = model.evaluate(problem) if problem.network.runs_today else None
    limits: dict[str, Any] = {
        f"max_{figure}": _resolved(figure, limit, today) for figure, limit in request.limits.items()
    }
    bounds = Bounds(*(limits.get(key) for key in BOUND_KEYS))
    task = task_for(model, request.method, request.time_limit_s, ignore_progress)
    result = model.solve(problem, bounds, task)
    record = result_record(result) | context_record(problem)
    record["warnings"] += unserved_warnings(problem, [result.score])
    record |= {"release": job.release, "input_warnings": job.warnings, "limits": limits}
    record["today"] = today and {figure: getattr(today, figure) for figure in FIGURES}
    return CellResult(job.key, record, plan_json(result.plan, problem) if result.plan else None)


def _resolved(figure: str, limit: Limit, today: Score | None) -> float:
    if limit.of_today and today is None:
        raise InputError(f"max_{figure} is a share of today, but no line runs. Give an amount.")
    amount = limit.amount * (getattr(today, figure) if limit.of_today else 1)
    return math.floor(amount * (1 + TOLERANCE)) if figure == "vehicles" else amount


def _import(source: Sources) -> Imported:
    selection = source.agencies, source.modes, source.routes, source.area, source.others_fixed
    options = options_of(source.add, *selection, source.streets, source.headway_min)
    if not is_study(source.source):
        return import_source(source.source, source.date, source.window, options=options)
    if options != Options():
        raise InputError(f"{source.source} is a study, which has its own filters. Leave them out.")
    return _from_study(source, None, ())


def _with_demand(imported: Imported, cell: Cell, settings: Settings) -> Imported:
    given = cell.sources
    request = request_of(given.demand, given.demand_options, given.demand_codes, given.demand_zones)
    if not is_study(given.source):
        return with_request(imported, request, cell.layers)
    shaping = settings.model_dump(include=set(DEMAND_SETTINGS))
    shaping = {key: value for key, value in shaping.items() if value != imported.settings[key]}
    if request is None and not shaping:
        return imported
    return _from_study(given, request, [(given.source, shaping)])


def _from_study(given: Sources, demand: DemandRequest | None, layers: Sequence[Layer]) -> Imported:
    date = str(given.date) if given.date else None
    study = open_study(given.source, date, given.window, demand, layers)
    return imported_of(study.problem, given.source)


def _check(request: SolveRequest, settings: Settings, imported: Imported) -> None:
    check_settings(settings, imported.network)
    if not imported.network.runs_today:
        for figure, limit in request.limits.items():
            _resolved(figure, limit, None)


def _content_digest(imported: Imported) -> str:
    """Of what was read and not of the files, so it serves for downloads and survives a move."""
    network, demand = imported.network, imported.demand
    walks = network.footpaths and (network.footpaths.points_m.round(1), network.footpaths.steps)
    arrays = [*(walks or ()), *([demand.riders.round(6)] if demand else [])]
    arrays += [times for trip in network.trips for times in (trip.arrivals_s, trip.departures_s)]
    return _digest(
        [getattr(network, part.name) for part in fields(network) if part.name not in NOT_IN_KEY],
        (imported.fixed_routes, demand and (demand.zones, demand.basis)),
        [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays],
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

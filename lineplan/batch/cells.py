"""A cell as work for any process: its sources are read once, here, and travel with it."""

import hashlib
import math
import pickle
import traceback
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lineplan.batch.grid import BOUND_KEYS, Cell, Limit, SolveRequest, Sources
from lineplan.core.messages import InputError
from lineplan.core.result import TOLERANCE, Bounds, Score, ignore_progress
from lineplan.core.settings import Settings
from lineplan.demand.observed import DEMAND_SETTINGS
from lineplan.exports.plan_file import plan_json
from lineplan.exports.records import FIGURES, Record, context_record, result_record
from lineplan.loading import Layer, import_source, problem_of, with_request
from lineplan.models.registry import model_named, task_for
from lineplan.sources.demand.request import request_of
from lineplan.sources.imported import Imported
from lineplan.sources.options import options_of
from lineplan.sources.settings_file import check_settings, make_settings

DEMAND_KEYS = {"demand", "demand_options", "demand_codes", "demand_zones"}


@dataclass(frozen=True)
class CellJob:
    """`key` is a digest of all that the answer depends on, so an edited input gets a new one."""

    key: str
    imported: bytes = field(repr=False)  # pickled once for all the cells that share it
    layers: tuple[Layer, ...]
    request: SolveRequest


@dataclass(frozen=True)
class CellResult:
    key: str
    record: Record
    plan_json: str | None = None


# Solves each job once, and yields the answers as they come.
Runner = Callable[[Sequence[CellJob]], Generator[CellResult, None, None]]


def jobs_of(cells: Iterable[Cell]) -> list[CellJob]:
    """A job per cell. Faults in files and settings are raised now, not hours into the sweep."""
    networks: dict[str, Imported] = {}
    loaded: dict[str, tuple[bytes, str]] = {}
    jobs = []
    for cell in cells:
        sources = cell.sources
        which = sources.model_dump_json(exclude=DEMAND_KEYS)
        if which not in networks:
            networks[which] = _import(sources)
        imported = networks[which]
        settings = make_settings([(imported.settings_origin, imported.settings), *cell.layers])
        _check(cell.request, settings, imported)

        shaping = settings.model_dump_json(include=set(DEMAND_SETTINGS)) if sources.demand else ""
        if (which := sources.model_dump_json() + shaping) not in loaded:
            request = request_of(
                sources.demand, sources.demand_options, sources.demand_codes, sources.demand_zones
            )
            imported = with_request(imported, request, cell.layers)
            loaded[which] = pickle.dumps(imported), _content_digest(imported)
        pickled, content = loaded[which]
        key = _digest(content, settings.model_dump_json(exclude_defaults=True), cell.request)
        jobs.append(CellJob(key, pickled, cell.layers, cell.request))
    return jobs


def solve(job: CellJob) -> CellResult:
    """Never raises: one bad cell must not end the others."""
    try:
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
    record["limits"] = limits
    record["today"] = today and {figure: getattr(today, figure) for figure in FIGURES}
    return CellResult(job.key, record, plan_json(result.plan) if result.plan else None)


def _resolved(figure: str, limit: Limit, today: Score | None) -> float:
    if limit.of_today and today is None:
        raise InputError(f"max_{figure} is a share of today, but no line runs. Give an amount.")
    amount = limit.amount * (getattr(today, figure) if limit.of_today else 1)
    return math.floor(amount * (1 + TOLERANCE)) if figure == "vehicles" else amount


def _import(source: Sources) -> Imported:
    selection = source.agencies, source.modes, source.routes, source.area, source.others_fixed
    options = options_of(source.add, *selection, source.streets, source.headway_min)
    return import_source(source.source, source.date, source.window, options=options)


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
    return _digest(
        (network.stops, network.routes, network.links, network.period, network.stops_on_request),
        (imported.fixed_routes, demand and (demand.zones, demand.basis)),
        [hashlib.sha256(array.tobytes()).hexdigest() for array in arrays],
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
